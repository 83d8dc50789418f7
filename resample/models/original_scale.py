"""Taking values from the scale of a formula's left side back to that of the outcome's column."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.columns import plain
from resample.core.errors import ResampleError, ResampleValueError
from resample.core.frames import no_such_column
from resample.core.value import Record, immutable
from resample.core.warning import collecting, warn
from resample.core.wording import counted, show
from resample.models.targets import BoundOutcome, Target, TransformedTarget, outcome_target
from resample.outcomes.limits import NO_LIMITS, Limits, observed_limits
from resample.outcomes.survival import Survival


@immutable("original_scale")
class OriginalScale(Record):
    """The inverse of a numeric left side, such as ``np.log(y)``. It holds no rows of the data."""

    name: str  # the left side
    target: Target | None  # None if the left side has no inverse
    typical: Floats  # the column's quartiles, from which a search sets out
    limits: Limits = NO_LIMITS  # of the column

    @classmethod
    def of(cls, bound: BoundOutcome) -> "OriginalScale":
        name = bound.response.name
        try:
            with collecting():
                target = outcome_target(bound)
        except ResampleError:
            return cls(name, target=None, typical=np.empty(0))
        if not isinstance(target, TransformedTarget):
            return cls(name, target, typical=np.empty(0))
        column = plain(bound.inputs.frame[target.label].iloc[bound.rows]).to_numpy(float)
        quartiles = np.quantile(column, [0.25, 0.5, 0.75], method="nearest")
        return cls(name, target, quartiles, observed_limits(column))

    @classmethod
    def asked_for(cls, bound: BoundOutcome) -> "OriginalScale | None":
        """Give the inverse that ``scale="original"`` needs, or None if there is nothing to undo."""
        if bound.workflow.scale == "formula":
            return None
        if isinstance(bound.outcome, Survival):
            raise ResampleValueError(
                '`scale="original"` is for a numeric outcome, and not for survival. Drop `scale`.'
            )
        inverse = cls.of(bound)
        return inverse if inverse.is_transformed else None

    @property
    def is_transformed(self) -> bool:
        return isinstance(self._checked_target, TransformedTarget)

    @property
    def label(self) -> Hashable:
        """The outcome's own column."""
        return self._checked_target.label

    @property
    def other_columns(self) -> list[Hashable]:
        """The left side's other columns, which the inverse needs, such as the `x` of ``y / x``."""
        target = self._checked_target
        columns = target.response.columns.values() if isinstance(target, TransformedTarget) else ()
        return [label for label in columns if label != target.label]

    def solve(self, values: Floats, frame: pd.DataFrame, rows: Ints) -> Floats:
        """Invert (..., len(rows)) values, which are for these rows of the frame."""
        target = self._checked_target
        if not isinstance(target, TransformedTarget) or not values.size:
            return values
        for label in self.other_columns:
            if label not in frame.columns:
                subject = f"Solving {show(self.name)} for {show(target.label)}"
                raise no_such_column(frame, label, subject, "`new_data`")
        every = np.broadcast_to(rows, values.shape).ravel()
        return target.solve_ends(values.ravel(), frame, every, self.typical).reshape(values.shape)

    def solve_new(self, values: Floats, frame: pd.DataFrame, rows: Ints) -> Floats:
        """Invert the predictions of new rows, and warn of those that cannot be."""
        solved = self.solve(values, frame, rows)
        if unknown := int(np.isnan(solved).sum()):
            warn(
                f"The prediction is NaN for {counted(unknown, 'row')} of `new_data`, in which "
                f"another column that {show(self.name)} uses is missing or out of its range."
            )
        return solved

    def solve_intervals(
        self, lower: Floats, upper: Floats, frame: pd.DataFrame, rows: Ints
    ) -> tuple[Floats, Floats]:
        """Invert intervals. A falling transformation, such as 1 / y, turns them round."""
        first, second = (self.solve(ends, frame, rows) for ends in (lower, upper))
        return np.minimum(first, second), np.maximum(first, second)

    @property
    def why_infinite(self) -> str:
        return (
            f"The model predicted a value of {show(self.name)} that no finite {show(self.label)} "
            "gives. Choose another transformation, or look for an outlying predictor."
        )

    @property
    def _checked_target(self) -> Target:
        if self.target is None:
            raise ResampleValueError(
                f'`scale="original"` cannot undo {show(self.name)}: it has no inverse, as when two '
                "values of the column give the same outcome. Drop `scale`."
            )
        return self.target

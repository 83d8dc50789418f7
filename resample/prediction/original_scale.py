"""Taking intervals from the scale of a formula's left side back to that of the outcome's column."""

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.columns import plain
from resample.core.errors import ResampleError, ResampleValueError
from resample.core.frames import no_such_column
from resample.core.value import Record, immutable
from resample.core.warning import collecting, warn
from resample.core.wording import counted, show
from resample.engine.bound_workflow import BoundWorkflow
from resample.prediction.limits import NO_LIMITS, Limits, observed_limits
from resample.prediction.model_predictions import Intervals
from resample.simulation.targets import Target, TransformedTarget, outcome_target


@immutable("original_scale")
class OriginalScale(Record):
    """The inverse of a numeric left side, such as ``np.log(y)``. It holds no rows of the data."""

    name: str  # the left side
    target: Target | None  # None if the left side has no inverse
    typical: Floats  # the column's quartiles, from which a search sets out
    limits: Limits = NO_LIMITS  # of the column

    @classmethod
    def of(cls, bound: BoundWorkflow) -> "OriginalScale":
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

    def undo(self, ends: Intervals, frame: pd.DataFrame, rows: Ints) -> Intervals:
        """Invert the intervals of these rows of the new data."""
        target = self.target
        if target is None:
            raise ResampleValueError(
                f'`scale="original"` cannot undo {show(self.name)}: it has no inverse, as when two '
                "values of the column give the same outcome. Drop `scale`."
            )
        if not isinstance(target, TransformedTarget) or not len(rows):
            return ends
        for label in target.response.columns.values():
            if label != target.label and label not in frame.columns:
                subject = f"Solving {show(self.name)} for {show(target.label)}"
                raise no_such_column(frame, label, subject, "`new_data`")

        def solve(values: Floats) -> Floats:
            return target.solve_ends(values, frame, rows, self.typical)

        pred = solve(ends.pred)
        unknown = int(np.isnan(pred).sum())
        if unknown:
            warn(
                f"The interval is NaN for {counted(unknown, 'row')} of `new_data`, in which "
                f"another column that {show(self.name)} uses is missing or out of its range."
            )
        # A falling transformation, such as 1 / y, turns the interval round.
        first = np.array([solve(values) for values in ends.lower])
        second = np.array([solve(values) for values in ends.upper])
        return Intervals(pred, np.minimum(first, second), np.maximum(first, second))

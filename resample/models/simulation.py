"""What a verb that fits needs to know of a resample with a simulated column."""

from collections.abc import Hashable

from resample.core.arrays import AnyArray
from resample.core.recipe import Rewrite
from resample.models.learner import Learner


class Simulation(Rewrite):
    """New values for one column, which a model may take as its outcome."""

    values: AnyArray  # one for each analysis row, on the formula's scale

    @property
    def label(self) -> Hashable:
        """The column that is rewritten."""
        raise NotImplementedError

    def is_outcome_of(self, learner: Learner) -> bool:
        """Tell whether `values` are on the scale of this learner's outcome."""
        raise NotImplementedError

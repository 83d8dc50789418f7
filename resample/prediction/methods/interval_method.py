"""What every method of prediction offers, and when one has too little to go on."""

import numpy as np

from resample.core.arrays import Floats
from resample.core.value import Record
from resample.core.warning import warn
from resample.core.wording import counted
from resample.prediction.model_predictions import Intervals, NewPredictions

MORE_RESAMPLES = "Raise `times`."
SEE_COVERAGE = "`check_coverage` shows by how much."
RANK_SLACK = 1 + 1e-12  # so that 0.05 / 2 × 40 counts as 1


class IntervalMethod(Record):
    """What one method has learned from the training rows. It is small, and can be stored."""

    def ends(self, new: NewPredictions, alphas: Floats) -> Intervals:
        """Give each new row its interval, for each α."""
        raise NotImplementedError

    def warn_if_weak(self, widths: Floats) -> None:
        """Warn if what it learned from is too little for these widths."""
        raise NotImplementedError


def fewest_rows(alpha: float) -> int:
    """Give the least n for which k = ⌊(α/2)(n + 1)⌋ is not 0."""
    return int(np.ceil(2 / alpha / RANK_SLACK)) - 1


def fewest_scores(level: float) -> int:
    """Give the least n that has a ⌈(n + 1) · level⌉-th."""
    return int(np.ceil(level / (1 - level) / RANK_SLACK))


def warn_of_few(count: int, noun: str, widths: Floats, remedy: str) -> None:
    """Warn if the ends of the widest interval lie beyond the most extreme of `count` values."""
    needed = fewest_rows(1 - widths.max())
    if count < needed:
        warn(
            f"An `interval_width` of {widths.max():g} needs at least {needed:,} {noun}s. With "
            f"{counted(count, noun)}, the intervals are likely to be too narrow. {remedy}"
        )

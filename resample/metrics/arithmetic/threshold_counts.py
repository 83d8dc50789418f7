"""The events and the non-events at or above each threshold, from which every curve follows."""

import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.metrics.arithmetic.rowwise import cumulative_sums


class ThresholdCounts:
    """One model's predictions of an event, sorted once to be counted under any weights.

    `thresholds` falls from infinity through the distinct predictions. A row is predicted to have
    the event where its prediction is at least the threshold.
    """

    def __init__(self, pred: Floats, is_event: Floats, weights: Floats) -> None:
        self._order = np.argsort(-pred, kind="stable")
        falling = pred[self._order]
        last_of_tie = np.flatnonzero(np.append(np.diff(falling) != 0, True))
        self._above = np.append(0, last_of_tie + 1)
        self._events = (weights * is_event)[self._order]
        self._others = (weights * (1 - is_event))[self._order]
        self.thresholds: Floats = np.append(np.inf, falling[last_of_tie])

    def positives(self, counts: Floats | None = None) -> tuple[Floats, Floats]:
        """Give the true and the false positives, with rows repeated (B, n) times: (B, thresholds).

        The last column of each is its class's whole weight.
        """
        repeats = np.ones((1, 1)) if counts is None else counts.take(self._order, axis=1)
        true = cumulative_sums(repeats * self._events).take(self._above, axis=1)
        false = cumulative_sums(repeats * self._others).take(self._above, axis=1)
        return true, false

    def places(self, thresholds: Floats) -> Ints:
        """Give the column of `positives` that each of any thresholds falls in."""
        return np.searchsorted(-self.thresholds, -just_below(thresholds), side="right") - 1


def just_below(thresholds: Floats) -> Floats:
    """Lower thresholds by a rounding error, so that 1 − 0.9 reaches 0.1."""
    return np.asarray(thresholds - np.minimum(1e-15, 1e-9 * thresholds))


def as_rates(positives: Floats) -> Floats:
    """Turn true positives into sensitivities, or false positives into 1 − specificities."""
    return divide(positives, positives[:, -1:])

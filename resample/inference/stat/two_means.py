"""The means of two arms, from one pass over the rows of each resample: the fast A/B test."""

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.inference.stat.moments import mean_from_sums
from resample.splits.batch import Batch

# For each arm, (B, 1) means and standard errors.
ByArm = list[tuple[Floats, Floats]]


class TwoMeans:
    """Complete `values`, each in the arm 0 or 1 that `arms` gives."""

    def __init__(self, values: Floats, arms: Ints) -> None:
        self._centre = float(np.median(values))  # so that a large level costs no digits
        centred = values - self._centre
        self._powers = np.array([np.ones(len(values)), centred, centred**2])
        self._totals = self._powers.sum(axis=1)
        self._is_second = arms.astype(np.float64)
        self._second = np.flatnonzero(arms)
        self._by_arm = np.vstack([self._powers * (arms == arm) for arm in (0, 1)])

    def weighted(self, weights: Floats) -> ByArm:
        return self._from_sums((self._by_arm @ weights.T).reshape(2, 3, -1))

    def shuffled(self, batch: Batch, *, moves_arms: bool) -> ByArm:
        """Shuffle the arms, or else the values. The first arm gets what the second leaves."""
        second = np.full((len(batch), 3), float(len(self._second)))
        for b, draw in enumerate(batch.draws):
            if moves_arms:
                second[b, 1:] = self._powers[1:] @ self._is_second.take(draw.in_id)
            else:
                values = self._powers[1].take(draw.in_id.take(self._second))
                second[b, 1] = values.sum()
                second[b, 2] = values @ values
        return self._from_sums(np.array([(self._totals - second).T, second.T]))

    def _from_sums(self, sums: Floats) -> ByArm:
        """`sums` is (arms, powers, B)."""
        means, errors = mean_from_sums(sums[:, 0], sums[:, 1], sums[:, 2])
        return list(zip(self._centre + means[:, :, None], errors[:, :, None], strict=True))

"""Differences of means and ratios while whole groups change arms, from the groups' totals."""

from collections.abc import Callable, Sequence

import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.engine.notes import Log
from resample.inference.stat.column_estimators import ByArm
from resample.inference.statistic import BATCH_CELLS, Evaluator, Statistic, TermValues
from resample.schemes.permutation import ShuffleGroups
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet


class ShuffledTotals(Evaluator):
    """Ratios of sums in each arm of each segment, with errors that take the groups as units."""

    def __init__(
        self,
        statistic: Statistic,
        resamples: ResampleSet,
        arms: Ints,
        segments: Sequence[tuple[Ints, Floats, Floats]],
        gather: Callable[[ByArm], TermValues],
    ) -> None:
        """`arms` is 0, 1 or −1 for each row. Each segment has rows, numerators and denominators."""
        super().__init__(statistic, resamples)
        self._arms = arms
        self._gather = gather
        self._segments = []
        for rows, a, b in segments:
            present, own = np.unique(self.units.codes[rows], return_inverse=True)
            centre = float(np.nan_to_num(divide(a.sum(), b.sum())))
            # About the centre, a large ratio costs no digits.
            e, d = np.bincount(own, a - centre * b), np.bincount(own, b)
            totals = np.column_stack([np.ones(len(e)), e, d, e**2, e * d, d**2])
            self._segments.append((present, totals, centre))

    def batch_size(self, total: int) -> int:
        return max(1, min(BATCH_CELLS // len(self.units), 512))

    def evaluate(self, batch: Batch, log: Log) -> TermValues:
        donors = [
            draw.rewrite.donors if isinstance(draw.rewrite, ShuffleGroups) else self.units.heads
            for draw in batch.draws
        ]
        dealt = self._arms[np.array(donors)]  # (B, groups)
        found = []
        for present, totals, centre in self._segments:
            own = dealt.take(present, axis=1)
            for arm in (0, 1):
                count, e, d, ee, ed, dd = ((own == arm) @ totals).T[:, :, None]
                shift = divide(e, d)
                squares = np.maximum(ee - 2 * shift * ed + shift**2 * dd, 0)
                variance = squares * divide(count, (count - 1) * d**2)
                found.append((centre + shift, np.sqrt(variance)))
        return self._gather(found)

    def arms(self) -> list[Floats] | None:
        """Give each group's part in its arm's ratio, as if it were a row in a mean."""
        if len(self._segments) > 1:
            return None
        present, totals, centre = self._segments[0]
        own = self._arms[self.units.heads[present]]
        sums = [totals[own == arm, 1:3].T for arm in (0, 1)]
        if not all(d.sum() for _, d in sums):
            return None
        ratios = [e.sum() / d.sum() for e, d in sums]
        return [centre + r + (e - r * d) / d.mean() for r, (e, d) in zip(ratios, sums, strict=True)]

"""Means and ratios under a bootstrap of groups, in time that does not grow with the rows."""

from collections.abc import Callable, Sequence

import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.engine.notes import Log
from resample.inference.stat.moment_estimators import ratio_from_sums
from resample.inference.statistic import BATCH_CELLS, Evaluator, Statistic, TermValues
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet

# So many resamples share each pass over the totals, however many groups there are.
_FEWEST_TOGETHER = 16


class GroupTotals(Evaluator):
    """Ratios of sums in several cells, on a set that has one row for each group."""

    def __init__(
        self,
        statistic: Statistic,
        of_groups: ResampleSet,
        cells: Sequence[tuple[Ints, Floats, Floats]],
        gather: Callable[[list[tuple[Floats, Floats]]], TermValues],
    ) -> None:
        """Each cell has its rows' groups, numerators and denominators."""
        super().__init__(statistic, of_groups)
        self._gather = gather
        self._cells = []
        for groups, a, b in cells:
            centre = float(np.nan_to_num(divide(a.sum(), b.sum())))
            residuals = a - centre * b  # so that a large ratio costs no digits
            is_present = np.zeros(len(self.rows), dtype=bool)
            is_present[groups] = True
            present = np.flatnonzero(is_present)
            places = np.empty(len(self.rows), dtype=np.intp)
            places[present] = np.arange(len(present))
            own = places[groups]
            summands = (np.ones(len(a)), a, b, residuals**2, residuals * b, b**2)
            totals = np.column_stack([np.bincount(own, each, len(present)) for each in summands])
            self._cells.append((present, totals, centre))

    def batch_size(self, total: int) -> int:
        return max(_FEWEST_TOGETHER, min(BATCH_CELLS // len(self.rows), 512))

    def evaluate(self, batch: Batch, log: Log) -> TermValues:
        # Bytes stay in the cache. The chance that a group is drawn 256 times is under 1e-500.
        counts = np.zeros((len(batch), batch.n), dtype=np.uint8)
        for own, draw in zip(counts, batch.draws, strict=True):
            np.add.at(own, draw.in_id, np.uint8(1))
        sums = [
            counts.take(present, axis=1).astype(np.float64) @ totals
            for present, totals, _ in self._cells
        ]
        centres = np.array([centre for _, _, centre in self._cells])[:, None]
        estimates, errors = ratio_from_sums(np.moveaxis(np.array(sums), 2, 0), centres)
        return self._gather(list(zip(estimates[:, :, None], errors[:, :, None], strict=True)))

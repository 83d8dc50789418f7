"""A sampler for splits that cannot be drawn again, and so are kept."""

from collections.abc import Iterator, Sequence

import numpy as np

from resample.core.arrays import Ints
from resample.core.value import immutable
from resample.splits.sampler import Draw, Sampler


@immutable("listed_splits")
class ListedDraws(Sampler):
    """Draws that are given one by one."""

    listed: tuple[Draw, ...]

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        return (self.listed[index] for index in indices)


def all_but(positions: Ints, n: int) -> Ints:
    """List the positions below `n` that are not among `positions`."""
    others = np.ones(n, dtype=bool)
    others[positions] = False
    return np.flatnonzero(others)

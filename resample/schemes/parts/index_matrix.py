"""The rows that R's ``boot::boot`` draws.

rsample draws one resample after another. ``boot`` draws a resamples-by-rows matrix all at once,
a column at a time, so every resample depends on how many there are, and the matrix is kept.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from resample.core.arrays import AnyArray
from resample.core.checks import check_memory
from resample.core.value import immutable
from resample.schemes.parts.strata import Strata
from resample.splits.sampler import Draw, Sampler
from resample.streams.replay import SeedSource


@immutable("index_matrix")
class IndexMatrix(Sampler):
    """Resamples that are the rows of a matrix of positions."""

    positions: AnyArray  # (resamples, units), in the narrowest dtype that holds them

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        return (Draw(self.positions[index].astype(np.intp)) for index in indices)


def boot_matrix(source: SeedSource, times: int, strata: Strata) -> IndexMatrix:
    """Fill the columns of each stratum in turn. A stratum of one unit takes no random numbers."""
    check_memory(
        28 * times * strata.n_units,
        f"The matrix of {times:,} resamples by {strata.n_units:,} rows",
        'Lower `times`, or drop `like="boot"`, so that no matrix is kept.',
    )
    stream = source.stream("rows")
    positions = np.empty((times, strata.n_units), dtype=np.min_scalar_type(strata.n_units))
    for units in strata.members:
        if len(units) == 1:
            positions[:, units] = units
        else:
            drawn = stream.sample(len(units), times * len(units), replace=True)
            positions[:, units] = units[drawn].reshape(len(units), times).T
    return IndexMatrix(positions)

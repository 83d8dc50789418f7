"""Leave-one-out cross-validation."""

from collections.abc import Iterator, Sequence

import numpy as np

from resample.core.arrays import Ints, all_but
from resample.core.frames import Data
from resample.core.value import immutable
from resample.core.verbs import verb
from resample.schemes.parts.units import Units
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, NumberedIds, Sampler, Scheme
from resample.streams.replay import SeedSource
from resample.streams.seeds import FIXED_KEY, Seed


@immutable("one_out")
class OneOut(Sampler):
    """Each unit is held out in turn."""

    order: Ints

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        for index in indices:
            held_out = self.order[index : index + 1]
            yield Draw(all_but(held_out, len(self.order)), held_out)


@verb
def loo_cv(data: Data, *, seed: Seed = None) -> ResampleSet:
    """Hold out each row in turn.

    Choose it for very small data. It takes one fit for each row, and its scores are computed from
    all held-out predictions together. Repeated `vfold_cv` is usually steadier.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows to resample.
    seed : int, numpy.random.Generator or RStream, optional
        Without one, split i holds out row i. A seed shuffles the splits, and an `RStream` puts
        them in rsample's order.

    Returns
    -------
    ResampleSet

    See Also
    --------
    vfold_cv : Holds out many rows at a time.

    Examples
    --------
    >>> rs.loo_cv(rs.datasets.cats())[5].out_id
    array([5])
    """
    source = None if seed is None else SeedSource(seed)
    units = Units.of_rows(data)
    units.require_two()
    n = len(units)
    order = np.arange(n) if source is None else np.argsort(source.stream("folds").sample(n))
    return units.resamples(
        OneOut(order),
        Scheme("loo_cv", "Leave-one-out cross-validation", "loo", settings={"v": n, "repeats": 1}),
        NumberedIds("Resample", n, padded=False),
        FIXED_KEY if source is None else source.key,
    )

"""Permutations of some columns, for tests of no association."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.checks import check_flag, check_times
from resample.core.errors import ResampleValueError
from resample.core.frames import Data, Snapshot, find_columns
from resample.core.value import immutable
from resample.core.verbs import verb
from resample.schemes.sampling import samples
from resample.schemes.strata import Strata
from resample.schemes.units import Columns
from resample.schemes.whole_data import with_apparent
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, NumberedIds, Rewrite, Sampler, Scheme
from resample.streams.replay import Source
from resample.streams.seeds import Seed


@immutable("shuffle_columns")
class ShuffleColumns(Rewrite):
    """Only these columns follow `in_id`. The others, and the labels, stay where they are."""

    columns: tuple[Hashable, ...]

    def analysis(self, snapshot: Snapshot, in_id: Ints) -> pd.DataFrame:
        frame = snapshot.copy()
        for name in self.columns:
            frame[name] = frame[name].take(np.asarray(in_id)).set_axis(frame.index)
        return frame


@immutable("permutations")
class Permutations(Sampler):
    """Each sample of all the rows is an order for some columns. Nothing is held out."""

    orders: Sampler
    shuffle: ShuffleColumns

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        for draw in self.orders.draws(indices):
            yield Draw(draw.in_id, draw.in_id[:0], rewrite=self.shuffle)


@verb
def permutations(
    data: Data, permute: Columns, times: int = 25, apparent: bool = False, *, seed: Seed = None
) -> ResampleSet:
    """Shuffle some columns, to break their link with the others.

    Choose it for a permutation test: `replicate` a statistic, then take its `p_value`. The test is
    valid when the rows are exchangeable. There is no assessment set.

    Parameters
    ----------
    data : pandas.DataFrame
    permute : column name or list of them
        The columns to shuffle. Several are shuffled together, by the order in `in_id`.
    times : int
        The number of permutations.
    apparent : bool
        Add a last split with the data as it is.
    seed : int, numpy.random.Generator or RStream, optional
        An `RStream` draws the rows that rsample draws.

    Returns
    -------
    ResampleSet

    Examples
    --------
    >>> shuffled = rs.permutations(rs.datasets.cats(), "Hwt", times=99, seed=1)
    >>> rs.analysis(shuffled[0]).head(2)
      Sex  Bwt  Hwt
    0   F  2.0  6.5
    1   F  2.0  9.6
    """
    times, apparent, source = check_times(times), check_flag("apparent", apparent), Source(seed)
    snapshot = Snapshot.of(data)
    columns = tuple(find_columns(snapshot.frame, permute, "permute"))
    if len(columns) == snapshot.frame.shape[1]:
        raise ResampleValueError(
            "`permute` names every column, which would only reorder the rows. Name the outcome "
            "alone, and keep the predictors in `data`."
        )
    n = len(snapshot)
    orders = samples(source, times, Strata(n), [n], replace=False)
    settings: dict[str, object] = {"times": times, "permute": columns}
    resamples = ResampleSet(
        snapshot,
        Permutations(orders, ShuffleColumns(columns)),
        Scheme("permutations", "Permutation sampling", "permutation", settings=settings),
        NumberedIds("Permutations", times),
        source.key,
    )
    return with_apparent(resamples) if apparent else resamples

"""Permutations of some columns, for tests of no association."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.checks import check_flag, check_times
from resample.core.columns import check_labels
from resample.core.errors import ResampleValueError
from resample.core.frames import Data, Snapshot, find_columns
from resample.core.value import immutable
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import left_out, listing
from resample.schemes.apparent import with_apparent
from resample.schemes.parts.codes import crossed, is_missing, value_codes
from resample.schemes.parts.samples import samples
from resample.schemes.parts.strata import Strata
from resample.schemes.parts.units import KEEP_THE_ROWS, ColumnNames
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, NumberedIds, Rewrite, Sampler, Scheme
from resample.streams.replay import SeedSource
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


@immutable("orders_within_strata")
class OrdersWithinStrata(Sampler):
    """Orders of all the rows, in which each row's place goes to a row of its own stratum."""

    orders: Sampler
    strata: Ints

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        # A stable sort of few distinct small integers takes linear time.
        strata = self.strata.astype(np.min_scalar_type(int(self.strata.max())))
        places = np.argsort(strata, kind="stable")
        for draw in self.orders.draws(indices):
            order = np.empty_like(draw.in_id)
            order[places] = draw.in_id[np.argsort(strata[draw.in_id], kind="stable")]
            yield Draw(order)


@verb
def permutations(
    data: Data,
    permute: ColumnNames,
    times: int = 25,
    apparent: bool = False,
    *,
    strata: ColumnNames | None = None,
    seed: Seed = None,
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
    strata : column name or list of them, optional
        Shuffle only among rows with the same value: the blocks, sites or pairs within which a
        treatment was assigned. Values are taken as they are, and are neither binned nor pooled.
        Rows with a missing value are left out of the set's data.
    seed : int, numpy.random.Generator or RStream, optional
        Without `strata`, an `RStream` draws the rows that rsample draws.

    Returns
    -------
    ResampleSet

    See Also
    --------
    p_value : The test.
    stat.difference : The statistic of an A/B test.

    Examples
    --------
    >>> shuffled = rs.permutations(rs.datasets.cats(), "Hwt", times=99, seed=1)
    >>> rs.analysis(shuffled[0]).head(2)
      Sex  Bwt  Hwt
    0   F  2.0  6.5
    1   F  2.0  9.6
    """
    times = check_times(times)
    apparent = check_flag("apparent", apparent)
    source = SeedSource(seed)
    snapshot = Snapshot.of(data)
    columns = tuple(find_columns(snapshot.frame, permute, "permute"))
    if len(columns) == snapshot.frame.shape[1]:
        raise ResampleValueError(
            "`permute` names every column, which would only reorder the rows. Name the outcome "
            "alone, and keep the predictors in `data`."
        )
    settings: dict[str, object] = {"times": times, "permute": columns}
    title = "Permutation sampling"
    codes = None
    if strata is not None:
        names = tuple(find_columns(snapshot.frame, strata, "strata"))
        snapshot, codes = _stratified(snapshot, names, columns)
        settings["strata"] = names
        title += " within strata"
    n = len(snapshot)
    orders = samples(source, times, Strata(n), [n], replace=False)
    if codes is not None:
        orders = OrdersWithinStrata(orders, codes)
    resamples = ResampleSet(
        snapshot,
        Permutations(orders, ShuffleColumns(columns)),
        Scheme("permutations", title, "permutation", strata=codes, settings=settings),
        NumberedIds("Permutations", times),
        source.key,
    )
    return with_apparent(resamples) if apparent else resamples


def _stratified(
    snapshot: Snapshot, strata: tuple[Hashable, ...], shuffled: tuple[Hashable, ...]
) -> tuple[Snapshot, Ints]:
    """Give the rows that have a stratum, and their codes. Refuse strata that allow no shuffle."""
    missing = np.any([is_missing(snapshot.frame[name]) for name in strata], axis=0)
    where = f"`strata` ({listing(strata)})"
    if missing.all():
        raise ResampleValueError(f"Every row has a missing value in {where}. Fill the values in.")
    if missing.any():
        warn(f"{left_out(int(missing.sum()), where)} {KEEP_THE_ROWS}")
        snapshot = Snapshot(snapshot.take(np.flatnonzero(~missing)))
    for name in strata:
        check_labels(snapshot.frame[name], "strata")
    codes = crossed([value_codes(snapshot.frame[name]) for name in strata])
    cells = crossed([codes, *(value_codes(snapshot.frame[name]) + 1 for name in shuffled)])
    if cells.max() == codes.max():
        raise ResampleValueError(
            f"`permute` ({listing(shuffled)}) has one value within each stratum of "
            f"{listing(strata)}, so no shuffle would change anything. Stratify on the blocks "
            "within which it varies, and bin a numeric column with `pd.qcut`."
        )
    return snapshot, codes

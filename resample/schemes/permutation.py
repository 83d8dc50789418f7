"""Permutations of some columns, for tests of no association."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.checks import check_flag, check_times
from resample.core.columns import check_labels
from resample.core.errors import ResampleValueError
from resample.core.frames import Data, Snapshot, find_columns
from resample.core.value import evolve, immutable
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import counted, left_out, listing, show
from resample.schemes.apparent import with_apparent
from resample.schemes.parts.codes import crossed, first_rows, is_missing, value_codes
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


@immutable("shuffle_groups")
class ShuffleGroups(Rewrite):
    """Each group takes another's values of these columns.

    Groups differ in size, so no order of the rows does that, as one does in `ShuffleColumns`.
    """

    columns: tuple[Hashable, ...]
    groups: Ints  # for each row
    donors: Ints  # for each group, the row whose values it takes

    @property
    def sources(self) -> Ints:
        """For each row, the row whose values it takes."""
        return self.donors[self.groups]

    def analysis(self, snapshot: Snapshot, in_id: Ints) -> pd.DataFrame:
        return ShuffleColumns(self.columns).analysis(snapshot, self.sources)


@immutable("group_permutations")
class GroupPermutations(Sampler):
    """Each sample of all the groups is an order for some columns. The rows keep their own."""

    orders: Sampler
    unshuffled: ShuffleGroups

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        own = self.unshuffled
        rows = np.arange(len(own.groups))
        for draw in self.orders.draws(indices):
            yield Draw(rows, rows[:0], rewrite=evolve(own, donors=own.donors[draw.in_id]))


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
    group: ColumnNames | None = None,
    seed: Seed = None,
) -> ResampleSet:
    """Shuffle some columns, to break their link with the others.

    Choose it for a permutation test: `replicate` a statistic, then take its `p_value`. The test is
    valid when the rows, or with `group` the groups, are exchangeable. Nothing is held out.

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
    group : column name or list of them, optional
        Shuffle among whole groups, such as the users to whom a treatment was assigned. `permute`
        and `strata` must be constant in each. `in_id` is then the rows in their own order. Rows
        with a missing value are left out, as for `strata`.
    seed : int, numpy.random.Generator or RStream, optional
        Without `strata` or `group`, an `RStream` draws the rows that rsample draws.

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
    named = {
        argument: tuple(find_columns(snapshot.frame, names, argument))
        for argument, names in {"strata": strata, "group": group}.items()
        if names is not None
    }
    for argument, names in named.items():
        snapshot = _labelled_rows(snapshot, names, argument)
    frame = snapshot.frame
    codes = None if strata is None else _strata_codes(frame, named["strata"], columns)
    groups = None if group is None else _group_codes(frame, named, columns)
    heads = np.arange(len(frame)) if groups is None else first_rows(groups)
    orders = samples(source, times, Strata(len(heads)), [len(heads)], replace=False)
    if codes is not None:
        orders = OrdersWithinStrata(orders, codes[heads])
    sampler: Sampler = Permutations(orders, ShuffleColumns(columns))
    title = "Permutation sampling"
    if groups is not None:
        sampler = GroupPermutations(orders, ShuffleGroups(columns, groups, heads))
        title = "Group permutation sampling"
    title += "" if codes is None else " within strata"
    settings: dict[str, object] = {"times": times, "permute": columns, **named}
    resamples = ResampleSet(
        snapshot,
        sampler,
        Scheme(
            "permutations", title, "permutation", strata=codes, groups=groups, settings=settings
        ),
        NumberedIds("Permutations", times),
        source.key,
    )
    return with_apparent(resamples) if apparent else resamples


def _labelled_rows(snapshot: Snapshot, names: tuple[Hashable, ...], argument: str) -> Snapshot:
    """Keep the rows that have a stratum, or a group."""
    missing = np.any([is_missing(snapshot.frame[name]) for name in names], axis=0)
    where = f"`{argument}` ({listing(names)})"
    if missing.all():
        raise ResampleValueError(f"Every row has a missing value in {where}. Fill the values in.")
    if missing.any():
        warn(f"{left_out(int(missing.sum()), where)} {KEEP_THE_ROWS}")
        snapshot = Snapshot(snapshot.take(np.flatnonzero(~missing)))
    for name in names:
        check_labels(snapshot.frame[name], "groups" if argument == "group" else argument)
    return snapshot


def _strata_codes(
    frame: pd.DataFrame, strata: tuple[Hashable, ...], shuffled: tuple[Hashable, ...]
) -> Ints:
    """Number the strata, and refuse those that allow no shuffle."""
    codes = crossed([value_codes(frame[name]) for name in strata])
    cells = crossed([codes, *(value_codes(frame[name]) + 1 for name in shuffled)])
    if cells.max() == codes.max():
        raise ResampleValueError(
            f"`permute` ({listing(shuffled)}) has one value within each stratum of "
            f"{listing(strata)}, so no shuffle would change anything. Stratify on the blocks "
            "within which it varies, and bin a numeric column with `pd.qcut`."
        )
    return codes


def _group_codes(
    frame: pd.DataFrame, named: dict[str, tuple[Hashable, ...]], shuffled: tuple[Hashable, ...]
) -> Ints:
    """Number the groups, and refuse a shuffled column or a stratum that varies within one."""
    names = named["group"]
    codes = crossed([value_codes(frame[name]) for name in names])
    if codes.max() == 0 or set(names) <= set(shuffled):
        raise ResampleValueError(
            f"Shuffling {listing(shuffled)} among the groups of {listing(names)} would change "
            "nothing. Name the treatment in `permute`, and in `group` the units that it was "
            "assigned to, of which there must be at least 2."
        )
    remedies = {
        "permute": "If it was assigned within groups, pass them as `strata` instead. Otherwise "
        "correct or drop those groups; a missing value counts as a value.",
        "strata": "Stratify on a column that describes whole groups.",
    }
    heads = first_rows(codes)
    for argument, columns in {"permute": shuffled, "strata": named.get("strata", ())}.items():
        for name in columns:
            values = value_codes(frame[name])
            mixed = np.unique(codes[values != values[heads][codes]])
            if len(mixed):
                first = listing(frame[list(names)].astype(object).iloc[heads[mixed[0]]])
                raise ResampleValueError(
                    f"`{argument}` ({show(name)}) must be constant within each group of "
                    f"{listing(names)}, and varies in {counted(len(mixed), 'group')}, such as "
                    f"{first}. {remedies[argument]}"
                )
    return codes

"""What must hold of a set of resamples if its scores are to be honest."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.checks import check_flag
from resample.core.errors import ResampleError, ResampleValueError
from resample.core.verbs import verb
from resample.core.warning import collecting
from resample.core.wording import counted, listing
from resample.schemes.nested import NestedResampleSet
from resample.schemes.parts.copies import find_copies
from resample.schemes.parts.strata import stratify
from resample.schemes.parts.time_order import ranks, read_times
from resample.schemes.parts.units import ColumnNames, Units, group_codes
from resample.splits.resample_set import ResampleSet, check_resamples, without_apparent
from resample.splits.split import Split
from resample.streams.replay import SeedSource

_FOLDS = ("vfold_cv", "group_vfold_cv", "loo_cv")


class InvariantError(ResampleError, AssertionError):
    """A set of resamples breaks an invariant. The message names the split and the rows.

    Examples
    --------
    >>> from resample.testing import InvariantError, check_invariants
    >>> leaky = rs.make_splits({"analysis": [0, 1], "assessment": [1, 2]}, rs.datasets.cats())
    >>> try:
    ...     check_invariants(leaky)
    ... except InvariantError as error:
    ...     print(error)
    The split: 1 row on both sides, held out at position 1.
    """


@verb
def check_invariants(
    resamples: ResampleSet | Split,
    *,
    group: ColumnNames | None = None,
    time: Hashable | pd.Index | None = None,
    strata: ColumnNames | None = None,
    partition: bool = False,
    all_drawn: bool = False,
) -> None:
    """Raise an error if resamples leak, or break a promise of their scheme.

    Always checked: no row is on two sides; copies of a bootstrapped row are on one side; a
    bootstrap holds out just the rows that it missed; and whatever a built-in scheme promises of
    its own folds, groups, times and strata. The inner sets of `nested_cv` are checked too, also
    against `group` and `time`. An ``Apparent`` split, and the rows that `lag` repeats, are exempt.

    A scheme of your own promises nothing by itself: say what it should keep with the arguments.

    Parameters
    ----------
    resamples : ResampleSet or Split
        What a scheme made.
    group : column name or list of them, optional
        No group may be on two sides.
    time : column name or pandas.Index, optional
        No analysis row may be later than an assessment row. For an index of dates pass
        ``data.index``. To keep one date's rows together as well, name the dates as `group`.
    strata : column name or list of them, optional
        Each class, or quartile of a number, must keep its share of each side, up to rounding.
    partition : bool
        The assessment sets, of each repeat, must hold every row exactly once.
    all_drawn : bool
        Every row must be in some analysis set. Use enough resamples that chance cannot miss one.

    Raises
    ------
    InvariantError
        Which is also an ``AssertionError``.

    See Also
    --------
    frames : Data to try a scheme on.

    Examples
    --------
    >>> from resample.testing import check_invariants
    >>> ames = rs.datasets.ames()
    >>> check_invariants(rs.group_vfold_cv(ames, "Neighborhood", seed=1), group="Neighborhood")
    >>> check_invariants(rs.vfold_cv(ames, seed=1), group="Neighborhood")
    Traceback (most recent call last):
    resample.testing.InvariantError: Fold01: ... groups on both sides...
    """
    partition = check_flag("partition", partition)
    all_drawn = check_flag("all_drawn", all_drawn)
    if isinstance(resamples, Split):
        _check_split(resamples, _Constraints(resamples, group, time, strata))
        _check_together([resamples], partition, all_drawn)
        return
    resamples = check_resamples(resamples)
    outer = resamples.outer if isinstance(resamples, NestedResampleSet) else resamples
    ordinary = without_apparent(outer)
    constraints = _Constraints(outer, group, time, strata)
    for split in ordinary:
        _check_split(split, constraints)
    whole_folds = outer.scheme.name in _FOLDS and len(outer) == len(outer.all_ids)
    _check_together(ordinary, partition or whole_folds, all_drawn)
    if isinstance(resamples, NestedResampleSet):
        for split, inner in zip(outer, resamples.inner_resamples, strict=True):
            times = time[split.in_id] if isinstance(time, pd.Index) else time
            try:
                check_invariants(inner, group=group, time=times)
            except InvariantError as error:
                raise InvariantError(f"Inside {split.id}, {error}") from None


class _Constraints:
    """Codes for each row, from the scheme's own record and from the user's columns."""

    def __init__(
        self, made: ResampleSet | Split, group: object, time: Hashable | pd.Index, strata: object
    ) -> None:
        frame = made.snapshot.frame
        scheme = made.scheme
        with collecting():
            own_groups = None if group is None else group_codes(frame, group)
            own_strata = None if strata is None else _strata_of_rows(frame, strata)
        own_time = None if time is None else _time_of_rows(frame, time)
        self.copies = find_copies(frame).originals
        self.groups = [codes for codes in (scheme.groups, own_groups) if codes is not None]
        self.times = [codes for codes in (scheme.time, own_time) if codes is not None]
        self.strata = [codes for codes in (scheme.strata, own_strata) if codes is not None]


def _strata_of_rows(frame: pd.DataFrame, strata: object) -> Ints:
    units = Units.of_rows(frame, join_copies=False, strata=strata)
    codes = stratify(units, strata, 4, None, SeedSource(0)).codes
    assert codes is not None
    return codes if units.codes is None else np.append(codes, -1)[units.codes]


def _time_of_rows(frame: pd.DataFrame, time: Hashable | pd.Index) -> Ints:
    if not isinstance(time, pd.Index):
        return ranks(read_times(frame, time, "time"))
    if len(time) != len(frame):
        raise ResampleValueError(
            f"`time` must have one value for each of the {len(frame):,} rows, not {len(time):,}."
        )
    return ranks(read_times(pd.DataFrame(index=time), None, "time"))


def _check_split(split: Split, constraints: _Constraints) -> None:
    if split.id == "Apparent" and np.array_equal(split.in_id, split.out_id):
        return
    lag = split.scheme.lag
    held_out = _without_lag(split, lag) if lag else split.out_id
    sides = [side for side in (split.in_id, split.val_id, held_out) if side is not None]
    for earlier, later in combinations(sides, 2):
        _check_apart(split, earlier, later, np.arange(len(split.snapshot)), "row")
        if constraints.copies is not None:
            _check_apart(split, earlier, later, constraints.copies, "bootstrapped row")
        for groups in constraints.groups:
            _check_apart(split, earlier, later, groups, "group")
        for time in constraints.times:
            _check_no_future(split, earlier, later, time)
    if split.scheme.draws_with_replacement:
        lost = np.setdiff1d(_rows(split), np.concatenate(sides))
        if constraints.copies is not None:
            lost = lost[~np.isin(constraints.copies[lost], constraints.copies[split.in_id])]
        _require_none(_name(split), lost, "neither drawn nor held out")
    for strata in constraints.strata:
        for side in sides[:-1] if split.scheme.draws_with_replacement else sides:
            _check_shares(split, side, strata, constraints.groups, len(sides) - 1)


def _without_lag(split: Split, lag: int) -> Ints:
    """Drop from the assessment set the last `lag` analysis rows, with any copies of them."""
    units = np.arange(len(split.snapshot)) if split.scheme.groups is None else split.scheme.groups
    repeated = np.unique(units[split.in_id])[-lag:]
    return split.out_id[~np.isin(units[split.out_id], repeated)]


def _check_apart(split: Split, one: Ints, other: Ints, codes: Ints, noun: str) -> None:
    shared = other[np.isin(codes[other], codes[one]) & (codes[other] >= 0)]
    if len(shared):
        count = counted(len(np.unique(codes[shared])), noun)
        raise InvariantError(
            f"{_name(split)}: {count} on both sides, held out at {_positions(shared)}."
        )


def _check_no_future(split: Split, earlier: Ints, later: Ints, time: Ints) -> None:
    if len(later):
        future = earlier[time[earlier] > time[later].min()]
        _require_none(_name(split), future, "in the analysis set later than a held-out row")


def _check_shares(split: Split, side: Ints, strata: Ints, groups: list[Ints], cuts: int) -> None:
    """Allow each cut to misplace one unit of each stratum, counting in rows or else in groups."""
    rows = _rows(split)
    rows = rows[strata[rows] >= 0]
    side = side[strata[side] >= 0]
    ways: list[tuple[Floats, int]] = [(np.ones(len(strata)), 1)]
    for codes in groups:
        sizes = np.where(codes >= 0, np.bincount(codes + 1)[codes + 1], 1)
        ways += [(np.ones(len(strata)), int(sizes.max())), (1 / sizes, 1)]
    failures = []
    for weights, unit in ways:
        whole = np.bincount(strata[rows], weights[rows])
        part = np.bincount(strata[side], weights[side], minlength=len(whole))
        shares = whole / whole.sum()
        excess = np.abs(part - shares * part.sum()) - cuts * unit * (1 + len(whole) * shares)
        if excess.max() <= 1e-9:
            return
        worst = int(excess.argmax())
        failures.append((worst, shares[worst], part[worst] / part.sum()))
    worst, share, found = failures[0]
    raise InvariantError(
        f"{_name(split)}: a stratum with {share:.1%} of the data has {found:.1%} of one side. "
        f"Its rows are at {_positions(np.flatnonzero(strata == worst))}."
    )


def _check_together(splits: Sequence[Split], partition: bool, all_drawn: bool) -> None:
    """Check what no one split shows."""
    if not len(splits) or not (partition or all_drawn):
        return
    rows = _rows(splits[0])
    n = len(splits[0].snapshot)
    repeated = isinstance(splits, ResampleSet) and len(splits.all_ids[0]) > 1
    drawn = np.zeros(n, dtype=bool)
    held_out: dict[str, AnyArray] = defaultdict(lambda: np.zeros(n, dtype=np.intp))
    for split in splits:
        drawn[split.in_id] = True
        repeat = _name(split).partition("/")[0] if repeated else "The folds"
        held_out[repeat] += np.bincount(split.out_id, minlength=n)
    if all_drawn:
        _require_none("The set", rows[~drawn[rows]], "in no analysis set")
    for repeat, counts in held_out.items() if partition else ():
        _require_none(repeat, rows[counts[rows] > 1], "held out more than once")
        _require_none(repeat, rows[counts[rows] == 0], "never held out")


def _rows(split: Split) -> Ints:
    return np.arange(len(split.snapshot)) if split.scheme.rows is None else split.scheme.rows


def _require_none(where: str, rows: Ints, fault: str) -> None:
    if len(rows):
        count = counted(len(rows), "row")
        raise InvariantError(f"{where}: {count} {fault}, at {_positions(rows)}.")


def _name(split: Split) -> str:
    return split.id or "The split"


def _positions(rows: Ints) -> str:
    return f"position{'s' * (len(rows) > 1)} {listing(rows.tolist(), 5)}"

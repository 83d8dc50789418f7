"""Splits and sets from positions that the user gives."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from resample.core.arrays import Ints, all_but
from resample.core.checks import check_flag, check_instance
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import Data, Snapshot, as_frame
from resample.core.value import evolve, same
from resample.core.verbs import verb
from resample.core.wording import counted, kind_of, listing, show
from resample.schemes.parts.codes import first_rows
from resample.schemes.parts.copies import hold_out_unseen_rows
from resample.schemes.parts.strata import strata_as_given
from resample.schemes.parts.timeline import has_timeline
from resample.schemes.parts.units import ColumnNames, Units, column_settings
from resample.splits.resample_set import ResampleSet, without_apparent
from resample.splits.sampler import Draw, ListedDraws, ListedIds, NumberedIds, Scheme
from resample.splits.split import Split
from resample.streams.seeds import FIXED_KEY

_TITLE = "Manual resampling"
# With this many resamples, some unit is all but sure to be drawn twice in one of them.
_ENOUGH_TO_REPEAT = 20


@verb
def make_splits(
    x: Mapping[str, ArrayLike] | Data, data: Data | None = None, *, assessment: Data | None = None
) -> Split:
    """Make a split from positions, or from two frames.

    Choose it for a design that no scheme here draws. Nothing stops the sides from overlapping:
    `resample.testing.check_invariants` looks for that and for other leaks.

    Parameters
    ----------
    x : dict or pandas.DataFrame
        ``{"analysis": ..., "assessment": ...}``, each 0-based positions or a Boolean mask of
        `data`. Without "assessment", all other rows are held out. Or the analysis rows
        themselves.
    data : pandas.DataFrame
        The whole data; or, if `x` is a frame, the assessment rows.
    assessment : pandas.DataFrame, optional
        rsample's name for the second of two frames.

    Returns
    -------
    Split

    See Also
    --------
    manual_rset : Gathers splits into a set.
    last_fit : Scores a model on one split.

    Examples
    --------
    >>> cats = rs.datasets.cats()
    >>> rs.make_splits({"analysis": cats["Sex"] == "M", "assessment": cats["Sex"] == "F"}, cats)
    <Analysis/Assess/Total> <97/47/144>
    >>> rs.make_splits(cats[:100], cats[100:])
    <Analysis/Assess/Total> <100/44/144>
    """
    if (data is None) == (assessment is None) or (isinstance(x, Mapping) and data is None):
        raise ResampleTypeError(
            '`make_splits` takes `({"analysis": ..., "assessment": ...}, data)`, or two frames: '
            "the analysis rows and the assessment rows."
        )
    scheme = Scheme("make_splits", _TITLE, "holdout")
    if not isinstance(x, Mapping):
        return Split(*_stacked(x, assessment if data is None else data), scheme)
    if set(x) - {"assessment"} != {"analysis"}:
        raise ResampleValueError(
            f"`x` must have the keys 'analysis' and 'assessment', not {listing(x) or 'none'}."
        )
    snapshot = Snapshot.of(data)
    in_id, out_id = checked_sides(x["analysis"], x.get("assessment", []), snapshot.frame)
    return Split(snapshot, Draw(in_id, out_id if "assessment" in x else None), scheme)


def _stacked(analysis: object, assessment: object) -> tuple[Snapshot, Draw]:
    first = as_frame(analysis, "x")
    second = as_frame(assessment, "assessment", allow_empty=True)
    odd = [name for name in [*first, *second] if name not in first or name not in second]
    if odd and len(second):
        raise ResampleValueError(
            f"The two frames must have the same columns, and only one has {listing(odd)}. "
            "Select the columns that they share."
        )
    snapshot = Snapshot.of(pd.concat([first, second]) if len(second) else first)
    return snapshot, Draw(np.arange(len(first)), np.arange(len(first), len(snapshot)))


def checked_sides(analysis: object, assessment: object, frame: pd.DataFrame) -> tuple[Ints, Ints]:
    """Accept the two sides of a split of `frame`, as positions or as masks."""
    in_id = _positions(analysis, "analysis", frame)
    if not len(in_id):
        raise ResampleValueError("`analysis` must hold at least one row, and it holds none.")
    return in_id, _positions(assessment, "assessment", frame)


def _positions(given: Any, side: str, frame: pd.DataFrame) -> Ints:
    try:
        values = np.array(sorted(given) if isinstance(given, set) else given, ndmin=1)
    except (TypeError, ValueError):  # Lists of unequal length, or values that have no order.
        values = np.fromiter(given, dtype=object)
    n = len(frame)
    by_label = "For index labels, use `data.index.get_indexer(labels)`."
    if values.dtype == bool and values.ndim == 1:
        if len(values) != n or (
            isinstance(given, pd.Series) and not given.index.equals(frame.index)
        ):
            raise ResampleValueError(
                f"The mask for `{side}` must have the data's {counted(n, 'row')}, in their order. "
                "Compute it from `data` itself."
            )
        return np.flatnonzero(values)
    if values.ndim != 1 or (values.size and values.dtype.kind not in "iu"):
        raise ResampleTypeError(
            f"`{side}` must be whole-number positions or a Boolean mask, not "
            f"{show(values.tolist())}. {by_label}"
        )
    outside = values[(values < 0) | (values >= n)] if values.size else values
    if outside.size:
        raise ResampleValueError(
            f"`{side}` must hold positions from 0 to {n - 1}, not {show(outside[0])}. {by_label}"
        )
    # `data[mask].index` is the usual slip: on a shuffled frame its labels pass for positions.
    labels = isinstance(given, pd.Index) and frame.index.dtype.kind in "iu"
    if labels and values.size and not np.array_equal(frame.index[values], values):
        raise ResampleTypeError(
            f"`{side}` is an Index, and the data's labels are not its positions. {by_label} "
            "If these are positions, pass `.to_numpy()`."
        )
    return values.astype(np.intp)


@verb
def manual_rset(
    splits: Iterable[Split],
    ids: Iterable[str] | None = None,
    *,
    bootstrap: bool = False,
    group: ColumnNames | None = None,
    strata: ColumnNames | None = None,
) -> ResampleSet:
    """Gather splits of the same data into a set.

    Use it with `make_splits` for a scheme of your own, or to keep some splits of another set.

    Parameters
    ----------
    splits : iterable of Split
        If all come from one kind of bootstrap, the set is such a bootstrap too.
    ids : iterable of str, optional
        One distinct id for each split. By default ``Split1``, ``Split2`` and so on.
    bootstrap : bool
        Declare that the analysis sets were drawn with replacement, so that the ``int_*``
        functions and the .632 estimates accept the set. The rows that a split did not draw
        become its assessment set.
    group, strata : column name or list of them, optional
        With `bootstrap`: the groups that were drawn whole, and the classes that were drawn
        within. BCa's jackknife and any inner bootstrap follow them.

    Returns
    -------
    ResampleSet

    See Also
    --------
    make_splits : Makes each split.
    from_cv : A set from a scikit-learn splitter.

    Examples
    --------
    >>> cats = rs.datasets.cats()
    >>> light = cats["Bwt"] < 3
    >>> up = rs.make_splits({"analysis": light, "assessment": ~light}, cats)
    >>> down = rs.make_splits({"analysis": ~light, "assessment": light}, cats)
    >>> rs.manual_rset([up, down], ["Heavier", "Lighter"])
    # Manual resampling
    splits           id
    <split [97/47]>  Heavier
    <split [47/97]>  Lighter
    >>> drawn = np.random.default_rng(1).integers(144, size=(1000, 144))
    >>> splits = [rs.make_splits({"analysis": rows}, cats) for rows in drawn]
    >>> boots = rs.manual_rset(splits, bootstrap=True)
    >>> boots.pipe(rs.replicate, rs.stat.mean("Hwt")).pipe(rs.int_pctl)["method"].item()
    'percentile'
    """
    if not isinstance(splits, Iterable) or isinstance(splits, pd.DataFrame):
        raise ResampleTypeError(
            f"`splits` must be a list of splits, not {kind_of(splits)}. Write `[split]` for one."
        )
    if not check_flag("bootstrap", bootstrap) and (group is not None or strata is not None):
        raise ResampleValueError(
            "`group` and `strata` describe a bootstrap. Add `bootstrap=True`, or drop them."
        )
    snapshot = None
    draws = []
    schemes = []
    were_apparent = []
    for position, split in enumerate(splits):
        check_instance(f"splits[{position}]", split, Split, "Make one with `make_splits`.")
        snapshot = split.snapshot if snapshot is None else snapshot
        if split.snapshot != snapshot:
            raise ResampleValueError(
                f"`splits` must all divide the same data, and splits[{position}] has other data "
                'than the first. Make each with `make_splits({"analysis": ..., "assessment": '
                "...}, data)` from one frame."
            )
        draws.append(split.draw)
        schemes.append(split.scheme)
        were_apparent.append(split.id == "Apparent")
    if snapshot is None:
        raise ResampleValueError("`splits` must hold at least one split, and it is empty.")
    names = _checked_ids(ids, len(draws))
    apparent = tuple(
        number
        for number, draw in enumerate(draws)
        if (were_apparent[number] or names[number] == "Apparent") and same(draw.in_id, draw.out_id)
    )
    ordinary = [scheme for number, scheme in enumerate(schemes) if number not in apparent]
    scheme = evolve(_shared_scheme(ordinary), apparent=apparent)
    listed_ids = ListedIds(tuple((name,) for name in names))
    gathered = ResampleSet(snapshot, ListedDraws(tuple(draws)), scheme, listed_ids, FIXED_KEY)
    return _declared_bootstraps(gathered, group, strata) if bootstrap else gathered


def _checked_ids(ids: object, count: int) -> list[str]:
    if ids is None:
        return [NumberedIds("Split", count)[number][0] for number in range(count)]
    names = list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids]
    if not all(isinstance(name, str) for name in names):
        raise ResampleTypeError(
            f"`ids` must be text, not {listing(names, 3)}. Use `map(str, ids)`."
        )
    if len(names) != count or len(set(names)) != count:
        raise ResampleValueError(
            f"`ids` must give one distinct id to each of {counted(count, 'split')}, not "
            f"{listing(names) or 'none'}. Leave it out to have them numbered."
        )
    return [str(name) for name in names]


def _shared_scheme(schemes: list[Scheme]) -> Scheme:
    """Say what holds for all of these splits, so that no verb assumes more."""
    if not schemes:
        return Scheme("manual_rset", _TITLE, "apparent")
    first = schemes[0]

    def shared(field: str) -> Any:
        value = getattr(first, field)
        return value if all(same(getattr(s, field), value) for s in schemes) else None

    def design(scheme: Scheme) -> tuple[object, ...]:
        settings = {name: value for name, value in scheme.settings.items() if name != "times"}
        return scheme.name, scheme.kind, scheme.strata, scheme.groups, scheme.rows, settings

    drawn_alike = all(same(design(scheme), design(first)) for scheme in schemes)
    if drawn_alike and (first.is_bootstrap or not first.holds_rows_out):
        settings = {**first.settings, "times": len(schemes)}
        return evolve(first, title=_TITLE, settings=settings)
    if drawn_alike and has_timeline(first) and shared("time") is not None:
        return evolve(first, title=_TITLE)
    if not all(scheme.holds_rows_out for scheme in schemes):
        raise ResampleValueError(
            f"`splits` mixes splits of {listing(dict.fromkeys(s.name for s in schemes))} that were "
            "not drawn alike, and no verb can use them together. Make a set of each."
        )
    return Scheme(
        "manual_rset",
        _TITLE,
        "loo" if all(scheme.holds_out_one_row for scheme in schemes) else "holdout",
        groups=shared("groups"),
        time=shared("time"),
        rows=shared("rows"),
        settings={"lag": lag} if (lag := max(scheme.lag for scheme in schemes)) else {},
    )


def _declared_bootstraps(resamples: ResampleSet, group: object, strata: object) -> ResampleSet:
    """Make bootstraps of a hand-made set, unless its splits show that they are none."""
    if not resamples.scheme.holds_rows_out:
        raise ResampleValueError(
            f"`bootstrap=True` is for rows that you drew, and these splits come from "
            f"`{resamples.scheme.name}`. Drop `bootstrap=True`."
        )
    frame = resamples.snapshot.frame
    if group is None:
        units = Units.of_rows(frame, join_copies=False, strata=strata)
    else:
        units = Units.of_groups(frame, group, join_copies=False, strata=strata)
    codes = np.arange(len(frame)) if units.codes is None else units.codes
    if (codes < 0).any():
        raise ResampleValueError(
            "`group` and `strata` must have a value in every row of a hand-made bootstrap. "
            "Drop the incomplete rows before you draw."
        )
    stratification = strata_as_given(units, strata)
    of_unit = stratification.codes
    if of_unit is None:
        of_unit = np.zeros(len(units), dtype=np.intp)
    heads = first_rows(codes)

    ordinary = without_apparent(resamples)
    most_copies = 0
    for split in ordinary:
        counts = np.bincount(split.in_id, minlength=len(frame))
        most_copies = max(most_copies, int(counts.max()))
        if group is None:
            _check_sizes(split, np.bincount(of_unit, counts).astype(int), stratification.sizes)
        elif (counts != counts[heads][codes]).any():
            raise ResampleValueError(
                f"{split.id} holds only part of a group of {show(group)}, or some of its rows more "
                "often than others. Draw whole groups, or drop `group`."
            )
    if most_copies < 2 and (len(units) > 10 or len(ordinary) >= _ENOUGH_TO_REPEAT):
        raise ResampleValueError(
            "No analysis set repeats a row, so these splits are not bootstraps, and intervals from "
            "them would be too narrow. Draw with replacement, or drop `bootstrap=True`."
        )

    scheme = Scheme(
        "manual_rset",
        "Manual bootstrap sampling",
        "bootstrap",
        strata=None if strata is None else of_unit[codes],
        groups=None if group is None else codes,
        apparent=resamples.scheme.apparent,
        settings={"times": len(ordinary), **column_settings(units, group=group, strata=strata)},
    )
    draws = tuple(
        split.draw if number in scheme.apparent else _out_of_bag(split)
        for number, split in enumerate(resamples)
    )
    declared = evolve(resamples, sampler=ListedDraws(draws), scheme=scheme)
    return declared if scheme.apparent else hold_out_unseen_rows(declared)


def _check_sizes(split: Split, drawn: Ints, sizes: list[int]) -> None:
    if drawn.sum() != sum(sizes):
        raise ResampleValueError(
            f"A bootstrap draws as many rows as the data has ({sum(sizes):,}), and {split.id} has "
            f"{drawn.sum():,}, which would give intervals of the wrong width. If you drew whole "
            "groups, name their column as `group`."
        )
    if drawn.tolist() != sizes:
        raise ResampleValueError(
            f"{split.id} does not keep the size of each stratum, so it was not drawn within "
            "`strata`. Name the column that you drew within, or drop `strata`."
        )


def _out_of_bag(split: Split) -> Draw:
    """Hold out what a split did not draw. Refuse a split that was given other rows to hold out."""
    left_out = all_but(split.in_id, len(split.snapshot))
    if len(split.out_id) and not np.array_equal(np.sort(split.out_id), left_out):
        raise ResampleValueError(
            f"A bootstrap holds out the rows that it did not draw, and {split.id} holds out "
            'others. Leave "assessment" out of `make_splits`.'
        )
    return Draw(split.in_id)

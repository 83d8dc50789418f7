"""Strata: classes, or bins of a number, within which units are drawn."""

import unicodedata
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.checks import check_count, check_number
from resample.core.columns import as_levels, check_labels, plain
from resample.core.errors import ResampleValueError
from resample.core.frames import find_columns
from resample.core.messy_data import refuse_numbers_as_text
from resample.core.quantiles import interpolate
from resample.core.value import Record, immutable
from resample.core.warning import warn
from resample.core.wording import counted, listing, show
from resample.schemes.parts.codes import crossed, first_rows, value_codes
from resample.schemes.parts.units import Units
from resample.streams.replay import SeedSource

_MOST_NUMERIC_CLASSES = 5
_MOST_CLASSES_OF_DIGITS = 10
_LEAST_BIN = 20
_PUNCTUATION = "\t\n\r _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"


@immutable("strata")
class Strata(Record):
    """The stratum of each unit. Unstratified units form one stratum, and need no codes."""

    n_units: int
    small_codes: AnyArray | None = None  # in the narrowest dtype that holds them
    scattered: bool = False  # whether `pool` gave some units a stratum at random

    @property
    def codes(self) -> Ints | None:
        return None if self.small_codes is None else self.small_codes.astype(np.intp)

    @cached_property
    def sizes(self) -> list[int]:
        if self.small_codes is None:
            return [self.n_units]
        return list(np.bincount(self.small_codes).tolist())

    @cached_property
    def members(self) -> list[Ints]:
        """The units of each stratum, in their order."""
        if self.small_codes is None:
            return [np.arange(self.n_units)]
        return np.split(np.argsort(self.small_codes, kind="stable"), np.cumsum(self.sizes)[:-1])

    def titled(self, title: str) -> str:
        return title if self.small_codes is None else f"{title} using stratification"


def stratify(
    units: Units, strata: object, breaks: object, pool: object, source: SeedSource, least: int = 2
) -> Strata:
    """Check a scheme's three arguments and make its strata, each of at least `least` units."""
    bins = check_count("breaks", breaks, minimum=2)
    share = 0.0 if pool is None else check_number("pool", pool)
    if not 0 <= share < 1:
        raise ResampleValueError(
            f"`pool` must be a share from 0 to below 1, such as 0.1, not {show(pool)}."
        )
    if strata is None:
        return Strata(len(units))
    names = find_columns(units.snapshot.frame, strata, "strata")
    for name in names:
        check_labels(units.snapshot.frame[name], "strata", binned=True)
    if units.noun == "group" and units.codes is not None:
        _check_constant_in_groups(units.snapshot.frame, units.codes, names)
    frame = units.frame
    columns = [_classes_or_bins(frame[name], bins, units.noun) for name in names]
    codes = crossed([codes for codes, _ in columns], sort=True)
    rare = np.bincount(codes) / len(codes) < share
    scattered = bool(rare.any()) and not all(binned for _, binned in columns)
    if scattered:
        codes = _pool_at_random(codes, rare, source)
        if codes.max() == 0 and not rare.all():
            warn(
                f"`strata` is not used: `pool={share:g}` merged every class of {listing(names)} "
                "but the commonest into that one, which leaves one stratum. Lower `pool`, or "
                "leave it out."
            )
    codes = _pool_unsplittable(codes, least, names, units.noun)
    return Strata(len(units), codes.astype(np.min_scalar_type(int(codes.max()))), scattered)


def strata_as_given(units: Units, strata: object) -> Strata:
    """Make a stratum of each value, with no bins and no pooling, in the order of R's `factor`."""
    if strata is None:
        return Strata(len(units))
    frame = units.frame
    columns = []
    for name in find_columns(frame, strata, "strata"):
        check_labels(frame[name], "strata")
        codes, levels = as_levels(frame[name])
        is_text = all(isinstance(level, str) for level in levels)
        if is_text and not isinstance(frame[name].dtype, pd.CategoricalDtype):
            codes = _collated(levels)[codes]
        columns.append(codes)
    codes = crossed(columns, sort=True)
    return Strata(len(units), codes.astype(np.min_scalar_type(int(codes.max()))))


def _check_constant_in_groups(frame: pd.DataFrame, groups: Ints, names: Sequence[Hashable]) -> None:
    for name in names:
        values = value_codes(frame[name])
        mixed = len(
            np.unique(groups[(values[first_rows(groups)][groups] != values) & (groups >= 0)])
        )
        if mixed:
            raise ResampleValueError(
                f"`strata` must have one value in each group, and {show(name)} varies within "
                f"{counted(mixed, 'group')}. Stratify on a summary of the group, such as "
                f'`data.groupby(group)[{show(name)}].transform("max")`.'
            )


def _classes_or_bins(column: pd.Series, breaks: int, noun: str) -> tuple[Ints, bool]:
    """Code one complete column in R's order, and say whether it was cut into bins."""
    codes = value_codes(column)
    examples = np.empty(int(codes.max()) + 1, dtype=np.intp)
    examples[codes] = np.arange(len(codes))
    distinct = plain(column.iloc[examples])
    name = f"The `strata` column {show(column.name)}"
    if distinct.dtype.kind in "fiumM" and len(distinct) > _MOST_NUMERIC_CLASSES:
        numbers = distinct if distinct.dtype.kind == "f" else distinct.rank()  # Times, by order.
        return _bins(np.asarray(numbers, dtype=np.float64)[codes], breaks, name, noun), True
    # Digits that recur, as a store's number does, are labels.
    are_ids = len(column) >= 2 * len(distinct) and all(str(label).isdecimal() for label in distinct)
    if len(distinct) > _MOST_CLASSES_OF_DIGITS and not are_ids:
        remedy = 'If they are labels of classes, say so with `.astype("category")`.'
        refuse_numbers_as_text(distinct, name, remedy)
    if not all(map(pd.api.types.is_hashable, distinct)):  # Each list or dict is a class.
        return codes, False
    level_codes, levels = as_levels(distinct)
    return _collated(levels)[level_codes][codes], False


def _collated(levels: Sequence[object]) -> Ints:
    """Give the rank of each level when they are sorted as text."""
    return np.argsort(sorted(range(len(levels)), key=lambda i: _collation(str(levels[i]))))


def _collation(text: str) -> tuple[object, ...]:
    """Sort as R does in an English locale: by letter, then by accent, then small before capital."""
    letters = unicodedata.normalize("NFD", text)
    bare = [c for c in letters.casefold() if not unicodedata.combining(c)]
    ranks = [_PUNCTUATION.index(c) if c in _PUNCTUATION else ord(c) + 128 for c in bare]
    return ranks, letters.casefold(), letters.swapcase()


def _bins(values: Floats, breaks: int, name: str, noun: str) -> Ints:
    bins = max(1, min(breaks, len(values) // _LEAST_BIN))
    ordered = np.sort(values)
    cuts = _quantiles(ordered, np.arange(1, bins) / bins)
    codes = _renumbered(np.searchsorted(cuts[cuts > ordered[0]], values, side="left"))
    if bins < breaks:
        outcome = f"is cut into {bins} bins, not {breaks}" if bins > 1 else "is not used"
        warn(
            f"{name} {outcome}: a bin needs {_LEAST_BIN} {noun}s, and there are {len(values):,} "
            "in all. To choose the bins yourself, stratify on a column made with `pd.qcut`."
        )
    elif codes.max() == 0:
        warn(
            f"{name} is not used: so many of its values are tied that its quantiles make one bin. "
            "Stratify on a column that says whether a value is the common one."
        )
    return codes


def _quantiles(ordered: Floats, shares: Floats) -> Floats:
    """Type 7 quantiles (Hyndman and Fan 1996), rounded as in R so that bins hold the same rows."""
    rank = 1 + (len(ordered) - 1) * shares
    low = ordered[np.floor(rank).astype(int) - 1]
    high = ordered[np.ceil(rank).astype(int) - 1]
    return interpolate(low, high, rank - np.floor(rank))


def _pool_at_random(codes: Ints, rare: Bools, source: SeedSource) -> Ints:
    """Give each unit of a rare class one of the other classes, as rsample does."""
    if rare.all():
        warn(
            "`strata` is not used: every class is rarer than `pool`. Lower `pool`, or leave it out."
        )
        return np.zeros_like(codes)
    common = np.flatnonzero(~rare)
    moved = np.flatnonzero(rare[codes])
    codes = codes.copy()
    codes[moved] = common[source.stream("pool").sample(len(common), len(moved), replace=True)]
    return _renumbered(codes)


def _pool_unsplittable(codes: Ints, least: int, names: Sequence[Hashable], noun: str) -> Ints:
    """Join the strata that are too small, and if that is not enough, join the largest too."""
    sizes = np.bincount(codes)
    small = sizes < least
    if not small.any() or len(sizes) == 1:
        return codes
    total = int(sizes[small].sum())
    home = np.argmax(small) if total >= least else np.argmax(sizes)
    pooled = _renumbered(np.where(small[codes], home, codes))
    result = "" if pooled.max() else " That leaves one stratum, so `strata` is not used."
    warn(
        f"Pooled {counted(int(small.sum()), 'stratum', 'strata')} of {listing(names)} with fewer "
        f"than {least} {noun}s, too small to split ({counted(total, noun)} in all).{result} "
        "Merge rare classes yourself to choose where they go."
    )
    return pooled


def _renumbered(codes: Ints) -> Ints:
    """Close the gaps that unused codes leave."""
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]

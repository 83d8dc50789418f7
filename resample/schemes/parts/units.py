"""What a scheme draws: rows, whole groups, or rows together with their copies.

A scheme is written once, for units numbered from 0. `Units` turns its draws into rows of the
user's frame, past any rows that are left out.
"""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from resample.core.arrays import Ints, all_but
from resample.core.columns import check_labels
from resample.core.errors import ResampleValueError
from resample.core.frames import Snapshot, find_columns
from resample.core.value import Record, evolve, immutable
from resample.core.warning import warn
from resample.core.wording import left_out, listing, show
from resample.schemes.parts.codes import crossed, first_rows, is_missing, value_codes
from resample.schemes.parts.copies import find_copies, joined_by_copies, originals
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, Ids, Sampler, Scheme
from resample.streams.seeds import Key

KEEP_THE_ROWS = "Fill the values in to keep such rows."

# The name of one column, or a list of names.
ColumnNames = Hashable | Sequence[Hashable]


@immutable("units")
class Units(Record):
    """The data, and the unit that each row belongs to."""

    snapshot: Snapshot
    codes: Ints | None = None  # -1 for a row that is left out; None if every row is a unit
    noun: str = "row"

    @classmethod
    def of_rows(cls, data: object, *, join_copies: bool = True, **needed: object) -> "Units":
        """Take each row as a unit. `needed` gives, by argument, columns that must have a value."""
        snapshot = Snapshot.of(data)
        rows = _complete_rows(snapshot.frame, needed)
        copies = originals(snapshot.frame) if join_copies else None
        if rows is None:
            return cls(snapshot, copies, "row" if copies is None else "distinct row")
        codes = np.full(len(snapshot), -1, dtype=np.intp)
        codes[rows] = np.arange(len(rows)) if copies is None else pd.factorize(copies[rows])[0]
        return cls(snapshot, codes, "complete row" if copies is None else "distinct row")

    @classmethod
    def of_groups(
        cls, data: object, group: object, *, join_copies: bool = True, **needed: object
    ) -> "Units":
        """Take each value of the `group` columns as a unit, in order of first appearance."""
        snapshot = Snapshot.of(data)
        codes = group_codes(snapshot.frame, group, **needed)
        # A frame that bears no mark is taken at its word: its groups keep its copies together.
        copies = find_copies(snapshot.frame).originals if join_copies else None
        if copies is not None:
            codes = joined_by_copies(codes, copies)
        if codes.max() == 0:
            raise ResampleValueError(
                f"`group` must divide the rows into at least 2 groups, and {show(group)} has one "
                "value. Name a column that tells the groups apart, such as a subject's id."
            )
        names = find_columns(snapshot.frame, group, "group")
        if len(names) > 1 and codes.max() + 1 == (codes >= 0).sum():
            warn(
                f"A group is a combination of {listing(names)}, and each has one row, so rows that "
                "share only one of them are taken to be independent. Name one column in `group`, "
                "and put any other in the model, as in `+ C(year)`."
            )
        return cls(snapshot, codes, "group")

    def __len__(self) -> int:
        return len(self.snapshot) if self.codes is None else int(self.codes.max()) + 1

    @property
    def sizes(self) -> Ints:
        """The number of rows in each unit."""
        if self.codes is None:
            return np.ones(len(self), dtype=np.intp)
        return np.bincount(self.codes + 1)[1:]

    @property
    def frame(self) -> pd.DataFrame:
        """The first row of each unit."""
        if self.codes is None:
            return self.snapshot.frame
        return self.snapshot.take(first_rows(self.codes))

    def require_two(self) -> None:
        """Refuse data that has too few units to put one on each side."""
        if len(self) < 2:
            raise ResampleValueError(
                f"`data` must have at least 2 {self.noun}s to be split, not {len(self)}. "
                "Check the filter that made it."
            )

    def resamples(self, sampler: Sampler, scheme: Scheme, ids: Ids, key: Key) -> ResampleSet:
        """Make the set of rows from a sampler and a scheme that speak of units."""
        if self.codes is None:
            return ResampleSet(self.snapshot, sampler, scheme, ids, key)
        codes = self.codes
        rows = np.flatnonzero(self.codes >= 0)
        single = len(rows) == len(self) and bool((np.diff(codes[rows]) > 0).all())

        def by_row(by_unit: Ints | None) -> Ints | None:
            return None if by_unit is None else np.append(by_unit, -1)[codes]

        if scheme.rows is not None:
            rows = np.flatnonzero(np.isin(codes, scheme.rows))
        joined = codes if self.noun == "group" or not single else None
        scheme = evolve(
            scheme,
            strata=by_row(scheme.strata),
            groups=joined if scheme.groups is None else by_row(scheme.groups),
            time=by_row(scheme.time),
            rows=rows if len(rows) < len(codes) else None,
        )
        return ResampleSet(self.snapshot, UnitRows(sampler, codes, single), scheme, ids, key)


@immutable("unit_rows")
class UnitRows(Sampler):
    """The rows of the units that another sampler draws."""

    of_units: Sampler
    codes: Ints
    single: bool  # whether each unit is one row, so that rows can keep their drawn order

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        count = int(self.codes.max()) + 1
        kept = np.flatnonzero(self.codes >= 0)
        for draw in self.of_units.draws(indices):
            out = all_but(draw.in_id, count) if draw.out_id is None else draw.out_id
            if self.single:
                yield Draw(kept[draw.in_id], kept[out])
            else:
                yield Draw(self._rows(draw.in_id, count), self._rows(out, count))

    def _rows(self, units: Ints, count: int) -> Ints:
        times = np.bincount(units, minlength=count + 1)  # The spare last entry serves code -1.
        rows = np.flatnonzero((times > 0).take(self.codes))
        return rows if times.max() <= 1 else rows.repeat(times[self.codes[rows]])


def group_codes(frame: pd.DataFrame, group: object, **needed: object) -> Ints:
    """Number the groups in order of first appearance, with -1 for a row that is left out."""
    names = find_columns(frame, group, "group")
    for name in names:
        check_labels(frame[name], "groups")
    rows = _complete_rows(frame, {"group": names, **needed})
    kept = slice(None) if rows is None else rows
    codes = np.full(len(frame), -1, dtype=np.intp)
    codes[kept] = crossed([value_codes(frame[name].iloc[kept]) for name in names])
    return codes


def column_settings(units: Units, **arguments: object) -> dict[str, object]:
    """Give, for a scheme's settings, the columns that each argument names, if it names any."""
    return {
        argument: tuple(find_columns(units.snapshot.frame, columns, argument))
        for argument, columns in arguments.items()
        if columns is not None
    }


def _complete_rows(frame: pd.DataFrame, needed: dict[str, object]) -> Ints | None:
    """Find the rows that have a value in every needed column, or None if all have."""
    missing = np.zeros(len(frame), dtype=bool)
    culprits: dict[Hashable, str] = {}
    for argument, columns in needed.items():
        for name in [] if columns is None else find_columns(frame, columns, argument):
            absent = is_missing(frame[name])
            if absent.any():
                missing |= absent
                culprits.setdefault(name, argument)
    if not culprits:
        return None
    where = " or ".join(f"`{argument}`" for argument in dict.fromkeys(culprits.values()))
    where += f" ({listing(culprits)})"
    if missing.all():
        raise ResampleValueError(
            f"Every row has a missing value in {where}. Fill the values in, or name another column."
        )
    warn(f"{left_out(int(missing.sum()), where, both_sides=True)} {KEEP_THE_ROWS}")
    return np.flatnonzero(~missing)

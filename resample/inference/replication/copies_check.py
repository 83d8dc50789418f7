"""Finding out whether a user's function is misled by the copies in a bootstrap.

Copies of a row share its label, and copies of a group share its id. So `.loc` and alignment
multiply rows, and `groupby` or `drop_duplicates` merges what was drawn twice. To see whether that
happened, the function is run again on a resample whose copies have been *told apart*, by new labels
or new ids.

A changed result is not yet proof, since the function may use the labels' meaning: it may look them
up elsewhere, or do sums with an id. So each change is also tried on the same rows without their
copies, where it must make no difference. A random function is recognised, and left alone.
"""

import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.warning import warn
from resample.core.wording import show
from resample.engine.notes import Log
from resample.inference.replication.user_function import FunctionEvaluator
from resample.inference.statistic import TermValues
from resample.schemes.parts.codes import crossed, value_codes
from resample.splits.copy_marks import copy_numbers, with_fresh_index
from resample.splits.sampler import Draw

# One resample may give the same result by chance, as a median can. Short runs get one check.
_RESAMPLES_CHECKED = 3
_RESAMPLES_FOR_EACH_CHECK = 50
# A coin toss gives one result this often and another as often about once in a million times.
_REPEATS = 10
_MOST_IDS = 4
_SPARE_COLUMN = "resample.copy"
_TO_KEEP = 'If that is meant, pass `index="original"`.'
# scikit-learn's splitters that take no notice of groups.
_BLIND_SPLITTERS = (
    *("KFold", "StratifiedKFold", "ShuffleSplit", "StratifiedShuffleSplit"),
    *("LeaveOneOut", "LeavePOut"),
)


class _Change(NamedTuple):
    """One way to tell copies apart, and what to say if it changes the result."""

    apply: Callable[[pd.DataFrame, Ints], pd.DataFrame]  # to an analysis set, given its `in_id`
    message: str


def warn_of_copies(calls: FunctionEvaluator, values: TermValues, failed: set[int]) -> None:
    """Check a bootstrap's first resamples, and the first that failed."""
    resamples = calls.resamples
    count = min(_RESAMPLES_CHECKED, 1 + len(resamples) // _RESAMPLES_FOR_EACH_CHECK)
    check = _CopiesCheck(calls)
    for position in dict.fromkeys([*sorted(failed)[:1], *range(count)]):
        found = TermValues(
            values.terms, values.estimates[[position]], values.std_errors[[position]]
        )
        messages = check.run(resamples[position].draw, None if position in failed else found)
        for message in messages:
            warn(message, "copies")
        if messages:
            return


class _CopiesCheck:
    def __init__(self, calls: FunctionEvaluator) -> None:
        self._calls = calls
        self._scheme = calls.resamples.scheme
        self._data = calls.resamples.snapshot.frame
        self._name = f"`statistic` ({calls.statistic.title})"
        groups = self._scheme.groups
        self._units = np.arange(len(self._data)) if groups is None else groups

    def run(self, draw: Draw, found: TermValues | None) -> list[str]:
        """Say what is wrong with the result that `draw` gave, which is None if it failed."""
        distinct = Draw(pd.unique(draw.in_id))
        if len(distinct.in_id) == len(draw.in_id):
            return []
        if found is not None:
            found = self._without_counts(found, distinct.in_id, len(draw.in_id))
        with _watching_splitters() as sizes:
            apart = self._result(draw, self._changes)
        if any(len(distinct.in_id) < size <= len(draw.in_id) for size in sizes):
            return [self._leak_message]
        if self._calls.is_random or _same(found, apart) or not self._repeats(found, draw, [], 1):
            return []
        control = self._result(distinct, [])
        if control is None:
            return []
        harmless = [c for c in self._changes if _same(control, self._result(distinct, [c]))]
        apart = self._result(draw, harmless) if harmless else None
        if apart is None or _same(found, apart):
            return []
        if not (self._repeats(apart, draw, harmless) and self._repeats(found, draw, [])):
            return []
        causes = [c for c in harmless if not _same(found, self._result(draw, [c]))]
        # New ids also make whole rows distinct, so the last change names the cause if it can.
        if any(cause is self._changes[-1] for cause in causes):
            causes = self._changes[-1:]
        return [cause.message for cause in causes or harmless[:1]]

    def _repeats(
        self, result: TermValues | None, draw: Draw, changes: list[_Change], times: int = _REPEATS
    ) -> bool:
        """Tell whether a result is no accident, since the function may have its own generator."""
        return all(_same(result, self._result(draw, changes)) for _ in range(times))

    def _without_counts(self, found: TermValues, distinct: Ints, size: int) -> TermValues:
        """Pass over a term that counts the distinct rows or groups, which is surely meant."""
        counts = [len(distinct), size - len(distinct), len(np.unique(self._units[distinct]))]
        is_count = np.isin(found.estimates, [*counts, *(count / size for count in counts)])
        return found._replace(estimates=np.where(is_count, np.nan, found.estimates))

    def _result(self, draw: Draw, changes: list[_Change]) -> TermValues | None:
        with Log().attempt(0):
            frame = self._calls.frame(draw)
            for change in changes:
                frame = change.apply(frame, draw.in_id)
            return self._calls.call(frame, draw)
        return None

    @cached_property
    def _changes(self) -> list[_Change]:
        changes = []
        if self._calls.statistic.index is None:
            message = (
                f"The result of {self._name} depends on the repeated labels in a resample's index: "
                "`.loc`, `.drop`, joins and alignment find every copy of a row for each of its "
                f'labels. Pass `index="fresh"` to give each row a label of its own. {_TO_KEEP}'
            )
            changes.append(_Change(with_fresh_index, message))
        for name in self._ids():
            changes.append(_Change(partial(self._with_new_ids, name), self._merge_message(name)))
        message = (
            f"{self._name} drops the copies of a row, as `drop_duplicates` does, so each resample "
            "shrinks to about 63% of the data and the spread is wrong. Remove duplicates from the "
            f"data before resampling. {_TO_KEEP}"
        )
        return [*changes, _Change(_with_spare_column, message)]

    def _ids(self) -> list[Hashable]:
        """List the columns whose every value lies within one unit: its id, or that of a part."""
        group: Any = self._scheme.settings.get("group") or ()
        ids = [name for name in group if name in self._data]
        rows = self._calls.rows
        for name, column in self._data.items():
            if len(ids) < _MOST_IDS and name not in ids and column.dtype.kind in "iuOUS":
                # The first rows turn most columns away at no cost.
                parts = (rows[:200], rows)
                if all(_is_nested(column.iloc[part], self._units[part]) for part in parts):
                    ids.append(name)
        return ids

    def _with_new_ids(self, name: Hashable, frame: pd.DataFrame, in_id: Ints) -> pd.DataFrame:
        """Give each copy of each value a new id, in an order that says nothing of the old."""
        old = frame[name]
        values = value_codes(old)
        codes = pd.factorize(copy_numbers(self._units, in_id) * (len(old) + 1) + values)[0]
        stream = self._calls.key.stream("copies")
        count = int(codes.max()) + 1
        numbers = np.cumsum(2 + stream.sample(7, count, replace=True))[stream.sample(count)][codes]
        new = pd.Series(numbers, frame.index)
        if old.dtype.kind == "M":
            new = pd.to_datetime(3600 * new, unit="s")
        elif old.dtype.kind not in "iuf":
            new = new.astype(str).radd("id ")
        if isinstance(old.dtype, pd.CategoricalDtype):
            new = new.astype("category")
        frame[name] = new.where(values >= 0).array
        return frame

    def _merge_message(self, name: Hashable) -> str:
        start = f"{self._name} merges the copies that share a value of {show(name)}, as `groupby`, "
        start += "`merge` and `drop_duplicates` do, so the spread of the replicates is wrong. "
        if self._scheme.unit != "group":
            remedy = "Each value is one row of the data, so compute on the rows as they stand."
        elif self._scheme.copy_id is None:
            remedy = 'Draw with `group_bootstraps(..., copy_id="copy")`, and group by "copy" too.'
        else:
            remedy = f"Group by {show(self._scheme.copy_id)} too, which tells the copies apart."
        return f"{start}{remedy} {_TO_KEEP}"

    @property
    def _leak_message(self) -> str:
        return (
            f"{self._name} splits a resample with scikit-learn, which puts copies of a row on both "
            "sides, so a model is scored on rows that it was trained on. Pass "
            "`cv=rs.vfold_cv(data)`, which keeps copies together; or, for the uncertainty of a "
            f"model's score, use `fit_resamples` and `int_metrics`. {_TO_KEEP}"
        )


def _is_nested(column: "pd.Series[Any]", units: Ints) -> bool:
    codes = value_codes(column)
    present = codes >= 0
    unit_of_value = np.zeros(len(codes), dtype=np.intp)
    unit_of_value[codes[present]] = units[present]
    return bool(present.any() and (unit_of_value[codes[present]] == units[present]).all())


def _with_spare_column(frame: pd.DataFrame, in_id: Ints) -> pd.DataFrame:
    """Add noise in which the copies of a row differ, and rows that are alike in the data agree."""
    appearances = np.asarray(pd.Series(in_id).groupby(in_id).cumcount(), dtype=np.intp)
    alike = crossed([appearances, *(value_codes(column) + 1 for _, column in frame.items())])
    frame[_SPARE_COLUMN] = 1e6 * np.sin(1.0 + alike**2)
    return frame


def _same(before: TermValues | None, after: TermValues | None) -> bool:
    """Tell whether every term that had a value still has it. None stands for a failure."""
    if before is None or after is None:
        return before is after
    known = ~np.isnan(before.estimates)
    old = before.estimates[known]
    new = after.under(before.terms).estimates[known]
    return bool(np.allclose(old, new, rtol=1e-6, atol=1e-12))


@contextmanager
def _watching_splitters() -> Iterator[set[int]]:
    """Record how many rows scikit-learn's plain splitters are given, unless a profiler is on."""
    sizes: set[int] = set()
    if "sklearn.model_selection" not in sys.modules or sys.getprofile() is not None:
        yield sizes
        return

    def watch(frame: FrameType, event: str, _: object) -> None:
        if event == "call" and frame.f_code.co_name == "split":
            splitter = type(frame.f_locals.get("self"))
            if splitter.__module__.startswith("sklearn.") and splitter.__name__ in _BLIND_SPLITTERS:
                rows = frame.f_locals.get("X", ())
                sizes.add(rows.shape[0] if hasattr(rows, "shape") else len(rows))

    sys.setprofile(watch)
    try:
        yield sizes
    finally:
        sys.setprofile(None)

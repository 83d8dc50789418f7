"""Nested resampling: a set of inner resamples within each outer analysis set."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, overload

import attrs
import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.display import Card
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import Data, Snapshot
from resample.core.value import Record, Value, evolve, immutable
from resample.core.verbs import verb
from resample.core.warning import collecting, warn
from resample.core.wording import counted, kind_of
from resample.schemes.parts.copies import originals
from resample.schemes.parts.units import Units
from resample.splits.copy_marks import unmark
from resample.splits.resample_set import ResampleSet, check_resamples, require_scheme
from resample.splits.sampler import Ids, ListedDraws, ListedIds, Sampler, Scheme
from resample.splits.split import Split, analysis
from resample.streams.seeds import FIXED_KEY, Key

MakeResamples = Callable[[pd.DataFrame], ResampleSet | Split]


@immutable("inner_plan")
class InnerPlan(Record):
    """A set of resamples without its data, which is the distinct rows of an outer analysis set."""

    sampler: Sampler
    scheme: Scheme
    ids: Ids
    key: Key
    selection: Sequence[int] | None

    def within(self, outer: Split, copies: Ints | None) -> ResampleSet:
        units = Units(Snapshot(analysis(outer)), _distinct_codes(outer, copies))
        made = units.resamples(self.sampler, self.scheme, self.ids, self.key)
        return evolve(made, selection=self.selection)


def _distinct_codes(outer: Split, copies: Ints | None) -> Ints | None:
    """Number the distinct analysis rows in the data's order, or give None if none repeats."""
    rows = outer.in_id if copies is None else copies[outer.in_id]
    distinct, codes = np.unique(rows, return_inverse=True)
    return codes if len(distinct) < len(rows) else None


@immutable("nested_resample_set")
class NestedResampleSet(ResampleSet):
    """The outer splits of `nested_cv`, each with inner resamples of its analysis set.

    Attributes
    ----------
    inner_resamples : sequence of ResampleSet
        One for each outer split, looked up by position, slice or id. Its positions count within
        ``analysis(split)``.
    outer : ResampleSet
        The outer splits alone, as an ordinary set.

    See Also
    --------
    nested_cv : Makes one.
    fit_nested : Tunes and scores on one.

    Examples
    --------
    >>> cats = rs.datasets.cats()
    >>> folds = rs.vfold_cv(cats, v=3, seed=1)
    >>> nested = rs.nested_cv(cats, folds, lambda rows: rs.vfold_cv(rows, v=4, seed=2))
    >>> nested.inner_resamples["Fold2"][0]
    <Analysis/Assess/Total> <72/24/96>
    """

    outer_scheme: Scheme = attrs.field(kw_only=True)
    plans: dict[int, InnerPlan] = attrs.field(kw_only=True)  # by the number of the outer split
    copies: Ints | None = attrs.field(kw_only=True)  # each row's original, if the data has copies

    @property
    def inner_resamples(self) -> "InnerResamples":
        return InnerResamples(self)

    @property
    def outer(self) -> ResampleSet:
        return ResampleSet(
            self.snapshot, self.sampler, self.outer_scheme, self.all_ids, self.key, self.selection
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, NestedResampleSet):
            return NotImplemented
        pairs = zip(self.inner_resamples, other.inner_resamples, strict=True)
        return self.outer == other.outer and all(mine == theirs for mine, theirs in pairs)

    def __hash__(self) -> int:
        return super().__hash__()


@immutable("inner_resamples")
class InnerResamples(Value, Sequence[ResampleSet]):
    """The inner sets of a nested set. Each gets its data when it is asked for."""

    nested: NestedResampleSet

    def __len__(self) -> int:
        return len(self.nested)

    @overload
    def __getitem__(self, index: int | np.integer[Any] | str | tuple[str, str]) -> ResampleSet: ...

    @overload
    def __getitem__(self, index: slice) -> "InnerResamples": ...

    def __getitem__(self, index: Any) -> "ResampleSet | InnerResamples":
        nested = self.nested
        if isinstance(index, slice):
            return InnerResamples(nested[index])
        plan = nested.plans[nested.numbers[nested._position(index)]]
        return plan.within(nested[index], nested.copies)

    def _card(self) -> Card:
        title = str(self.nested.scheme.settings["inside"])
        return Card(f"Inner resamples of {counted(len(self), 'split')}: {title}")


@verb
def nested_cv(
    data: Data, outside: MakeResamples | ResampleSet, inside: MakeResamples
) -> NestedResampleSet:
    """Resample within each analysis set of an outer scheme.

    Choose it to score a model together with its tuning: `fit_nested` tunes on the inner resamples
    and scores on the outer assessment rows, which the tuning never saw. If the outer scheme is a
    bootstrap, `inside` is given the distinct rows, in the data's order, and all copies of a row
    then go where that row went.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows to resample.
    outside : callable or ResampleSet
        A function from a frame to resamples, or resamples of `data` that are already made.
    inside : callable
        A function from a frame to resamples of that frame, with its rows as they are. It is
        called now, once for each outer split.

    Returns
    -------
    NestedResampleSet
        The outer splits, with `inner_resamples`.

    See Also
    --------
    fit_nested : Tunes on the inner resamples and scores on the outer.

    Examples
    --------
    >>> rs.nested_cv(
    ...     rs.datasets.cats(),
    ...     outside=lambda rows: rs.vfold_cv(rows, v=2, seed=1),
    ...     inside=lambda rows: rs.bootstraps(rows, times=10, seed=2),
    ... )
    # Nested resampling. Outer: 2-fold cross-validation. Inner: Bootstrap sampling
    splits           id
    <split [72/72]>  Fold1
    <split [72/72]>  Fold2
    """
    snapshot = Snapshot.of(data)
    if not isinstance(outside, ResampleSet):
        outer = _run("outside", outside, snapshot.copy())
    elif outside.snapshot == snapshot:
        outer = _with_held_out_rows("outside", outside)
    else:
        raise ResampleValueError(
            "`outside` holds resamples of other data. Pass that data, as `outside.data`."
        )
    copies = originals(outer.snapshot.frame)
    with _one_warning_a_cause(len(outer)):
        made = {
            n: _plan(inside, split, copies) for n, split in zip(outer.numbers, outer, strict=True)
        }
    first = made[outer.numbers[0]]
    scheme = evolve(
        outer.scheme,
        name="nested_cv",
        title=f"Nested resampling. Outer: {outer.scheme.title}. Inner: {first.scheme.title}",
        kind="nested",
        settings={"outside": outer.scheme.title, "inside": first.scheme.title},
    )
    return NestedResampleSet(
        **{**outer._fields(), "scheme": scheme},
        outer_scheme=outer.scheme,
        plans=made,
        copies=copies,
    )


def _plan(inside: MakeResamples, outer: Split, copies: Ints | None) -> InnerPlan:
    frame = analysis(outer)
    codes = _distinct_codes(outer, copies)
    if codes is not None:
        frame = frame.take(np.unique(codes, return_index=True)[1])
    unmark(frame)
    inner = _run("inside", inside, frame.copy())
    theirs = inner.snapshot.frame
    # Labels tell rows apart only if they are distinct and were not just reset.
    if frame.index.is_unique and not isinstance(theirs.index, pd.RangeIndex):
        same_rows = theirs.index.equals(frame.index)
    else:
        shared = [name for name in frame if name in theirs]
        same_rows = (
            theirs[shared].reset_index(drop=True).equals(frame[shared].reset_index(drop=True))
        )
    if not same_rows:
        raise ResampleValueError(
            "`inside` must resample the frame that it is given, and it dropped, reordered or "
            "changed rows. Sort and filter `data` before `nested_cv`, and write, for example, "
            "`inside=lambda rows: vfold_cv(rows, v=5)`."
        )
    return InnerPlan(inner.sampler, inner.scheme, inner.all_ids, inner.key, inner.selection)


def _run(name: str, make: object, frame: pd.DataFrame) -> ResampleSet:
    if not callable(make):
        raise ResampleTypeError(
            f"`{name}` must be a function of a frame, not {kind_of(make)}. "
            f"Write, for example, `{name}=lambda rows: vfold_cv(rows, v=5)`."
        )
    made = make(frame)
    if isinstance(made, Split) and made.val_id is None:
        ids = ListedIds((("Split1",),))
        made = ResampleSet(made.snapshot, ListedDraws((made.draw,)), made.scheme, ids, FIXED_KEY)
    return _with_held_out_rows(name, check_resamples(made, f"{name}(data)"))


def _with_held_out_rows(name: str, resamples: ResampleSet) -> ResampleSet:
    why = "It needs one level of splits with held-out rows: use `vfold_cv` or `bootstraps`."
    scheme = check_resamples(resamples, name).scheme
    require_scheme(resamples, scheme.holds_rows_out and not scheme.is_nested, f"`{name}`", why)
    return resamples


@contextmanager
def _one_warning_a_cause(n_outer: int) -> Iterator[None]:
    """Merge the warnings of the inner schemes, which differ only in their counts."""
    with collecting() as caught:
        yield
    causes = defaultdict(list)
    for cause, text in caught:
        causes[cause].append(text)
    for messages in causes.values():
        warn(f"Inside {len(messages):,} of {n_outer:,} outer splits; in the first: {messages[0]}")

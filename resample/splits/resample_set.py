"""A sequence of splits of one snapshot of the data."""

import numbers
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NoReturn, Self, overload

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.checks import check_instance, check_memory
from resample.core.display import Card
from resample.core.errors import (
    NotATableError,
    ResampleIndexError,
    ResampleTypeError,
    ResampleValueError,
    UnknownNameError,
)
from resample.core.frames import Snapshot
from resample.core.tidy import long_table
from resample.core.value import Value, evolve, immutable, same
from resample.core.warning import warn
from resample.core.wording import counted, kind_of, show, suggestion
from resample.splits.sampler import Draw, Ids, Sampler, Scheme
from resample.splits.split import Split
from resample.streams.seeds import Key

_ROWS_SHOWN = 10


def _not_a_table(_: object) -> NoReturn:
    raise NotATableError(
        "A set of resamples is not a table. For a table of its rows, use `tidy(resamples)`; for "
        'one of its splits, `pd.DataFrame({"splits": list(resamples), "id": resamples.ids})`.'
    )


@immutable("resample_set")
class ResampleSet(Value, Sequence[Split]):
    """An immutable sequence of splits, as `bootstraps` or `vfold_cv` returns.

    It holds the data once, and draws a split's rows when that split is asked for. Look splits up
    by position, slice or id. A set also serves as ``cv=`` in scikit-learn.

    Attributes
    ----------
    ids : list of str
        One distinct id for each split. Repeated folds read ``"Repeat1/Fold01"``; tables hold the
        two parts as `id` and `id2`.
    data : pandas.DataFrame
        A copy of the whole data.

    See Also
    --------
    fit_resamples : Scores a model on a set.
    replicate : Computes a statistic on a set.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=3, seed=rs.RStream(104))
    >>> boots
    # Bootstrap sampling
    splits            id
    <split [144/52]>  Bootstrap1
    <split [144/55]>  Bootstrap2
    <split [144/54]>  Bootstrap3
    >>> boots["Bootstrap2"]
    <Analysis/Assess/Total> <144/55/144>
    """

    snapshot: Snapshot
    sampler: Sampler
    scheme: Scheme
    all_ids: Ids
    key: Key  # seeds whatever else is random: a forest, the noise of a prediction
    selection: Sequence[int] | None = None  # the sampler's resamples that a slice kept

    # `pd.DataFrame(resamples)` takes a sequence for an array, and asks for one of these.
    ndim = property(_not_a_table)
    dtype = property(_not_a_table)

    @property
    def numbers(self) -> Sequence[int]:
        """Each split's number in the sampler, which slicing does not change."""
        return range(len(self.all_ids)) if self.selection is None else self.selection

    @property
    def ids(self) -> list[str]:
        return ["/".join(self.all_ids[number]) for number in self.numbers]

    @property
    def data(self) -> pd.DataFrame:
        return self.snapshot.copy()

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[Split]:
        return map(self._split, self.numbers, self.sampler.draws(self.numbers))

    @overload
    def __getitem__(self, index: int | np.integer[Any] | str | tuple[str, str]) -> Split: ...

    @overload
    def __getitem__(self, index: slice) -> Self: ...

    def __getitem__(self, index: object) -> Split | Self:
        if isinstance(index, slice):
            return evolve(self, selection=self.numbers[index])
        number = self.numbers[self._position(index)]
        return self._split(number, next(self.sampler.draws([number])))

    def __contains__(self, item: object) -> bool:
        return item in self._positions if isinstance(item, str) else super().__contains__(item)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ResampleSet):
            return NotImplemented
        if self.scheme.kind != other.scheme.kind or self.snapshot != other.snapshot:
            return False
        if same(self._fields(), other._fields()):
            return True
        # The data is known to match, so the splits share one snapshot and skip that comparison.
        mine = evolve(self, snapshot=other.snapshot)
        return self.ids == other.ids and all(a == b for a, b in zip(mine, other, strict=True))

    def __hash__(self) -> int:
        return hash((self.scheme.kind, len(self), len(self.snapshot)))

    def split(
        self, X: Any = None, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[Ints, Ints]]:
        """Give the analysis and assessment positions of each split, as scikit-learn asks.

        `X` must hold the rows of the set's data, in their order. An ``Apparent`` split is skipped.
        """
        why = "It needs held-out rows: use `vfold_cv` or `bootstraps`."
        require_scheme(self, self.scheme.holds_rows_out, "scikit-learn's `cv=`", why)
        warn_of_leaks(self)
        if X is not None:
            self._check_same_rows(X)
        lag = self.scheme.lag
        return ((s.in_id.copy(), s.out_id[lag:].copy()) for s in without_apparent(self))

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Count the splits that `split` gives."""
        return len(without_apparent(self))

    def _check_same_rows(self, X: Any) -> None:
        n_rows = X.shape[0] if hasattr(X, "shape") else len(X)
        remedy = "Make the resamples from the very frame that `X` comes from."
        if n_rows != len(self.snapshot):
            raise ResampleValueError(
                f"`X` has {counted(n_rows, 'row')}, and the resamples were drawn from "
                f"{len(self.snapshot):,}. {remedy}"
            )
        ours = self.snapshot.frame.index
        if isinstance(X, pd.DataFrame | pd.Series) and not X.index.equals(pd.RangeIndex(n_rows)):
            relabelled = ours.nlevels != X.index.nlevels or not X.index.isin(ours).all()
            if not relabelled and not X.index.equals(ours):
                raise ResampleValueError(f"`X` has the data's rows in another order. {remedy}")

    def _split(self, number: int, draw: Draw) -> Split:
        return Split(self.snapshot, draw, self.scheme, "/".join(self.all_ids[number]))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.ids)}

    def _position(self, index: object) -> int:
        if isinstance(index, tuple) and all(isinstance(part, str) for part in index):
            index = "/".join(index)
        if isinstance(index, str):
            if index not in self._positions:
                raise UnknownNameError(
                    f"No split has the id {show(index)}. {suggestion(index, self.ids, 'ids')}"
                )
            return self._positions[index]
        if isinstance(index, bool) or not isinstance(index, numbers.Integral):
            raise ResampleTypeError(
                f"Look a split up by position, slice or id, not by {kind_of(index)}."
            )
        if not -len(self) <= int(index) < len(self):
            raise ResampleIndexError(
                f"Position {index} is outside this set of {counted(len(self), 'split')}. "
                "Positions start at 0."
            )
        return int(index)

    def _card(self) -> Card:
        shown = self[:_ROWS_SHOWN]
        ids = id_columns(shown)
        sizes = [f"<split [{len(s.in_id)}/{len(s.out_id)}]>" for s in shown]
        more = len(self) - len(shown)
        return Card(
            self.scheme.title,
            header=["splits", *ids],
            rows=list(zip(sizes, *ids.values(), strict=True)),
            footer=f"... and {counted(more, 'more split')}" if more else "",
        )


def check_resamples(resamples: object, name: str = "resamples") -> ResampleSet:
    """Accept a `ResampleSet` that has a split."""
    remedy = (
        'Wrap it with `manual_rset([split], ["Split1"])`, or score it with `last_fit`.'
        if isinstance(resamples, Split)
        else "Make one with `bootstraps(data)` or `vfold_cv(data)`."
    )
    checked = check_instance(name, resamples, ResampleSet, remedy)
    if not len(checked):
        raise ResampleValueError(f"`{name}` holds no splits. Check the slice that made it.")
    return checked


def require_scheme(resamples: ResampleSet, is_valid: bool, verb_name: str, why: str) -> None:
    """Refuse a scheme for which a method is not valid. `why` gives the reason and the remedy."""
    if not is_valid:
        raise ResampleValueError(
            f"{verb_name} cannot use resamples from `{resamples.scheme.name}`. {why}"
        )


def warn_of_leaks(resamples: ResampleSet) -> None:
    """Before scoring held-out rows, pass on what the scheme knows against them."""
    if resamples.scheme.caveat is not None:
        warn(resamples.scheme.caveat)


def without_apparent(resamples: ResampleSet) -> ResampleSet:
    """Drop the ``Apparent`` splits, which never enter an average."""
    apparent = resamples.scheme.apparent
    numbers = resamples.numbers
    if not any(number in numbers for number in apparent):
        return resamples
    if apparent == (numbers[-1],):
        return resamples[:-1]
    return evolve(resamples, selection=tuple(n for n in numbers if n not in apparent))


def id_columns(resamples: ResampleSet, positions: Ints | None = None) -> dict[str, list[str]]:
    """Give a table's `id` column, and `id2` if there is one, for these positions in the set."""
    ids = [resamples.all_ids[number] for number in resamples.numbers]
    chosen = ids if positions is None else [ids[position] for position in positions.tolist()]
    names = ("id", "id2")[: len(resamples.all_ids[0])]
    return {name: [parts[level] for parts in chosen] for level, name in enumerate(names)}


@long_table.register
def _set_table(x: ResampleSet) -> pd.DataFrame:
    if not len(x):
        return pd.DataFrame(columns=[*id_columns(x), "row", "data"])
    size = max(len(split.in_id) + len(split.out_id) for split in (x[0], x[-1]))
    check_memory(
        80 * size * len(x),
        f"The table of {len(x):,} splits of {size:,} rows",
        "Tidy a slice of the set, such as `resamples[:10]`.",
    )
    tables = [long_table(split) for split in x]
    ids = pd.DataFrame(id_columns(x)).take(np.arange(len(x)).repeat([len(t) for t in tables]))
    return pd.concat([ids.reset_index(drop=True), pd.concat(tables, ignore_index=True)], axis=1)

"""The right side of a formula once it has met the data: a way to build design matrices."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.columns import distinct_labels, is_time, plain
from resample.core.errors import ResampleValueError
from resample.core.frames import no_such_column
from resample.core.messy_data import folded, warn_of_variants
from resample.core.value import Portable, Record, evolve, immutable
from resample.core.wording import show
from resample.formula.factors.contrasts import Block, recode_terms
from resample.formula.factors.factor import LEVELS, Factor
from resample.formula.functions.recoding import categorical
from resample.formula.parsing.term_algebra import FormulaTerm
from resample.formula.program import Names, namespace
from resample.formula.used_columns import UsedColumns, incomplete

DesignState = dict[int, Names]  # what each factor learned from one analysis set
_Levels = tuple[tuple[int, tuple[Any, ...]], ...]  # pairs of a factor's number and its levels


class DesignInputs(NamedTuple):
    """A frame as a formula reads it: whatever is row-wise, computed once for the complete rows."""

    frame: pd.DataFrame
    rows: Ints  # their positions in the frame
    values: dict[int, Any]  # for each factor, what `Factor.read` gives


class DesignMatrix(NamedTuple):
    x: Floats  # (rows, columns)
    offset: Floats | None  # (rows,)

    def take(self, rows: Any) -> "DesignMatrix":
        return DesignMatrix(self.x[rows], None if self.offset is None else self.offset[rows])


class DesignTerm(NamedTuple):
    """A term of the formula, such as `g` or `g:x`, and its columns in the design."""

    name: str
    factors: frozenset[int]
    columns: Ints

    def contains(self, other: "DesignTerm") -> bool:
        """Tell whether this is an interaction that has all the other's factors, and more."""
        return self.factors > other.factors


@immutable("design")
class Design(Record):
    """The schema of a design matrix. It holds no data, and nothing learned from a resample."""

    factors: dict[int, Factor]
    blocks: tuple[Block, ...]
    names: tuple[str, ...]
    offsets: tuple[int, ...]  # the factors that add up to the offset
    variables: Portable[dict[str, Any]]
    takes_missing: bool  # whether NaN in a predictor is passed on to the model
    times: tuple[str, ...]  # the stand-in names of the columns that hold dates or durations
    strata: tuple[int, ...] = ()  # the factor that crosses the `strata` terms, if there are any
    raw: bool = False  # whether the model gets `frame`, so that bare columns go unchecked
    written: tuple[FormulaTerm, ...] = ()  # the terms but the intercept, in the formula's order
    bare: tuple[int, ...] = ()  # the factors that are a column as it stands, and a term
    contrasts: Portable[dict[int, Any]] | None = None  # the user's, of factors that learn levels
    unfilled: tuple[Hashable, ...] = ()  # the columns to which `takes_missing` does not apply

    @property
    def columns(self) -> dict[str, Hashable]:
        """Map stand-in names to the labels of the columns that are used."""
        return {name: label for f in self.factors.values() for name, label in f.columns.items()}

    @cached_property
    def is_fixed(self) -> bool:
        """Tell whether one matrix serves every resample."""
        return all(factor.program.is_fixed for factor in self.factors.values())

    @cached_property
    def is_opaque(self) -> bool:
        """Tell whether a row's values may depend on the rows that it is evaluated with."""
        return any(factor.program.opaque for factor in self.factors.values())

    @cached_property
    def learns_levels(self) -> bool:
        """Tell whether resamples may differ in their columns, as under `pool_rare`. See `given`."""
        return any(factor.learns_levels for factor in self.factors.values())

    def given(self, state: DesignState) -> "Design":
        """Give the design of the analysis set that `state` was learned from.

        It is this one, unless pooling has left that set other levels than the whole data. `values`,
        `matrix` and `frame` follow it, so take `names`, `blocks` and `priority` from it too.
        """
        if not self.learns_levels:
            return self
        learned = {n: state[n][LEVELS] for n, f in self.factors.items() if f.learns_levels}
        key = tuple(
            (n, levels) for n, levels in learned.items() if levels != self.factors[n].levels
        )
        return self._with_levels(key) if key else self

    def as_fitted(self, state: DesignState) -> "Design":
        """Give the design of one fit, which judges new rows by the levels of its analysis set."""
        design = self.given(state)
        pooled = {n: f.with_pooling_of(state[n]) for n, f in design.factors.items() if f.pooling}
        return evolve(design, factors=design.factors | pooled) if pooled else design

    @cached_property
    def _with_levels(self) -> Callable[[_Levels], "Design"]:
        @lru_cache(maxsize=16)
        def with_levels(key: _Levels) -> Design:
            changed = {n: evolve(self.factors[n], levels=levels) for n, levels in key}
            contrasts = {} if self.contrasts is None else self.contrasts.content
            blocks, names = recode_terms(self.blocks, self.factors, changed, contrasts)
            return evolve(self, factors=self.factors | changed, blocks=blocks, names=names)

        return with_levels

    @property
    def has_intercept(self) -> bool:
        return bool(self.blocks) and not self.blocks[0].factors

    @cached_property
    def priority(self) -> Ints:
        """List the columns in R's order, in which the later of two aliased ones is dropped."""
        ranks = [block.rank for block in self.blocks for _ in range(block.start, block.stop)]
        return np.argsort(ranks, kind="stable")

    @cached_property
    def terms(self) -> tuple[DesignTerm, ...]:
        """List the terms but the intercept, in R's order: by degree, then as written."""
        terms = []
        for rank in sorted({block.rank for block in self.blocks if block.factors}):
            blocks = [block for block in self.blocks if block.rank == rank]
            numbers = max((block.factors for block in blocks), key=len)
            name = ":".join(self.factors[number].name for number in numbers)
            columns = np.concatenate([np.arange(block.start, block.stop) for block in blocks])
            terms.append(DesignTerm(name, frozenset(numbers), columns))
        return tuple(terms)

    @cached_property
    def _names(self) -> Names:
        return namespace(self.variables.content)

    def read(self, frame: pd.DataFrame, name: str) -> DesignInputs:
        """Take in new rows. Those that are incomplete are left out."""
        for label in self.columns.values():
            if label not in frame.columns:
                raise no_such_column(frame, label, "The formula", name)
        columns = {stand_in: plain(frame[label]) for stand_in, label in self.columns.items()}
        checked = {name for f in self.factors.values() if not f.is_raw for name in f.columns}
        for stand_in, column in columns.items():
            if (
                stand_in in checked
                and is_time(column) != (stand_in in self.times)
                and column.count()
            ):
                then = "dates or times" if stand_in in self.times else "no dates or times"
                how = ", with `pd.to_datetime` for dates" if stand_in in self.times else ""
                raise ResampleValueError(
                    f"The column {show(column.name)} held {then} when the model was fitted, and in "
                    f"{name} it holds {show(column.dropna().iloc[0])}. Convert it as it was "
                    f"then{how}."
                )
        required = {
            stand_in
            for number, factor in self.factors.items()
            for stand_in in factor.required
            if not self.takes_missing
            or number in (*self.offsets, *self.strata)
            or factor.columns[stand_in] in self.unfilled
        }
        for factor in self.factors.values():
            if factor.learns_levels or factor.is_raw:
                _warn_of_respelt_levels(factor, columns, name)
        rows = np.flatnonzero(~incomplete(columns, required, len(frame)))
        inputs = self.read_table(UsedColumns(columns, frame, rows, name), frame, rows)
        for number, slots in inputs.values.items():
            if self.factors[number].pooling is not None:
                self.factors[number].warn_of_unpooled_levels(slots, name)
        return inputs

    def read_table(self, table: UsedColumns, frame: pd.DataFrame, rows: Ints) -> DesignInputs:
        factors = self.factors if len(rows) else {}
        return DesignInputs(
            frame, rows, {number: f.read(self._names, table) for number, f in factors.items()}
        )

    def learn(self, inputs: DesignInputs, rows: Ints | None = None) -> DesignState:
        """Learn knots, means and the like from these rows of `inputs`, copies included."""
        return {
            number: factor.learn(self._names, inputs.values[number], rows)
            for number, factor in self.factors.items()
            if not factor.program.is_fixed
        }

    def values(
        self, inputs: DesignInputs, state: DesignState, rows: Ints | None = None
    ) -> dict[int, AnyArray]:
        """Give each factor's values on these rows of `inputs`."""
        n = len(inputs.rows if rows is None else rows)
        values = {}
        for number, factor in self.given(state).factors.items():
            read = inputs.values[number]
            if factor.program.is_fixed:
                values[number] = read if rows is None else read[rows]
                continue
            values[number] = found = factor.apply(self._names, read, state[number], rows, n)
            usable = np.isfinite(found) if factor.levels is None else found >= 0
            if not usable.all() and (not self.takes_missing or np.isinf(found).any()):
                raise ResampleValueError(
                    f"The term {show(factor.name)} is not finite in some rows, given what it "
                    "learned from the analysis set. Use a term that is defined for every row."
                )
        return values

    def matrix(
        self, inputs: DesignInputs, state: DesignState, rows: Ints | None = None
    ) -> DesignMatrix:
        """Build the design matrix of these rows of `inputs`."""
        design = self.given(state)
        values = design.values(inputs, state, rows)
        x = np.empty((len(inputs.rows if rows is None else rows), len(design.names)), order="F")
        for block in design.blocks:
            block.fill(values, x)
        offsets = [values[number][:, 0] for number in self.offsets]
        return DesignMatrix(x, np.sum(offsets, axis=0) if offsets else None)

    def frame(
        self, inputs: DesignInputs, state: DesignState, rows: Ints | None = None
    ) -> pd.DataFrame:
        """Build a column for each term, in the formula's order and on a RangeIndex.

        A bare column is the data's own. A computed category is a Categorical of all its levels. A
        spline or an interaction has its columns of the design matrix.
        """
        design = self.given(state)
        if design is not self:
            return design.frame(inputs, state, rows)
        positions = inputs.rows if rows is None else inputs.rows[rows]
        is_all_bare = len(self.written) == len(self.bare)
        values = {} if is_all_bare else self.values(inputs, state, rows)
        columns: list[Any] = []
        for term in self.written:
            factor = self.factors[term[0]]
            if len(term) > 1:
                for block in self._blocks_of(term):
                    product = np.empty((len(positions), block.stop - block.start), order="F")
                    block._replace(start=0, stop=product.shape[1]).fill(values, product)
                    columns.extend(product.T)
            elif term[0] in self.bare:
                (label,) = factor.columns.values()
                columns.append(inputs.frame[label].take(positions).reset_index(drop=True))
            elif factor.levels is not None:
                columns.append(categorical(values[term[0]], _of_one_type(factor.levels)))
            else:
                columns.extend(values[term[0]].T)
        named = dict(zip(self.frame_sources, columns, strict=True))
        return pd.DataFrame(named, index=pd.RangeIndex(len(positions)))

    @cached_property
    def frame_sources(self) -> dict[Hashable, tuple[Hashable, ...]]:
        """Map each column of `frame` to the labels of the data's columns that it is made from."""
        taken = {label for number in self.bare for label in self.factors[number].columns.values()}
        sources: dict[Hashable, tuple[Hashable, ...]] = {}
        for term in self.written:
            factor = self.factors[term[0]]
            used = (label for number in term for label in self.factors[number].columns.values())
            labels = tuple(dict.fromkeys(used))
            if len(term) == 1 and term[0] in self.bare:
                sources[labels[0]] = labels
                continue
            names = factor.column_names
            if len(term) > 1:
                names = [n for b in self._blocks_of(term) for n in self.names[b.start : b.stop]]
            for name in names:
                while name in taken:
                    name = f"`{name}`"
                taken.add(name)
                sources[name] = labels
        return sources

    def _blocks_of(self, term: FormulaTerm) -> list[Block]:
        rank = sorted(self.written, key=len).index(term) + self.has_intercept
        return [block for block in self.blocks if block.rank == rank]

    def stratum_codes(self, inputs: DesignInputs, rows: Ints | None = None) -> Ints:
        """Give the stratum of these rows of `inputs`, as a place in `stratum_levels`."""
        if not self.strata or not len(inputs.rows):
            return np.zeros(len(inputs.rows if rows is None else rows), dtype=np.intp)
        codes: Ints = inputs.values[self.strata[0]]
        return codes if rows is None else codes[rows]

    @property
    def stratum_levels(self) -> tuple[Any, ...]:
        """Name the strata of the whole data. Without `strata` terms there is one, None."""
        return self.factors[self.strata[0]].levels or () if self.strata else (None,)

    def columns_of(self, label: Hashable) -> Ints:
        """List the matrix's columns that depend on one column of the data."""
        users = {n for n, factor in self.factors.items() if label in factor.columns.values()}
        spans = [range(b.start, b.stop) for b in self.blocks if users.intersection(b.factors)]
        return np.array([column for span in spans for column in span], dtype=np.intp)


def _warn_of_respelt_levels(factor: Factor, columns: Mapping[str, pd.Series], name: str) -> None:
    """Warn of a known level in another spelling, where a new level would raise no error."""
    if len(factor.columns) > 1 or ".str." in factor.name:
        return
    ((stand_in, label),) = factor.columns.items()
    known = [level for level in factor.levels or () if level != "other"]
    new = [value for value in distinct_labels(columns[stand_in]) if value not in known]
    spelt = {folded(level) for level in known}
    new = [value for value in new if folded(value) in spelt]
    if new:
        warn_of_variants(
            [*known, *new], f"Beside the fitted data, the column {show(label)} of {name}"
        )


def _of_one_type(levels: tuple[Any, ...]) -> tuple[Any, ...]:
    """Write numbers as text where they stand beside "other", since encoders sort their levels."""
    texts = tuple(map(str, levels))
    is_mixed = any(isinstance(level, str) for level in levels)
    return texts if is_mixed and len(set(texts)) == len(levels) else levels

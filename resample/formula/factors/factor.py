"""One expression of a formula, with its schema: numeric columns, or the levels of a category."""

import ast
import itertools
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Ints
from resample.core.columns import as_levels, is_time, plain
from resample.core.errors import ResampleValueError
from resample.core.messy_data import spelling_variants
from resample.core.value import Record, evolve, immutable
from resample.core.warning import warn
from resample.core.wording import counted, listing, show
from resample.formula.factors.staging import stage
from resample.formula.functions.recoding import PooledLevels, categorical
from resample.formula.parsing.quoting import OURS, as_written
from resample.formula.program import Names, Program
from resample.formula.resolution.factor_spec import FactorSpec, compares_by_order, has_attribute
from resample.formula.used_columns import (
    TermValuesError,
    UsedColumns,
    as_floats,
    incomplete,
    term_errors,
)
from resample.streams.seeds import FIXED_KEY

_MISSING = f"{OURS}missing"
LEVELS = f"{OURS}levels"  # in the state of a pooled factor: the levels that it has learned
_PAIRS_TRIED = 16
_MOST_RAW_LEVELS = 100


@immutable("factor")
class Factor(Record):
    """Turns columns into values: (n, width) floats, or (n,) codes with -1 where missing."""

    name: str
    columns: dict[str, Hashable]
    required: tuple[str, ...]
    program: Program
    levels: tuple[Any, ...] | None = None
    width: int = 1
    is_raw: bool = False  # whether it is a column that the model gets as it stands, unchecked
    # Whether each analysis set has levels of its own, as under `pool_rare`. Then `levels` are those
    # of the whole data, and `Design.given` swaps them.
    learns_levels: bool = False
    # Where the code uses the order or the codes of a category: its levels in the whole data, and
    # whether they are ordered, by the name of the column or the slot. New rows are coded alike.
    categories: dict[str, tuple[tuple[Any, ...], bool]] | None = None
    pooling: PooledLevels | None = None  # for the warnings about new rows

    @classmethod
    def raw(cls, spec: FactorSpec, table: UsedColumns) -> "Factor":
        """Make the factor of a bare column whose values are the model's own business.

        Its values only stand in where some numbers are needed, as in a model of the noise.
        """
        (stand_in,) = spec.columns
        column = table.columns[stand_in]
        levels = () if _is_numeric(column) else table.coded_if_possible(stand_in)[1]
        kept = levels if 1 < len(levels) <= _MOST_RAW_LEVELS else None
        return cls(
            spec.name, spec.columns, spec.required, Program.of_column(stand_in), kept, is_raw=True
        )

    @classmethod
    def of(
        cls,
        spec: FactorSpec,
        names: Names,
        table: UsedColumns,
        inspect: Callable[[FactorSpec, pd.Series], None] | None = None,
    ) -> "Factor":
        """Find an expression's schema from the whole data. `inspect` sees a computed column."""
        if isinstance(spec.tree, ast.Name):
            stand_in = spec.tree.id
            factor = cls(spec.name, spec.columns, spec.required, Program.of_column(stand_in))
            return factor._with_schema_of(table.columns[stand_in], spec, table)
        columns = {name: table.columns[name] for name in spec.columns}
        with term_errors(spec.name, spec.columns, table):
            factor = cls(spec.name, spec.columns, spec.required, stage(spec.tree, names, columns))
        slots = factor._slots(names, table)
        factor = evolve(factor, categories=_categories_that_matter(spec.tree, columns | slots))
        with term_errors(spec.name, spec.columns, table):
            state = factor.program.learn(names, slots, None)
            value = factor.program.apply(names, slots, state, None)
            factor._check_shape(value, len(table.labels))
        factor = evolve(factor, program=factor.program.for_resamples(state))
        factor = factor.with_pooling_of(state)
        if np.ndim(value) == 2 and spec.category is None:
            return evolve(factor, width=np.shape(value)[1])
        with term_errors(spec.name):
            column = plain(pd.Series(value))
        if inspect is not None:
            inspect(spec, column)
        is_listed = spec.category is not None and spec.category["levels"] is not None
        if factor.program.calls("pool_rare") and column.dtype == "category" and not is_listed:
            factor = evolve(factor, learns_levels=True)
        return factor._with_schema_of(column, spec, table)

    def with_pooling_of(self, state: Names) -> "Factor":
        """Keep what `pool_rare` has learned, if the code calls it once."""
        poolings = [learned for learned in state.values() if isinstance(learned, PooledLevels)]
        return evolve(self, pooling=poolings[0]) if len(poolings) == 1 else self

    def _with_schema_of(self, column: pd.Series, spec: FactorSpec, table: UsedColumns) -> "Factor":
        if spec.is_offset or (_is_numeric(column) and spec.category is None):
            return self
        if spec.category is not None and spec.category["levels"] is not None:
            return evolve(self, levels=tuple(spec.category["levels"]))
        stand_in = self.program.column
        with term_errors(self.name):
            levels = (as_levels(column) if stand_in is None else table.coded(stand_in))[1]
        return evolve(self, levels=levels)

    @property
    def column_names(self) -> list[str]:
        """Name a numeric factor's columns."""
        return [self.name] if self.width == 1 else [f"{self.name}[{j}]" for j in range(self.width)]

    def read(self, names: Names, table: UsedColumns) -> Any:
        """Give a fixed factor's values, or the row-wise parts of one that learns."""
        if self.is_raw:
            return self._stand_in_values(table)
        stand_in = self.program.column
        if stand_in is not None and self.levels is not None:
            with term_errors(self.name):
                codes, found = table.coded(stand_in)
            return self._known_codes(codes, found, table.name)
        slots = self._slots(names, table)
        if not self.program.is_fixed:
            missing = self.missing(table)
            return {**slots, _MISSING: missing} if missing.any() else slots
        with term_errors(self.name, self.columns, table):
            value = self.program.apply(names, slots, {}, None)
        return self.check(self._encode(value, len(table.labels), table.name), table)

    def warn_of_unpooled_levels(self, slots: Names, source: str) -> None:
        """Warn where `pool_rare` takes the levels of new rows for something that they are not."""
        coded = [values for values in slots.values() if isinstance(values, pd.Categorical)]
        if self.pooling is None or len(coded) != 1:
            return
        levels = self.pooling.levels
        rest = levels[self.pooling.rest]
        new = [level for level in _coded(coded[0])[1] if level not in levels]
        own = [level for level in levels if level != rest or not self.pooling.has_pool]
        were_text = {isinstance(level, str) for level in own}
        if own and new and were_text.isdisjoint(isinstance(level, str) for level in new):
            remedy = f"The fitted levels, such as {show(own[0])}, are of another type: convert it."
        elif new and not self.pooling.has_pool:
            remedy = (
                "No level was rare in the fitted data, so the commonest stands in for a new one. "
                "Recode those rows, or raise `threshold`."
            )
        else:
            return
        warn(
            f"{show(self.name)} takes {listing(new)} for {show(rest)}, in "
            f"{counted(int(coded[0].isin(new).sum()), 'row')} of {source}. {remedy}"
        )

    def _stand_in_values(self, table: UsedColumns) -> AnyArray:
        """Read a raw column without complaint: an unknown level is missing, and free text is 0."""
        (stand_in,) = self.columns
        column = table.columns[stand_in]
        if self.levels is not None:
            codes, found = table.coded_if_possible(stand_in)
            known = {level: code for code, level in enumerate(self.levels)}
            return np.array([*(known.get(level, -1) for level in found), -1], dtype=np.intp)[codes]
        if not _is_numeric(column) or column.dtype.kind == "c":
            return np.zeros((len(column), 1))
        numbers = as_floats(column)
        return np.where(np.isinf(numbers), np.nan, numbers)[:, None]

    def learn(self, names: Names, slots: Names, rows: Ints | None) -> Names:
        with term_errors(self.name):
            state = self.program.learn(names, slots, rows)
            if self.learns_levels:
                state[LEVELS] = _coded(self.program.apply(names, slots, state, rows))[1]
        return state

    def apply(self, names: Names, slots: Names, state: Names, rows: Ints | None, n: int) -> Any:
        with term_errors(self.name):
            value = self.program.apply(names, slots, state, rows)
        is_floats = isinstance(value, np.ndarray) and value.dtype == np.float64
        if is_floats and self.levels is None and len(value) == n and value.size == n * self.width:
            value = value.reshape(n, self.width)
        else:
            value = self._encode(value, n, "the rows to predict")
        if _MISSING not in slots:
            return value
        return self._blanked(value, slots[_MISSING] if rows is None else slots[_MISSING][rows])

    def check(self, values: AnyArray, table: UsedColumns) -> AnyArray:
        """Refuse values that are not finite, unless the row's own columns are missing."""
        missing = self.missing(table)
        self._refuse(values < 0 if self.levels is not None else ~np.isfinite(values), values, table)
        return self._blanked(values, missing) if missing.any() else values

    def _blanked(self, values: AnyArray, missing: Bools) -> AnyArray:
        """Keep a missing value missing, where a comparison would have turned it into False."""
        if self.levels is not None:
            return np.where(missing, -1, values)
        return np.where(missing[:, None], np.nan, values)

    def missing(self, table: UsedColumns) -> Bools:
        return incomplete(table.columns, self.required, len(table.labels))

    def depends_on_other_rows(self, names: Names, slots: Names, state: Names, n: int) -> bool:
        """Try whether some rows get other values alone than among all the rows."""
        if not self.program.opaque:
            return False
        whole = self.apply(names, slots, state, None, n)
        # Large parts show a rolling or a grouped calculation, and pairs a minimum or a maximum.
        pairs = FIXED_KEY.stream().sample(n, 2 * _PAIRS_TRIED, replace=True).reshape(-1, 2)
        for rows in (np.arange(n)[::-2], np.arange(n // 3 + 1), *pairs):
            try:
                part = self.apply(names, slots, state, rows, len(rows))
            except ResampleValueError:
                return True
            if not np.allclose(part, whole[rows], rtol=1e-10, atol=0, equal_nan=True):
                return True
        return False

    def _slots(self, names: Names, table: UsedColumns) -> Names:
        with term_errors(self.name, self.columns, table):
            columns = {name: self._recoded(name, table.columns[name]) for name in self.columns}
            slots = self.program.read(names, columns)
            slots = {name: self._recoded(name, values) for name, values in slots.items()}
        if not self.program.is_fixed:
            for name, values in slots.items():
                if self.program.slots[name][1]:
                    handles_missing = len(self.required) < len(self.columns)
                    bad = np.isinf(values) if handles_missing else ~np.isfinite(values)
                    self._refuse(bad, values, table)
                elif values.dtype == np.float64 and self.program.calls("impute"):
                    # The logarithm of a negative number is a fault, and no gap to fill.
                    is_gap = incomplete(table.columns, self.columns, len(values))
                    self._refuse(~np.isfinite(values) & ~is_gap, values, table)
        return slots

    def _recoded(self, name: str, values: Any) -> Any:
        """Give a column or a slot the categories that it had in the whole data."""
        if self.categories is None or name not in self.categories:
            return values
        levels, is_ordered = self.categories[name]
        codes, found = _coded(values)
        new = [level for level in found if level not in levels]
        if new:
            raise ResampleValueError(
                f"The order or the codes of a category are used, and {listing(new)} had no place "
                f"among {listing(levels)} when the model was fitted. Drop or recode those rows."
            )
        recoded = categorical(np.array([*map(levels.index, found), -1])[codes], levels)
        recoded = recoded.as_ordered() if is_ordered else recoded
        return pd.Series(recoded, name=values.name) if isinstance(values, pd.Series) else recoded

    def _refuse(self, bad: Bools, values: AnyArray, table: UsedColumns) -> None:
        if not bad.any():
            return
        rows = np.flatnonzero(bad.reshape(len(bad), -1).any(axis=1) & ~self.missing(table))
        if len(rows):
            state = "infinite" if np.isinf(values[rows[0]]).any() else "undefined (NaN)"
            more = f", and in {counted(len(rows) - 1, 'other row')}" if len(rows) > 1 else ""
            inputs = ", ".join(
                f"{label} = {show(table.columns[name].iloc[rows[0]])}"
                for name, label in self.columns.items()
            )
            raise ResampleValueError(
                f"The term {show(self.name)} is {state} in row {show(table.labels[rows[0]])} of "
                f"{table.name}, where {inputs}{more}. Drop such rows, or use a transformation "
                "that is defined there, such as `np.log1p`."
            )

    def _check_shape(self, value: Any, n: int) -> None:
        if np.ndim(value) not in (1, 2) or len(value) != n:
            raise TermValuesError(
                f"It must give one value for each of {counted(n, 'row')}, not an object of shape "
                f"{np.shape(value)}."
            )

    def _encode(self, value: Any, n: int, source: str) -> AnyArray:
        with term_errors(self.name):
            self._check_shape(value, n)
            if self.levels is None:
                numbers = as_floats(value).reshape(n, -1)
                if numbers.shape[1] != self.width:
                    raise TermValuesError(
                        f"It gave {counted(numbers.shape[1], 'column')} here, and {self.width} on "
                        "the whole data. Make its width fixed."
                    )
                return numbers
            codes, found = _coded(value)
        return self._known_codes(codes, found, source)

    def _known_codes(self, codes: Ints, found: tuple[Any, ...], source: str) -> Ints:
        """Turn codes into the levels `found` into codes of our own, or refuse a new level."""
        known = {level: code for code, level in enumerate(self.levels or ())}
        is_new = np.array([*(level not in known for level in found), False])
        if is_new.any():
            new = listing(itertools.compress(found, is_new))
            column = as_written(next(iter(self.columns.values())))
            alike = [g for g in spelling_variants([*known, *found]) if not known.keys() >= set(g)]
            remedy = (
                f"{listing(alike[0])} differ only by case, spaces or type: clean the column."
                if alike
                else f"Drop or recode those rows, or fit with `pool_rare({column})` or "
                "`y ~ pool_rare(.)`, which take new levels."
            )
            raise ResampleValueError(
                f"{show(self.name)} has {'levels' if is_new.sum() > 1 else 'a level'} in {source} "
                f"that the model does not know, in {counted(int(is_new[codes].sum()), 'row')}: "
                f"{new}. Its levels are {listing(known)}. {remedy}"
            )
        return np.array([*(known[level] for level in found), -1], dtype=np.intp)[codes]


def _categories_that_matter(
    tree: ast.expr, values: Mapping[str, Any]
) -> dict[str, tuple[tuple[Any, ...], bool]] | None:
    """Record the categories of these values, if the code compares them by order or takes codes."""
    takes_codes = has_attribute(tree, "codes")
    found = {
        name: (tuple(value.dtype.categories.tolist()), bool(value.dtype.ordered))
        for name, value in values.items()
        if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype)
        and (takes_codes or (value.dtype.ordered and compares_by_order(tree)))
    }
    return found or None


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "fiuc" or is_time(column)


def _coded(value: Any) -> tuple[Ints, tuple[Any, ...]]:
    """Give the codes of any values, and the levels that occur."""
    if not isinstance(value, pd.Categorical) or value.categories.dtype.kind == "f":
        return as_levels(pd.Series(value, dtype=getattr(value, "dtype", None)))
    codes = value.codes
    occurs = np.bincount(codes[codes >= 0], minlength=len(value.categories)) > 0
    levels = itertools.compress(value.categories.tolist(), occurs)
    return np.append(np.cumsum(occurs) - 1, -1)[codes], tuple(levels)

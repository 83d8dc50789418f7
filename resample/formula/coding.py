"""From terms to columns. patsy chooses the contrasts; the result is plain data that pickles."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import patsy

from resample.core.arrays import AnyArray, Floats
from resample.core.checks import check_memory
from resample.core.errors import ResampleValueError
from resample.core.storage import storable_tuple
from resample.core.wording import show
from resample.formula.factor import Factor
from resample.formula.terms import Term

_MOST_CATEGORIES_IN_A_TERM = 8


@storable_tuple("design_block")
class Block(NamedTuple):
    """Neighbouring columns: all products of the columns of some factors."""

    factors: tuple[int, ...]
    contrasts: tuple[Floats | None, ...]  # (levels + 1, columns); the last row is NaN, for code -1
    start: int
    stop: int
    rank: int  # the place of the term in R's order: by degree, then as written

    def fill(self, values: Mapping[int, AnyArray], matrix: Floats) -> None:
        product: Any = 1.0
        for place, (factor, contrast) in enumerate(zip(self.factors, self.contrasts, strict=True)):
            columns = values[factor] if contrast is None else contrast[values[factor]]
            if place:  # The first factor's columns vary fastest.
                columns = columns[:, :, None] * product[:, None, :]
            product = columns.reshape(len(matrix), math.prod(columns.shape[1:]))
        matrix[:, self.start : self.stop] = product


def lay_out(
    terms: Sequence[Term], factors: Mapping[int, Factor], contrasts: Mapping[int, Any], n_rows: int
) -> tuple[tuple[Block, ...], tuple[str, ...]]:
    """Give the blocks of the design matrix and its column names, in patsy's order."""
    _check_size(terms, factors, n_rows)
    # patsy needs only each factor's schema, so it is shown one made-up row.
    row = {
        str(number): np.zeros((1, factor.width))
        if factor.levels is None
        else patsy.builtins.C([], contrasts.get(number), factor.levels)
        for number, factor in factors.items()
    }
    asked = {patsy.Term([patsy.LookupFactor(str(f)) for f in term]): term for term in terms}
    try:
        (info,) = patsy.design_matrix_builders([list(asked)], lambda: iter([row]), eval_env=0)
    except Exception as error:
        reason = getattr(error, "message", error)
        raise ResampleValueError(
            f"The formula's factors cannot be coded: {reason}. Check the arguments of `C(...)`."
        ) from error
    ranks = {term: rank for rank, term in enumerate(sorted(terms, key=len))}
    blocks = []
    names: list[str] = []
    for term, subterms in info.term_codings.items():
        for subterm in subterms:
            numbers = tuple(int(factor.name()) for factor in subterm.factors)
            coded = [subterm.contrast_matrices.get(factor) for factor in subterm.factors]
            matrices = tuple(c and _with_missing_row(c.matrix) for c in coded)
            stop = len(names) + subterm.num_columns
            blocks.append(Block(numbers, matrices, len(names), stop, ranks[asked[term]]))
            labels = [_labels(factors[f], c) for f, c in zip(numbers, coded, strict=True)]
            for combination in itertools.product(*reversed(labels)):
                names.append(":".join(reversed(combination)) if combination else "Intercept")
    return tuple(blocks), _distinct(names)


def _with_missing_row(matrix: Floats) -> Floats:
    return np.vstack([matrix, np.full(matrix.shape[1], np.nan)])


def _labels(factor: Factor, contrast: Any) -> list[str]:
    if contrast is not None:
        return [factor.name + suffix for suffix in contrast.column_suffixes]
    return factor.column_names


def _distinct(names: list[str]) -> tuple[str, ...]:
    """Put backticks round a name that is taken, as by a column called Intercept."""
    seen: dict[str, None] = {}
    for name in names:
        while name in seen:
            name = f"`{name}`"
        seen[name] = None
    return tuple(seen)


def _check_size(terms: Sequence[Term], factors: Mapping[int, Factor], n_rows: int) -> None:
    def width(term: Term) -> int:
        return math.prod(len(factors[f].levels or ()) or factors[f].width for f in term)

    for term in terms:
        if sum(factors[f].levels is not None for f in term) > _MOST_CATEGORIES_IN_A_TERM:
            raise ResampleValueError(
                f"A term crosses more than {_MOST_CATEGORIES_IN_A_TERM} factors, which is the "
                "limit. Combine them into one column."
            )
    columns = sum(map(width, terms))
    widest = ":".join(factors[f].name for f in max(terms, key=width, default=()))
    most_levels = max((len(factor.levels or ()) for factor in factors.values()), default=0)
    check_memory(
        24 * (n_rows * columns + most_levels**2),
        f"A design of {n_rows:,} rows by about {columns:,} columns",
        f"Its widest term is {show(widest)}: pool its levels or drop it.",
    )

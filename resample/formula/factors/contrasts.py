"""From terms to columns. patsy chooses the contrasts; the result is plain data that pickles."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import patsy
from patsy.contrasts import code_contrast_matrix

from resample.core.arrays import AnyArray, Floats
from resample.core.checks import check_memory
from resample.core.errors import ResampleValueError
from resample.core.storage import storable_tuple
from resample.core.wording import listing, show
from resample.formula.factors.factor import Factor
from resample.formula.parsing.term_algebra import FormulaTerm

_MOST_CATEGORIES_IN_A_TERM = 8


@storable_tuple("design_block")
class Block(NamedTuple):
    """Neighbouring columns: all products of the columns of some factors."""

    factors: tuple[int, ...]
    contrasts: tuple[Floats | None, ...]  # (levels + 1, columns); the last row is NaN, for code -1
    start: int
    stop: int
    rank: int  # the place of the term in R's order: by degree, then as written
    labels: tuple[tuple[str, ...], ...] = ()  # for each factor, the names of its columns

    @property
    def names(self) -> list[str]:
        """Name the columns. The first factor's vary fastest."""
        combinations = itertools.product(*reversed(self.labels))
        return [":".join(reversed(parts)) if parts else "Intercept" for parts in combinations]

    def fill(self, values: Mapping[int, AnyArray], matrix: Floats) -> None:
        product: Any = 1.0
        for place, (factor, contrast) in enumerate(zip(self.factors, self.contrasts, strict=True)):
            columns = values[factor] if contrast is None else contrast[values[factor]]
            if place:  # The first factor's columns vary fastest.
                columns = columns[:, :, None] * product[:, None, :]
            product = columns.reshape(len(matrix), math.prod(columns.shape[1:]))
        matrix[:, self.start : self.stop] = product


def code_terms(
    terms: Sequence[FormulaTerm],
    factors: Mapping[int, Factor],
    contrasts: Mapping[int, Any],
    n_rows: int,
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
            labels = tuple(_labels(factors[f], c) for f, c in zip(numbers, coded, strict=True))
            blocks.append(Block(numbers, matrices, len(names), stop, ranks[asked[term]], labels))
            names += blocks[-1].names
    return tuple(blocks), _distinct(names)


def recode_terms(
    blocks: Sequence[Block],
    before: Mapping[int, Factor],
    changed: Mapping[int, Factor],
    contrasts: Mapping[int, Any],
) -> tuple[tuple[Block, ...], tuple[str, ...]]:
    """Give the blocks and names for a design in which some factors have other levels.

    Where a factor has another reference level, the columns whose coefficients then mean something
    else say so in their names, and are not taken for those of the whole data.
    """
    remarks: dict[frozenset[int], str] = {}
    recoded = []
    for block in blocks:
        matrices = list(block.contrasts)
        labels = list(block.labels)
        for place, number in enumerate(block.factors):
            old = matrices[place]
            if number not in changed or old is None:
                continue
            factor = changed[number]
            levels = factor.levels or ()
            is_full = old.shape[1] == len(old) - 1
            contrast = _contrast(factor, contrasts.get(number), is_full)
            matrices[place] = _with_missing_row(contrast.matrix)
            labels[place] = _labels(factor, contrast)
            is_moved = levels[:1] != (before[number].levels or ())[:1]
            if is_moved and not is_full and contrasts.get(number) is None:
                remark = f" (from {factor.name} = {levels[0]})"
                remarks[frozenset(block.factors)] = remark
                remarks[frozenset(block.factors) - {number}] = remark
        recoded.append(block._replace(contrasts=tuple(matrices), labels=tuple(labels)))
    placed = []
    names: list[str] = []
    for block in recoded:
        own = [name + remarks.get(frozenset(block.factors), "") for name in block.names]
        placed.append(block._replace(start=len(names), stop=len(names) + len(own)))
        names += own
    return tuple(placed), _distinct(names)


def _contrast(factor: Factor, contrast: Any, is_full: bool) -> Any:
    levels = list(factor.levels or ())
    try:
        return code_contrast_matrix(is_full, levels, contrast, default=patsy.Treatment)
    except Exception as error:
        raise ResampleValueError(
            f"The term {show(factor.name)} cannot be coded with the levels that are left after "
            f"pooling, {listing(levels)}. Name a common level in its contrast."
        ) from error


def _with_missing_row(matrix: Floats) -> Floats:
    return np.vstack([matrix, np.full(matrix.shape[1], np.nan)])


def _labels(factor: Factor, contrast: Any) -> tuple[str, ...]:
    if contrast is not None:
        return tuple(factor.name + suffix for suffix in contrast.column_suffixes)
    return tuple(factor.column_names)


def _distinct(names: list[str]) -> tuple[str, ...]:
    """Put backticks round a name that is taken, as by a column called Intercept."""
    seen: dict[str, None] = {}
    for name in names:
        while name in seen:
            name = f"`{name}`"
        seen[name] = None
    return tuple(seen)


def _check_size(terms: Sequence[FormulaTerm], factors: Mapping[int, Factor], n_rows: int) -> None:
    def width(term: FormulaTerm) -> int:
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

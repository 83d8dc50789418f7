"""A design for a batch of resamples, sorted by how much of each column they share.

Take ``y ~ g + standardize(x) + bs(z, df=4)``. The intercept and the dummies of `g` are *fixed*: the
same in every resample. The column of `x` is *mixed*: each resample's is some combination of 1 and
`x`. The four columns of `z` are *moving*: they depend on the knots, and are worked out anew. The
fixed columns and the ingredients of the mixed ones make the *shared* matrix, whose products a
solver can form for all the resamples at once. An interaction is as variable as its most variable
factor.
"""

import inspect
from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import patsy.builtins

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.value import Record, immutable
from resample.core.warning import PYTHON_WARNINGS
from resample.formula.batched.linear_combinations import (
    LinearCombination,
    MedianLearner,
    PolynomialLearner,
    ScalingLearner,
)
from resample.formula.batched.splines import (
    NaturalSplines,
    RestrictedSplineLearner,
    RestrictedSplines,
    SplineLearner,
    Splines,
)
from resample.formula.batched.term import BoundTerm, LearnedTerm, TermLearner
from resample.formula.design import Design, DesignInputs, DesignMatrix, DesignState
from resample.formula.factors.contrasts import Block
from resample.formula.functions.bases import Polynomial, Powers, ns, rcs
from resample.formula.functions.recoding import Imputation
from resample.formula.functions.transforms import bs
from resample.formula.program import Names
from resample.splits.batch import Batch


@immutable("learned_design")
class LearnedDesign(Record):
    """What the terms of a design have learned from each of B resamples."""

    common: DesignState  # of the factors in which the resamples do not differ
    terms: dict[int, LearnedTerm]  # of the others

    def state(self, b: int) -> DesignState:
        """Give what `Design.learn` gives for resample b."""
        own = {number: term.state(b) for number, term in self.terms.items()}
        return dict(sorted((self.common | own).items()))

    def times(self, design: Design, inputs: DesignInputs, shift: Floats, slopes: Floats) -> Floats:
        """Give ``(x - shift) @ slopes + offset`` of other rows, with each resample's own x: (B, n).

        It is NaN for a resample in which a term fails or warns.
        """
        if not self.terms:
            x, offset = design.matrix(inputs, self.common)
            linear = slopes @ (x - shift).T
            return linear if offset is None else np.add(linear, offset, out=linear)
        n = len(inputs.rows)
        fixed = _fixed_values(design, inputs, self.common)
        usable = np.ones(len(slopes), dtype=bool)
        varying = {}
        with PYTHON_WARNINGS:
            for number, learned in self.terms.items():
                varying[number], worked = learned.values(bound_term(design, inputs, number))
                usable &= worked
        x = np.tile(shift, (n, 1))
        linear = np.zeros((len(slopes), n))
        for block in design.blocks:
            own = slice(block.start, block.stop)
            if varying.keys().isdisjoint(block.factors):
                block.fill(fixed, x)
            else:
                columns = _moving_columns(block, fixed, varying) - shift[own, None]
                linear += (slopes[:, None, own] @ columns)[:, 0]
        linear += slopes @ (x - shift).T
        for number in design.offsets:
            linear += fixed[number][:, 0]
        linear[~usable] = np.nan
        return linear


class BatchColumns(NamedTuple):
    """The columns in which the resamples of one batch differ."""

    learned: LearnedDesign
    usable: Bools  # (B,): False where a term failed or warned
    loadings: Floats | None  # (B, ingredients, mixed columns)
    moving: Floats | None  # (B, moving columns, n)


class BatchDesign:
    """A design and its data, ready to give the columns of any batch of resamples.

    `state` was learned from all the rows, and gave the matrix `whole`. The factors in `common` keep
    their part of it in every resample.
    """

    def __init__(
        self,
        design: Design,
        inputs: DesignInputs,
        state: DesignState,
        whole: DesignMatrix,
        common: set[int],
    ) -> None:
        self.design = design
        self.whole = whole
        self._learners: dict[int, TermLearner] = {}
        for number in state.keys() - common:
            learner = _learner(bound_term(design, inputs, number), state[number])
            if learner is not None:
                self._learners[number] = learner
        self._common = {n: own for n, own in state.items() if n not in self._learners}
        self._fixed_values = _fixed_values(design, inputs, self._common)
        spans = {n: each.span for n, each in self._learners.items() if each.span is not None}

        fixed_blocks = []
        self._mixed_blocks = []
        self._moving_blocks = []
        for block in design.blocks:
            varying = self._learners.keys() & set(block.factors)
            if not varying or block.start == block.stop:
                fixed_blocks.append(block)
            elif varying <= spans.keys():
                self._mixed_blocks.append(block)
            else:
                self._moving_blocks.append(block)
        # The places in the design of each kind of column.
        self.fixed = _places(fixed_blocks)
        self.mixed = _places(self._mixed_blocks)
        self.moving = _places(self._moving_blocks)

        stacked = {number: span.T[None] for number, span in spans.items()}
        parts = [_moving_columns(b, self._fixed_values, stacked)[0] for b in self._mixed_blocks]
        self.ingredients = np.vstack([np.empty((0, len(whole.x))), *parts]).T

    def shared(self) -> Floats:
        """Put the fixed columns and the ingredients side by side. The copy is not kept."""
        if not self._learners:
            return self.whole.x
        columns = self.whole.x.T
        return np.vstack([*(columns[j] for j in self.fixed), self.ingredients.T]).T

    @property
    def learns_offset(self) -> bool:
        return not self._learners.keys().isdisjoint(self.design.offsets)

    def columns(self, batch: Batch) -> BatchColumns:
        """Learn from each analysis set, and work out its columns on all the rows."""
        usable = np.ones(len(batch), dtype=bool)
        terms = {}
        values = {}
        needed = {number for block in self._moving_blocks for number in block.factors}
        with PYTHON_WARNINGS:
            for number, learner in self._learners.items():
                terms[number], worked = learner.learn(batch)
                usable &= worked
                if number in needed:
                    values[number], worked = learner.values(terms[number], batch)
                    usable &= worked
        moving = None
        if self._moving_blocks:
            parts = [_moving_columns(b, self._fixed_values, values) for b in self._moving_blocks]
            moving = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        loadings = self._loadings(terms, len(batch)) if self._mixed_blocks else None
        return BatchColumns(LearnedDesign(self._common, terms), usable, loadings, moving)

    def _loadings(self, terms: Mapping[int, LearnedTerm], size: int) -> Floats:
        loadings = np.zeros((size, self.ingredients.shape[1], len(self.mixed)))
        row = column = 0
        for block in self._mixed_blocks:
            each = []
            for number, contrast in zip(block.factors, block.contrasts, strict=True):
                term = terms.get(number)
                width = self.design.factors[number].width if contrast is None else contrast.shape[1]
                each.append(
                    term.loadings if isinstance(term, LinearCombination) else np.eye(width)[None]
                )
            own = reduce(_kronecker, each)
            loadings[:, row : row + own.shape[1], column : column + own.shape[2]] = own
            row += own.shape[1]
            column += own.shape[2]
        return loadings


def bound_term(design: Design, inputs: DesignInputs, number: int) -> BoundTerm:
    factor = design.factors[number]
    return BoundTerm(factor, design._names, inputs.values[number], len(inputs.rows))


def _learner(term: BoundTerm, state: Names) -> TermLearner | None:
    """Choose the quickest way to learn a term. None means that it has nothing to learn."""
    call = term.call()
    if call is None or term.factor.levels is not None:
        return TermLearner(term)
    x = term.x
    if not isinstance(x, np.ndarray) or x.dtype != np.float64 or x.ndim != 1:
        return TermLearner(term)
    whole = state[term.factor.program.result]
    if not np.array_equal(call.x, x, equal_nan=True):
        return TermLearner(term)
    if isinstance(whole, Imputation):
        return MedianLearner(term, whole)
    if not np.ptp(x) > 0:  # It has gaps, or is constant.
        return TermLearner(term)

    def arguments(function: Any) -> dict[str, Any]:
        return dict(inspect.signature(function).bind(x, *call.args, **call.kwargs).arguments)

    if call.function is patsy.builtins.center:
        return ScalingLearner(term, rescale=False)
    if call.function is patsy.builtins.standardize:
        return ScalingLearner(term, *call.args, **call.kwargs)
    if call.function is patsy.builtins.bs:
        return SplineLearner(term, Splines, arguments(bs))
    if call.function is ns:
        return SplineLearner(term, NaturalSplines, arguments(ns))
    if call.function is rcs:
        given = arguments(rcs)
        is_listed = np.ndim(given.get("knots", 5))
        return None if is_listed else RestrictedSplineLearner(term, RestrictedSplines, given)
    if isinstance(whole, Polynomial):
        return PolynomialLearner(term, whole)
    return None if isinstance(whole, Powers) else TermLearner(term)


def _fixed_values(design: Design, inputs: DesignInputs, common: DesignState) -> dict[int, AnyArray]:
    values = {n: inputs.values[n] for n, f in design.factors.items() if f.program.is_fixed}
    for number, state in common.items():
        factor, names, slots, n = bound_term(design, inputs, number)
        values[number] = factor.apply(names, slots, state, None, n)
    return values


def _moving_columns(
    block: Block, fixed: Mapping[int, AnyArray], varying: Mapping[int, AnyArray]
) -> Floats:
    """Multiply out a block, as `Block.fill` does, for every resample: (B, columns, n)."""
    product: Any = None
    for number, contrast in zip(block.factors, block.contrasts, strict=True):
        if contrast is not None:
            codes = varying[number] if number in varying else fixed[number][None]
            columns = np.ascontiguousarray(contrast[codes].swapaxes(1, 2))
        else:
            columns = varying[number] if number in varying else fixed[number].T[None]
        if product is not None:
            columns = columns[:, :, None] * product[:, None]
        product = columns.reshape(len(columns), -1, columns.shape[-1])
    return np.asarray(product)


def _kronecker(earlier: Floats, later: Floats) -> Floats:
    """Cross two stacks of matrices. The earlier one's rows and columns vary fastest."""
    crossed = later[:, :, None, :, None] * earlier[:, None, :, None, :]
    return crossed.reshape(len(crossed), earlier.shape[1] * later.shape[1], -1)


def _places(blocks: list[Block]) -> Ints:
    return np.array([j for block in blocks for j in range(block.start, block.stop)], dtype=np.intp)

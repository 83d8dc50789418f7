"""A model's own measure of importance, traced to the columns of the data."""

from collections.abc import Hashable, Sequence
from functools import cached_property, partial
from typing import Self

import numpy as np

from resample.core.arrays import Floats, divide
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fitted_batch import FittedBatch
from resample.engine.notes import Log
from resample.formula.design import DesignState
from resample.models.fitted_workflow import FittedWorkflow, require_coefficients
from resample.models.model import SCALED_COEFFICIENTS, column_sds
from resample.splits.batch import Batch

_T_STATISTIC = "|t|"


class ModelImportance:
    """Reads one number for each of a model's terms, and joins those of each variable."""

    why_undefined = "a resample lacks a rare level, or the column repeats another"

    def __init__(
        self, bound: BoundWorkflow, variables: Sequence[Hashable], name: str, state: DesignState
    ) -> None:
        self.name = name
        self._bound = bound
        self._variables = variables
        self._state = state
        self._design = design = bound.design.given(state)
        # (variables, columns of the design): which columns depend on which variable.
        self._uses = np.zeros((len(variables), len(design.names)), dtype=bool)
        for v, variable in enumerate(variables):
            self._uses[v, design.columns_of(variable)] = True
        self._terms: tuple[str, ...] = ()  # of the coefficients
        self._equations = [""]  # what heads the terms of each: a class, in a multinomial model
        self._reader = bound.model.importance_reader(
            design, partial(bound.features, state), variables
        )

    @classmethod
    def of(
        cls, bound: BoundWorkflow, variables: Sequence[Hashable], whole: FittedBatch
    ) -> Self | None:
        """Find the measure that the whole-data fit offers, if there is one."""
        fitted = whole.member(0)
        measure = cls(bound, variables, SCALED_COEFFICIENTS, fitted.state)
        if measure._reader is not None:
            try:
                measure.name = measure._reader.measure_name(fitted.estimate)
                measure._of_fit(fitted)
            except (AttributeError, NotImplementedError, ValueError):
                # There is no such measure, or a step mixes the columns.
                return None
            return measure
        table = fitted.estimate.coefficients()
        if table is None:
            return None
        if np.isfinite(table.std_error).any():
            measure.name = _T_STATISTIC
        measure._terms = table.terms
        measure._equations = _equations(
            table.terms, measure._design.names[bound.design.has_intercept :]
        )
        return measure if measure._equations else None

    def measure(self, fits: FittedBatch, batch: Batch, log: Log) -> Floats:
        """Give (B, variables) importances."""
        if self._reader is None and not self._bound.design.learns_levels:
            return self._of_coefficients(self._terms, *fits.coefficients(self._terms))
        values = np.full((len(batch), len(self._uses)), np.nan)
        for b in np.flatnonzero(fits.ok(log)).tolist():
            with log.attempt(batch.positions[b]):
                fitted = fits.member(b)
                values[b] = self._in_terms_of(fitted.state)._of_fit(fitted)
        return values

    def _of_fit(self, fitted: FittedWorkflow) -> Floats:
        if self._reader is None:
            terms, estimates, errors = require_coefficients(fitted)
            return np.asarray(self._of_coefficients(terms, estimates[None], errors[None])[0])
        features = partial(self._bound.features, fitted.state)
        return self._reader.read(self.name, fitted.estimate, features, self._bound.case_weights)

    def _in_terms_of(self, state: DesignState) -> Self:
        """Follow a resample in which pooling has left other columns than the whole data's."""
        if self._bound.design.given(state) is self._design:
            return self
        measure = type(self)(self._bound, self._variables, self.name, state)
        measure._equations = self._equations
        return measure

    @cached_property
    def _sds(self) -> Floats:
        x = self._bound.design.matrix(self._bound.inputs, self._state).x
        return np.tile(column_sds(x, self._bound.case_weights), len(self._equations))

    def _of_coefficients(self, terms: tuple[str, ...], estimates: Floats, errors: Floats) -> Floats:
        """Join (B, terms) coefficients. A column that has none, as a hazard's intercept, is NaN."""
        known = {term: place for place, term in enumerate(terms)}
        places = [known.get(h + name, -1) for h in self._equations for name in self._design.names]
        blank = np.full((len(estimates), 1), np.nan)
        estimates = np.hstack([estimates, blank])[:, places]
        errors = np.hstack([errors, blank])[:, places]
        sizes = np.abs(
            divide(estimates, errors) if self.name == _T_STATISTIC else estimates * self._sds
        )
        join = np.fmax if self.name == _T_STATISTIC else np.add
        every_use = np.tile(self._uses, len(self._equations))
        return np.column_stack([join.reduce(sizes[:, uses], axis=1) for uses in every_use])


def _equations(terms: Sequence[str], names: Sequence[str]) -> list[str]:
    """Find what heads the design's names among the terms: nothing, or such as ``high:``."""
    known = set(terms)
    if not known.isdisjoint(names):
        return [""]
    heads = [term.removesuffix(names[0]) for term in terms if term.endswith(f":{names[0]}")]
    return [head for head in heads if all(head + name in known for name in names)]

"""A model's own measure of importance, traced to the columns of the data."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats, divide
from resample.core.errors import ResampleValueError
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fitted_batch import FittedBatch
from resample.engine.notes import Log
from resample.formula.design import State
from resample.models.adapters.anatomy import fitted_steps
from resample.models.adapters.estimator_coefficients import last_step_names, slopes_of
from resample.models.adapters.estimator_fit import SklearnFit, configured_as
from resample.models.adapters.scikit_learn import SklearnModel
from resample.models.fitted_workflow import FittedWorkflow, require_coefficients
from resample.splits.batch import Batch

_T = "|t|"
_TREES = "feature_importances_"
_SCALED = "|coefficient| × sd"


class ModelImportance:
    """Reads one number for each of a model's terms, and joins those of each variable."""

    why_undefined = "a resample lacks a rare level, or the column repeats another"

    def __init__(
        self, bound: BoundWorkflow, variables: Sequence[Hashable], name: str, state: State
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
        # For each name that an estimator's column may have, the variables behind it.
        self._users: dict[str, list[Bools]] = {}
        self._prefixes = {"remainder"}  # the names of the steps, which head those of their columns
        if isinstance(bound.model, SklearnModel):
            self._learn_names(bound.model, variables)

    def _learn_names(self, model: SklearnModel, variables: Sequence[Hashable]) -> None:
        design = self._design
        sources: dict[Hashable, Bools] = dict(zip(design.names, self._uses.T, strict=True))
        for factor in design.factors.values():
            users = np.array([variable in factor.columns.values() for variable in variables])
            sources |= dict.fromkeys(factor.column_names, users)
        for name, labels in design.frame_sources.items() if design.raw else ():
            sources[name] = np.array([variable in labels for variable in variables])
        features = self._bound.features(self._state)
        for name, given in zip(model.term_names(design), model.given_names(design), strict=True):
            aliases = [str(given)]
            if isinstance(features, pd.DataFrame) and not _is_continuous(features[given]):
                levels = {*map(str, features[given].unique()), "infrequent_sklearn", "nan", "None"}
                aliases += [f"{given}_{level}" for level in levels]  # as an encoder names them
            for alias in [*aliases, f"missingindicator_{given}"]:
                self._users.setdefault(alias, []).append(sources[name])
        for parameter in model.estimator.content.get_params(deep=True):
            self._prefixes.update(parameter.split("__"))

    @classmethod
    def of(
        cls, bound: BoundWorkflow, variables: Sequence[Hashable], whole: FittedBatch
    ) -> Self | None:
        """Find the measure that the whole-data fit offers, if there is one."""
        fitted = whole.member(0)
        if isinstance(bound.model, SklearnModel):
            last = fitted_steps(fitted.model)[-1]
            try:
                gauge = cls(
                    bound, variables, _TREES if hasattr(last, _TREES) else _SCALED, fitted.state
                )
                gauge._of_estimator(fitted)
            except (AttributeError, NotImplementedError, ValueError):
                # There is no such measure, or a step mixes the columns.
                return None
            return gauge
        table = fitted.estimate.coefficients()
        if table is None:
            return None
        has_errors = np.isfinite(table.std_error).any()
        gauge = cls(bound, variables, _T if has_errors else _SCALED, fitted.state)
        gauge._terms = table.terms
        gauge._equations = _equations(
            table.terms, gauge._design.names[bound.design.has_intercept :]
        )
        return gauge if gauge._equations else None

    def measure(self, fits: FittedBatch, batch: Batch, log: Log) -> Floats:
        """Give (B, variables) importances."""
        is_estimator = isinstance(self._bound.model, SklearnModel)
        if not is_estimator and not self._bound.design.learns_levels:
            return self._of_coefficients(self._terms, *fits.coefficients(self._terms))
        values = np.full((len(batch), len(self._uses)), np.nan)
        for b in np.flatnonzero(fits.ok(log)).tolist():
            with log.attempt(batch.positions[b]):
                fitted = fits.member(b)
                gauge = self._in_terms_of(fitted.state)
                if is_estimator:
                    values[b] = gauge._of_estimator(fitted)
                else:
                    terms, estimates, errors = require_coefficients(fitted)
                    values[b] = gauge._of_coefficients(terms, estimates[None], errors[None])[0]
        return values

    def _in_terms_of(self, state: State) -> Self:
        """Follow a resample in which pooling has left other columns than the whole data's."""
        if self._bound.design.given(state) is self._design:
            return self
        gauge = type(self)(self._bound, self._variables, self.name, state)
        gauge._equations = self._equations
        return gauge

    @cached_property
    def _sds(self) -> Floats:
        x = self._bound.design.matrix(self._bound.inputs, self._state).x
        return np.tile(_column_sds(x, self._bound.case_weights), len(self._equations))

    def _of_coefficients(self, terms: tuple[str, ...], estimates: Floats, errors: Floats) -> Floats:
        """Join (B, terms) coefficients. A column that has none, as a hazard's intercept, is NaN."""
        known = {term: place for place, term in enumerate(terms)}
        places = [known.get(h + name, -1) for h in self._equations for name in self._design.names]
        blank = np.full((len(estimates), 1), np.nan)
        estimates = np.hstack([estimates, blank])[:, places]
        errors = np.hstack([errors, blank])[:, places]
        sizes = np.abs(divide(estimates, errors) if self.name == _T else estimates * self._sds)
        join = np.fmax if self.name == _T else np.add
        every_use = np.tile(self._uses, len(self._equations))
        return np.column_stack([join.reduce(sizes[:, uses], axis=1) for uses in every_use])

    def _of_estimator(self, fitted: FittedWorkflow) -> Floats:
        model = self._bound.model
        fit = getattr(fitted.estimate, "regression", fitted.estimate)
        assert isinstance(model, SklearnModel) and isinstance(fit, SklearnFit)
        names = last_step_names(fitted.model, list(map(str, model.given_names(self._design))))
        *before, last = fitted_steps(fitted.model)
        slopes = None if self.name == _TREES else slopes_of(last)
        if names is None or (self.name == _SCALED and slopes is None):
            raise ResampleValueError("The estimator has no measure for each named column.")
        users = np.array([self._trace(name) for name in names])
        if slopes is None:
            return np.asarray(last.feature_importances_ @ users)
        seen = fit.given(self._bound.features(fitted.state))
        with configured_as(fit.config):
            for step in before:
                seen = step.transform(seen)
        seen = seen.toarray() if hasattr(seen, "toarray") else np.asarray(seen, dtype=float)
        sizes = np.abs(slopes).mean(axis=0) * _column_sds(seen, self._bound.case_weights)
        return np.asarray(sizes @ users)

    def _trace(self, name: str) -> Bools:
        """Mark the variables behind a feature, such as ``encoder__type_Condo``.

        Only an exact name will do: ``type_size_sp_0`` need have nothing to do with ``type``.
        """
        if len(self._users.get(name, [])) == 1:
            return self._users[name][0]
        step, _, rest = name.partition("__")
        if not rest or step not in self._prefixes:
            raise ResampleValueError(f"The feature {name!r} is not one of the formula's terms.")
        return self._trace(rest)


def _equations(terms: Sequence[str], names: Sequence[str]) -> list[str]:
    """Find what heads the design's names among the terms: nothing, or such as ``high:``."""
    known = set(terms)
    if not known.isdisjoint(names):
        return [""]
    heads = [term.removesuffix(names[0]) for term in terms if term.endswith(f":{names[0]}")]
    return [head for head in heads if all(head + name in known for name in names)]


def _is_continuous(column: pd.Series) -> bool:
    return column.dtype.kind in "fmM"


def _column_sds(x: Floats, weights: Floats | None) -> Floats:
    n = len(x) if weights is None else np.count_nonzero(weights)
    squares = (x - np.average(x, axis=0, weights=weights)) ** 2
    return np.sqrt(np.average(squares, axis=0, weights=weights) * divide(n, n - 1))

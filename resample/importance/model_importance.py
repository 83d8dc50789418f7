"""A model's own measure of importance, traced to the columns of the data."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np

from resample.core.arrays import Bools, Floats, divide
from resample.core.errors import ResampleValueError
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fitted_batch import FittedBatch
from resample.engine.notes import Log
from resample.formula.design import Matrix
from resample.models.adapters.scikit_learn import SklearnModel, feature_names
from resample.models.fitted_workflow import FittedWorkflow
from resample.splits.batch import Batch

_T, _TREES, _SCALED = "|t|", "feature_importances_", "|coefficient| × sd"


class ModelImportance:
    """Reads one number for each of a model's terms, and joins those of each variable."""

    why_undefined = "a resample lacks a rare level, or the column repeats another"

    def __init__(self, bound: BoundWorkflow, variables: Sequence[Hashable], name: str) -> None:
        self.name, self._bound, design = name, bound, bound.design
        # (variables, columns of the design): which columns depend on which variable.
        self._uses = np.zeros((len(variables), len(design.names)), dtype=bool)
        for v, variable in enumerate(variables):
            self._uses[v, design.columns_of(variable)] = True
        self._users = dict(zip(design.names, self._uses.T, strict=True))
        self._dummies: dict[str, list[str]] = {}  # what an encoder may call a factor's columns
        for factor in design.factors.values():  # A pipeline's encoder is given factors by name.
            users = np.array([variable in factor.columns.values() for variable in variables])
            self._users |= dict.fromkeys(factor.column_names, users)
            if factor.levels is not None:
                levels = [*factor.levels, "infrequent_sklearn", "nan"]
                self._dummies[factor.name] = [f"{factor.name}_{level}" for level in levels]
        self._prefixes = {"remainder"}  # the names of the steps, which head those of their columns
        if isinstance(bound.model, SklearnModel):
            for parameter in bound.model.estimator.content.get_params(deep=True):
                self._prefixes.update(parameter.split("__"))
        self._sds = np.ones(len(design.names))

    @classmethod
    def of(
        cls, bound: BoundWorkflow, variables: Sequence[Hashable], whole: FittedBatch
    ) -> Self | None:
        """Find the measure that the whole-data fit offers, if there is one."""
        fitted = whole.member(0)
        if isinstance(bound.model, SklearnModel):
            last = _steps(fitted.model)[1]
            gauge = cls(bound, variables, _TREES if hasattr(last, _TREES) else _SCALED)
            try:
                gauge._of_estimator(fitted)
            except (AttributeError, ValueError):  # No such measure, or a step mixes the columns.
                return None
            return gauge
        table = fitted.estimate.coefficients()
        if table is None:
            return None
        if np.isfinite(table.std_error).any():
            return cls(bound, variables, _T)
        gauge = cls(bound, variables, _SCALED)
        x = bound.design.matrix(bound.inputs, fitted.state).x
        gauge._sds = _column_sds(x, bound.case_weights)
        return gauge

    def measure(self, fits: FittedBatch, batch: Batch, log: Log) -> Floats:
        """Give (B, variables) importances."""
        if isinstance(self._bound.model, SklearnModel):
            values = np.full((len(batch), len(self._uses)), np.nan)
            for b in np.flatnonzero(fits.ok(log)).tolist():
                with log.attempt(batch.positions[b]):
                    values[b] = self._of_estimator(fits.member(b))
            return values
        estimates, errors = fits.coefficients(self._bound.design.names)
        sizes = np.abs(divide(estimates, errors) if self.name == _T else estimates * self._sds)
        join = np.fmax if self.name == _T else np.add
        return np.column_stack([join.reduce(sizes[:, uses], axis=1) for uses in self._uses])

    def _of_estimator(self, fitted: FittedWorkflow) -> Floats:
        design, features = fitted.design, self._bound.features(fitted.state)
        seen: Any
        if isinstance(features, Matrix):
            seen, names = features.x.copy(), feature_names(design)
        else:
            seen, names = features.copy(), list(features.columns)
        sources: dict[str, list[str]] = {}
        for name in names:
            for feature in [name, *self._dummies.get(name, [])]:
                sources.setdefault(feature, []).append(name)
        before, last = _steps(fitted.model)
        for step in before:
            names = list(step.get_feature_names_out(names))
            seen = step.transform(seen) if self.name == _SCALED else seen
        if self.name == _TREES:
            sizes = last.feature_importances_
        else:
            seen = seen.toarray() if hasattr(seen, "toarray") else np.asarray(seen, dtype=float)
            sds = _column_sds(seen, self._bound.case_weights)
            sizes = np.abs(np.atleast_2d(last.coef_)).mean(axis=0) * sds
        return np.asarray(sizes @ np.array([self._trace(name, sources) for name in names]))

    def _trace(self, name: str, sources: dict[str, list[str]]) -> Bools:
        """Mark the variables behind a feature, such as ``encoder__type_Condo``.

        Only an exact name will do: ``type_size_sp_0`` need have nothing to do with ``type``.
        """
        if len(sources.get(name, [])) == 1:
            return self._users[sources[name][0]]
        step, _, rest = name.partition("__")
        if not rest or step not in self._prefixes:
            raise ResampleValueError(f"The feature {name!r} is not one of the formula's terms.")
        return self._trace(rest, sources)


def _column_sds(x: Floats, weights: Floats | None) -> Floats:
    n = len(x) if weights is None else np.count_nonzero(weights)
    squares = (x - np.average(x, axis=0, weights=weights)) ** 2
    return np.sqrt(np.average(squares, axis=0, weights=weights) * divide(n, n - 1))


def _steps(estimator: Any) -> tuple[list[Any], Any]:
    """Take a search or a pipeline apart, into its transformers and its last estimator."""
    estimator = getattr(estimator, "best_estimator_", estimator)
    if not hasattr(estimator, "steps"):
        return [], estimator
    *first, last = (step for _, step in estimator.steps if step not in (None, "passthrough"))
    inner, last = _steps(last)
    return first + inner, last

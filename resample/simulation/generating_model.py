"""The fit to the whole data, from which a model-based bootstrap simulates."""

from functools import cached_property
from typing import Any

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.frames import Snapshot
from resample.core.warning import warn
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.notes import Log
from resample.models.linear.basis import find_basis
from resample.models.targets import outcome_target
from resample.models.workflow import as_workflow
from resample.outcomes.classes import Classes
from resample.outcomes.survival import refuse_survival
from resample.simulation.simulated import Simulator, simulated_set
from resample.splits.batch import WHOLE_DATA
from resample.splits.resample_set import ResampleSet
from resample.streams.replay import SeedSource

# A row whose leverage is within this of 1 is fitted exactly, whatever its outcome.
_LEVERAGE_TOLERANCE = 1e-8

# The classes and losses of scikit-learn that imply a family.
_FAMILIES = {
    "PoissonRegressor": "Poisson",
    "poisson": "Poisson",
    "GammaRegressor": "Gamma",
    "gamma": "Gamma",
}


class GeneratingModel:
    """A workflow fitted to the whole data, with the means and residuals to simulate from.

    Arrays cover the complete rows. A case weight of w divides a row's variance by w.
    """

    def __init__(
        self, snapshot: Snapshot, workflow: object, source: SeedSource, rows: Ints | None = None
    ) -> None:
        bound = BoundWorkflow(as_workflow(workflow), snapshot.frame, rows)
        remedy = (
            "Resample whole rows with `bootstraps`, or give `parametric_bootstraps` a function."
        )
        refuse_survival(bound.outcome, "A bootstrap from a workflow", remedy)
        self.bound = bound
        self._snapshot = snapshot
        self._source = source
        log = Log()
        self.fitted = fitted = bound.fit_whole(source.key.child("models"), log).member(0)
        with log.attempt(WHOLE_DATA):
            features = bound.features(fitted.state)
            self.predictions = fitted.estimate.predict(features, bound.outcome, False)
        log.raise_if_failed("This happened in the fit to the whole data.")
        log.report(0)
        if self.predictions.value is None or not np.isfinite(self.predictions.value).all():
            raise ResampleValueError(
                f"{bound.model.title} gives no probabilities or finite predictions to simulate "
                "from. Use a model that does, or resample rows with `bootstraps`."
            )
        self.mean: Floats = self.predictions.value
        weights = bound.weighted(np.ones(len(bound.rows)))
        self.has_weight: Bools = weights > 0  # the rows that the fit depends on
        self.weights = np.where(self.has_weight, weights, 1.0)

    @property
    def residuals(self) -> Floats:
        return np.asarray(self.bound.outcome.values - self.mean)

    @cached_property
    def family(self) -> str:
        """Name the distribution that the model assumes. It is Gaussian unless the model says."""
        model = self.bound.model
        native = self.fitted.model
        if isinstance(self.bound.outcome, Classes):
            return "Categorical"
        if model.glm_family is not None:
            return model.glm_family.name
        return _family_of(native)

    @cached_property
    def leverage(self) -> Floats | None:
        """Give the hat values, if the model is least squares under any name."""
        bound = self.bound
        matrix = bound.design.matrix(bound.inputs, self.fitted.state)
        if not np.isfinite(matrix.x).all() or not matrix.x.any():
            return None
        basis = find_basis(matrix.x, bound.case_weights, bound.design, bound.model.ridge_penalty)
        z = basis.of(matrix.x)
        weights = bound.weighted(np.ones(len(z)))
        y = bound.outcome.values - (0 if matrix.offset is None else matrix.offset)
        y = y - np.median(y) * bound.design.has_intercept
        residuals = y - z @ ((weights * y) @ z)
        agrees = np.abs(residuals - self.residuals).max() <= 1e-6 * np.abs(residuals).max()
        if not agrees and not bound.model.is_least_squares:
            return None
        return np.asarray(weights * np.einsum("nr,nr->n", z, z))

    @cached_property
    def has_residual_df(self) -> Bools:
        """Mark the rows whose residuals say something of the noise."""
        if self.leverage is None:
            return self.has_weight
        return self.has_weight & (self.leverage < 1 - _LEVERAGE_TOLERANCE)

    def modified_residuals(self) -> Floats:
        """Give r / √(1 − h), which has the variance of the noise; 0 without a residual df."""
        h = 0.0 if self.leverage is None else np.where(self.has_residual_df, self.leverage, 0)
        return np.where(self.has_residual_df, self.residuals / np.sqrt(1 - h), 0)

    def require_additive_noise(self, verb_name: str) -> None:
        """Refuse a model whose outcome is not its prediction plus noise."""
        if self.family != "Gaussian":
            raise ResampleValueError(
                f"`{verb_name}` adds residuals to predictions, which would give values that a "
                f"{self.family} outcome cannot have. Use `parametric_bootstraps` or `bootstraps`."
            )
        self.require_noise()

    def require_noise(self) -> None:
        y = self.bound.outcome.values
        has_weight = self.has_weight
        floor = 1e-10 * y[has_weight].std() + 1e-14 * np.abs(y[has_weight]).max()
        if not self.has_residual_df.any() or np.abs(self.residuals[has_weight]).max() <= floor:
            warn(
                f"{self.bound.model.title} fits the data exactly, so there is no noise to "
                "simulate and every resample is the same. Use a simpler model, or `bootstraps`."
            )

    def resamples(
        self, name: str, simulator: Simulator, times: int, **arguments: object
    ) -> ResampleSet:
        bound = self.bound
        tie = bound.model.positional_setting
        # The wild bootstrap alone keeps each row's own variance, without being told of it.
        if tie and tie.is_in_likelihood and (name != "wild_bootstraps" or tie.is_in_predictions):
            raise ResampleValueError(tie.refusal)
        target = outcome_target(bound)
        arguments["workflow"] = bound.workflow
        snapshot = self._snapshot
        rows = bound.rows
        terms = tuple(bound.design.names)
        return simulated_set(
            name, snapshot, rows, simulator, target, self._source, times, terms, **arguments
        )


def _family_of(native: Any) -> str:
    """Read the family from a fitted object of statsmodels or scikit-learn."""
    if type(native).__module__.startswith("statsmodels"):
        model = native.model
        is_count = any(cls.__name__ == "CountModel" for cls in type(model).__mro__)
        if hasattr(model, "family") or is_count:
            return type(getattr(model, "family", model)).__name__
        return "Beta" if type(model).__name__ == "BetaModel" else "Gaussian"
    native = getattr(native, "best_estimator_", native)
    while hasattr(native, "steps"):
        native = native.steps[-1][1]
    if type(native).__name__ == "TweedieRegressor":
        return {0: "Gaussian", 1: "Poisson", 2: "Gamma"}.get(native.power, "Tweedie")
    hints = type(native).__name__, getattr(native, "loss", ""), getattr(native, "criterion", "")
    return next((_FAMILIES[hint] for hint in map(str, hints) if hint in _FAMILIES), "Gaussian")

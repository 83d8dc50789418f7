"""The fit to the whole data, from which a model-based bootstrap simulates."""

from functools import cached_property
from typing import Any

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.frames import Snapshot
from resample.core.notes import WHOLE_DATA, Log
from resample.core.resample_set import ResampleSet
from resample.core.tape import Source
from resample.core.verbs import warn
from resample.inference.leverage import LEAST_FREEDOM, hat_of
from resample.inference.simulated import Simulator, simulated_set
from resample.inference.targets import outcome_target
from resample.models.generalised import GeneralisedLinear
from resample.models.learner import Learner
from resample.models.least_squares import LeastSquares
from resample.models.workflows import as_workflow

# The classes and losses of scikit-learn that imply a family.
_FAMILIES = {
    "PoissonRegressor": "Poisson",
    "poisson": "Poisson",
    "GammaRegressor": "Gamma",
    "gamma": "Gamma",
}


class GeneratingModel:
    """Arrays cover the complete rows. A case weight of w divides a row's variance by w."""

    def __init__(
        self, snapshot: Snapshot, workflow: object, source: Source, rows: Ints | None = None
    ) -> None:
        learner, log = Learner(as_workflow(workflow), snapshot.frame, rows), Log()
        self.learner, self._snapshot, self._source = learner, snapshot, source
        self.fitted = fitted = learner.fit_whole(source.key.child("models"), log).fitted(0)
        with log.attempt(WHOLE_DATA):
            features = learner.features(fitted.state)
            self.predictions = fitted.estimate.predict(features, learner.outcome, False)
        log.raise_if_failed("This happened in the fit to the whole data.")
        log.report(0)
        if self.predictions.value is None or not np.isfinite(self.predictions.value).all():
            raise ResampleValueError(
                f"{learner.model.title} gives no probabilities or finite predictions to simulate "
                "from. Use a model that does, or resample rows with `bootstraps`."
            )
        self.mean: Floats = self.predictions.value
        weights = learner.weighted(np.ones(len(learner.rows)))
        self.counts: Bools = weights > 0  # the rows that the fit depends on
        self.weights = np.where(self.counts, weights, 1.0)

    @property
    def residuals(self) -> Floats:
        return np.asarray(self.learner.outcome.values - self.mean)

    @cached_property
    def family(self) -> str:
        """Name the distribution that the model assumes. It is Gaussian unless the model says."""
        model, native = self.learner.model, self.fitted.model
        if self.learner.outcome.classes is not None:
            return "Categorical"
        if isinstance(model, GeneralisedLinear):
            return model.family.name
        return _family_of(native)

    @cached_property
    def leverage(self) -> Floats | None:
        """Give the hat values, if the model is least squares under any name."""
        learner = self.learner
        matrix = learner.design.matrix(learner.data.inputs, self.fitted.state)
        if not np.isfinite(matrix.x).all() or not matrix.x.any():
            return None
        hat = hat_of(learner, matrix)
        agrees = np.abs(hat.residuals - self.residuals).max() <= 1e-6 * np.abs(hat.residuals).max()
        return hat.leverage if agrees or isinstance(learner.model, LeastSquares) else None

    @cached_property
    def is_free(self) -> Bools:
        """Mark the rows whose residuals say something of the noise."""
        if self.leverage is None:
            return self.counts
        return self.counts & (self.leverage < 1 - LEAST_FREEDOM)

    def modified_residuals(self) -> Floats:
        """Give r / √(1 − h), which has the variance of the noise; 0 for a row that is not free."""
        left = 1.0 if self.leverage is None else np.where(self.is_free, 1 - self.leverage, 1)
        return np.where(self.is_free, self.residuals / np.sqrt(left), 0)

    def require_additive_noise(self, user: str) -> None:
        """Refuse a model whose outcome is not its prediction plus noise."""
        if self.family != "Gaussian":
            raise ResampleValueError(
                f"`{user}` adds residuals to predictions, which would give values that a "
                f"{self.family} outcome cannot have. Use `parametric_bootstraps` or `bootstraps`."
            )
        self.require_noise()

    def require_noise(self) -> None:
        y, counts = self.learner.outcome.values, self.counts
        floor = 1e-10 * y[counts].std() + 1e-14 * np.abs(y[counts]).max()
        if not self.is_free.any() or np.abs(self.residuals[counts]).max() <= floor:
            warn(
                f"{self.learner.model.title} fits the data exactly, so there is no noise to "
                "simulate and every resample is the same. Use a simpler model, or `bootstraps`."
            )

    def resamples(
        self, name: str, simulator: Simulator, times: int, **arguments: object
    ) -> ResampleSet:
        learner, target = self.learner, outcome_target(self.learner)
        arguments["workflow"] = learner.workflow
        snapshot, rows, terms = self._snapshot, learner.rows, tuple(learner.design.names)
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

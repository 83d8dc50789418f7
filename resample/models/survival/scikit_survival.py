"""scikit-survival's estimators, alone or inside a pipeline or a search.

They are scikit-learn estimators whose outcome is a structured array, so cloning, seeding and the
choice of inputs are those of any other. The library itself is never imported.
"""

from typing import Any, Self

import numpy as np

from resample.core.arrays import AnyArray, Floats
from resample.core.errors import ResampleValueError
from resample.core.value import Portable, evolve, immutable
from resample.formula.design import Design
from resample.models.adapters.cloning import unfitted_clone
from resample.models.adapters.estimator_fit import SklearnFit, configured_as
from resample.models.adapters.estimator_outcome import as_estimator_outcome
from resample.models.adapters.introspection import fitted_steps, flat_steps, is_estimator
from resample.models.adapters.scikit_learn import SklearnModel
from resample.models.model import AnalysisSet, Coefficients, FittedModel, derived
from resample.models.survival.survival_outcome import require_survival
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import Survival

# False where `predict` gives a time. It is private, but nothing public says which way that points.
_IS_RISK = "_predict_risk_score"
_FITTED_COPIES = ("best_estimator_", "estimator_", "final_estimator_")


def is_survival_estimator(model: object) -> bool:
    """Tell whether an estimator, or the one that it wraps, takes a time and an event."""
    if not is_estimator(model):
        return False
    core = _innermost(model)
    speaks_of_survival = hasattr(core, "predict_survival_function") or hasattr(type(core), _IS_RISK)
    return speaks_of_survival or any(c.__module__.startswith("sksurv.") for c in type(core).__mro__)


def _innermost(estimator: Any) -> Any:
    """Find the estimator that predicts: a pipeline's last step, or what a wrapper holds."""
    last = flat_steps(estimator)[-1]
    settings = last.get_params(deep=False) if is_estimator(last) else {}
    wrapped = settings.get("estimator", settings.get("meta_estimator"))
    if not is_estimator(wrapped):
        return last
    fitted = (getattr(last, name) for name in _FITTED_COPIES if hasattr(last, name))
    return _innermost(next(fitted, wrapped))


@immutable("sksurv_model")
class SksurvModel(SklearnModel):
    """An unfitted estimator of survival."""

    takes_survival = True
    has_decision_scores = False

    @classmethod
    def of(cls, estimator: Any) -> Self:
        # The library's scoring wrappers have no `predict` until they are fitted.
        model = super().of(_innermost(estimator) if getattr(estimator, "refit", 1) else estimator)
        return evolve(model, estimator=Portable(unfitted_clone(estimator)))

    @property
    def _settings(self) -> dict[str, Any]:
        return dict(_innermost(self.estimator.content).get_params(deep=False))

    @derived
    def hazard_ties(self) -> str | None:
        settings = self._settings
        is_cox = settings.get("loss") == "coxph" or "fit_baseline_model" in settings
        return settings.get("ties", "breslow" if is_cox else None)

    @derived
    def has_probabilities(self) -> bool:
        settings = self._settings
        # These settings leave the method in place, and make it raise.
        switched_off = (
            not settings.get("fit_baseline_model", True)
            or settings.get("low_memory", False)
            or settings.get("loss") in ("squared", "ipcwls")
        )
        has_method = hasattr(_innermost(self.estimator.content), "predict_survival_function")
        return has_method and not switched_off

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        return is_categorical

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        require_survival(outcome, self.title, name)
        if design.strata:
            raise ResampleValueError(
                f"{self.title} cannot take `strata(...)`. Make that column a predictor, or use "
                "`cox_reg()`."
            )
        super().check(outcome, design, name)

    def fit(self, sample: AnalysisSet) -> FittedModel:
        outcome = sample.outcome
        assert isinstance(outcome, Survival)
        y = as_estimator_outcome(outcome.values)
        # Only plain Cox regression has one coefficient for each column, as a log hazard ratio.
        described = sample.wants_coefficients and "ties" in self._settings
        as_regression = sample._replace(outcome=Numeric(y), wants_coefficients=described)
        fitted = super().fit(as_regression)
        assert isinstance(fitted, SklearnFit)
        return SksurvFit(fitted)


@immutable("sksurv_fit")
class SksurvFit(FittedModel):
    regression: SklearnFit  # the same fit, seen as one that predicts a number

    def predict(self, features: Any, outcome: Outcome, labels: bool) -> Predictions:
        assert isinstance(outcome, Survival)
        estimator = self.native()
        risk = self.regression.predict(features, Numeric(np.empty(0)), False).value
        assert risk is not None
        if not getattr(_innermost(estimator), _IS_RISK, True):
            risk = -risk  # It predicts the time itself.
        if not outcome.eval_time:
            return Predictions(risk[:, None])
        with configured_as(self.regression.config):
            curves = _survival_functions(estimator, self.regression.given(features))
        times = np.array(outcome.eval_time)
        return Predictions(np.column_stack([risk, [_read(curve, times) for curve in curves]]))

    def coefficients(self) -> Coefficients | None:
        return self.regression.coefficients()

    def native(self) -> Any:
        return self.regression.native()


def _survival_functions(estimator: Any, x: Any) -> Any:
    """Ask for the curves, also through wrappers that do not pass that method on."""
    *steps, last = fitted_steps(estimator)
    for step in steps:
        x = step.transform(x)
    if hasattr(last, "get_support"):  # It selects columns, as `RFE` does.
        return _survival_functions(last.estimator_, last.transform(x))
    return last.predict_survival_function(x)


def _read(curve: Any, times: Floats) -> Floats:
    """Evaluate a step function: 1 before its first step, and level after its last."""
    values = np.asarray(curve(np.clip(times, curve.x[0], curve.x[-1])), dtype=np.float64)
    return np.where(times < curve.x[0], 1, values)

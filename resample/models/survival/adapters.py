"""Recognising other libraries' models of survival."""

from resample.models.model import Model
from resample.models.survival.lifelines_fitters import LifelinesModel, is_lifelines_fitter
from resample.models.survival.scikit_survival import SksurvModel, is_survival_estimator


def as_survival_model(model: object) -> Model | None:
    """Wrap a fitter of lifelines or an estimator of scikit-survival. Anything else gives None."""
    if is_lifelines_fitter(model):
        return LifelinesModel.of(model)
    if is_survival_estimator(model):
        return SksurvModel.of(model)
    return None

"""The model of a formula such as ``y ~ 0 + offset(last_year)``, which has nothing to fit."""

import numpy as np

from resample.core.arrays import AnyArray
from resample.core.errors import ResampleValueError
from resample.core.value import immutable
from resample.formula.design import Design
from resample.models.linear.linear_fits import LinearFit
from resample.models.model import AnalysisSet, Coefficients, Model, derived
from resample.outcomes.outcome import Outcome


@immutable("offset_only")
class OffsetOnly(Model):
    """Predicts the offset, through the link of the model that it stands for."""

    model: Model

    takes_weights = True
    keeps_every_term = True

    @classmethod
    def of(cls, model: Model) -> "OffsetOnly":
        if isinstance(model, OffsetOnly):
            return model
        if not model.is_least_squares and model.glm_family is None:
            raise ResampleValueError(
                f"The formula has only an offset, which leaves {model.title} nothing to fit. For "
                "a baseline that predicts the offset, pass the formula alone, or use `glm`."
            )
        return cls(model)

    @property
    def title(self) -> str:
        return "The offset alone"

    @derived
    def outcome_limits(self) -> tuple[float, float]:
        return self.model.outcome_limits

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        return self.model.classifies(values, is_categorical)

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        self.model.check(outcome, design, name)

    def fit(self, sample: AnalysisSet) -> LinearFit:
        none = np.empty(0)
        return LinearFit(none, none, self.model.glm_family, Coefficients((), none, none))

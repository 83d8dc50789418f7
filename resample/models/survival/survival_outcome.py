"""Reading ``Surv(time, event)`` as the outcome of one model."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.errors import ResampleValueError
from resample.core.value import evolve
from resample.core.wording import show
from resample.formula.binding import BoundFormula
from resample.models.model import Model
from resample.outcomes.outcome import Outcome
from resample.outcomes.survival import Survival


def read_survival_outcome(formula: BoundFormula, model: Model, event: Any) -> Survival:
    """Make the outcome of a formula whose left side is a time and an event."""
    name = show(formula.response.name)
    values = formula.response_values
    if not model.takes_survival:
        raise ResampleValueError(
            f"{model.title} cannot take the censored times of {name}. Use `cox_reg()`, an "
            "estimator from scikit-survival or a regression fitter from lifelines."
        )
    if event is not None:
        raise ResampleValueError(
            f"`event` is for classes, and the outcome is {name}. Drop it, and name the event in "
            f"the formula, as in `Surv(time, status == {show(event)})`."
        )
    if not values[:, 1].any():
        raise ResampleValueError(
            f"The outcome {name} has no event: every row is censored. An event is 1 or True."
        )
    outcome = Survival(values, follow_up=float(values[:, 0].max()), ties=model.hazard_ties)
    design = formula.design
    if not design.strata:
        return outcome
    strata = design.stratum_codes(formula.inputs)
    ends = pd.Series(outcome.time).groupby(strata).max()
    shortest = (show(design.stratum_levels[np.unique(strata)[ends.argmin()]]), float(ends.min()))
    return evolve(outcome, strata=strata, shortest_stratum=shortest)


def require_survival(outcome: Outcome, model: str, name: str) -> None:
    """Refuse any other outcome, on behalf of a model of survival."""
    if not isinstance(outcome, Survival):
        raise ResampleValueError(
            f"{model} needs a time and an event, and the outcome is {name}. Write the formula as "
            "`Surv(time, event) ~ ...`."
        )

"""Cox's proportional hazards model."""

from typing import Literal

import attrs

from resample.core.arrays import Ints
from resample.core.checks import check_choice
from resample.core.errors import ResampleValueError
from resample.core.value import immutable
from resample.core.verbs import verb
from resample.formula.design import Design, DesignInputs, DesignState
from resample.models.model import AnalysisSet, Model, derived
from resample.models.survival.cox_fits import CoxFit, CoxRows
from resample.models.survival.cox_solver import CoxSolver
from resample.models.survival.survival_outcome import require_survival
from resample.outcomes.outcome import Outcome


@verb
def cox_reg(ties: Literal["efron", "breslow"] = "efron") -> Model:
    """Specify Cox's proportional hazards model, for an outcome ``Surv(time, event)``.

    It is what a bare formula uses for such an outcome. It is fitted to a whole batch of resamples
    at once. A term ``strata(x)`` gives each level of `x` a baseline hazard of its own.

    Parameters
    ----------
    ties : {"efron", "breslow"}
        How to treat events at the same time. Efron's method is the more accurate, and R's default.

    Returns
    -------
    Model
        The `model` of a `workflow`. Its coefficients are log hazard ratios. It predicts the linear
        predictor, which is 0 at the mean of every column, or survival at an `eval_time`.

    See Also
    --------
    fit_resamples : Scores it, at the times in `eval_time`.
    estimate_optimism : Corrects those scores, as ``rms::validate`` does.
    reg_intervals : Bootstrap intervals for its coefficients.

    Notes
    -----
    Case weights that are all whole numbers count as copies of their rows, and so as tied events.
    Other weights are treated as R's ``coxph`` treats them. Standard errors are the model's own.

    If a coefficient runs off to infinity, as when a group has no event, it is NaN, the predictions
    are kept, and the resample gets a note. So does a resample with no event at all.

    Examples
    --------
    >>> model = rs.workflow("Surv(time, death) ~ age + sex", rs.cox_reg(ties="breslow"))
    >>> rs.fit(rs.datasets.lung(), model).coefs.round(3).to_dict()
    {'sex[T.male]': 0.513, 'age': 0.02}
    """
    return CoxRegression(ties)


@immutable("cox_regression")
class CoxRegression(Model):
    ties: str = attrs.field(
        validator=lambda _, option, value: check_choice(option.name, value, ("efron", "breslow"))
    )

    takes_survival = True
    solves_batches = True
    drops_aliased = True
    takes_weights = True
    keeps_every_term = True

    @property
    def title(self) -> str:
        return "Cox regression" + " (Breslow's ties)" * (self.ties == "breslow")

    @derived
    def hazard_ties(self) -> str:
        return self.ties

    def complexity(self, n: int) -> tuple[float, ...]:
        return ()

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        require_survival(outcome, self.title, name)

    def features(
        self, design: Design, data: DesignInputs, state: DesignState, rows: Ints | None = None
    ) -> CoxRows:
        return CoxRows.of(design, data, state, rows)

    def fit(self, sample: AnalysisSet) -> CoxFit:
        return CoxSolver(sample, self.ties).estimate(sample.wants_coefficients)

    def solver(self, sample: AnalysisSet) -> CoxSolver | None:
        try:
            solver = CoxSolver(sample, self.ties)
        except ResampleValueError:
            return None  # Resamples may converge where the whole data does not.
        return None if solver.diverging.any() else solver

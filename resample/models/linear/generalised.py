"""Logistic regression and other generalised linear models."""

import numpy as np

from resample.core.arrays import AnyArray, is_zero_or_one
from resample.core.errors import ResampleValueError
from resample.core.value import immutable
from resample.core.verbs import verb
from resample.core.wording import listing
from resample.formula.design import Design
from resample.models.families import Family, Logistic, StatsmodelsFamily
from resample.models.linear.batch_irls import BatchIRLS
from resample.models.linear.fisher_scoring import FisherScoring
from resample.models.linear.linear_fits import LinearFit
from resample.models.linear.linear_model import LinearModel, LinearSolver
from resample.models.linear.shared_design import SharedDesign
from resample.models.model import AnalysisSet, Model, derived
from resample.outcomes.classes import ManyClasses, TwoClasses
from resample.outcomes.outcome import Outcome


@verb
def logistic_reg() -> Model:
    """Specify logistic regression, without a penalty, for an outcome with two classes.

    It is what a bare formula uses for a Boolean or a two-level outcome. Name it for a 0/1 column,
    which would otherwise get least squares. It is fitted to a whole batch of resamples at once.

    Returns
    -------
    Model
        The `model` of a `workflow`.

    See Also
    --------
    lasso : Logistic regression with a penalty.
    glm : Other links and families.

    Notes
    -----
    Under separation the predictions are kept, as in R, the coefficients that run off to infinity
    are NaN, and the resample gets a note.

    Examples
    --------
    >>> risk = rs.workflow("Attrition ~ OverTime", rs.logistic_reg())
    >>> rs.fit(rs.datasets.attrition(), risk).coefs.round(3).to_dict()
    {'Intercept': -2.15, 'OverTime[T.Yes]': 1.327}
    """
    return GeneralisedLinear(Logistic(), always_classifies=True)


@immutable("generalised_linear")
class GeneralisedLinear(LinearModel):
    """A generalised linear model, fitted by our own Fisher scoring."""

    family: Family
    always_classifies: bool = False

    keeps_every_term = True

    @property
    def title(self) -> str:
        if isinstance(self.family, StatsmodelsFamily):
            return f"Generalised linear model ({self.family.name}, {self.family.link} link)"
        return "Logistic regression"

    @derived
    def outcome_limits(self) -> tuple[float, float]:
        limits = {"Binomial": (0.0, 1.0), "Gaussian": (-np.inf, np.inf)}
        return limits.get(self.family.name, (0.0, np.inf))

    @derived
    def glm_family(self) -> Family:
        return self.family

    def reads_data_like(self, other: Model) -> bool:
        return other == self

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        binary = self.always_classifies or is_categorical or is_zero_or_one(values)
        return self.family.name == "Binomial" and binary

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        if isinstance(outcome, ManyClasses):
            raise ResampleValueError(
                f"Logistic regression needs two classes, and {name} has "
                f"{listing(outcome.classes)}. Use a scikit-learn classifier, as in "
                "`workflow(formula, LogisticRegression())`."
            )
        if isinstance(outcome, TwoClasses):
            return
        y = outcome.values
        family = self.family.name
        impossible = ~self.family.is_valid_mean(y) | ((y == 0) & (family == "Gamma"))
        if impossible.any():
            need = {"Binomial": "from 0 to 1", "Poisson": "from 0 up", "Gamma": "above 0"}[family]
            raise ResampleValueError(
                f"The {family} family needs an outcome {need}, and {name} has "
                f"{y[impossible][0]:g}. Choose another family, or drop such rows."
            )

    def fit(self, sample: AnalysisSet) -> LinearFit:
        return FisherScoring(sample, self.family).estimate(sample.wants_coefficients)

    def linear_solver(self, shared: SharedDesign, sample: AnalysisSet) -> LinearSolver | None:
        try:
            whole = FisherScoring(sample, self.family)
        except ResampleValueError:
            return None  # Resamples may converge where the whole data does not.
        return None if whole.diverging.any() else BatchIRLS(shared, whole, sample.outcome)

"""Logistic regression and other generalised linear models."""

import copy
import functools
from typing import Any

import numpy as np

from resample.core.arrays import AnyArray
from resample.core.checks import check_choice
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.outcome import Outcome
from resample.core.value import Portable, immutable
from resample.core.verbs import verb
from resample.core.wording import kind_of, listing
from resample.formula.design import Design
from resample.models.families import Family, Logistic, StatsmodelsFamily
from resample.models.fisher_scoring import Scoring
from resample.models.least_squares import LeastSquares
from resample.models.linear_fits import LinearEstimate
from resample.models.model import Model, Sample
from resample.models.statsmodels_adapter import StatsmodelsModel, is_zero_or_one

_BATCHED = ("Binomial", "Poisson", "Gamma", "Gaussian")


@verb
def logistic_reg() -> Model:
    """Specify logistic regression, without a penalty, for an outcome with two classes.

    It is what a bare formula uses for a Boolean or a two-level outcome. Name it for a 0/1 column,
    which would otherwise get least squares. It is fitted to a whole batch of resamples at once.

    Returns
    -------
    Model
        The `model` of a `workflow`.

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


@verb
def glm(family: Any) -> Model:
    """Specify a generalised linear model.

    The binomial, Poisson, Gamma and Gaussian families, with any link, are fitted to a whole batch
    of resamples at once. Other families are fitted one resample at a time by statsmodels.

    Parameters
    ----------
    family : statsmodels family or str
        Such as ``sm.families.Gamma(sm.families.links.Log())``, or one of "binomial", "poisson",
        "gamma" and "gaussian" for that family with its default link.

    Returns
    -------
    Model
        The `model` of a `workflow`. Predictions are means, on the outcome's scale.

    Notes
    -----
    Write an offset in the formula, as in R: ``claims ~ age + offset(np.log(years))``. A binomial
    outcome of proportions is scored as numbers; give the numbers of trials as `weights`.

    Examples
    --------
    >>> rooms = rs.workflow("beds ~ np.log(sqft)", rs.glm("poisson"))
    >>> rs.fit(rs.datasets.sacramento(), rooms).coefs.round(3).to_dict()
    {'Intercept': -2.491, 'np.log(sqft)': 0.498}
    """
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    if isinstance(family, str):
        name = check_choice("family", family.lower(), [name.lower() for name in _BATCHED])
        family = getattr(families, name.capitalize())
    if isinstance(family, type) and issubclass(family, families.Family):
        family = family()
    if not isinstance(family, families.Family):
        raise ResampleTypeError(
            "`family` must be a statsmodels family, such as `sm.families.Poisson()`, or its name, "
            f"not {kind_of(family)}."
        )
    family = copy.deepcopy(family)
    if type(family) not in [getattr(families, name) for name in _BATCHED]:
        return StatsmodelsModel(Portable(functools.partial(GLM, family=family)))
    wrapped = StatsmodelsFamily(Portable(family))
    if (wrapped.name, wrapped.link) == ("Gaussian", "Identity"):
        return LeastSquares()
    is_logistic = (wrapped.name, wrapped.link) == ("Binomial", "Logit")
    return GeneralisedLinear(Logistic() if is_logistic else wrapped)


@immutable
class GeneralisedLinear(Model):
    family: Family
    always_classifies: bool = False

    @property
    def title(self) -> str:
        if isinstance(self.family, StatsmodelsFamily):
            return f"Generalised linear model ({self.family.name}, {self.family.link} link)"
        return "Logistic regression"

    @property
    def is_quick(self) -> bool:
        return True

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        binary = self.always_classifies or is_categorical or is_zero_or_one(values)
        return self.family.name == "Binomial" and binary

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        if outcome.classes is not None:
            if outcome.event is None:
                raise ResampleValueError(
                    f"Logistic regression needs two classes, and {name} has "
                    f"{listing(outcome.classes)}. Use a scikit-learn classifier, as in "
                    "`workflow(formula, LogisticRegression())`."
                )
            return
        y, family = outcome.values, self.family.name
        impossible = ~self.family.allows(y) | ((y == 0) & (family == "Gamma"))
        if impossible.any():
            need = {"Binomial": "from 0 to 1", "Poisson": "from 0 up", "Gamma": "above 0"}[family]
            raise ResampleValueError(
                f"The {family} family needs an outcome {need}, and {name} has "
                f"{y[impossible][0]:g}. Choose another family, or drop such rows."
            )

    def fit(self, sample: Sample) -> LinearEstimate:
        return Scoring(sample, self.family).estimate(sample.wants_coefficients)

    def solver(self, sample: Sample) -> Scoring | None:
        try:
            scoring = Scoring(sample, self.family)
            if scoring.diverging.any():
                return None
            scoring.precondition()
        except (ResampleValueError, np.linalg.LinAlgError):
            return None  # Resamples may converge where the whole data does not.
        return scoring

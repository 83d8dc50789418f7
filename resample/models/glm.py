"""`glm`, which gives a family to our own solver where that can take it, and else to statsmodels."""

import copy
import functools
from typing import Any

from resample.core.checks import check_choice
from resample.core.errors import ResampleTypeError
from resample.core.value import Portable
from resample.core.verbs import verb
from resample.core.wording import kind_of
from resample.models.adapters.statsmodels_classes import StatsmodelsModel
from resample.models.families import Logistic, StatsmodelsFamily
from resample.models.linear.generalised import GeneralisedLinear
from resample.models.linear.least_squares import LeastSquares
from resample.models.model import Model

_BATCHED = ("Binomial", "Poisson", "Gamma", "Gaussian")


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

    See Also
    --------
    logistic_reg : The binomial family with the logit link, for any outcome with two classes.
    linear_reg : The Gaussian family, with an optional ridge penalty.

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

"""The lasso and the elastic net, for a numeric outcome or two classes."""

import attrs
import numpy as np

from resample.core.arrays import AnyArray
from resample.core.checks import check_number
from resample.core.errors import ResampleValueError
from resample.core.value import immutable
from resample.core.verbs import verb
from resample.formula.design import Design
from resample.models.linear.basis import ROUNDING, mean_and_spread
from resample.models.linear.columns import Columns
from resample.models.linear.elastic_net import (
    Penalties,
    later_copies,
    solve_logistic,
    solve_quadratic,
)
from resample.models.linear.families import Logistic
from resample.models.linear.generalised import GeneralisedLinear
from resample.models.linear.gram import Gram
from resample.models.linear.lasso_path import LassoPath
from resample.models.linear.least_squares import LeastSquares, as_penalty
from resample.models.linear.linear_fits import LinearFit, coefficient_table
from resample.models.linear.linear_model import LinearModel, LinearSolver
from resample.models.linear.shared_design import SharedDesign
from resample.models.model import AnalysisSet, FittedModel, Model
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Outcome

# One fit looks at no more than this many columns at first, and at twice as many each time after.
_FIRST_COLUMNS = 64
# With more columns than this, that is quicker than a batch, which forms whole Gram matrices.
_WIDEST_BATCHED = 600


@verb
def lasso(penalty: float, mixture: float = 1) -> Model:
    """Specify the lasso, or an elastic net: least squares or logistic regression, by the outcome.

    It shrinks the coefficients, and sets some to exactly zero. The columns are standardised inside
    each fit, and the coefficients are reported on their original scale.

    Parameters
    ----------
    penalty : float
        glmnet's ``lambda``. The fit minimises the mean loss (half the squared error, or the
        negative log likelihood) plus `penalty` times the sum of the absolute standardised
        coefficients. The intercept is free. At 0 it is `linear_reg` or `logistic_reg`.
    mixture : float
        glmnet's ``alpha``: the lasso's share of the penalty. The rest goes to half the sum of the
        squared coefficients, so 0 is ridge regression. As in glmnet, for a numeric outcome that
        part is divided by the outcome's standard deviation.

    Returns
    -------
    Model
        The `model` of a `workflow`.

    See Also
    --------
    tune_grid : Chooses the penalty. A grid of penalties is fitted as one path.
    linear_reg : Ridge regression on scikit-learn's scale, without standardising.

    Notes
    -----
    A column of 0s and 1s is a numeric outcome; write ``C(y) ~ ...`` for logistic regression. Each
    dummy of a factor is penalised on its own. A column that is constant in the analysis set gets
    a coefficient of 0, and under the pure lasso so does one that repeats an earlier column. There
    are no standard errors.

    Examples
    --------
    >>> sparse = rs.workflow("price ~ sqft + beds + baths", rs.lasso(penalty=8000))
    >>> rs.fit(rs.datasets.sacramento(), sparse).coefs.round().to_dict()
    {'Intercept': 32378.0, 'sqft': 128.0, 'beds': 0.0, 'baths': 0.0}
    """
    return Lasso(penalty, mixture)


def _as_mixture(mixture: float) -> float:
    if not 0 <= check_number("mixture", mixture) <= 1:
        raise ResampleValueError(
            f"`mixture` must be from 0 (ridge regression) to 1 (the lasso), not {mixture}."
        )
    return float(mixture)


@immutable("lasso")
class Lasso(LinearModel):
    """glmnet's elastic net (Friedman, Hastie and Tibshirani 2010), solved exactly."""

    penalty: float = attrs.field(converter=as_penalty)
    mixture: float = attrs.field(converter=_as_mixture)

    @property
    def title(self) -> str:
        if self.mixture == 1:
            return f"Lasso (penalty {self.penalty:g})"
        return f"Elastic net (penalty {self.penalty:g}, mixture {self.mixture:g})"

    @property
    def drops_aliased(self) -> bool:
        return not self.penalty

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        return is_categorical

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        _unpenalised(outcome).check(outcome, design, name)

    def fit(self, sample: AnalysisSet) -> FittedModel:
        if not self.penalty:
            return _unpenalised(sample.outcome).fit(sample)
        return _fit_one(sample, self.penalty, self.mixture)

    def linear_solver(self, shared: SharedDesign, sample: AnalysisSet) -> LinearSolver | None:
        if not self.penalty:
            return _unpenalised(sample.outcome).linear_solver(shared, sample)
        return LassoPath(shared, sample.outcome, self.penalty, self.mixture)

    def suits_batches(self, design: Design) -> bool:
        return len(design.names) <= _WIDEST_BATCHED


def _unpenalised(outcome: Outcome) -> LinearModel:
    if isinstance(outcome, Classes):
        return GeneralisedLinear(Logistic(), always_classifies=True)
    return LeastSquares()


def _fit_one(sample: AnalysisSet, penalty: float, mixture: float) -> LinearFit:
    """Fit one sample on a growing set of columns, so that very many need no Gram matrix of all."""
    x, offset = sample.features
    has_intercept = sample.design.has_intercept
    is_logistic = isinstance(sample.outcome, Classes)
    y = sample.outcome.as_numbers()
    shares = np.ones(len(y)) if sample.weights is None else sample.weights
    shares = shares / shares.sum()
    means, spreads = mean_and_spread(x, shares)
    varies = spreads > ROUNDING * np.abs(means)
    shift = means * has_intercept
    shift[0] *= not has_intercept
    scales = np.where(varies, spreads, 1.0)
    z = (x - shift) / scales

    level = 0.0
    ridge = penalty * (1 - mixture)
    if is_logistic and has_intercept and np.ptp(y[shares > 0]) == 0:
        raise ResampleValueError(
            "The analysis set has only one class, so the lasso has nothing to fit. Resample with "
            "`strata` on the outcome."
        )
    if not is_logistic:
        y = y if offset is None else y - offset
        level = float(mean_and_spread(y[:, None], shares)[0][0]) * has_intercept
        y = y - level
        ridge /= float(np.sqrt(shares @ y**2)) or 1.0

    beta = np.zeros(len(scales))
    chosen = np.zeros(len(scales), dtype=bool)
    chosen[0] = has_intercept
    if mixture == 0 or len(chosen) <= _FIRST_COLUMNS:
        chosen |= varies
    while True:
        if chosen.any():
            columns = Columns(Gram(z[:, chosen]))
            grams = columns.gram(shares[None])
            usable = varies[None, chosen]
            left_out = later_copies(grams, usable, has_intercept) & (mixture == 1)
            penalties = Penalties.of(penalty * mixture, np.array([ridge]), usable * 1.0, left_out)
            start = beta[None, chosen]
            if is_logistic:
                found, solved = solve_logistic(columns, y, offset, shares[None], penalties, start)
            else:
                sides = columns.dot(shares[None] * y)
                found, solved = solve_quadratic(grams, sides, penalties, start)
            if not solved[0]:
                raise ResampleValueError("The lasso did not converge. Try a larger `penalty`.")
            beta[chosen] = found[0]
        fitted = z @ beta
        if is_logistic:
            fitted = Logistic().mean(fitted if offset is None else fitted + offset)
        gradients = np.abs((shares * (y - fitted)) @ z) * (varies & ~chosen)
        if gradients.max() <= penalty * mixture:
            break
        least = np.sort(gradients)[-max(_FIRST_COLUMNS, int(chosen.sum())) :][0]
        chosen |= gradients > max(penalty * mixture, least * (1 - 1e-9))  # Copies come together.

    slopes = beta / scales
    slopes[0] += level
    table = coefficient_table(sample.design.names, shift, slopes, None, None)
    return LinearFit(shift, slopes, Logistic() if is_logistic else None, table)

"""The lasso and the elastic net, for a numeric outcome or two classes."""

import attrs
import numpy as np

from resample.core.arrays import AnyArray
from resample.core.checks import check_number
from resample.core.errors import ResampleValueError
from resample.core.value import immutable
from resample.core.verbs import verb
from resample.formula.design import Design
from resample.models.families import Logistic
from resample.models.linear.generalised import GeneralisedLinear
from resample.models.linear.lasso_path import LassoPath
from resample.models.linear.least_squares import LeastSquares, as_penalty
from resample.models.linear.linear_fits import LinearFit, uncentred_coefficients
from resample.models.linear.linear_model import LinearModel, LinearSolver
from resample.models.linear.shared_design import SharedDesign
from resample.models.linear.wide_lasso import WideLasso, WorkingSetLasso, has_extreme_range
from resample.models.model import AnalysisSet, FittedModel, Model, derived
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Outcome

# With more columns than this, a Gram matrix of them all costs more than it saves.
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

    warm_starts = True

    @property
    def title(self) -> str:
        if self.mixture == 1:
            return f"Lasso (penalty {self.penalty:g})"
        return f"Elastic net (penalty {self.penalty:g}, mixture {self.mixture:g})"

    @derived
    def drops_aliased(self) -> bool:
        return not self.penalty

    def complexity(self, n: int) -> tuple[float, ...]:
        return (-self.penalty, -self.mixture)

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        return is_categorical

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        _unpenalised(outcome).check(outcome, design, name)

    def fit(self, sample: AnalysisSet) -> FittedModel:
        if not self.penalty:
            return _unpenalised(sample.outcome).fit(sample)
        y = sample.outcome.as_numbers()
        own = WorkingSetLasso(
            sample, y, np.ones(len(y)) if sample.weights is None else sample.weights
        )
        slopes = own.slopes(self.penalty, self.mixture)
        table = uncentred_coefficients(sample.design.names, own.shift, slopes, None, None)
        return LinearFit(own.shift, slopes, own.family, table)

    def solver(self, sample: AnalysisSet) -> WideLasso:
        return WideLasso(sample, self.penalty, self.mixture)

    def linear_solver(self, shared: SharedDesign, sample: AnalysisSet) -> LinearSolver | None:
        if not self.penalty:
            return _unpenalised(sample.outcome).linear_solver(shared, sample)
        if any(has_extreme_range(v).any() for v in (shared.source.whole.x, sample.outcome.values)):
            return None  # Each fit then says why it cannot be made.
        return LassoPath(shared, sample.outcome, self.penalty, self.mixture)

    def shares_design(self, design: Design) -> bool:
        return not self.penalty or len(design.names) <= _WIDEST_BATCHED


def _unpenalised(outcome: Outcome) -> LinearModel:
    if isinstance(outcome, Classes):
        return GeneralisedLinear(Logistic(), always_classifies=True)
    return LeastSquares()

"""The elastic net for one sample at a time, on a growing set of columns.

Most coefficients are zero, so only the columns that have shown a large gradient enter the
equations. Thousands of columns then need no Gram matrix of them all.
"""

from typing import Any

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats
from resample.core.errors import ResampleValueError
from resample.formula.batched.design import LearnedDesign
from resample.models.families import Logistic
from resample.models.linear.basis import ROUNDING, mean_and_spread
from resample.models.linear.columns import Columns
from resample.models.linear.elastic_net import (
    Penalties,
    later_copies,
    solve_logistic,
    solve_quadratic,
)
from resample.models.linear.gram import Gram
from resample.models.linear.linear_fits import (
    LinearBatchFit,
    coefficient_table,
    linear_predictor,
    mean_of,
)
from resample.models.model import AnalysisSet
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Predictions
from resample.splits.batch import Batch

# This many columns are let in at once, or as many as there are already.
_FIRST_COLUMNS = 64


class LassoSample:
    """One weighting of the rows, which can be fitted at one penalty after another."""

    def __init__(self, sample: AnalysisSet, y: Floats, weights: Floats) -> None:
        self._x, self._offset = sample.features
        self._has_intercept = has_intercept = sample.design.has_intercept
        self.family = Logistic() if isinstance(sample.outcome, Classes) else None
        if not weights.any():
            raise ResampleValueError("The analysis set has no complete row with any weight.")
        self._shares = shares = weights / weights.sum()
        means, spreads = mean_and_spread(self._x, shares)
        self._varies = spreads > ROUNDING * np.abs(means)
        self._scales = np.where(self._varies, spreads, 1.0)
        self.shift = means * has_intercept
        self.shift[0] *= not has_intercept
        self._beta = np.zeros(len(means))  # the last solution, standardised

        self._level = 0.0
        self._outcome_spread = 1.0
        if self.family is None:
            y = y if self._offset is None else y - self._offset
            self._level = float(mean_and_spread(y[:, None], shares)[0][0]) * has_intercept
            y = y - self._level
            self._outcome_spread = float(np.sqrt(shares @ y**2)) or 1.0
        elif has_intercept and np.ptp(y[shares > 0]) == 0:
            raise ResampleValueError(
                "The analysis set has only one class, so the lasso has nothing to fit. Resample "
                "with `strata` on the outcome."
            )
        self._y = y

    def slopes(self, penalty: float, mixture: float) -> Floats:
        """Fit, starting from the last solution, and give the slopes of `x - shift`."""
        beta = self._beta.copy()
        chosen = beta != 0
        chosen[0] |= self._has_intercept
        if len(chosen) <= _FIRST_COLUMNS:
            chosen |= self._varies
        threshold = penalty * mixture
        z = self._standardised(chosen)
        gradients = self._gradients(z @ beta[chosen]) * (self._varies & ~chosen)
        while True:
            least = np.sort(gradients)[-max(_FIRST_COLUMNS, int(chosen.sum())) :][0]
            chosen |= gradients > max(threshold, least * (1 - 1e-9))  # Copies come together.
            z = self._standardised(chosen)
            if chosen.any():
                beta[chosen] = self._solve(z, chosen, beta[chosen], penalty, mixture)
            gradients = self._gradients(z @ beta[chosen]) * (self._varies & ~chosen)
            if gradients.max() <= threshold:
                break
        self._beta = beta
        slopes: Floats = beta / self._scales
        slopes[0] += self._level
        return slopes

    def _standardised(self, chosen: Bools) -> Floats:
        return np.asarray((self._x[:, chosen] - self.shift[chosen]) / self._scales[chosen])

    def _solve(
        self, z: Floats, chosen: Bools, start: Floats, penalty: float, mixture: float
    ) -> Floats:
        shares = self._shares[None]
        columns = Columns(Gram(z))
        grams = columns.gram(shares)
        varies = self._varies[None, chosen]
        penalties = Penalties.of(
            absolute=penalty * mixture,
            squared=np.array([penalty * (1 - mixture) / self._outcome_spread]),
            spreads=varies.astype(float),
            left_out=later_copies(grams, varies, self._has_intercept) & (mixture == 1),
        )
        if self.family is None:
            sides = columns.dot(shares * self._y)
            found, solved = solve_quadratic(grams, sides, penalties, start[None])
        else:
            offset = self._offset
            found, solved = solve_logistic(columns, self._y, offset, shares, penalties, start[None])
        if not solved[0]:
            raise ResampleValueError("The lasso did not converge. Try a larger `penalty`.")
        return np.asarray(found[0])

    def _gradients(self, linear: Floats) -> Floats:
        """Give the size of every standardised column's gradient."""
        fitted = linear if self.family is None else mean_of(linear, self._offset, self.family)
        scores = self._shares * (self._y - fitted)
        return np.asarray(np.abs(scores @ self._x - scores.sum() * self.shift) / self._scales)


class WideLasso:
    """Fits a batch of a fixed design one by one, each from the last candidate's solution."""

    def __init__(self, sample: AnalysisSet, penalty: float, mixture: float) -> None:
        self._sample = sample
        self._penalty = penalty
        self._mixture = mixture

    def solve(
        self, batch: Batch, weights: Floats, outcomes: AnyArray | None, *, coefficients: bool
    ) -> LinearBatchFit:
        sample = self._sample
        if batch.latest is None or batch.latest[0] is not sample.features:
            batch.latest = sample.features, {}
        members: dict[int, LassoSample] = batch.latest[1]
        shift = np.zeros(len(sample.design.names))
        slopes = np.zeros((len(batch), len(shift)))
        solved = np.zeros(len(batch), dtype=bool)
        for b in range(len(batch)):
            try:
                if b not in members:
                    y = sample.outcome.as_numbers(None if outcomes is None else outcomes[b])
                    members[b] = LassoSample(sample, y, weights[b])
                slopes[b] = members[b].slopes(self._penalty, self._mixture)
            except ResampleValueError:
                continue  # It is tried again on its own, which reports the error.
            slopes[b, 0] -= slopes[b] @ members[b].shift
            solved[b] = True
        names = sample.design.names
        return LinearBatchFit(
            shift=shift,
            slopes=slopes,
            solved=solved,
            family=Logistic() if isinstance(sample.outcome, Classes) else None,
            learned=LearnedDesign(sample.state, {}),
            table=coefficient_table(names, shift, slopes, None, None) if coefficients else None,
        )

    def predict_own(self, fits: Any) -> Predictions:
        x, offset = self._sample.features
        linear = linear_predictor(fits.slopes, x, fits.family)
        return Predictions(mean_of(linear, offset, fits.family))

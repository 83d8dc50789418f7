"""The elastic net for one sample at a time, on a growing working set of columns.

Most coefficients are zero, so only the columns that have shown a large gradient enter the
equations. Thousands of columns then need no Gram matrix of them all.
"""

from typing import Any

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats
from resample.core.errors import ResampleValueError
from resample.core.wording import listing
from resample.formula.batched.batch_design import LearnedDesign
from resample.models.families import Logistic
from resample.models.linear.basis import ROUNDING, mean_and_sd
from resample.models.linear.batch_design_matrix import BatchDesignMatrix
from resample.models.linear.elastic_net import (
    Penalties,
    duplicate_columns,
    solve_logistic,
    solve_quadratic,
)
from resample.models.linear.gram import Gram
from resample.models.linear.linear_fits import (
    LinearBatchFit,
    inverse_link,
    linear_predictor,
    uncentred_coefficients,
)
from resample.models.model import AnalysisSet
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Predictions
from resample.splits.batch import Batch

# This many columns are let in at once, or as many as there are already.
_FIRST_COLUMNS = 64
# The square of a range above this, or below its inverse, is hardly a floating-point number.
_WIDEST_RANGE = 1e150


def has_extreme_range(values: Floats) -> Bools:
    """Mark the columns that cannot be standardised, since their variance overflows or vanishes."""
    with np.errstate(over="ignore"):
        ranges = np.ptp(values, axis=0)
    return np.atleast_1d((ranges > _WIDEST_RANGE) | ((ranges > 0) & (ranges < 1 / _WIDEST_RANGE)))


class WorkingSetLasso:
    """One weighting of the rows, which can be fitted at one penalty after another."""

    def __init__(self, sample: AnalysisSet, y: Floats, weights: Floats) -> None:
        self._x, self._offset = sample.features
        self._has_intercept = has_intercept = sample.design.has_intercept
        self.family = Logistic() if isinstance(sample.outcome, Classes) else None
        if not weights.any():
            raise ResampleValueError("The analysis set has no complete row with any weight.")
        extreme = [sample.design.names[c] for c in np.flatnonzero(has_extreme_range(self._x))]
        if extreme or has_extreme_range(y).any():
            raise ResampleValueError(
                f"The lasso cannot standardise {listing(extreme) if extreme else 'the outcome'}, "
                f"whose range is above {_WIDEST_RANGE:g} or below {1 / _WIDEST_RANGE:g}. Change "
                "its units, or take logarithms."
            )
        self._shares = shares = weights / weights.sum()
        means, sds = mean_and_sd(self._x, shares)
        self._varies = sds > ROUNDING * np.abs(means)
        self._scales = np.where(self._varies, sds, 1.0)
        self.shift = means * has_intercept
        self.shift[0] *= not has_intercept
        self._beta = np.zeros(len(means))  # the last solution, standardised

        self._y_shift = 0.0
        self._outcome_sd = 1.0
        if self.family is None:
            y = y if self._offset is None else y - self._offset
            self._y_shift = float(mean_and_sd(y[:, None], shares)[0][0]) * has_intercept
            y = y - self._y_shift
            self._outcome_sd = float(np.sqrt(shares @ y**2)) or 1.0
        elif has_intercept and np.ptp(y[shares > 0]) == 0:
            raise ResampleValueError(
                "The analysis set has only one class, so the lasso has nothing to fit. Resample "
                "with `strata` on the outcome."
            )
        self._y = y

    def slopes(self, penalty: float, mixture: float) -> Floats:
        """Fit, starting from the last solution, and give the slopes of `x - shift`."""
        beta = self._beta.copy()
        working_set = beta != 0
        working_set[0] |= self._has_intercept
        if len(working_set) <= _FIRST_COLUMNS:
            working_set |= self._varies
        threshold = penalty * mixture
        z = self._standardised(working_set)
        gradients = self._gradients(z @ beta[working_set]) * (self._varies & ~working_set)
        while True:
            least = np.sort(gradients)[-max(_FIRST_COLUMNS, int(working_set.sum())) :][0]
            working_set |= gradients > max(threshold, least * (1 - 1e-9))  # Copies come together.
            z = self._standardised(working_set)
            if working_set.any():
                beta[working_set] = self._solve(z, working_set, beta[working_set], penalty, mixture)
            gradients = self._gradients(z @ beta[working_set]) * (self._varies & ~working_set)
            if np.isnan(gradients).any():
                raise ResampleValueError("The lasso overflowed. Change the units of the data.")
            if gradients.max() <= threshold:
                break
        self._beta = beta
        slopes: Floats = beta / self._scales
        slopes[0] += self._y_shift
        return slopes

    def _standardised(self, working_set: Bools) -> Floats:
        return np.asarray(
            (self._x[:, working_set] - self.shift[working_set]) / self._scales[working_set]
        )

    def _solve(
        self, z: Floats, working_set: Bools, start: Floats, penalty: float, mixture: float
    ) -> Floats:
        shares = self._shares[None]
        columns = BatchDesignMatrix(Gram(z))
        grams = columns.gram(shares)
        varies = self._varies[None, working_set]
        penalties = Penalties.of(
            l1=penalty * mixture,
            l2=np.array([penalty * (1 - mixture) / self._outcome_sd]),
            sds=varies.astype(float),
            left_out=duplicate_columns(grams, varies, self._has_intercept) & (mixture == 1),
        )
        if self.family is None:
            rhs = columns.dot(shares * self._y)
            found, solved = solve_quadratic(grams, rhs, penalties, start[None])
        else:
            offset = self._offset
            found, solved = solve_logistic(columns, self._y, offset, shares, penalties, start[None])
        if not solved[0]:
            raise ResampleValueError("The lasso did not converge. Try a larger `penalty`.")
        return np.asarray(found[0])

    def _gradients(self, linear: Floats) -> Floats:
        """Give the size of every standardised column's gradient."""
        fitted = linear if self.family is None else inverse_link(linear, self._offset, self.family)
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
        members: dict[int, WorkingSetLasso] = batch.shared.at(0).setdefault(id(sample.features), {})
        shift = np.zeros(len(sample.design.names))
        slopes = np.zeros((len(batch), len(shift)))
        solved = np.zeros(len(batch), dtype=bool)
        for b in range(len(batch)):
            try:
                if b not in members:
                    y = sample.outcome.as_numbers(None if outcomes is None else outcomes[b])
                    members[b] = WorkingSetLasso(sample, y, weights[b])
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
            table=uncentred_coefficients(names, shift, slopes, None, None)
            if coefficients
            else None,
        )

    def predict_own(self, fits: Any) -> Predictions:
        x, offset = self._sample.features
        linear = linear_predictor(fits.slopes, x, fits.family)
        return Predictions(inverse_link(linear, offset, fits.family))

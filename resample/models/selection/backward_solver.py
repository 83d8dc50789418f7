"""Setting up backward elimination for one sample, and from there for a batch of its resamples."""

from functools import cached_property
from typing import Any

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats
from resample.core.errors import ResampleValueError
from resample.formula.batched.batch_design import LearnedDesign
from resample.models.linear.linear_fits import LinearBatchFit, inverse_link
from resample.models.model import AnalysisSet, BatchFit, Coefficients, Model
from resample.models.selection.elimination import Elimination
from resample.models.selection.likelihoods import (
    CoxLikelihood,
    GaussianLikelihood,
    GLMLikelihood,
    Likelihood,
)
from resample.models.selection.null_space import NullSpace
from resample.models.survival.cox_solver import CoxSolver
from resample.outcomes.outcome import Predictions
from resample.outcomes.survival import Survival
from resample.splits.batch import Batch

# A column that varies by less than this share of its size is a constant, and its rounding.
_ROUNDING = 1e-14


class BackwardSolver:
    """One sample's columns, centred and scaled, and the fit of them all."""

    def __init__(self, sample: AnalysisSet, model: Model, rule: str | float) -> None:
        self._sample = sample
        self._model = model
        self._rule = rule
        x = sample.features.x
        has_intercept = sample.design.has_intercept
        weights = np.ones(len(x)) if sample.weights is None else sample.weights
        self._shift = np.zeros(x.shape[1])
        if has_intercept:
            self._shift[1:] = np.average(x[:, 1:], axis=0, weights=weights)
        sds = np.sqrt(np.average((x - self._shift) ** 2, axis=0, weights=weights))
        self._scales = 1 / np.where(sds > _ROUNDING * np.abs(self._shift), sds, np.inf)
        self._z = (x - self._shift) * self._scales
        self._columns = np.ones(x.shape[1], dtype=bool)
        self._columns[0] = not model.takes_survival
        # The intercept takes the outcome's median directly, so that a large one costs no digits.
        self._y_shift = 0.0
        if model.is_least_squares and has_intercept:
            self._y_shift = float(np.median(sample.outcome.values))
        self._aliases = NullSpace.of(
            self._informative(weights), self._columns, sample.design.priority
        )
        likelihood = self._likelihood(weights[None], np.ones((1, len(x))), None)
        self._elimination = self._eliminating(likelihood)
        self._full = self._elimination.full_fits()
        self._check_full_model(likelihood)

    def kept_terms(self) -> Bools:
        """(T,): the terms that the sample itself keeps."""
        return np.asarray(self._elimination.run(self._full.take(np.arange(1))).terms[0])

    @property
    def can_start_batches(self) -> bool:
        return self._aliases is None and bool(self._full.converged[0])

    def solve(
        self, batch: Batch, weights: Floats, outcomes: AnyArray | None, *, coefficients: bool
    ) -> BatchFit:
        """Select in every resample. One with anything to note is left unsolved."""
        is_empty = weights.sum(axis=1) == 0
        weights = weights + is_empty[:, None]
        elimination = self._eliminating(self._likelihood(weights, batch.counts, outcomes))
        full = elimination.full_fits(self._full.coefficients[0])
        selection = elimination.run(full, only_regular=True)
        solved = selection.regular & ~is_empty
        if not self._model.takes_survival:
            solved &= (batch.counts * (weights > 0)).sum(axis=1) > len(self._columns)
        slopes = np.where(solved[:, None], selection.fits.coefficients * self._scales, 0)
        slopes[:, 0] += self._y_shift
        table = self._table(slopes) if coefficients else None
        if self._model.takes_survival:
            solved &= self._cox.has_every_stratum(weights)
            return self._cox.fits(
                slopes=slopes, weights=weights, counts=batch.counts, solved=solved, table=table
            )
        return LinearBatchFit(
            shift=self._shift,
            slopes=slopes,
            solved=solved,
            family=self._model.glm_family,
            learned=LearnedDesign(self._sample.state, {}),
            table=table,
        )

    def predict_own(self, fits: Any) -> Predictions:
        if self._model.takes_survival:
            return self._cox.predict_own(fits)
        rows = self._shifted
        return Predictions(inverse_link(fits.slopes @ rows.x.T, rows.offset, fits.family))

    @cached_property
    def _shifted(self) -> Any:
        features = self._sample.features
        return features._replace(x=features.x - self._shift)

    @cached_property
    def _cox(self) -> CoxSolver:
        assert self._model.hazard_ties is not None
        return CoxSolver(self._sample, self._model.hazard_ties)

    def _table(self, slopes: Floats) -> Coefficients:
        estimates = slopes.copy()
        estimates[:, 0] -= slopes @ self._shift
        first = int(self._model.takes_survival)
        errors = np.full_like(estimates, np.nan)
        return Coefficients(
            self._sample.design.names[first:], estimates[:, first:], errors[:, first:]
        )

    def _informative(self, weights: Floats) -> Floats:
        """Give the rows that the likelihood learns from: for Cox, differences within a stratum."""
        outcome = self._sample.outcome
        if not isinstance(outcome, Survival):
            return np.asarray(self._z[weights > 0])
        used = np.flatnonzero(weights * outcome.risk_sets.is_ever_at_risk)
        strata = self._sample.features.strata[used]
        _, first, codes = np.unique(strata, return_index=True, return_inverse=True)
        differences = self._z[used] - self._z[used[first]][codes]
        return np.vstack([differences, np.zeros(self._z.shape[1])])

    def _likelihood(self, weights: Floats, counts: Floats, outcomes: AnyArray | None) -> Likelihood:
        outcome = self._sample.outcome
        shared = (self._z, self._sample.features.offset, weights, counts)
        if isinstance(outcome, Survival):
            assert self._model.hazard_ties is not None
            return CoxLikelihood(*shared, outcome, self._model.hazard_ties)
        y = np.broadcast_to(outcome.as_numbers(outcomes) - self._y_shift, weights.shape)
        if self._model.glm_family is not None:
            return GLMLikelihood(*shared, y, self._model.glm_family)
        return GaussianLikelihood(*shared, y)

    def _eliminating(self, likelihood: Likelihood) -> Elimination:
        terms = self._sample.design.terms
        return Elimination(likelihood, terms, self._columns, self._rule, self._aliases)

    def _check_full_model(self, likelihood: Likelihood) -> None:
        columns = self._columns
        rank = (columns if self._aliases is None else self._aliases.independent(columns)).sum()
        if rank >= likelihood.n_rows[0]:
            raise ResampleValueError(
                f"Backward selection starts from the full model, and its {columns.sum():,} columns "
                f"fit the {likelihood.n_rows[0]:,.0f} rows exactly. Use fewer terms, or `lasso`."
            )
        if not np.isfinite(self._full.deviance[0]):
            raise ResampleValueError(
                "The full model did not converge, so no term can be judged. Try another link (the "
                "log link is the safest for a positive outcome), or fewer predictors."
            )

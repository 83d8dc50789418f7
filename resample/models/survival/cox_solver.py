"""Fitting a Cox model to one sample, and from there to a batch of its resamples."""

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats
from resample.core.errors import ResampleValueError
from resample.core.value import evolve
from resample.core.warning import warn
from resample.core.wording import listing
from resample.formula.absent_levels import absent_levels, level_codes
from resample.models.linear.basis import aliasing_warning, find_basis, rank_deficiency_note
from resample.models.linear.gram import inverses_of
from resample.models.model import AnalysisSet, Coefficients
from resample.models.survival.cox_fits import (
    BaselineHazard,
    CoxFit,
    CoxFits,
    CoxRows,
    centred_linear,
)
from resample.outcomes.outcome import Predictions
from resample.outcomes.partial_likelihood import NewtonResult, PartialLikelihood
from resample.outcomes.risk_sets import RiskSets, summing_matrix
from resample.outcomes.survival import Survival
from resample.splits.batch import Batch

# A resample that needs more steps from the whole-data fit is fitted on its own, from 0.
_MOST_STEPS_IN_A_BATCH = 12


class CoxSolver:
    """The fit of one sample from a cold start, which can then start a batch of resamples."""

    def __init__(self, sample: AnalysisSet, ties: str) -> None:
        assert isinstance(sample.outcome, Survival)
        self._outcome = sample.outcome
        self._rows: CoxRows = sample.features
        self._terms = sample.design.names
        self._state = sample.state
        self._ties = ties
        self._sets = sample.outcome.risk_sets
        self._weights = np.ones(len(self._rows.x)) if sample.weights is None else sample.weights
        self._shift = self._weights @ self._rows.x / self._weights.sum()
        self._transform, self._unidentified = self._basis(sample)
        self._z = (self._rows.x - self._shift) @ self._transform
        self._likelihood = PartialLikelihood(self._sets, self._weights[None], ties)
        self.maximum = self._likelihood.maximise(self._z, offset=self._rows.offset)
        self.diverging = self._diverging(self.maximum.divergence[0])
        if self.diverging.any():
            names = listing(np.array(self._terms, dtype=object)[self.diverging])
            warn(
                "There is separation: the likelihood has no maximum, as when a group has no "
                f"event, so {names} cannot be estimated and are NaN. The predictions stand. Pool "
                "rare levels, drop a predictor or use a penalised model.",
                "separation",
            )
        elif not self.maximum.converged[0]:
            raise ResampleValueError("The Cox model did not converge. Try fewer predictors.")

    def estimate(self, described: bool) -> CoxFit:
        """Give the fit to the sample itself, with its table of coefficients if `described`."""
        fits = self.fits(
            slopes=self.maximum.coefficients @ self._transform.T,
            weights=self._weights[None],
            counts=None,
            solved=np.array([True]),
            table=self._table(self.maximum, np.array([True])) if described else None,
            likelihood=self._likelihood,
        )
        return fits.member(0)[1]

    def solve(
        self, batch: Batch, weights: Floats, outcomes: AnyArray | None, *, coefficients: bool
    ) -> CoxFits:
        """Step from the whole-data fit. A resample with anything to note is left unsolved."""
        likelihood = PartialLikelihood(self._sets, weights, self._ties, batch.counts)
        maximum = likelihood.maximise(
            self._z,
            self.maximum.coefficients[0],
            offset=self._rows.offset,
            most_steps=_MOST_STEPS_IN_A_BATCH,
        )
        # Risk sets are shared, so a resample with outcomes of its own is fitted alone.
        solved = maximum.converged & maximum.identified & (outcomes is None)
        solved &= self.has_every_stratum(weights)
        return self.fits(
            slopes=np.where(solved[:, None], maximum.coefficients @ self._transform.T, 0),
            weights=weights,
            counts=batch.counts,
            solved=solved,
            table=self._table(maximum, solved) if coefficients else None,
            likelihood=likelihood,
        )

    def predict_own(self, fits: CoxFits) -> Predictions:
        return fits.predict_rows(self._rows)

    def has_every_stratum(self, weights: Floats) -> Bools:
        """Tell which of (B, n) weightings leave no stratum empty."""
        strata, codes = np.unique(self._rows.strata, return_inverse=True)
        totals = summing_matrix(codes, self._weights > 0, len(strata)) @ weights.T
        present = np.bincount(codes, self._weights) > 0
        return np.asarray((totals[present] > 0).all(axis=0))

    def fits(
        self,
        *,
        slopes: Floats,
        weights: Floats,
        counts: Floats | None,
        solved: Bools,
        table: Coefficients | None,
        likelihood: PartialLikelihood | None = None,
    ) -> CoxFits:
        """Complete (B, p) slopes of the design's columns with their baseline hazards."""
        rows = self._rows
        sets = self._sets
        likelihood = likelihood or PartialLikelihood(sets, weights, self._ties, counts)
        totals = weights.sum(axis=1, keepdims=True)
        means = self._shift + weights @ (rows.x - self._shift) / np.where(totals > 0, totals, 1)
        linear = centred_linear(rows, self._shift, means, slopes)
        baseline = BaselineHazard(sets.times, sets.strata, likelihood.log_cumulative_hazard(linear))
        if self._outcome.strata is not None:
            together = RiskSets(self._outcome.time, self._outcome.event)
            unstratified = PartialLikelihood(together, weights, self._ties, counts)
            logs = unstratified.log_cumulative_hazard(linear)
            baseline = evolve(
                baseline,
                known_strata=np.unique(rows.strata[self._weights > 0]),
                pooled=BaselineHazard(together.times, together.strata, logs),
            )
        return CoxFits(
            shift=self._shift,
            means=means,
            slopes=slopes,
            solved=solved,
            baseline=baseline,
            state=self._state,
            table=table,
            eval_time=self._outcome.eval_time,
        )

    def _basis(self, sample: AnalysisSet) -> tuple[Floats, Bools]:
        """Map the columns to uncorrelated ones of variance 1, and mark those with no estimate.

        Only differences between rows of one risk set tell the model anything.
        """
        x = self._rows.x
        weights = self._weights * self._sets.is_ever_at_risk
        used = np.flatnonzero(weights)
        if not len(used):
            warn(
                "The analysis set has no event, so every coefficient is NaN and every row is "
                "predicted to survive. Resample with `strata=` set to the event's column.",
                "no event",
            )
            return np.zeros((x.shape[1], 0)), np.ones(x.shape[1], dtype=bool)
        _, first, codes = np.unique(self._rows.strata[used], return_index=True, return_inverse=True)
        differences = x[used] - x[used[first]][codes]
        differences[:, 0] = 1
        design = sample.design
        basis = find_basis(differences, weights[used], design)
        if basis.aliased.any():
            if sample.known_aliases is None:
                warn(aliasing_warning(design, basis.aliased), "aliased")
            elif (lost := basis.aliased & ~sample.known_aliases()).any():
                absent = absent_levels(design, level_codes(design, x), weights)
                warn(rank_deficiency_note(design, lost, absent), "rank")
                basis = find_basis(
                    differences, weights[used], design, known_aliases=sample.known_aliases()
                )
        transform = basis.transform[:, 1:] * np.sqrt(weights.sum())
        transform[0] = 0
        return transform, basis.unidentified

    def _diverging(self, step: Floats) -> Bools:
        if not step.any():
            return np.zeros(len(self._terms), dtype=bool)
        used = self._weights > 0
        reach = np.abs(self._transform @ step) * np.ptp(self._rows.x[used], axis=0)
        return np.asarray(reach > 1e-3 * np.ptp(self._z[used] @ step))

    def _table(self, maximum: NewtonResult, solved: Bools) -> Coefficients:
        mapping = self._transform[1:]
        unknown = (self._unidentified | self.diverging)[1:]
        with np.errstate(all="ignore"):
            covariances = inverses_of(maximum.information, solved)
            errors = np.sqrt(((mapping @ covariances) * mapping).sum(axis=2))
        estimates = maximum.coefficients @ mapping.T
        return Coefficients(
            terms=self._terms[1:],
            estimate=np.where(unknown, np.nan, estimates),
            std_error=np.where(unknown, np.nan, errors),
        )

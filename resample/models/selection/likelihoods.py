"""Fitting some of a design's columns under many weightings, for each model that has a likelihood.

Selection tries many models that differ only in their columns. They share one matrix `z`, whose
columns are centred and scaled, and each is a mask over those columns.
"""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.models.families import Family
from resample.models.linear.gram import Gram
from resample.outcomes.partial_likelihood import PartialLikelihood
from resample.outcomes.survival import Survival

_MOST_STEPS = 200
_MOST_HALVINGS = 50
# A fit that takes more steps from a good start is diverging to infinity, or is nearly so.
_REGULAR_STEPS = 12


class LikelihoodFits(NamedTuple):
    """K fits, each of its own columns. The coefficients of the others are 0."""

    coefficients: Floats  # (K, p)
    deviance: Floats  # (K,)
    information: Floats  # (K, p, p), with the identity's row for each of the other columns
    converged: Bools  # (K,): whether it reached a finite maximum with no trouble

    def take(self, members: Ints) -> "LikelihoodFits":
        return LikelihoodFits._make(field[members] for field in self)


class Likelihood:
    """The likelihoods of the (n, p) columns `z` under (B, n) weights, with `counts` copies."""

    # How the deviance compares two models: by its difference, by the logarithm of its ratio, or
    # by its difference over an estimate of the dispersion.
    scale = "fixed"
    # The most by which the log of the curvature can change for each unit that a linear predictor
    # moves: 0 for a quadratic, and infinite where nothing is known.
    curvature_bound = np.inf

    def __init__(self, z: Floats, offset: Floats | None, weights: Floats, counts: Floats) -> None:
        self.z = z
        self.offset = offset
        self.weights = weights
        self.n_rows: Floats = np.einsum("bn,bn->b", counts, weights > 0)
        self.sample_size = self.n_rows  # as BIC counts it

    def maximise(self, samples: Ints, columns: Bools, start: Floats) -> LikelihoodFits:
        """Fit (K, p) `columns` to K of the weightings. A `start` of NaN asks for a cold one."""
        raise NotImplementedError

    def dispersions(self, samples: Ints, fits: LikelihoodFits, residual_df: Floats) -> Floats:
        """Give what a difference of deviances is divided by, on these degrees of freedom."""
        return np.ones(len(samples))

    def _linear(self, coefficients: Floats) -> Floats:
        linear = coefficients @ self.z.T
        return linear if self.offset is None else linear + self.offset


class GaussianLikelihood(Likelihood):
    """Least squares, whose deviance is the weighted sum of squares. `y` is (B, n)."""

    scale = "ratio"
    curvature_bound = 0.0

    def __init__(
        self, z: Floats, offset: Floats | None, weights: Floats, counts: Floats, y: Floats
    ) -> None:
        super().__init__(z, offset, weights, counts)
        self._y = y
        self._grams = Gram(z)(weights)
        # Below this the residuals are rounding, and one perfect fit is as good as another.
        self._least = 1e-24 * np.einsum("bn,bn->b", weights, y**2) + np.finfo(float).tiny

    def maximise(self, samples: Ints, columns: Bools, start: Floats) -> LikelihoodFits:
        weights = self.weights[samples]
        information = masked(self._grams[samples], columns)
        coefficients = np.nan_to_num(start) * columns
        # The first step solves it. More are taken only to win back digits that rounding lost.
        for _ in range(_MOST_STEPS):
            residuals = self._y[samples] - self._linear(coefficients)
            weighted = weights * residuals
            squares = np.maximum(np.einsum("kn,kn->k", weighted, residuals), self._least[samples])
            gradient = weighted @ self.z * columns
            step = solve_stabilised(information, gradient[:, :, None])[:, :, 0]
            coefficients += step
            decrement = np.einsum("kp,kp->k", step, gradient)
            converged = decrement <= 1e-13 * squares + self._least[samples]
            if converged.all():
                break
        return LikelihoodFits(coefficients, squares, information, converged)


class GLMLikelihood(Likelihood):
    """A generalised linear model, by Fisher scoring with step halving. `y` is (B, n)."""

    def __init__(
        self,
        z: Floats,
        offset: Floats | None,
        weights: Floats,
        counts: Floats,
        y: Floats,
        family: Family,
    ) -> None:
        super().__init__(z, offset, weights, counts)
        self._y = y
        self._family = family
        self._gram = Gram(z)
        if family.has_fixed_scale:
            self.curvature_bound = 1.0 if family.is_canonical else np.inf
        else:
            self.scale = "ratio" if family.name == "Gaussian" else "estimated"

    def maximise(self, samples: Ints, columns: Bools, start: Floats) -> LikelihoodFits:
        family = self._family
        tolerance = 1e-10 if family.is_canonical else 1e-16
        patience = _REGULAR_STEPS * (1 if family.is_canonical else 5)
        information = np.empty((*columns.shape, columns.shape[1]))
        converged = np.zeros(len(samples), dtype=bool)
        active = np.arange(len(samples))
        with np.errstate(all="ignore"):
            coefficients, deviance = self._start(samples, columns, start)
            for steps_taken in range(_MOST_STEPS):
                own = samples[active]
                linear = self._linear(coefficients[active])
                curvature, score = family.information_and_score(
                    linear, self._y[own], self.weights[own]
                )
                information[active] = masked(self._gram(curvature), columns[active])
                gradient = score @ self.z * columns[active]
                step = solve_stabilised(information[active], gradient[:, :, None])[:, :, 0]
                decrement = np.einsum("kp,kp->k", step, gradient)
                unit = self.weights[own].sum(axis=1) if family.has_fixed_scale else deviance[active]
                has_converged = decrement <= tolerance * unit / self.n_rows[own]
                coefficients[active[has_converged]] += step[has_converged]
                converged[active[has_converged]] = steps_taken < patience
                active = self._step_halving(
                    samples, active[~has_converged], coefficients, deviance, step[~has_converged]
                )
                if not len(active):
                    break
            if not family.is_canonical or family.name != "Binomial":
                possible = family.is_valid_mean(family.mean(self._linear(coefficients)))
                converged &= (possible | (self.weights[samples] == 0)).all(axis=1)
        return LikelihoodFits(coefficients, deviance, information, converged)

    def dispersions(self, samples: Ints, fits: LikelihoodFits, residual_df: Floats) -> Floats:
        if self.scale != "estimated":
            return super().dispersions(samples, fits, residual_df)
        weights = self.weights[samples]
        with np.errstate(all="ignore"):
            mean = self._family.mean(self._linear(fits.coefficients))
            pearson = weights * (self._y[samples] - mean) ** 2 / self._family.variance(mean)
            return np.asarray(pearson.sum(axis=1, where=weights > 0) / residual_df)

    def _step_halving(
        self, samples: Ints, active: Ints, coefficients: Floats, deviance: Floats, step: Floats
    ) -> Ints:
        """Take each step, or as much of it as helps, in place. List the fits that moved."""
        waiting = np.arange(len(active))
        for _ in range(_MOST_HALVINGS):
            if not len(waiting):
                break
            members = active[waiting]
            proposed = coefficients[members] + step[waiting]
            found = self._deviances(samples[members], proposed)
            better = found <= deviance[members] + 1e-10 * np.abs(deviance[members])
            coefficients[members[better]] = proposed[better]
            deviance[members[better]] = found[better]
            waiting = waiting[~better]
            step[waiting] /= 2
        return np.delete(active, waiting)

    def _start(self, samples: Ints, columns: Bools, start: Floats) -> tuple[Floats, Floats]:
        """Give a start and its deviance: that given, or the link of the data, or of their mean."""
        coefficients = start * columns
        deviance = self._deviances(samples, coefficients)
        for flat in (False, True):
            cold = np.flatnonzero(~np.isfinite(deviance))
            if not len(cold):
                break
            weights = self.weights[samples[cold]]
            y = self._y[samples[cold]]
            if flat:
                y = np.average(y, axis=1, weights=weights, keepdims=True) + 0 * y
            linear = np.array([self._family.start(row) for row in y])
            linear -= 0 if self.offset is None else self.offset
            rhs = (weights * linear) @ self.z * columns[cold]
            grams = masked(self._gram(weights), columns[cold])
            coefficients[cold] = solve_stabilised(grams, rhs[:, :, None])[:, :, 0]
            deviance[cold] = self._deviances(samples[cold], coefficients[cold])
        return coefficients, deviance

    def _deviances(self, samples: Ints, coefficients: Floats) -> Floats:
        deviances = np.full(len(samples), np.inf)
        linear = self._linear(coefficients)
        for k in np.flatnonzero(np.isfinite(coefficients).all(axis=1)).tolist():
            weights = self.weights[samples[k]]
            used = np.flatnonzero(weights)
            y = self._y[samples[k]]
            deviances[k] = self._family.deviance(linear[k][used], y[used], weights[used])
        return deviances


class CoxLikelihood(Likelihood):
    """The partial likelihood. Its first column, the intercept, is never among those fitted."""

    curvature_bound = 2.0  # A risk set sees differences of linear predictors.

    def __init__(
        self,
        z: Floats,
        offset: Floats | None,
        weights: Floats,
        counts: Floats,
        outcome: Survival,
        ties: str,
    ) -> None:
        super().__init__(z, offset, weights, counts)
        self._partial = PartialLikelihood(outcome.risk_sets, weights, ties, counts)
        self.sample_size = np.maximum((counts * (weights > 0)) @ outcome.event, 1)

    def maximise(self, samples: Ints, columns: Bools, start: Floats) -> LikelihoodFits:
        is_all = len(samples) == len(self.weights)
        partial = self._partial if is_all else self._partial.take(samples)
        found = partial.maximise(self.z, np.nan_to_num(start), offset=self.offset, kept=columns)
        return LikelihoodFits(
            coefficients=found.coefficients,
            deviance=-2 * found.log_likelihood,
            information=found.information,
            converged=found.converged & found.identified,
        )


def masked(matrices: Floats, columns: Bools) -> Floats:
    """Give the columns that are left out the identity's rows, so that nothing moves them."""
    return np.where(columns[:, None] & columns[:, :, None], matrices, np.eye(columns.shape[1]))


def solve_stabilised(matrices: Floats, rhs: Floats) -> Floats:
    """Solve (K, p, p) systems, also where a direction has all but no information."""
    identity = np.eye(matrices.shape[1])
    usable = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    matrices = np.where(usable[:, None, None], matrices, identity)
    sizes = matrices.diagonal(axis1=1, axis2=2)
    ridge = 1e-14 * sizes + 1e-20 * sizes.max(axis=1, keepdims=True) + 1e-200
    try:
        return np.asarray(np.linalg.solve(matrices + ridge[:, None] * identity, rhs))
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.pinv(matrices, hermitian=True) @ rhs)

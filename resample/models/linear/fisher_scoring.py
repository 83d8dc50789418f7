"""Fisher scoring (iteratively reweighted least squares), for one sample or for a batch."""

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats
from resample.core.errors import ResampleValueError
from resample.core.warning import warn
from resample.core.wording import listing
from resample.formula.design import Matrix
from resample.models.linear.basis import Basis, sample_basis
from resample.models.linear.families import Family
from resample.models.linear.gram import Gram, inverses_of, solve_normal_equations
from resample.models.linear.linear_fits import (
    LinearFit,
    LinearFits,
    coefficient_table,
    residual_variance,
)
from resample.models.model import AnalysisSet
from resample.outcomes.outcome import Predictions
from resample.splits.batch import Batch

_MOST_STEPS = 200
_MOST_HALVINGS = 40
# Where the likelihood is flat and this many steps on end each still move a linear predictor by this
# share of its size, the fit is running off to infinity: the outcome is separated.
_FLAT_STEPS = 3
_STILL_MOVING = 1e-3


class FisherScoring:
    """The fit of one sample from a cold start, which can then start a batch of resamples."""

    def __init__(self, sample: AnalysisSet, family: Family) -> None:
        self._family = family
        self._outcome = sample.outcome
        self._terms = sample.design.names
        self._state = sample.state
        self._y = sample.outcome.as_numbers()
        self._weights = np.ones(len(self._y)) if sample.weights is None else sample.weights
        self._basis = sample_basis(sample, sample.features.x)
        self._own = Matrix(self._basis.of(sample.features.x), sample.features.offset)
        with np.errstate(all="ignore"):
            self._coordinates, step = self._converge()
        self.diverging = self._diverging(step, sample.features.x)
        if self.diverging.any():
            names = listing(np.array(self._terms, dtype=object)[self.diverging])
            warn(
                f"There is separation: some outcomes are predicted perfectly, so {names} cannot "
                "be estimated and are NaN. The predictions stand. Pool rare levels, drop a "
                "predictor or use a penalised model.",
                "separation",
            )

    def estimate(self, described: bool) -> LinearFit:
        basis = self._basis._replace(unidentified=self._basis.unidentified | self.diverging)
        weights = self._weights[None]
        coordinates = self._coordinates[None]
        solved = np.array([True])
        covariances = None
        if described:
            counts = np.ones_like(weights)
            covariances = self._covariances(coordinates, solved, self._y, weights, counts)
        return self._fits(basis, coordinates, solved, covariances).member(0)[1]

    def predict_own(self, fits: LinearFits) -> Predictions:
        return fits.predict_in_basis(self._own)

    def precondition(self) -> None:
        """Change to the basis in which this fit's information is the identity, to start batches."""
        information = self._information(self._eta(self._coordinates), self._y, self._weights)
        root = np.linalg.cholesky(information).T
        change = np.linalg.inv(root)
        self._basis = self._basis._replace(transform=self._basis.transform @ change)
        self._own = Matrix(np.asfortranarray(self._own.x @ change), self._own.offset)
        self._coordinates = root @ self._coordinates
        self._gram = Gram(self._own.x)
        self._unit = self._unit_of_deviance(self._coordinates)

    def solve(
        self, batch: Batch, weights: Floats, outcomes: AnyArray | None, *, coefficients: bool
    ) -> LinearFits:
        """Take full steps from the whole-data fit. What does not settle quickly is left unsolved.

        The optimum is the same from any start. Only under separation, where there is none, could
        the start carry held-out rows into a model, and those resamples are refitted from cold.
        """
        family, z = self._family, self._own.x
        y = self._y if outcomes is None else self._outcome.as_numbers(outcomes)
        tolerance, most_steps = (1e-8, 12) if family.is_canonical else (1e-16, 60)
        coordinates = np.tile(self._coordinates, (len(weights), 1))
        solved = np.zeros(len(weights), dtype=bool)
        active, active_weights, active_y = np.arange(len(weights)), weights, y
        with np.errstate(all="ignore"):
            for _ in range(most_steps):
                eta = self._eta(coordinates[active])
                information, score = family.working(eta, active_y, active_weights)
                gradients = score @ z
                steps, stable = solve_normal_equations(self._gram(information), gradients)
                coordinates[active] += steps
                settled = np.einsum("br,br->b", steps, gradients) < tolerance * self._unit
                solved[active[settled & stable]] = True
                going = stable & ~settled
                if not going.any():
                    break
                if not going.all():
                    active, active_weights = active[going], active_weights[going]
                    active_y = active_y if outcomes is None else active_y[going]
            if family.name != "Binomial" or not family.is_canonical:
                possible = family.allows(family.mean(self._eta(coordinates)))
                solved &= (possible | (weights == 0)).all(axis=1)
        coordinates[~solved] = 0
        covariances = None
        if coefficients:
            covariances = self._covariances(coordinates, solved, y, weights, batch.counts)
        return self._fits(self._basis, coordinates, solved, covariances)

    def _converge(self) -> tuple[Floats, Floats]:
        """Give the solution, and the direction in which it runs off, which is zero if it stays."""
        family, z, y, weights = self._family, self._own.x, self._y, self._weights
        tolerance = 1e-10 if family.is_canonical else 1e-16
        coordinates = self._first_guess()
        deviance = family.deviance(self._eta(coordinates), y, weights)
        # Rounding hides small gains sooner where counts are large.
        flat, flat_steps = 1e-10 * (max(1, y.mean()) if family.has_fixed_scale else 1), 0
        for _ in range(_MOST_STEPS):
            information, score = family.working(self._eta(coordinates), y, weights)
            gradient = score @ z
            step = _solve((z.T * information) @ z, gradient)
            if not np.isfinite(step).all():
                break
            gain = step @ gradient / self._unit_of_deviance(coordinates)
            flat_steps = flat_steps + 1 if gain < flat else 0
            if flat_steps:
                moving = (
                    family.has_fixed_scale and self._movement(coordinates, step) > _STILL_MOVING
                )
                if flat_steps >= _FLAT_STEPS if moving else gain < tolerance:
                    return coordinates + step, step * moving
                coordinates, deviance = coordinates + step, np.inf
                continue
            for _ in range(_MOST_HALVINGS):
                proposed = family.deviance(self._eta(coordinates + step), y, weights)
                if np.isfinite(proposed) and proposed <= deviance + 1e-10 * abs(deviance):
                    break
                step /= 2
            else:
                break
            coordinates, deviance = coordinates + step, proposed
        raise ResampleValueError(
            f"The {family.name} model did not converge. Try another link (the log link is the "
            "safest for a positive outcome), or fewer predictors."
        )

    def _first_guess(self) -> Floats:
        """Regress the link of the data on the design; failing that, the link of their mean."""
        family, y, weights = self._family, self._y, self._weights
        offset = 0 if self._own.offset is None else self._own.offset
        for target in (y, np.full_like(y, np.average(y, weights=weights))):
            coordinates: Floats = (weights * (family.start(target) - offset)) @ self._own.x
            if np.isfinite(family.deviance(self._eta(coordinates), y, weights)):
                break
        return coordinates

    def _unit_of_deviance(self, coordinates: Floats) -> float:
        """Give about one row's share of the deviance, by which convergence is judged."""
        if self._family.has_fixed_scale:
            return float(self._weights.mean())
        mean = self._family.mean(self._eta(coordinates))
        squares = (self._y - mean) ** 2 + 1e-8 * mean**2  # A perfect fit must converge too.
        return float(np.mean(self._weights * squares / self._family.variance(mean)))

    def _movement(self, coordinates: Floats, step: Floats) -> float:
        shares = np.abs(self._own.x @ step) / np.maximum(1, np.abs(self._eta(coordinates)))
        return float(shares[self._weights > 0].max())

    def _diverging(self, step: Floats, x: Floats) -> Bools:
        if not step.any():
            return np.zeros(len(self._terms), dtype=bool)
        movement = np.abs(self._own.x @ step)[self._weights > 0].max()
        reach = np.abs(self._basis.to_coefficients() @ step) * np.abs(x).max(axis=0)
        return np.asarray(reach > 1e-3 * movement)

    def _eta(self, coordinates: Floats) -> Floats:
        eta = coordinates @ self._own.x.T
        if self._own.offset is not None:
            eta += self._own.offset
        return eta

    def _information(self, eta: Floats, y: Floats, weights: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return (self._own.x.T * self._family.working(eta, y, weights)[0]) @ self._own.x

    def _covariances(
        self, coordinates: Floats, solved: Bools, y: Floats, weights: Floats, counts: Floats
    ) -> Floats:
        family = self._family
        with np.errstate(all="ignore"):
            information = family.working(self._eta(coordinates), y, weights)[0]
            inverses = inverses_of(Gram(self._own.x)(information), solved)
            if family.has_fixed_scale:
                return inverses
            mean = family.mean(self._eta(coordinates))
            pearson = np.where(weights > 0, (y - mean) ** 2 / family.variance(mean), 0)
            scale = residual_variance(pearson, weights, counts, coordinates.shape[1])
            return np.asarray(inverses * scale)

    def _fits(
        self, basis: Basis, coordinates: Floats, solved: Bools, covariances: Floats | None
    ) -> LinearFits:
        table = None
        if covariances is not None:
            table = coefficient_table(self._terms, basis, coordinates, covariances)
        return LinearFits(
            shift=basis.shift,
            transform=basis.transform,
            coordinates=coordinates,
            solved=solved,
            family=self._family,
            state=self._state,
            table=table,
        )


def _solve(information: Floats, gradient: Floats) -> Floats:
    """Solve for a step, also where separation has all but emptied some directions."""
    ridge = 1e-15 * np.trace(information) + np.finfo(float).tiny
    try:
        return np.asarray(np.linalg.solve(information + ridge * np.eye(len(gradient)), gradient))
    except np.linalg.LinAlgError:
        return np.full_like(gradient, np.nan)

"""Fisher scoring (iteratively reweighted least squares) for one sample."""

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.warning import warn
from resample.core.wording import listing
from resample.formula.design import DesignMatrix
from resample.models.families import Family
from resample.models.linear.basis import sample_basis
from resample.models.linear.linear_fits import LinearFit, residual_sd
from resample.models.model import AnalysisSet

_MOST_STEPS = 200
_MOST_HALVINGS = 40
# Where the likelihood is flat and this many steps on end each still move a linear predictor by this
# share of its size, the fit is diverging to infinity: the outcome is separated.
_FLAT_STEPS = 3
_STILL_MOVING = 1e-3


class FisherScoring:
    """The fit of one sample from a cold start, which can then start a batch of resamples."""

    def __init__(self, sample: AnalysisSet, family: Family) -> None:
        self.family = family
        self._terms = sample.design.names
        self._y = sample.outcome.as_numbers()
        self.weights = np.ones(len(self._y)) if sample.weights is None else sample.weights
        self._basis = sample_basis(sample, sample.features.x)
        self._own = DesignMatrix(self._basis.of(sample.features.x), sample.features.offset)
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

    def estimate(self, with_coefficients: bool) -> LinearFit:
        basis = self._basis._replace(unidentified=self._basis.unidentified | self.diverging)
        if not with_coefficients:
            return LinearFit.of(basis, self._coordinates, self.family, None, None)
        return LinearFit.of(basis, self._coordinates, self.family, self._terms, self._root())

    @property
    def linear_predictor(self) -> Floats:
        return self._eta(self._coordinates)

    @property
    def unit_of_deviance(self) -> float:
        return self._unit_of_deviance(self._coordinates)

    def _converge(self) -> tuple[Floats, Floats]:
        """Give the solution, and the direction in which it diverges, or zero if it does not."""
        family = self.family
        z = self._own.x
        y = self._y
        weights = self.weights
        tolerance = 1e-10 if family.is_canonical else 1e-18
        coordinates = self._starting_values()
        deviance = family.deviance(self._eta(coordinates), y, weights)
        # Rounding hides small gains sooner where counts are large.
        flat = 1e-10 * (max(1, y.mean()) if family.has_fixed_scale else 1)
        flat_steps = 0
        for _ in range(_MOST_STEPS):
            information, score = family.information_and_score(self._eta(coordinates), y, weights)
            gradient = score @ z
            step = _scoring_step((z.T * information) @ z, gradient)
            if not np.isfinite(step).all():
                break
            decrement = step @ gradient / self._unit_of_deviance(coordinates)
            flat_steps = flat_steps + 1 if decrement < flat else 0
            if flat_steps:
                moving = (
                    family.has_fixed_scale and self._movement(coordinates, step) > _STILL_MOVING
                )
                if flat_steps >= _FLAT_STEPS if moving else decrement < tolerance:
                    return coordinates + step, step * moving
                coordinates = coordinates + step
                deviance = np.inf
                continue
            for _ in range(_MOST_HALVINGS):
                proposed = family.deviance(self._eta(coordinates + step), y, weights)
                if np.isfinite(proposed) and proposed <= deviance + 1e-10 * abs(deviance):
                    break
                step /= 2
            else:
                break
            coordinates = coordinates + step
            deviance = proposed
        raise ResampleValueError(
            f"The {family.name} model did not converge. Try another link (the log link is the "
            "safest for a positive outcome), or fewer predictors."
        )

    def _starting_values(self) -> Floats:
        """Regress the link of the data on the design; failing that, the link of their mean."""
        family = self.family
        y = self._y
        weights = self.weights
        offset = 0 if self._own.offset is None else self._own.offset
        for target in (y, np.full_like(y, np.average(y, weights=weights))):
            coordinates: Floats = (weights * (family.start(target) - offset)) @ self._own.x
            if np.isfinite(family.deviance(self._eta(coordinates), y, weights)):
                break
        return coordinates

    def _unit_of_deviance(self, coordinates: Floats) -> float:
        """Give about one row's share of the deviance, by which convergence is judged."""
        if self.family.has_fixed_scale:
            return float(self.weights.mean())
        mean = self.family.mean(self._eta(coordinates))
        squares = (self._y - mean) ** 2 + 1e-8 * mean**2  # A perfect fit must converge too.
        return float(np.mean(self.weights * squares / self.family.variance(mean)))

    def _movement(self, coordinates: Floats, step: Floats) -> float:
        shares = np.abs(self._own.x @ step) / np.maximum(1, np.abs(self._eta(coordinates)))
        return float(shares[self.weights > 0].max())

    def _diverging(self, step: Floats, x: Floats) -> Bools:
        if not step.any():
            return np.zeros(len(self._terms), dtype=bool)
        movement = np.abs(self._own.x @ step)[self.weights > 0].max()
        reach = np.abs(self._basis.to_coefficients() @ step) * np.abs(x).max(axis=0)
        return np.asarray(reach > 1e-3 * movement)

    def _eta(self, coordinates: Floats) -> Floats:
        eta = coordinates @ self._own.x.T
        if self._own.offset is not None:
            eta += self._own.offset
        return eta

    def _root(self) -> Floats:
        """Give the matrix whose ``root.T @ root`` is the covariance of the coordinates."""
        z = self._own.x
        weights = self.weights[None]
        with np.errstate(all="ignore"):
            information = self.family.information_and_score(
                self.linear_predictor, self._y, self.weights
            )[0]
            sizes, directions = np.linalg.eigh((z.T * information) @ z)
            # A separated fit has directions with no information left.
            root = directions.T / np.sqrt(np.where(sizes > 0, sizes, np.inf))[:, None]
            eta = self.linear_predictor[None]
            counts = np.ones_like(weights)
            sigma = root_dispersion(self.family, eta, self._y, weights, counts, z.shape[1])
        return np.asarray(root * sigma[0])


def root_dispersion(
    family: Family, eta: Floats, y: Floats, weights: Floats, counts: Floats, ranks: Ints | int
) -> Floats:
    """(B, 1, 1): the square root of the dispersion, from Pearson's residuals unless it is 1."""
    if family.has_fixed_scale:
        return np.ones((len(eta), 1, 1))
    mean = family.mean(eta)
    squares = np.where(weights > 0, (y - mean) ** 2 / family.variance(mean), 0)
    return residual_sd(squares, weights, counts, ranks)


def _scoring_step(information: Floats, gradient: Floats) -> Floats:
    """Solve for a step, also where separation has all but emptied some directions."""
    ridge = 1e-15 * np.trace(information) + np.finfo(float).tiny
    try:
        return np.asarray(np.linalg.solve(information + ridge * np.eye(len(gradient)), gradient))
    except np.linalg.LinAlgError:
        return np.full_like(gradient, np.nan)

"""A least-squares or generalised linear workflow, in the form that `sandwich` works on."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fit_outputs import FitOutputs
from resample.engine.notes import Log
from resample.formula.design import DesignInputs, DesignState
from resample.inference.influence.sandwich import LinearisedFits
from resample.inference.influence.smooth_function import (
    MOST_SUMMANDS,
    FunctionOfSums,
    inverse_root,
    least_squares_sums,
)
from resample.models.linear.basis import find_basis, penalty_rows
from resample.splits.batch import Batch


class OrthonormalDesign(NamedTuple):
    """A design matrix in a basis that is orthonormal on the whole data."""

    z: Floats  # (n, rank)
    offset: Floats | float
    ridge: Floats  # (rank, rank): what a penalty adds to z′z
    mapping: Floats  # (terms, rank): from a solution to the coefficients; NaN if aliased


def can_linearise(bound: BoundWorkflow) -> bool:
    is_linear = bound.model.is_least_squares or bound.model.glm_family is not None
    return is_linear and not bound.design.is_opaque


class Linearisation:
    """A bound workflow for which `can_linearise` holds."""

    def __init__(self, bound: BoundWorkflow) -> None:
        self._bound = bound

    @cached_property
    def whole(self) -> OrthonormalDesign:
        return self._coordinates(self._bound.design.learn(self._bound.inputs))

    def fits(self, batch: Batch, outcomes: AnyArray | None = None) -> LinearisedFits:
        """Fit a batch. `outcomes`, (B, n), gives each resample an outcome of its own."""
        bound = self._bound
        y = np.atleast_2d(bound.outcome.as_numbers(outcomes))
        weights = np.broadcast_to(bound.weighted(np.ones(batch.n)), batch.counts.shape)
        if batch.has_weights:
            weights = bound.weighted(batch.in_bag)
        weights = weights * (batch.counts > 0)  # of one copy
        residuals = None
        if bound.model.glm_family is not None:
            weights, residuals = self._working(batch, outcomes, y, weights)
        if bound.design.is_fixed or outcomes is not None:
            return self._whitened(self.whole, batch.counts, weights, y, residuals)
        parts = []
        for b in range(len(batch)):
            coordinates = self._coordinates(bound.design.learn(bound.inputs, batch.in_id(b)))
            own = None if residuals is None else residuals[[b]]
            parts.append(self._whitened(coordinates, batch.counts[[b]], weights[[b]], y, own))
        rank = max(part.z.shape[2] for part in parts)

        def widened(array: Floats) -> Floats:
            return np.pad(array, [(0, 0), (0, 0), (0, rank - array.shape[2])])

        return LinearisedFits(
            z=np.concatenate([widened(part.z) for part in parts]),
            residuals=np.concatenate([part.residuals for part in parts]),
            mapping=np.concatenate([widened(part.mapping) for part in parts]),
            roots=np.sqrt(weights),
        )

    def sums(self) -> FunctionOfSums | None:
        """Describe least squares on a fixed design as a function of sums."""
        bound = self._bound
        if not bound.model.is_least_squares or not bound.design.is_fixed:
            return None
        z, offset, ridge, mapping = self.whole
        if len(z) * z.shape[1] * (z.shape[1] + 3) // 2 > MOST_SUMMANDS:
            return None
        roots = np.sqrt(bound.weighted(np.ones(len(z))))
        y = bound.outcome.values - offset
        level = np.zeros(len(mapping))
        level[0] = np.median(y) * bound.design.has_intercept
        about_level = least_squares_sums(z * roots[:, None], (y - level[0]) * roots, ridge, mapping)
        return FunctionOfSums(about_level.summands, lambda sums: about_level.estimate(sums) + level)

    def other_rows(self, others: list[DesignInputs]) -> tuple[list[Floats], list[Bools]]:
        """Express other rows in the basis of `whole`, and mark those that it cannot predict.

        They are the rows that break a linear relation which holds among the data's own columns.
        """
        bound = self._bound
        state = bound.design.learn(bound.inputs)
        design = bound.design.given(state)
        x = design.matrix(bound.inputs, state).x
        basis = find_basis(x, bound.case_weights, design, bound.model.ridge_penalty)
        used = bound.weighted(np.ones(len(x))) > 0
        aliased = x[:, basis.aliased]
        relations: AnyArray = np.zeros((self.whole.z.shape[1], 0))
        if basis.aliased.any():
            relations = np.linalg.lstsq(self.whole.z[used], aliased[used], rcond=None)[0]
        found = []
        are_open = []
        for inputs in others:
            other = design.matrix(inputs, state).x
            found.append(basis.of(other))
            gaps = np.abs(other[:, basis.aliased] - found[-1] @ relations)
            are_open.append((gaps > 1e-6 * np.abs(aliased).max(axis=0) + 1e-12).any(axis=1) & used)
        return found, are_open

    def _coordinates(self, state: DesignState) -> OrthonormalDesign:
        bound = self._bound
        design = bound.design.given(state)  # A resample may pool other levels than the data does.
        matrix = design.matrix(bound.inputs, state)
        penalty = bound.model.ridge_penalty
        basis = find_basis(matrix.x, bound.case_weights, design, penalty)
        rows = penalty_rows(design, penalty) @ basis.transform
        mapping = np.where(basis.unidentified[:, None], np.nan, basis.to_coefficients())
        own = dict(zip(design.names, mapping, strict=True))
        return OrthonormalDesign(
            z=basis.of(matrix.x),
            offset=0.0 if matrix.offset is None else matrix.offset,
            ridge=rows.T @ rows,
            mapping=np.array([own.get(name, mapping[0] * np.nan) for name in bound.design.names]),
        )

    def _working(
        self, batch: Batch, outcomes: AnyArray | None, y: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Give the weights and the residuals of the last step of Fisher scoring."""
        family = self._bound.model.glm_family
        assert family is not None
        log = Log()
        fitted = self._bound.fit(batch, log, FitOutputs(predictions="all"), outcomes)
        assert fitted.predictions is not None and fitted.predictions.value is not None
        mean = fitted.predictions.value
        with np.errstate(all="ignore"):
            slope = family.mean_derivative(mean)
            information = weights * slope**2 / family.variance(mean)
            residuals = (y - mean) / slope
        usable = np.isfinite(information) & np.isfinite(residuals) & fitted.ok(log)[:, None]
        return np.where(usable, information, 0), np.where(usable, residuals, 0)

    def _whitened(
        self,
        coordinates: OrthonormalDesign,
        counts: Floats,
        weights: Floats,
        y: Floats,
        residuals: Floats | None,
    ) -> LinearisedFits:
        """Scale the design so that each fit's z′z is I. Without `residuals`, regress `y` on it."""
        z, offset, ridge, mapping = coordinates
        totals = counts * weights
        grams = (z.T * totals[:, None, :]) @ z + ridge
        sizes = np.trace(grams, axis1=1, axis2=2)[:, None, None] / len(ridge)
        sizes[sizes == 0] = 1
        root, lost = inverse_root(grams / sizes, mapping)
        root /= np.sqrt(sizes)
        if residuals is None:
            y = y - offset
            y = y - np.median(y[0]) * self._bound.design.has_intercept
            solutions = root @ (root.swapaxes(1, 2) @ ((totals * y) @ z)[:, :, None])
            residuals = y - solutions[:, :, 0] @ z.T
        roots = np.sqrt(weights)
        whitened = z @ root
        whitened *= roots[:, :, None]
        own_mapping = np.where(lost[:, :, None], np.nan, mapping @ root)
        return LinearisedFits(whitened, residuals * roots, own_mapping, roots)

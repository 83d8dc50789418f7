"""Iteratively reweighted least squares for a batch, starting from the fit to the whole data."""

import numpy as np

from resample.core.arrays import AnyArray, Floats
from resample.models.families import Logistic
from resample.models.linear.aliases import BatchAliases
from resample.models.linear.batch_design_matrix import BatchDesignMatrix
from resample.models.linear.cholesky import invert_dropping_aliased, invert_grams
from resample.models.linear.fisher_scoring import FisherScoring, root_dispersion
from resample.models.linear.linear_model import LinearSolver, WorkingSolution
from resample.models.linear.shared_design import SharedBatch, SharedDesign, WorkingBasis
from resample.outcomes.outcome import Outcome

# A fit has converged only if its last step moved no linear predictor by more than this. Newton's
# method leaves an error of about its square. Under separation the steps stay near 1.
_LARGEST_FINAL_STEP = 2e-4
# In single precision, a step is off by about 1e-7 times the inflation. Below this that is harmless.
_FLOAT32_BELOW = 1e4


class BatchIRLS(LinearSolver):
    """Takes full steps from the whole data's fit. What does not converge soon is left unsolved.

    The optimum is the same from any start. Only under separation, where there is none, could the
    start carry held-out rows into a model, and those resamples are refitted from cold.
    """

    def __init__(self, shared: SharedDesign, whole: FisherScoring, outcome: Outcome) -> None:
        self.shared = shared
        self.family = self._family = whole.family
        self._outcome = outcome
        self._y = outcome.as_numbers()
        self._start = whole.linear_predictor
        self._unit = whole.unit_of_deviance
        with np.errstate(all="ignore"):
            information = whole.family.information_and_score(
                self._start.copy(), self._y, whole.weights
            )[0]
        self.working, self._amplification = _preconditioned(shared, information)

    def _solve(
        self, data: SharedBatch, outcomes: AnyArray | None, with_coefficients: bool
    ) -> WorkingSolution:
        family = self._family
        every_y = self._y if outcomes is None else self._outcome.as_numbers(outcomes)
        every_column = data.columns(self.working)
        tolerance, most_steps = (1e-8, 12) if family.is_canonical else (1e-18, 60)

        # The first step regresses the whole data's working outcome on each resample's columns.
        information, score = self._at_the_start(data.weights, every_y)
        score += information * (self._start - self._offset)
        grams = every_column.gram(information)
        inverses = invert_dropping_aliased(grams)
        aliases = BatchAliases(data, self.working, every_column, grams, inverses)
        coordinates = inverses.times(every_column.dot(score))
        solved = np.zeros(len(coordinates), dtype=bool)

        active = np.arange(len(coordinates))
        iterating = inverses.trusted & data.usable & aliases.confirmed
        columns = every_column
        # Any nearly right information matrix leads to the same optimum.
        inflation = inverses.inflation.max(where=iterating, initial=1) * self._amplification
        uses_float32 = isinstance(family, Logistic) and inflation < _FLOAT32_BELOW
        in_float32 = columns.in_float32() if uses_float32 else None
        largest_final_step = (
            min(_LARGEST_FINAL_STEP, 0.2 / inflation) if uses_float32 else _LARGEST_FINAL_STEP
        )
        weights = data.weights
        y = every_y
        for _ in range(most_steps):
            if not iterating.any():
                break
            if not iterating.all():
                kept = np.flatnonzero(iterating)
                active = active[kept]
                columns = columns.take(kept)
                in_float32 = in_float32 and in_float32.take(kept)
                weights = weights[kept]
                y = y if y.ndim == 1 else y[kept]
            information, score = family.information_and_score(
                self._eta(columns, coordinates[active]), y, weights
            )
            gradients = columns.dot(score)
            current = invert_grams(
                (in_float32 or columns).gram(information), inverses.dropped[active]
            )
            steps = current.times(gradients)
            coordinates[active] += steps
            iterating = current.trusted
            has_converged = iterating & (
                np.einsum("br,br->b", steps, gradients) < tolerance * self._unit
            )
            if has_converged.any() and family.has_fixed_scale:
                moves = np.abs(columns.times(steps), out=score)
                moves *= weights > 0
                has_converged &= moves.max(axis=1) < largest_final_step
            solved[active[has_converged]] = True
            iterating &= ~has_converged

        coordinates[~solved] = 0
        if family.name != "Binomial" or not family.is_canonical:
            possible = family.is_valid_mean(family.mean(self._eta(every_column, coordinates)))
            solved &= (possible | (data.weights == 0)).all(axis=1)
        if not with_coefficients:
            return WorkingSolution(coordinates, solved, aliases)
        eta = self._eta(every_column, coordinates)
        information = family.information_and_score(eta.copy(), every_y, data.weights)[0]
        final = invert_grams(every_column.gram(information), inverses.dropped)
        sigma = root_dispersion(family, eta, every_y, data.weights, data.counts, aliases.ranks)
        return WorkingSolution(coordinates, solved & final.trusted, aliases, final.roots * sigma)

    def _at_the_start(self, weights: Floats, y: Floats) -> tuple[Floats, Floats]:
        if y.ndim == 2:
            return self._family.information_and_score(np.tile(self._start, (len(y), 1)), y, weights)
        used = np.asarray(weights.any(axis=0), dtype=np.float64)
        information, score = self._family.information_and_score(self._start.copy(), y, used)
        return weights * information, weights * score

    @property
    def _offset(self) -> Floats | float:
        return 0.0 if self.shared.offset is None else self.shared.offset

    def _eta(self, columns: BatchDesignMatrix, coordinates: Floats) -> Floats:
        eta = columns.times(coordinates)
        return eta if self.shared.offset is None else np.add(eta, self.shared.offset, out=eta)


def _preconditioned(shared: SharedDesign, information: Floats) -> tuple[WorkingBasis, float]:
    """Choose working columns in which the whole data's information is near the identity.

    Also says by how much the change of columns magnifies the rounding in a Gram matrix.
    """
    transform, kept, _ = shared.orthonormal()
    x = shared.source.whole.x
    gram = np.zeros((len(kept), len(kept)))
    for start in range(0, len(x), 8192):
        rows = slice(start, start + 8192)
        z = (x[rows] - shared.shift) @ transform
        gram += (z.T * information[rows]) @ z
    # Columns that differ between resamples, or are left sparse, are only scaled.
    is_dense = np.isin(kept, shared.dense)
    typical = information.sum() / shared.total_weight
    scales = np.where(gram.diagonal() > 1e-12 * typical, gram.diagonal(), typical) ** -0.5
    scaled = gram * np.outer(scales * is_dense, scales * is_dense)
    np.fill_diagonal(scaled, 1)
    inverses = invert_grams(scaled[None])
    transform = transform * scales
    if inverses.trusted[0]:
        transform = transform @ inverses.roots[0].T
    amplification = inverses.inflation[0] * typical * (scales**2).max(where=is_dense, initial=0)
    return shared.working(transform, kept), max(1.0, float(amplification))

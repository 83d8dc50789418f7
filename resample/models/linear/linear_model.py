"""What least squares, generalised linear models and the lasso have in common in a batch."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats
from resample.formula.design import Design
from resample.models.families import Family
from resample.models.linear.aliases import BatchAliases
from resample.models.linear.basis import rank_deficiency_note
from resample.models.linear.linear_fits import LinearBatchFit, inverse_link, uncentred_coefficients
from resample.models.linear.shared_design import SharedBatch, SharedDesign, WorkingBasis
from resample.models.model import AnalysisSet, Model


class WorkingSolution(NamedTuple):
    """A batch of fits, in working coordinates."""

    coordinates: Floats  # (B, r)
    solved: Bools
    aliases: BatchAliases | None = None
    roots: Floats | None = None  # (B, r, r): each covariance matrix is ``root.T @ root``


class LinearSolution(NamedTuple):
    fits: LinearBatchFit
    means: Floats | None  # (B, n): the predictions of the data's own rows
    notes: dict[int, str]  # on the columns that a resample had to drop, by place in the batch


class LinearSolver:
    """Fits batches of one model to one design. A subclass gives `working` and `_solve`."""

    shared: SharedDesign
    working: WorkingBasis
    family: Family | None = None
    # What `_solve` has taken from the outcome, so that a large mean costs no digits.
    y_shift: float = 0.0
    has_zeros: bool = False  # whether the model sets slopes to exactly zero

    def _solve(
        self, data: SharedBatch, outcomes: AnyArray | None, with_coefficients: bool
    ) -> WorkingSolution:
        raise NotImplementedError

    def solve(
        self,
        data: SharedBatch,
        outcomes: AnyArray | None,
        *,
        known_aliases: Callable[[], Bools],
        coefficients: bool,
        predictions: bool,
    ) -> LinearSolution:
        """Fit a batch. `outcomes`, (B, n), gives each resample an outcome of its own."""
        shared = self.shared
        transform = self.working.transform
        with np.errstate(all="ignore"):
            coordinates, solved, aliases, roots = self._solve(data, outcomes, coefficients)
        solved = solved & data.usable & np.isfinite(coordinates).all(axis=1)
        coordinates = np.where(solved[:, None], coordinates, 0)
        unidentified = None
        notes = {}
        if aliases is not None and aliases.mask.any():
            known = known_aliases()
            # The partners of a column that was dropped before the batch began are not on record.
            solved &= np.delete(known, self.working.kept).all()
            coordinates = aliases.reparameterise(coordinates)
            roots = None if roots is None else aliases.reparameterise(roots)
            unidentified = aliases.unidentified(known) if coefficients else None
            newly_aliased = aliases.mask & ~known
            noted = np.flatnonzero(solved & newly_aliased.any(axis=1))
            absent = data.absent_levels(noted) if len(noted) else []
            for b, levels in zip(noted.tolist(), absent, strict=True):
                notes[b] = rank_deficiency_note(shared.design, newly_aliased[b], levels)

        coordinates[:, 0] += self.y_shift and self.y_shift / transform[0, 0]
        slopes = coordinates @ transform.T
        if aliases is not None:
            slopes[aliases.mask] = 0
        table = None
        if coefficients:
            factors = None if roots is None else roots @ transform.T
            names = shared.design.names
            table = uncentred_coefficients(names, shared.shift, slopes, factors, unidentified)
        means = None
        if predictions:
            if self.family is None and not self.has_zeros:
                linear = data.columns(self.working).times(coordinates)
            else:
                linear = data.times(slopes, self.family)
            means = inverse_link(linear, shared.offset, self.family)
        fits = LinearBatchFit(
            shift=shared.shift,
            slopes=slopes,
            solved=solved,
            family=self.family,
            learned=data.learned,
            table=table,
        )
        return LinearSolution(fits, means, notes)


class LinearModel(Model):
    """A model that is solved in batches through a `SharedDesign`, also where the formula learns.

    Its settings change nothing in how the data is read, so a grid of them binds the formula once.
    """

    solves_batches = True
    drops_aliased = True
    takes_weights = True

    def complexity(self, n: int) -> tuple[float, ...]:
        return (-self.ridge_penalty,)

    def reads_data_like(self, other: Model) -> bool:
        """Tell whether the other model reads the data as this one does."""
        return type(other) is type(self)

    def shares_design(self, design: Design) -> bool:
        """Tell whether a `SharedDesign` is worth making. If not, `solver` is asked."""
        return True

    def linear_solver(self, shared: SharedDesign, sample: AnalysisSet) -> LinearSolver | None:
        """Prepare to fit batches, given the whole data. None leaves them to `fit`."""
        raise NotImplementedError


def outcome_shift(design: Design, y: Floats) -> float:
    """Choose a `y_shift`: the median, if there is an intercept to take it."""
    return float(np.partition(y, len(y) // 2)[len(y) // 2]) * design.has_intercept

"""The elastic net for a batch of resamples, where each candidate of a grid starts from the last."""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats
from resample.models.families import Logistic
from resample.models.linear.batch_design_matrix import BatchDesignMatrix
from resample.models.linear.elastic_net import (
    Penalties,
    duplicate_columns,
    solve_logistic,
    solve_quadratic,
)
from resample.models.linear.linear_model import LinearSolver, WorkingSolution, outcome_shift
from resample.models.linear.shared_design import SharedBatch, SharedDesign
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Outcome

# The whole data's columns have a variance of 1. Sums give too few digits of one as small as this.
_LEAST_VARIANCE = 1e-6


class _Problem(NamedTuple):
    """What every penalty needs to know of a batch. The weights are scaled to sum to 1."""

    columns: BatchDesignMatrix
    shares: Floats  # (B, n)
    grams: Floats  # (B, p, p)
    rhs: Floats  # (B, p)
    sds: Floats  # (B, p); 0 for the intercept
    outcome_sds: Floats  # (B,), or 1 for classes
    constant: Bools  # (B, p)
    copies: Bools  # (B, p)
    usable: Bools  # (B,)


class LassoPath(LinearSolver):
    """One penalty's solver. The solution is exact, so it does not depend on where it starts."""

    has_zeros = True

    def __init__(
        self, shared: SharedDesign, outcome: Outcome, penalty: float, mixture: float
    ) -> None:
        self.shared = shared
        scales = np.sqrt(shared.total_weight) / shared.scales
        self.working = shared.working(np.diag(scales), np.arange(len(scales)))
        self._outcome = outcome
        self._penalty = penalty
        self._mixture = mixture
        if isinstance(outcome, Classes):
            self.family = Logistic()
        else:
            self.y_shift = outcome_shift(shared.design, self._y(None))

    def _y(self, outcomes: AnyArray | None) -> Floats:
        y = self._outcome.as_numbers(outcomes)
        if self.family is not None:
            return y
        return (
            y - self.y_shift
            if self.shared.offset is None
            else y - self.shared.offset - self.y_shift
        )

    def _solve(
        self, data: SharedBatch, outcomes: AnyArray | None, with_coefficients: bool
    ) -> WorkingSolution:
        y = self._y(outcomes)
        if outcomes is None and "lasso" not in data.cache:
            data.cache["lasso"] = self._problem(data, y)
        problem = data.cache["lasso"] if outcomes is None else self._problem(data, y)
        left_out = problem.constant | ~problem.usable[:, None]
        penalties = Penalties.of(
            l1=self._penalty * self._mixture,
            l2=self._penalty * (1 - self._mixture) / problem.outcome_sds,
            sds=problem.sds,
            left_out=left_out | problem.copies if self._mixture == 1 else left_out,
        )
        starts = data.cache.get("lasso solutions", np.zeros_like(problem.rhs))
        if self.family is None:
            beta, solved = solve_quadratic(problem.grams, problem.rhs, penalties, starts)
        else:
            beta, solved = solve_logistic(
                problem.columns, y, self.shared.offset, problem.shares, penalties, starts
            )
        data.cache["lasso solutions"] = np.where(solved[:, None], beta, 0)
        return WorkingSolution(beta, solved & problem.usable)

    def _problem(self, data: SharedBatch, y: Floats) -> _Problem:
        shared = self.shared
        has_intercept = shared.design.has_intercept
        columns = data.columns(self.working)
        total_weights = data.weights.sum(axis=1)
        usable = data.usable & (total_weights > 0)
        total_weights[~usable] = 1
        shares = data.weights / total_weights[:, None]
        grams = columns.mapped_grams(data.grams) / total_weights[:, None, None]
        squares = grams.diagonal(axis1=1, axis2=2)
        variances = squares - (grams[:, 0] if has_intercept else columns.dot(shares)) ** 2
        constant = ~(variances > _LEAST_VARIANCE * np.maximum(squares, 1))
        varies = ~constant
        constant[:, 0] &= not has_intercept
        members, places = constant.nonzero()
        usable[members[~data.column_lengths(members, places)[1]]] = False

        means = np.einsum("bn,bn->b", shares, np.broadcast_to(y, shares.shape))
        outcome_sds = np.ones(len(shares))
        if self.family is None:
            deviations = y - has_intercept * means[:, None]
            outcome_sds = np.sqrt(np.einsum("bn,bn->b", shares, deviations**2))
            outcome_sds[~(outcome_sds > 0)] = 1
        elif has_intercept:
            usable &= (means > 0) & (means < 1 - 1e-12)  # One class alone has no optimum.
        return _Problem(
            columns=columns,
            shares=shares,
            grams=grams,
            rhs=columns.mapped_sums(data.sums(y)) / total_weights[:, None],
            sds=np.sqrt(np.where(varies, variances, 0)),
            outcome_sds=outcome_sds,
            constant=constant,
            copies=duplicate_columns(grams, varies, has_intercept),
            usable=usable,
        )

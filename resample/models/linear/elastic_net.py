"""The elastic net for a batch of weightings, with squared error or the logistic likelihood.

The columns have been centred and scaled once, and any intercept is the first. A resample
standardises them afresh by penalising each coefficient in proportion to its column's SD there.
"""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Bools, Floats
from resample.models.families import Logistic
from resample.models.linear.batch_design_matrix import BatchDesignMatrix

_MOST_STEPS = 100
_MOST_HALVINGS = 30
# Newton's method squares the error, so the step after a decrement this small would be rounding.
_LEAST_DECREMENT = 1e-13
# Two columns whose correlation is this near to ±1 are copies of each other.
_COPIES = 1e-11
# Columns are scaled to a length near 1. This keeps a system with aliased columns solvable, and the
# long step along the aliased direction ends where one of them reaches zero.
_JITTER = 1e-13
# A gradient must exceed its penalty by this share of the largest, so that rounding admits nothing.
_SLACK = 1e-11
_FEWEST_ADMITTED = 8


class Penalties(NamedTuple):
    """The penalty of each of B fits on each of p coefficients: ``l1 |β| + l2 β² / 2``."""

    l1: Floats  # infinite for a column that is left out
    l2: Floats

    @classmethod
    def of(cls, l1: float, l2: Floats, sds: Floats, left_out: Bools) -> "Penalties":
        """Penalise standardised coefficients. `l2` is (B,), and the others are (B, p)."""
        return cls(np.where(left_out, np.inf, l1 * sds), l2[:, None] * sds**2)

    def cost(self, beta: Floats) -> Floats:
        sizes = np.abs(beta)
        rates = np.where(sizes > 0, self.l1, 0) + self.l2 * sizes / 2
        return np.asarray((rates * sizes).sum(axis=1))


def duplicate_columns(grams: Floats, usable: Bools, has_intercept: bool) -> Bools:
    """Mark the usable columns that, once standardised, repeat an earlier one up to its sign.

    The lasso may share a coefficient among copies in any way. It is given to the first, so that the
    answer does not depend on where the search began. The weights behind `grams` must sum to 1.
    """
    if has_intercept:
        grams = grams - grams[:, :1] * grams[:, :, :1]
    variances = np.where(usable, grams.diagonal(axis1=1, axis2=2), np.inf)
    scales = 1 / np.sqrt(variances)
    alike = np.abs(grams) * scales[:, None] * scales[:, :, None] > 1 - _COPIES
    return np.asarray(np.tril(alike, -1).any(axis=2))


def solve_quadratic(
    grams: Floats, rhs: Floats, penalties: Penalties, starts: Floats
) -> tuple[Floats, Bools]:
    """Minimise each ``β'Gβ / 2 - rhs'β`` plus its penalties, and say which were solved."""
    beta = np.zeros_like(rhs)
    solved = np.isfinite(grams.sum(axis=(1, 2)) + rhs.sum(axis=1))
    if penalties.l2.any():
        grams = grams + penalties.l2[:, None] * np.eye(rhs.shape[1])
    for b in np.flatnonzero(solved).tolist():
        found = _active_set(grams[b], rhs[b], penalties.l1[b], starts[b])
        if found is None:
            solved[b] = False
        else:
            beta[b] = found
    return beta, solved


def _active_set(gram: Floats, rhs: Floats, penalties: Floats, start: Floats) -> Floats | None:
    """Minimise ``β'Gβ / 2 - rhs'β + Σ penalties |β|``, or give None if rounding prevents it.

    A coefficient whose penalty is infinite stays at zero, and one whose penalty is zero is free.

    Given which coefficients are not zero, and their signs, the minimum solves a linear system. The
    active-set method moves towards that solution, drops a coefficient that would change sign on the
    way, and then admits those whose gradient exceeds their penalty (Osborne, Presnell and Turlach
    2000). Every step lowers the objective. From the solution for a nearby penalty or sample, a few
    steps are enough.
    """
    from scipy.linalg.lapack import dposv

    free = penalties == 0
    beta = np.where(penalties < np.inf, start, 0.0)
    signs = np.sign(beta)
    signs[free] = 1
    limits = penalties + _SLACK * np.abs(rhs).max()
    gram = gram.copy()
    gram.flat[:: len(gram) + 1] *= 1 + _JITTER
    for _ in range(100 + 20 * len(rhs)):
        active = signs.nonzero()[0]
        if len(active):
            pull = penalties[active] * signs[active]
            _, target, failed = dposv(gram.take(active, 0).take(active, 1), rhs[active] - pull)
            if failed:
                return None
            crossing = (target * pull < 0).nonzero()[0]
            if len(crossing):
                now = beta[active]
                shares = now[crossing] / (now[crossing] - target[crossing])
                share = shares.min()
                beta[active] = now + share * (target - now)
                dropped = active[crossing[shares == share]]
                beta[dropped] = 0
                signs[dropped] = 0
                continue
            beta[active] = target
        gradient = rhs - gram @ beta
        excess = np.abs(gradient) - limits
        excess[active] = 0
        admitted = (excess > 0).nonzero()[0]
        if not len(admitted):
            return beta
        most = max(_FEWEST_ADMITTED, len(active) // 2)
        if len(admitted) > most:
            admitted = np.argpartition(excess, -most)[-most:]
        signs[admitted] = np.sign(gradient[admitted])
    return None


def solve_logistic(
    columns: BatchDesignMatrix,
    y: Floats,
    offset: Floats | None,
    shares: Floats,
    penalties: Penalties,
    starts: Floats,
) -> tuple[Floats, Bools]:
    """Minimise the penalised mean loss by proximal Newton steps, halving any that overshoots.

    `shares` holds (B, n) weights that sum to 1 in each row, and `y` is (n,) or (B, n).
    """
    result = np.where(penalties.l1 < np.inf, starts, 0.0)
    solved = np.zeros(len(shares), dtype=bool)
    active = np.arange(len(shares))
    beta = result.copy()

    def linear_predictor(beta: Floats) -> Floats:
        eta = columns.times(beta)
        return eta if offset is None else np.add(eta, offset, out=eta)

    def objective(beta: Floats) -> Floats:
        eta = linear_predictor(beta)
        losses = np.log1p(np.exp(-np.abs(eta))) + np.maximum(eta, 0) - y * eta
        return np.asarray(np.einsum("bn,bn->b", shares, losses) + penalties.cost(beta))

    for _ in range(_MOST_STEPS):
        information, score = Logistic().information_and_score(linear_predictor(beta), y, shares)
        grams = columns.gram(information)
        rhs = columns.dot(score) + (grams @ beta[:, :, None])[:, :, 0]
        target, iterating = solve_quadratic(grams, rhs, penalties, beta)
        steps = target - beta
        decrements = (steps[:, None] @ grams @ steps[:, :, None])[:, 0, 0]
        # A step that changes no log odds by more than 1 is sure to lower the objective.
        reach = np.abs(columns.times(steps), out=score).max(axis=1, where=shares > 0, initial=0)
        doubtful = iterating & (reach > 1)
        if doubtful.any():
            before = objective(beta)
            for _ in range(_MOST_HALVINGS):
                doubtful &= ~(objective(target) <= before + 1e-14)
                if not doubtful.any():
                    break
                target[doubtful] = (beta[doubtful] + target[doubtful]) / 2
            iterating &= ~doubtful
        result[active] = beta = target
        has_converged = iterating & (decrements < _LEAST_DECREMENT) & (reach < 1e-4)
        solved[active[has_converged]] = True
        kept = np.flatnonzero(iterating & ~has_converged)
        if not len(kept):
            break
        if len(kept) < len(active):
            active = active[kept]
            beta = beta[kept]
            shares = shares[kept]
            y = y if y.ndim == 1 else y[kept]
            columns = columns.take(kept)
            penalties = Penalties(penalties.l1[kept], penalties.l2[kept])
    return result, solved

"""The exact minimum of a quadratic plus a lasso penalty, by an active-set method.

Given which coefficients are not zero, and their signs, the minimum solves a linear system. The
method moves towards that solution, drops a coefficient that would change sign on the way, and then
admits those whose gradient exceeds their penalty (Osborne, Presnell and Turlach 2000). Every step
lowers the objective. From the solution for a nearby penalty or sample, a few steps are enough.
"""

import numpy as np

from resample.core.arrays import Floats

# Columns are scaled to a length near 1. This keeps a system with aliased columns solvable, and the
# long step along the aliased direction ends where one of them reaches zero.
_JITTER = 1e-13
# A gradient must exceed its penalty by this share of the largest, so that rounding admits nothing.
_SLACK = 1e-11
_FEWEST_ADMITTED = 8


def minimise(gram: Floats, side: Floats, penalties: Floats, start: Floats) -> Floats | None:
    """Minimise ``β'Gβ / 2 - side'β + Σ penalties |β|``, or give None if rounding prevents it.

    A coefficient whose penalty is infinite stays at zero, and one whose penalty is zero is free.
    """
    from scipy.linalg.lapack import dposv

    free = penalties == 0
    beta = np.where(penalties < np.inf, start, 0.0)
    signs = np.sign(beta)
    signs[free] = 1
    limits = penalties + _SLACK * np.abs(side).max()
    gram = gram.copy()
    gram.flat[:: len(gram) + 1] *= 1 + _JITTER
    for _ in range(100 + 20 * len(side)):
        active = signs.nonzero()[0]
        if len(active):
            pull = penalties[active] * signs[active]
            _, target, failed = dposv(gram.take(active, 0).take(active, 1), side[active] - pull)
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
        gradient = side - gram @ beta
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

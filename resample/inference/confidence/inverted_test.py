"""The p-value that goes with an interval: the least α at which it excludes the null."""

from collections.abc import Sequence

import numpy as np

from resample.core.arrays import Floats
from resample.inference.confidence.interval_table import IntervalRequest, TermMethod, interval_table
from resample.inference.replicates import Replicates

# Levels any nearer to 0 or 1 are lost to rounding.
_LEAST_ALPHA = 1e-12
_HALVINGS = 24


def inverted_p_values(
    replicates: Replicates, request: IntervalRequest, methods: Sequence[TermMethod], null: float
) -> Floats:
    """Test each term. What is wrong with the interval of the `request` is said of the test too."""
    table = interval_table(replicates, request, methods)
    has_ends = table[["lower", "upper"]].notna().all(axis=1).to_numpy()
    p_values = np.full(len(methods), np.nan)
    for j, method in enumerate(methods):
        if not has_ends[j] or method.refusal is not None:
            continue
        least = max(_LEAST_ALPHA, method.least_alpha)
        if method.values is not None:
            least = max(least, 1 / (1 + len(method.values)))
        if replicates.denominator_p is not None:  # At any lower α the interval has no bounds.
            least = max(least, replicates.denominator_p[j] * len(request.levels(0.5)) / 2)
        with np.errstate(all="ignore"):
            p_values[j] = _least_excluding(method, request, null, least)
    return p_values


def _least_excluding(
    method: TermMethod, request: IntervalRequest, null: float, least: float
) -> float:
    """Bisect log α. The intervals are nested, so each that excludes `null` bounds the answer."""

    def excludes(alpha: float) -> bool:
        ends = method.ends(request.levels(alpha)).values
        is_below = request.alternative != "less" and null < ends[0]
        return bool(is_below or (request.alternative != "greater" and null > ends[-1]))

    most = 1 - _LEAST_ALPHA
    # The first cut is at the usual level, so that the answer there is the interval's own.
    cut = max(request.alphas[0], least)
    if least >= most or not (excludes(cut) or excludes(most)):
        return 1.0
    low, high = (least, cut) if excludes(cut) else (cut, most)
    if excludes(low):
        return low
    for _ in range(_HALVINGS):
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if excludes(middle) else (middle, high)
    return high

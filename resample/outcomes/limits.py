"""The values that an outcome can take, within which its intervals are kept."""

import numpy as np

from resample.core.arrays import Floats, is_zero_or_one

Limits = tuple[float, float]
NO_LIMITS: Limits = (-np.inf, np.inf)


def observed_limits(values: Floats) -> Limits:
    """Recognise a 0/1 outcome, a count, and an amount that is often 0.

    A count is in whole numbers that start at 0 or 1. Whole numbers that start higher, as prices do,
    do not show where their range ends. Should the guess be wrong, a new value falls below all n
    observed ones with a chance of at most 1 / (n + 1).
    """
    if not len(values) or values.min() < 0 or values.min() == values.max():
        return NO_LIMITS
    if is_zero_or_one(values):
        return 0.0, 1.0
    is_count = values.min() <= 1 and not (values % 1).any()
    return (0.0, np.inf) if is_count or np.count_nonzero(values == 0) > 1 else NO_LIMITS

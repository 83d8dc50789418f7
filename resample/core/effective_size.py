"""How many groups of one size would tell as much as the unequal groups at hand."""

import numpy as np

from resample.core.arrays import AnyArray

# Student's t allows for few groups. It fails where they also count for under this share of all.
LEAST_EFFECTIVE_SHARE = 0.38


def effective_groups(sizes: AnyArray) -> float:
    """Give (Σm)² / Σm² for groups of m rows, or of weight m: Kish's (1965) effective size."""
    sizes = np.asarray(sizes, dtype=np.float64)
    return float(sizes.sum() ** 2 / (sizes**2).sum()) if sizes.any() else 0.0

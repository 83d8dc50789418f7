"""Which outcomes are taken to be bounded."""

import numpy as np
import pytest

from resample.outcomes.limits import observed_limits


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0, 1, 1], (0, 1)),
        ([1, 3, 7], (0, np.inf)),
        ([0, 0, 2.5], (0, np.inf)),
        ([2, 3, 7], (-np.inf, np.inf)),
        ([0, 1.5, 2.5], (-np.inf, np.inf)),
        ([-0.5, 0, 0, 2], (-np.inf, np.inf)),
        ([1, 1], (-np.inf, np.inf)),
    ],
)
def test_a_floor_needs_counts_that_come_near_it_or_a_repeated_zero(values, expected):
    assert observed_limits(np.array(values, dtype=float)) == expected

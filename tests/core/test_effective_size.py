import numpy as np
import pytest

from resample.core.effective_size import effective_groups


@pytest.mark.parametrize(
    ("sizes", "expected"), [([7] * 12, 12), ([3, 1, 0], 1.6), ([10**10, 10**10], 2), ([], 0)]
)
def test_effective_groups(sizes, expected):
    assert effective_groups(np.array(sizes)) == pytest.approx(expected)

"""The check that the analysis set's weights for censoring suit an assessment set."""

import numpy as np
import pytest

from resample.evaluation.scorers.censoring import _censored_otherwise


def differs(mean, spread, rows, errors):
    """Check `rows` held-out weights of this mean, after 200 that average 1. All spread alike."""
    signs = np.resize([-1.0, 1.0], 200 + rows)
    is_held_out = np.arange(200 + rows)[None] >= 200
    censoring = np.where(is_held_out, mean, 1) + spread * signs
    return _censored_otherwise(censoring[..., None], 1.0 * ~is_held_out, 1.0 * is_held_out, errors)


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_limit_is_in_standard_errors_of_a_difference_of_two_means(sign):
    limit = 3 * 0.4 * np.sqrt(1 / 50 + 1 / 200)
    assert differs(1 + sign * 1.01 * limit, 0.4, 50, 3)
    assert not differs(1 + sign * 0.99 * limit, 0.4, 50, 3)


def test_a_small_gap_or_a_few_rows_never_count():
    assert differs(1.051, 0, 50, 3)
    assert not differs(1.049, 0, 50, 3)
    assert differs(2, 0, 10, 3)
    assert not differs(2, 0, 9, 3)

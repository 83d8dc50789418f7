import numpy as np
import pytest

from resample.outcomes.tied_events import TiedEvents


@pytest.mark.parametrize("count", [0, 1, 2, 32, 33, 5000])
@pytest.mark.parametrize("share", [0, 1e-9, 2e-5, 0.01, 0.7, 1])
def test_the_means_are_those_of_the_definition(count, share):
    fractions = np.arange(max(count, 1)) / max(count, 1)
    u = fractions / (1 - fractions * share)
    found = TiedEvents(np.array([[count]], dtype=float)).means(np.array([[share]], dtype=float))
    assert found.log.item() == pytest.approx(np.log1p(-fractions * share).mean(), abs=1e-9)
    # The likelihood's derivatives hold these two only times the share, and its square.
    assert share * found.first.item() == pytest.approx(share * u.mean(), abs=1e-9)
    assert share**2 * found.second.item() == pytest.approx(share**2 * (u**2).mean(), 1e-9, 1e-9)

"""The equal-weighted cosine estimate, against SciPy's transform and an autoregression."""

import numpy as np
import pytest
from scipy import fft, signal

from resample.inference.variance.long_run_variance import (
    ar1_cosine_count,
    choose_cosines,
    cosines,
    ewc_std_errors,
)


def autoregression(phi, shape):
    return signal.lfilter([1], [1, -phi], np.random.default_rng(1).normal(size=shape))


def test_it_is_the_mean_square_of_the_first_terms_of_the_cosine_transform():
    series = autoregression(0.5, (3, 80))
    terms = fft.dct(series, norm="ortho")[:, 1:8]
    expected = np.sqrt(80 * np.mean(terms**2, axis=1))
    np.testing.assert_allclose(ewc_std_errors(series, cosines(80, 7)), expected)


@pytest.mark.parametrize("phi", [0.7, 0.9])
def test_the_spectrum_falls_by_about_8_percent_over_the_cosines_allowed(phi):
    n = 50_000
    frequencies = np.pi * np.arange(1, ar1_cosine_count(autoregression(phi, n))) / n
    spectrum = (1 - phi) ** 2 / np.abs(1 - phi * np.exp(1j * frequencies)) ** 2
    assert 1 - spectrum.mean() == pytest.approx(0.075, abs=0.01)


def test_independent_rows_get_the_rule_of_lazarus_and_others():
    noise = autoregression(0, 1000)
    assert choose_cosines(noise, block_length=1) == 40  # 0.4 n^(2/3)
    assert choose_cosines(noise, block_length=100) == 10

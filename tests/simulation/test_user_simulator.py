"""A parametric bootstrap from the user's own function, and from a distribution with options."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resample as rs
from resample.streams.r_generator import RGenerator

CATS = rs.datasets.cats()


def noisy_line(data, rng):
    return 4 * data["Bwt"] + rng.normal(0, 1.5, len(data))


def new_cats(data, rng):
    data = data.assign(Bwt=rng.uniform(2, 4, len(data)))
    return data.assign(Hwt=noisy_line(data, rng))


def simulated(simulate, times=6, seed=1, **options):
    return rs.parametric_bootstraps(CATS, simulate, times, seed=seed, **options)


@pytest.mark.parametrize("seed", [lambda: 1, lambda: rs.RStream(1)], ids=["integer", "RStream"])
@pytest.mark.parametrize("simulate", [noisy_line, new_cats])
def test_each_resample_differs_and_is_drawn_again_in_any_order(simulate, seed):
    boots = simulated(simulate, column="Hwt", seed=seed())
    frames = [rs.analysis(split) for split in boots]
    assert len({frame["Hwt"].sum() for frame in frames}) == 6
    backwards = pickle.loads(pickle.dumps(boots))[::-1]
    for frame, split in zip(frames[::-1], backwards, strict=True):
        pd.testing.assert_frame_equal(rs.analysis(split), frame)
    assert boots.data.equals(CATS)


@pytest.mark.parametrize("simulate", [noisy_line, new_cats])
@pytest.mark.parametrize(
    ("statistic", "by_hand"),
    [
        (rs.stat.mean("Hwt"), lambda d: d["Hwt"].mean()),
        (rs.stat.corr("Bwt", "Hwt"), lambda d: d["Bwt"].corr(d["Hwt"])),
        (rs.stat.coefs("Hwt ~ Bwt"), lambda d: np.polyfit(d["Bwt"], d["Hwt"], 1)[::-1]),
    ],
    ids=["mean", "corr", "coefs"],
)
def test_built_in_statistics_see_the_simulated_values(simulate, statistic, by_hand):
    boots = simulated(simulate, column="Hwt")
    expected = np.ravel([by_hand(rs.analysis(split)) for split in boots])
    np.testing.assert_allclose(rs.tidy(rs.replicate(boots, statistic))["estimate"], expected)


def test_the_slope_of_an_autoregression_has_its_textbook_standard_error():
    from scipy.signal import lfilter

    def series(data, rng):
        return lfilter([1], [1, -0.6], rng.normal(size=len(data) + 50))[50:]

    data = pd.Series(series(range(400), np.random.default_rng(1)), name="level")
    boots = rs.parametric_bootstraps(data, series, 300, seed=1)
    slopes = rs.tidy(rs.replicate(boots, lambda d: d["level"].autocorr()))["estimate"]
    assert slopes.std() == pytest.approx(np.sqrt((1 - 0.6**2) / 400), rel=0.12)


def test_an_inner_bootstrap_simulates_from_the_simulated_data():
    def same_mean(data, rng):
        return rng.normal(data["Hwt"].mean(), 1e-6, len(data))

    boots = simulated(same_mean, column="Hwt")
    inner = boots.scheme.simulate_again(CATS.assign(Hwt=99.0), 2, [1])
    assert rs.analysis(inner[1])["Hwt"].mean() == pytest.approx(99)


def test_a_column_of_text_is_replaced_by_position():
    boots = simulated(lambda d, rng: d["Sex"].sample(frac=1, random_state=rng), column="Sex")
    sexes = rs.analysis(boots[0])["Sex"]
    assert sorted(sexes) == sorted(CATS["Sex"]) != sexes.tolist()


@pytest.mark.parametrize(
    ("simulate", "column", "words"),
    [
        (lambda data: data, None, "takes the data and a random generator"),
        (noisy_line, None, "`column` must say"),
        (lambda d, rng: d.sample(9, random_state=rng), None, "9 rows, and the data has 144"),
        (lambda d, rng: new_cats(d, rng)[["Hwt"]], None, "lacks the column 'Sex'"),
        (lambda d, rng: rng.normal(), "Hwt", "one value for each row"),
        (lambda d, rng: noisy_line(d, np.random.default_rng(0)), "Hwt", "second argument"),
        (lambda d, rng: noisy_line(d, rng) + np.random.default_rng().random(), "Hwt", "second"),
    ],
)
def test_a_simulator_that_cannot_serve_is_refused(simulate, column, words):
    with pytest.raises(rs.ResampleError, match=words):
        simulated(simulate, column=column)


def test_an_r_stream_gives_the_simulator_rs_numbers():
    # set.seed(1); runif(2, 1, 3); rnorm(2, c(0, 10), 2); sample(5); sample(11:13, 4, TRUE)
    rng = RGenerator(rs.RStream(1))
    np.testing.assert_allclose(rng.uniform(1, 3, 2), [1.5310173, 1.7442478], rtol=1e-6)
    np.testing.assert_allclose(rng.normal([0, 10], 2), [0.36728665, 8.3287428], rtol=1e-6)
    assert rng.permutation(np.arange(1, 6)).tolist() == [3, 2, 4, 1, 5]
    assert rng.integers(11, 14, 4).tolist() == [11, 11, 11, 12]
    with pytest.raises(rs.ResampleError, match="Use an integer seed"):
        rng.poisson(3)


def test_a_fitted_distribution_is_shown_and_its_location_can_be_fixed():
    waits = rs.datasets.waits()
    mean = waits["x"].mean()
    least = waits["x"].min()
    shifted = rs.parametric_bootstraps(waits, stats.expon, 2, seed=1)
    assert f"expon(loc={least:.4g}, scale={mean - least:.4g})" in repr(shifted)
    at_zero = rs.parametric_bootstraps(waits, stats.expon, 2, fit_options={"floc": 0}, seed=1)
    frozen = rs.parametric_bootstraps(waits, stats.expon(scale=mean), 2, seed=1)
    pd.testing.assert_frame_equal(rs.analysis(at_zero[1]), rs.analysis(frozen[1]))


@pytest.mark.parametrize(
    ("law", "options"), [(stats.expon(), {}), (stats.expon, {"flock": 0}), (stats.poisson, {})]
)
def test_fit_options_that_would_be_dropped_are_refused(law, options):
    with pytest.raises(rs.ResampleError, match=r"fit_options|flock"):
        rs.parametric_bootstraps(rs.datasets.waits(), law, fit_options=options)


@pytest.mark.parametrize(
    "simulate",
    [
        lambda data, rng: rng.choice([0, 1], len(data), p=[0.3, 0.7]),
        lambda data, rng: stats.norm.rvs(size=len(data), random_state=rng),
    ],
)
def test_what_only_numpy_can_draw_points_to_an_integer_seed(simulate):
    with pytest.raises((TypeError, ValueError)) as caught:
        rs.parametric_bootstraps(CATS, simulate, column="Hwt", seed=rs.RStream(1))
    assert "Use an integer seed" in caught.value.__notes__[0]

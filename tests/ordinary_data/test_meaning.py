"""What a frame means does not depend on its library, its order, its other columns or rounding."""

import datetime
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import resample as rs
from resample.core.frames import as_frame
from resample.formula.resolution.survival_specials import tie_close_times

RANDOM = np.random.default_rng(0)
PLAIN = pd.DataFrame(
    {
        "x": RANDOM.normal(size=60),
        "g": RANDOM.choice(["b", "a", "C"], 60),
        "y": RANDOM.choice(["yes", "no"], 60),
    }
)


@given(order=st.permutations(range(60)), is_enum=st.booleans())
@settings(max_examples=15)
def test_shuffling_a_polars_frame_changes_no_fit_and_no_score(order, is_enum):
    levels = {"g": ["b", "C", "a"], "y": ["yes", "no"]}
    frame = pl.DataFrame(PLAIN.take(order).to_dict("list")).cast(
        {name: pl.Enum(own) if is_enum else pl.Categorical for name, own in levels.items()}
    )
    twin = PLAIN.astype({n: pd.CategoricalDtype(own) for n, own in levels.items() if is_enum})
    found, expected = rs.fit(frame, "y ~ x + g"), rs.fit(twin, "y ~ x + g")
    pd.testing.assert_series_equal(found.coefs, expected.coefs)
    pd.testing.assert_frame_equal(
        rs.score(rs.augment(found, frame), "y"), rs.score(rs.augment(expected, twin), "y")
    )


def test_polars_is_converted_without_pyarrow_as_it_converts_itself(monkeypatch):
    noon = pl.Series([datetime.datetime(2020, 3, 29, 12), None])
    frame = pl.DataFrame(
        {
            "day": [datetime.date(2020, 1, 1), None],
            "zoned": noon.dt.replace_time_zone("Europe/Paris"),
            "span": [datetime.timedelta(1), None],
            "flag": [True, None],
            "text": ["a", None],
            "count": [1, None],
            "size": pl.Series(["b", None], dtype=pl.Enum(["b", "a"])),
        }
    )
    expected = frame.to_pandas()
    expected["size"] = expected["size"].cat.as_ordered()  # Old versions of Polars forget to.
    for kind in (pl.DataFrame, pl.Series):
        monkeypatch.delattr(kind, "to_pandas")
        monkeypatch.delattr(kind, "to_arrow")
    pd.testing.assert_frame_equal(as_frame(frame), expected)


def test_polars_subclasses_lazy_frames_and_wide_integers_are_converted():
    class Mine(pl.DataFrame):
        pass

    columns = {"small": [1, 2], "large": [2**100, 2**100 + 1]}
    frame = Mine(columns, schema=dict.fromkeys(columns, pl.Int128))
    assert as_frame(frame).to_dict("list") == as_frame(frame.lazy()).to_dict("list") == columns
    assert as_frame(frame)["small"].dtype == np.int64


@pytest.mark.parametrize(("levels", "auc"), [(["no", "yes"], 1), (["yes", "no"], 0)])
def test_a_metric_reads_the_order_of_a_polars_enum(levels, auc):
    truth = pl.Series(["yes", "no", "yes", "no"], dtype=pl.Enum(levels))
    assert rs.metric("roc_auc")(truth, pl.Series([0.9, 0.1, 0.8, 0.3])) == auc


def test_arrows_string_view_is_text():
    views = pd.arrays.ArrowExtensionArray(pa.array(PLAIN["g"].tolist(), pa.string_view()))
    data = PLAIN.assign(g=views)
    found, expected = (
        rs.tidy(rs.fit_resamples(rs.vfold_cv(each, 3, strata="g", seed=1), "x ~ g"))
        for each in (data, PLAIN)
    )
    pd.testing.assert_frame_equal(found, expected)
    assert data["g"].dtype == views.dtype


LUNG = rs.datasets.lung().dropna()[:80]
CATS = rs.datasets.cats()
SCORED = [
    (CATS, "Hwt ~ Bwt", "Hwt", ["rsq", "mase"]),
    (CATS, "Sex ~ Bwt", "Sex", None),
    (LUNG, "Surv(time, death) ~ age", ["time", "death"], None),
]
# `pred`, `pred_<class>` and `eval_time` are not unused: predictions are read from them.
NAMES = st.sampled_from(
    ["id", "id2", "row", "truth", "event", "method", "model", "weight", "weights", "class", "index"]
) | st.text(min_size=1, max_size=3).filter(lambda name: name not in [*CATS, *LUNG])
FILLINGS = st.sampled_from(
    [
        lambda n: np.arange(n)[::-1],
        lambda n: np.linspace(0, 1, n),
        lambda n: [f"p{i}" for i in range(n)],
        lambda n: [f"p{i // 3}" for i in range(n)],
        lambda n: np.full(n, np.nan),
    ]
)


@pytest.mark.parametrize(("data", "formula", "truth", "metrics"), SCORED)
@given(added=st.dictionaries(NAMES, FILLINGS, min_size=1, max_size=3))
@settings(max_examples=20)
def test_unused_columns_change_no_fit_and_no_score(data, formula, truth, metrics, added):
    wider = data.assign(**{name: fill(len(data)) for name, fill in added.items()})
    fitted = rs.fit(data, formula)
    pd.testing.assert_series_equal(rs.fit(wider, formula).coefs, fitted.coefs)
    found, expected = (
        rs.score(rs.augment(fitted, d), truth, metrics=metrics) for d in (wider, data)
    )
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("repeats", [1, 5])
def test_a_users_id_and_row_do_not_pass_for_those_of_resamples(repeats):
    x = np.arange(50.0)
    table = pd.DataFrame({"truth": np.sin(x), "pred": np.cos(x) - np.sin(x)})
    own = table.assign(id=[f"p{i // repeats}" for i in range(50)], row=np.arange(50) * 7 % 50)
    with pytest.warns(rs.ResampleWarning, match="run backwards"):
        assert_allclose(rs.score(own, metrics="rsq")["estimate"], table.corr().iloc[0, 1] ** 2)
    lag = table["truth"].diff().abs().mean()
    errors = (table["truth"] - table["pred"]).abs().mean()
    assert_allclose(rs.score(own, metrics="mase")["estimate"], errors / lag)


@pytest.mark.parametrize("name", ["id2", "pred_old", "method", "time"])
@pytest.mark.parametrize("scheme", [rs.loo_cv, lambda data: rs.vfold_cv(data, 3, seed=1)])
def test_a_column_added_to_collected_predictions_changes_no_score(name, scheme):
    table = rs.collect_predictions(rs.fit_resamples(scheme(PLAIN), "x ~ g", save_pred=True))
    wider = table.assign(**{name: np.arange(60.0)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.ResampleWarning)  # The model is useless.
        pd.testing.assert_frame_equal(rs.score(wider), rs.score(table))


def stays():
    i = np.arange(1, 61)
    entry = np.round(40 + i * 37 % 101 / 7, 2)
    time = np.round(entry + (1 + i * 7 % 6) / 10, 2) - entry
    return pd.DataFrame({"time": time, "event": i % 4 > 0, "x": np.round(np.sin(i) - 3 * time, 3)})


def test_times_that_differ_by_rounding_are_tied_as_in_r():
    # From survival's `coxph` on these rows, and its `aeqSurv`.
    data = stays()
    assert data["time"].nunique() > 6
    fitted = rs.fit(data, "Surv(time, event) ~ x")
    assert_allclose(fitted.coefs, 0.821212217528)
    assert_allclose(rs.score(rs.augment(fitted, data))["estimate"], 0.656888888889)
    assert (tie_close_times(1e9 + np.array([20, 0, 10, 40])) - 1e9).tolist() == [0, 0, 0, 40]


@pytest.mark.parametrize(
    "numbers",
    [
        lambda d, f: rs.tidy(rs.fit_resamples(rs.vfold_cv(d, 3, seed=1), f, eval_time=0.35)),
        lambda d, f: rs.tidy(rs.replicate(rs.bootstraps(d, 5, seed=1), rs.stat.coefs(f))),
        lambda d, f: rs.predict(rs.fit(d, f), d, eval_time=[0.15, 0.45]),
        lambda d, f: rs.score(d, ["time", "event"], "x"),
    ],
)
def test_every_verb_ties_them(numbers):
    data, formula = stays(), "Surv(time, event) ~ x"
    expected = numbers(data.assign(time=data["time"].round(8)), formula)
    pd.testing.assert_frame_equal(numbers(data, formula), expected)

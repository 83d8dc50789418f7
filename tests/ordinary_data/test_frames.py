"""Frames as people really have them, through every verb."""

import functools

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import resample as rs
from tests.frames import quietly
from tests.ordinary_data.pipelines import (
    CLEAN,
    DRAWING_THEIR_OWN,
    GIVEN_RESAMPLES,
    PIPELINES,
    PREDICTING,
    boots,
    numbers,
)

N = len(CLEAN)
SHUFFLED = np.random.default_rng(0).permutation(N)
INDEXES = {
    "shuffled": pd.Index(SHUFFLED),
    "repeated text": pd.Index([f"r{i % 7}" for i in range(N)], name="x"),
    "dates": pd.date_range("2020-01-01", periods=N, tz="Europe/Paris")[SHUFFLED],
    "multi": pd.MultiIndex.from_arrays([SHUFFLED % 3, SHUFFLED % 2]),
}
DTYPES = {
    "nullable": {"y": "Float64", "x": "Float32", "k": "Int8", "flag": "boolean", "g": "string"},
    "arrow": {
        "y": "double[pyarrow]",
        "x": "float[pyarrow]",
        "k": "int16[pyarrow]",
        "flag": "bool[pyarrow]",
        "g": pd.ArrowDtype(pa.string()),
    },
    "small": {
        "y": "float32",
        "x": "float32",
        "k": "Int8",
        "flag": "category",
        "g": pd.CategoricalDtype(["0", "a", "b", "unused", "c"]),
    },
    "object": dict.fromkeys(CLEAN, object),
}
HOLES = CLEAN.astype({"k": float}).assign(
    y=CLEAN.y.mask(CLEAN.index == 3),
    x=CLEAN.x.mask(CLEAN.index == 40),
    g=CLEAN.g.mask(CLEAN.index == 77),
)


@functools.cache
def expected(name, holes=False):
    with quietly():
        return PIPELINES[name](HOLES if holes else CLEAN)


def assert_same(table, other):
    np.testing.assert_allclose(numbers(table), numbers(other), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", PIPELINES)
@pytest.mark.parametrize(("index", "dtypes"), list(zip(INDEXES, DTYPES, strict=True)))
def test_any_index_and_dtype_with_missing_values(name, index, dtypes):
    data = HOLES.astype(DTYPES[dtypes]).set_axis(INDEXES[index])
    before = data.copy(deep=True)
    with quietly():
        table = PIPELINES[name](data)
    assert_same(table, expected(name, holes=True))
    pd.testing.assert_frame_equal(data, before)
    if name in PREDICTING:
        pd.testing.assert_index_equal(table.index, data.index)


@pytest.mark.parametrize("name", PIPELINES)
def test_clean_data_gives_finite_numbers_and_so_does_polars(name):
    assert np.isfinite(numbers(expected(name))[:, 0]).all()
    if name != "windows":  # That pipeline calls a method of pandas.
        assert_same(PIPELINES[name](pl.from_pandas(CLEAN.astype({"k": "int8"}))), expected(name))


@pytest.mark.parametrize("name", [*DRAWING_THEIR_OWN, *PREDICTING])
def test_incomplete_rows_are_left_out_with_one_warning(name):
    run = PIPELINES[name] if name in DRAWING_THEIR_OWN else lambda d: PREDICTING[name](d, CLEAN)
    with pytest.warns(rs.ResampleWarning, match="3 rows") as caught:
        table = run(HOLES)
    assert len(caught) == 1
    assert_same(table, run(HOLES.dropna()))


@pytest.mark.parametrize("name", sorted(GIVEN_RESAMPLES.keys() - {"function", "strata"}))
def test_what_an_incomplete_row_holds_besides_makes_no_difference(name):
    def run(value):
        data = CLEAN.copy()
        data.loc[[3, 40], ["x", "y"]] = np.nan, value
        with pytest.warns(rs.ResampleWarning, match="2 rows"):
            return GIVEN_RESAMPLES[name](data)

    if name == "p_value":  # Its outcomes are shuffled onto other rows, so they must match.
        assert run(0.0).p_value.between(0, 1).all()
    else:
        assert_same(run(1e6), run(0.0))


def test_incomplete_rows_leave_each_resample_as_they_would_leave_it_by_hand():
    with quietly():
        results = rs.fit_resamples(boots(HOLES, 3), "y ~ bs(x, df=4) + g", metrics="mse")
    for split, score in zip(boots(HOLES, 3), rs.tidy(results).estimate, strict=True):
        train, test = rs.analysis(split).dropna(), rs.assessment(split).dropna()
        errors = test.y - rs.predict(rs.fit(train, "y ~ bs(x, df=4) + g"), test).pred
        assert score == pytest.approx(np.mean(errors**2))


@pytest.mark.parametrize("name", PREDICTING)
def test_new_data_gets_one_row_for_each_of_its_own(name):
    new = CLEAN[:6].assign(
        x=CLEAN.x[:6].mask(CLEAN.index[:6] == 1), g=["a", "b", "c", None, "a", "b"]
    )
    with pytest.warns(rs.ResampleWarning, match="2 rows"):
        table = PREDICTING[name](CLEAN, new)
    assert table.isna().all(axis=1).tolist() == [False, True, False, True, False, False]
    assert_same(table.dropna(), PREDICTING[name](CLEAN, new.dropna()))
    with quietly():
        assert PREDICTING[name](CLEAN, new.assign(g=np.nan)).isna().all(axis=None)
    assert PREDICTING[name](CLEAN, new[:0]).shape == (0, table.shape[1])


@pytest.mark.parametrize("name", PREDICTING)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(g="zebra"), "'g' has a level in `new_data`.*'zebra'"),
        (lambda d: d.rename(columns={"x": "X "}), "Did you mean 'X '"),
        (lambda d: d.assign(x="1,5"), "'x'.*numbers stored as text.*'1,5'"),
        (lambda d: d.assign(x=np.inf), "infinite in row 0 of `new_data`"),
        (lambda d: d.iloc[0], r"iloc\[\[0\]\]"),
        (lambda d: d.to_numpy(), r"pd.DataFrame\("),
    ],
)
def test_faults_in_new_data_are_named(name, change, message):
    with pytest.raises(rs.ResampleError, match=message):
        PREDICTING[name](CLEAN, change(CLEAN))


@pytest.mark.parametrize("name", PIPELINES)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.rename(columns={"x": "\ufeffX "}), r"Did you mean '\\ufeffX '"),
        (lambda d: d.assign(x=d.x.map("${:,.2f}".format)), r"'x'.*numbers stored as text.*'\$"),
        (lambda d: d.assign(x=d.x.astype(object).mask(d.index == 9, "n/a")), "'x'.*'n/a'"),
        (lambda d: d.assign(x=d.x.mask(d.index == 9, np.inf)), "infinite.*9"),
        (lambda d: d[:0], "empty"),
        (lambda d: pd.concat([d, d.x], axis=1), "more than one column named 'x'"),
    ],
    ids=["name", "money", "n/a", "infinite", "empty", "repeated name"],
)
def test_faults_in_the_data_are_named(name, change, message):
    with pytest.raises(rs.ResampleError, match=message):
        PIPELINES[name](change(CLEAN))


def test_text_is_a_factor_if_c_says_so():
    data = CLEAN.assign(
        code=CLEAN.g.map({"a": "01", "b": "02", "c": "10"}), name=CLEAN.index.map("id{}".format)
    )
    with pytest.raises(rs.ResampleError, match=r"write `C\(code\)`"):
        rs.fit(data, "y ~ code")
    np.testing.assert_allclose(rs.fit(data, "y ~ C(code)").coefs, rs.fit(data, "y ~ g").coefs)
    with pytest.raises(rs.ResampleError, match=r"y ~ \. - name"):
        rs.fit(data, "y ~ . - code")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ np.log(k)", r"'np.log\(k\)' is infinite in row 'r\d' of the data, where k = 0"),
        ("np.log(k) ~ x", r"'np.log\(k\)' is infinite"),
        ("y ~ bs(np.log(k), df=3)", r"'bs\(np.log\(k\), df=3\)' is infinite"),
        ("y ~ np.sqrt(x)", r"'np.sqrt\(x\)' is undefined"),
    ],
)
def test_a_transformation_outside_its_domain_names_the_term_and_the_row(formula, message):
    with pytest.raises(rs.ResampleError, match=message):
        rs.fit(CLEAN.set_axis(INDEXES["repeated text"]), formula)


def test_a_series_is_converted():
    ours, framed = (rs.replicate(boots(d), rs.stat.mean("x")) for d in (CLEAN.x, CLEAN[["x"]]))
    pd.testing.assert_frame_equal(rs.tidy(ours), rs.tidy(framed))


def test_later_edits_change_nothing_already_made():
    data, new = CLEAN.copy(), CLEAN[:5].copy()
    resamples = boots(data, 200)
    fitted, results = rs.fit(data, "y ~ x"), rs.fit_resamples(resamples, "y ~ x", save_pred=True)
    replicates = rs.replicate(resamples, lambda d: d.x.mean())
    preds = rs.predict_boots(data, "y ~ x", new, times=60, seed=1)

    def tables():
        return [
            rs.tidy(fitted),
            rs.predict(fitted, CLEAN),
            rs.collect_predictions(results),
            rs.collect_metrics(results, pooled=True),
            rs.estimate_errors(results),
            rs.tidy(replicates),
            rs.int_bca(replicates, 0.5),
            rs.summarise_predictions(preds, 0.5, "adaptive"),
            rs.tidy(preds),
            rs.analysis(resamples[0]),
            resamples.data,
        ]

    before = [table.copy(deep=True) for table in tables()]
    for frame in (data, new, *tables()):
        for column in frame.select_dtypes(float):
            frame.loc[:, column] = 7.0
    for now, then in zip(tables(), before, strict=True):
        pd.testing.assert_frame_equal(now, then)


@pytest.mark.parametrize(
    "call",
    [
        lambda: rs.predict_boots(CLEAN, "y ~ x", CLEAN, times=10**12),
        lambda: rs.predict_boots(CLEAN, "y ~ x", pd.DataFrame({"x": np.zeros(10**6)}), times=10**7),
        lambda: rs.vi_boots(CLEAN, "y ~ x", times=10**12),
        lambda: rs.reg_intervals(CLEAN, "y ~ x", times=10**12),
        lambda: rs.residual_bootstraps(CLEAN, "y ~ x", times=10**12),
        lambda: rs.tidy(rs.bootstraps(np.zeros(10**5) + pd.Series(range(10**5)), 10**7)),
        lambda: rs.fit(pd.DataFrame({"y": 0.0, "id": range(10**6)}), "y ~ C(id)"),
    ],
)
def test_too_much_is_refused_with_the_limit(call):
    with pytest.raises(rs.ResampleError, match=r"at most 10,000,000|the limit is"):
        call()


def test_the_interval_of_a_level_with_one_row_is_warned_of():
    data = CLEAN.assign(g=CLEAN.g.mask(CLEAN.index == 0, "rare"))
    with pytest.warns(rs.ResampleWarning) as caught:
        rs.reg_intervals(data, "y ~ x + g", seed=1)
    assert any("'g[T.rare]' is the term of a level" in str(w.message) for w in caught)

"""`check_coverage` on labelled new rows, and by segment."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import resample as rs
from tests.panels import panel

CATS = rs.datasets.cats().assign(home=np.arange(144) % 3)
OLD, NEW = CATS[::2], CATS[1::2]
PENGUINS = rs.datasets.penguins().dropna()
FITS = {
    "bootstraps": lambda data, flow: rs.fit_boots(data, flow, times=120, seed=1),
    "folds": lambda data, flow: rs.fit_boots(rs.vfold_cv(data, 5, seed=1), flow),
    "one split": lambda data, flow: rs.fit_boots(rs.initial_split(data, 0.5, seed=1), flow),
}


def scores_by_hand(preds, truth, method, by):
    ends = rs.summarise_predictions(preds, 0.8, method)
    lower, upper = ends["pred_lower"], ends["pred_upper"]
    miss = (lower - truth).clip(0) + (truth - upper).clip(0)
    terms = {"coverage": miss < 1e-12, "width": upper - lower, "score": upper - lower + 10 * miss}
    return pd.DataFrame(terms).groupby(by).mean()


@pytest.mark.parametrize("kind", FITS)
def test_new_rows_are_scored_by_each_method_and_segment(kind):
    fit = FITS[kind](OLD, "np.log(Hwt) ~ Bwt")
    table = rs.check_coverage(fit, 0.8, new_data=NEW, by="home")
    assert list(table) == ["home", "method", "n", "coverage", "width", "interval_score"]
    assert table["method"].unique().tolist() == rs.check_coverage(fit, 0.8)["method"].tolist()
    for method, own in table.groupby("method"):
        expected = scores_by_hand(rs.predict(fit, NEW), np.log(NEW["Hwt"]), method, NEW["home"])
        assert_allclose(own.iloc[:, 3:], expected)


def test_a_forecast_is_monitored_by_horizon():
    data = panel()
    past, future = data[:-9], data[-9:]
    windows = rs.sliding_period(past, "date", "month", lookback=9, assess_stop=3, series="store")
    fit = rs.fit_boots(windows, "y ~ lag")
    table = rs.check_coverage(fit, 0.8, new_data=future, by="horizon")
    assert table["horizon"].tolist() == [1, 2, 3]
    expected = scores_by_hand(rs.predict(fit, future), future["y"], None, future["date"])
    assert_allclose(table.iloc[:, 3:], expected)


@pytest.mark.parametrize("kind", FITS)
def test_sets_are_scored_on_new_rows(kind):
    new = PENGUINS[1::2]
    fit = FITS[kind](PENGUINS[::2], "sex ~ body_mass_g")
    table = rs.check_coverage(fit, 0.8, new_data=new, by="species")
    for method, own in table.groupby("method"):
        sets = rs.prediction_sets(rs.predict(fit, new), 0.8, by_class=method == "by_class")
        covered = pd.Series([sets.loc[row, sex] for row, sex in new["sex"].items()], new.index)
        assert_allclose(own["coverage"], covered.groupby(new["species"], observed=True).mean())
        sizes = sets.sum(axis=1).groupby(new["species"], observed=True).mean()
        assert_allclose(own["set_size"], sizes)
    with pytest.warns(rs.ResampleWarning, match="never seen, 'other'"):
        assert not rs.check_coverage(fit, 0.8, new_data=new.assign(sex="other"))["coverage"].any()


@pytest.mark.parametrize("formula", ["Hwt ~ Bwt + home", "Sex ~ Bwt + home"])
@pytest.mark.parametrize("kind", FITS)
def test_segments_of_the_training_rows_add_up_to_the_whole(kind, formula):
    fit = FITS[kind](CATS, formula)
    table = rs.check_coverage(fit, 0.8, by="home")
    hits = (table["coverage"] * table["n"]).groupby(table["method"], sort=False).sum()
    assert_allclose(hits / table["n"][:3].sum(), rs.check_coverage(fit, 0.8)["coverage"])
    with pytest.raises(rs.ResampleError, match=r"keeps only predictors.*`new_data`"):
        rs.check_coverage(fit, by=formula[:3])


def test_predictions_keep_every_column_and_find_the_noisy_segment():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=2400), "noisy": rng.random(2400) < 0.2})
    data["y"] = data["x"] + rng.normal(size=2400) * np.where(data["noisy"], 20, 1)
    data.loc[:99, "x"] = np.nan
    with pytest.warns(rs.ResampleWarning, match="100 rows"):
        preds = rs.predict_boots(rs.bootstraps(data, 30, seed=1), "y ~ x", data[["x"]][-1:])
    table = rs.check_coverage(preds, 0.8, method="jackknife+", by="noisy", max_rows=150)
    assert table["coverage"][0] > 0.9 > 0.3 > table["coverage"][1]


@pytest.mark.parametrize(
    ("formula", "drift"),
    [("Hwt ~ Bwt", {"Hwt": NEW["Hwt"] + 4}), ("Sex ~ Bwt", {"Sex": "F", "Bwt": 3.8})],
)
def test_predictions_warn_if_their_own_outcomes_fare_worse(formula, drift):
    fit = FITS["folds"](OLD, formula)
    expected = rs.check_coverage(rs.predict(fit, NEW), 0.8)
    preds = rs.predict(fit, NEW.assign(**drift))
    with pytest.warns(rs.ResampleWarning, match="72 new rows with an outcome fare worse"):
        pd.testing.assert_frame_equal(rs.check_coverage(preds, 0.8), expected)
    assert rs.check_coverage(preds, 0.8, new_data=preds.new_data)["coverage"].max() < 0.3


def test_new_rows_need_an_outcome():
    fit = FITS["folds"](OLD, "np.log(Hwt) ~ Bwt")
    with pytest.warns(rs.ResampleWarning, match="Left out 22 rows of `new_data` with no outcome"):
        found = rs.check_coverage(fit, new_data=NEW.assign(Hwt=NEW["Hwt"][:50]))
    pd.testing.assert_frame_equal(found, rs.check_coverage(fit, new_data=NEW[:50]))
    for rows, message in [
        (NEW[["Bwt"]], "outcome names 'Hwt'"),
        (NEW.assign(Hwt=np.nan), "No row of `new_data` has the outcome"),
        (NEW.assign(Hwt=-1.0), r"np.log\(Hwt\)"),
    ]:
        with pytest.raises(rs.ResampleError, match=message):
            rs.check_coverage(fit, new_data=rows)
    with pytest.raises(rs.ResampleError, match="keep no model"):
        rs.check_coverage(rs.predict(fit, OLD), new_data=NEW)


def test_case_weights_count_in_new_rows():
    fit = FITS["folds"](OLD.assign(w=1.0), rs.workflow("Hwt ~ Bwt", weights="w"))
    weighted = rs.check_coverage(fit, new_data=NEW.assign(w=NEW["home"]))
    repeated = rs.check_coverage(fit, new_data=NEW.loc[NEW.index.repeat(NEW["home"])])
    pd.testing.assert_frame_equal(weighted, repeated)

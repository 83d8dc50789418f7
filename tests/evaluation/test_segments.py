"""`int_metrics(by=)` and `score(times=)`."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from sklearn.metrics import roc_auc_score

import resample as rs

RNG = np.random.default_rng(3)
DATA = pd.DataFrame(
    {"x": RNG.normal(size=900), "shop": np.arange(900) % 3, "user": np.arange(900) // 10}
)
DATA["y"] = DATA["x"] + RNG.normal(size=900) * (1 + DATA["shop"])
DATA["buys"] = DATA["y"] > 0
DATA["risk"] = stats.norm.cdf(DATA["x"])
FOLDS = rs.vfold_cv(DATA, v=5, seed=1)
ENDS = ["lower", "upper"]


def delong_error(rows):
    wins = rows.query("buys")["risk"].to_numpy()[:, None] > rows.query("~buys")["risk"].to_numpy()
    return np.sqrt(sum(wins.mean(axis=a).var(ddof=1) / wins.shape[1 - a] for a in (0, 1)))


def errors_of(table):
    return (table["upper"] - table["lower"]) / (2 * 1.96)


def test_fixed_aucs_have_delongs_errors():
    found = rs.score(DATA, "buys", "risk", "roc_auc", by="shop", times=1000, seed=1)
    shops = [rows for _, rows in DATA.groupby("shop")]
    assert found.columns.tolist() == ["shop", "metric", "estimate", *ENDS]
    np.testing.assert_allclose(
        found["estimate"], [roc_auc_score(s["buys"], s["risk"]) for s in shops]
    )
    np.testing.assert_allclose(errors_of(found), [*map(delong_error, shops)], rtol=0.08)


def test_copies_of_rows_add_nothing_under_group():
    rows = DATA.head(100).assign(person=range(100))
    options = {"metrics": "mae", "times": 500, "seed": 1}
    once = rs.score(rows, "y", "x", **options)
    thrice = rs.score(pd.concat([rows] * 3), "y", "x", group="person", **options)
    pd.testing.assert_frame_equal(once, thrice)


def test_a_perfect_score_keeps_an_interval():
    table = pd.DataFrame({"truth": ["a", "b"] * 10, "pred": ["a", "b"] * 10})
    found = rs.score(table, metrics="accuracy", times=400, seed=1)
    assert found["lower"][0] < 0.05 ** (1 / 20) and found["upper"][0] == 1


@pytest.mark.parametrize("save_pred", [True, False])
@pytest.mark.parametrize("method", ["auto", "percentile"])
@pytest.mark.parametrize(
    "resamples",
    [FOLDS, rs.bootstraps(DATA, 12, seed=1), rs.group_vfold_cv(DATA, "user", v=3, seed=1)],
)
def test_segments_have_the_estimates_of_score(resamples, method, save_pred):
    results = rs.fit_resamples(resamples, "buys ~ x", save_pred=save_pred)
    found = rs.int_metrics(results, by="shop", method=method, times=400)
    scores = rs.score(rs.fit_resamples(resamples, "buys ~ x", save_pred=True), by="shop")
    pd.testing.assert_frame_equal(found[scores.columns], scores)
    assert ((found["lower"] < found["estimate"]) & (found["estimate"] < found["upper"])).all()
    shops = [delong_error(rows) for _, rows in DATA.groupby("shop")]
    np.testing.assert_allclose(errors_of(found.query("metric == 'roc_auc'")), shops, rtol=0.3)


def test_one_segment_of_all_the_rows_gets_the_usual_interval():
    folds = rs.vfold_cv(DATA.assign(all="all"), v=5, seed=1)
    results = rs.fit_resamples(folds, "y ~ x", metrics=["rmse", "rsq"])
    np.testing.assert_allclose(
        rs.int_metrics(results, by="all")[ENDS], rs.int_metrics(results)[ENDS]
    )


def test_a_test_sets_mean_loss_has_the_error_of_a_mean():
    final = rs.last_fit(rs.initial_split(DATA, 0.3, seed=1), "y ~ x", metrics="mae")
    losses = rs.augment(final).assign(loss=lambda rows: rows["resid"].abs()).groupby("shop")["loss"]
    found = rs.int_metrics(final, by="shop")
    np.testing.assert_allclose(found["estimate"], losses.mean())
    np.testing.assert_allclose(errors_of(found), losses.sem(), rtol=0.05)


def test_horizons_and_origins_are_segments():
    windows = rs.rolling_origin(DATA.head(160), initial=100, assess=3)
    results = rs.fit_resamples(windows, "y ~ x", metrics="mae", save_pred=True)
    found = rs.int_metrics(results, by="horizon")
    np.testing.assert_allclose(found["estimate"], rs.score(results, by="horizon")["estimate"])
    assert found["horizon"].tolist() == [1, 2, 3] and found[ENDS].notna().all(axis=None)
    with pytest.warns(rs.ResampleWarning, match="58 segments"):
        assert rs.int_metrics(results, by="origin")["lower"].isna().all()


def test_small_segments_get_nan_and_one_warning():
    data = DATA.assign(site=["a"] + ["b"] * 3 + [None] * 96 + ["c"] * 800)
    folds = rs.vfold_cv(data, v=5, seed=1)
    models = {name: rs.fit_resamples(folds, f"buys ~ {name}") for name in ("x", "risk")}
    for call in (
        lambda: rs.int_metrics(models, by="site"),
        lambda: rs.score(data, "buys", "risk", by="site", times=400, seed=1),
    ):
        with pytest.warns(rs.ResampleWarning, match=r"2 segments \('a'.* 'b'\)") as caught:
            found = call()
        assert len(caught) == 1
        assert found["lower"].isna().equals(found["site"].isin(["a", "b"]))


def test_a_failed_candidate_has_a_row_for_each_segment():
    def fit_or_fail(works):
        model = rs.custom_model(lambda rows: 1 / works, lambda fit, rows: rows["x"])
        return rs.workflow("y ~ x", model)

    with pytest.warns(rs.ResampleWarning):
        tuned = rs.tune_grid(FOLDS, fit_or_fail, {"works": [0, 1]}, metrics="mae")
    found = rs.int_metrics(tuned, by="shop")
    assert found["shop"].tolist() == [0, 1, 2] * 2
    assert found["lower"].isna().tolist() == [True] * 3 + [False] * 3


def test_wrong_arguments_are_named():
    results = rs.fit_resamples(FOLDS, "y ~ x")
    with pytest.raises(rs.ResampleError, match="'shops'"):
        rs.int_metrics(results, by="shops")
    with pytest.raises(ValueError, match="all the rows together"):
        rs.int_metrics(results, by="shop", method="percentile", like="tune")


def test_segments_are_drawn_as_a_forest():
    results = rs.fit_resamples(FOLDS, "y ~ x")
    tables = [
        rs.int_metrics(results, by="shop"),
        rs.int_metrics({"a": results, "b": results}, by="shop"),
        rs.score(DATA, "y", "x", by="shop", times=400, seed=1),
    ]
    for table in tables:
        ax = rs.autoplot(table, ax=Figure().subplots())
        assert [label.get_text() for label in ax.get_yticklabels()] == ["0", "1", "2"]
        drawn = [line[:, 0] for lines in ax.collections for line in lines.get_segments()]
        np.testing.assert_allclose(drawn, table.query("metric == 'rmse'")[ENDS])

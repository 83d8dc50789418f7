"""Today's rsample, tune and yardstick, on the same data and seeds."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import resample as rs
from resample.metrics.catalogue import BUILT_IN
from tests.keys import key

pytestmark = pytest.mark.filterwarnings("ignore:.*`times`:resample.ResampleWarning")  # too few

KEY = key("tidymodels")
TABLE = pd.DataFrame(KEY["table"])
LUNG = pd.DataFrame(KEY["lung_surv"]).astype(float)
CATS = rs.datasets.cats()
HOUSES = rs.datasets.sacramento()[:200]
PRICE = "price ~ sqft + beds"


def label(case):
    return "-".join(map(str, [case["metric"], *case["columns"][:2], *case["options"]]))


def weights_differ(case):
    """Tell the departures that docs/from_r.md lists: there our weights are counts of rows."""
    options = case["options"] or {}
    if case["metric"] == "roc_auc":
        return len(case["columns"]) > 2 and options.get("estimator", "hand_till") == "hand_till"
    return case["metric"] in ("ccc", "brier_class")


@pytest.mark.parametrize("case", KEY["metrics"], ids=label)
def test_yardsticks_metrics(case):
    truth, *estimate = case["columns"]
    metric = rs.metric(case["metric"], **(case["options"] or {}))
    event = "a" if truth == "two" else None
    plain, counts, fractions = (
        rs.score(TABLE, truth, estimate, metric, weights=weights, event=event)["estimate"][0]
        for weights in (None, "counts", "fractions")
    )
    in_r = case["values"]
    assert plain == pytest.approx(in_r[0], rel=1e-9)
    if weights_differ(case):
        assert counts == pytest.approx(in_r[3], rel=1e-9)  # R's, with the rows repeated
    elif case["metric"] == "mase" and "mae_train" not in (case["options"] or {}):
        lag = (case["options"] or {}).get("m", 1)  # Our scale is weighted too, and R's is not.
        changes = TABLE["y"].diff(lag).abs()[lag:]
        scale = np.average(changes, weights=TABLE["counts"][lag:])
        assert counts * scale == pytest.approx(in_r[1] * changes.mean(), rel=1e-9)
    else:
        assert [counts, fractions] == pytest.approx(in_r[1:3], rel=1e-9)


@pytest.mark.parametrize(("case", "weights"), [("plain", None), ("weighted", "counts")])
def test_yardsticks_survival_table(case, weights):
    theirs = pd.DataFrame(KEY["survival"][case])
    table = LUNG.assign(pred=-LUNG["pred_time"])
    assert table["weight_censored"].hasnans
    for name, rows in theirs.groupby("metric"):
        ours = rs.score(table, ["time", "status"], ["pred", "pred_survival"], name, weights=weights)
        # We divide the integral by the span of the times, and yardstick by the last.
        span = 1 - LUNG["eval_time"].min() / LUNG["eval_time"].max() if "integ" in name else 1
        np.testing.assert_allclose(ours["estimate"] * span, rows["estimate"], 1e-9, err_msg=name)


def test_the_keys_cover_every_metric_that_yardstick_shares():
    covered = {case["metric"] for case in KEY["metrics"]} | {*KEY["survival"]["plain"]["metric"]}
    of_rms = {"emax", "eavg", "rsq_nagelkerke", "dxy", "calibration_slope", "calibration_intercept"}
    of_rms |= {f"{name}_index" for name in ("d", "u", "q", "g", "gp")}
    assert set(BUILT_IN) - covered == {"mse", "pinball_loss", *of_rms}


def assert_same(ours, theirs, parameters, rtol):
    theirs = pd.DataFrame(theirs).set_index([*parameters, "metric"]).sort_index()
    ours = ours.set_index([*parameters, "metric"]).sort_index()[theirs.columns]
    assert ours.index.tolist() == theirs.index.tolist()
    np.testing.assert_allclose(ours, theirs.astype(float), rtol=rtol)


def assert_like_tune(results, theirs, parameters=(), rtol=1e-8, **options):
    if "mean" in theirs["metrics"]:
        assert_same(rs.collect_metrics(results), theirs["metrics"], parameters, rtol)
    intervals = rs.int_metrics(
        results, 0.1, method="percentile", like="tune", times=12, seed=rs.RStream(2), **options
    )
    assert_same(intervals, theirs["intervals"], parameters, rtol)


@pytest.mark.parametrize(
    ("case", "scheme", "options"),
    [
        ("folds", rs.vfold_cv, {"v": 5, "strata": "price"}),
        ("repeats", rs.vfold_cv, {"v": 3, "repeats": 2}),
        ("monte_carlo", rs.mc_cv, {"times": 3}),
    ],
)
def test_fit_resamples_of_numbers(case, scheme, options):
    results = rs.fit_resamples(scheme(HOUSES, seed=rs.RStream(1), **options), PRICE)
    assert_like_tune(results, KEY["fit_resamples"][case])


@pytest.mark.parametrize(("case", "metrics"), [("classes", None), ("votes", ["accuracy", "kap"])])
@pytest.mark.parametrize("event", ["F", "M"])
def test_fit_resamples_of_two_classes(case, metrics, event):
    boots = rs.bootstraps(CATS, 6, seed=rs.RStream(1))
    results = rs.fit_resamples(boots, rs.workflow("Sex ~ Bwt + Hwt", event=event), metrics=metrics)
    assert_like_tune(results, KEY["fit_resamples"][case], rtol=1e-6)


def test_fit_resamples_of_many_classes():
    penguins = rs.datasets.penguins().dropna(subset="bill_depth_mm")
    model = LogisticRegression(C=1e12, solver="newton-cg", tol=1e-10, max_iter=1000)
    workflow = rs.workflow("species ~ center(bill_depth_mm) + center(bill_length_mm)", model)
    results = rs.fit_resamples(rs.vfold_cv(penguins, 3, seed=rs.RStream(1)), workflow)
    assert_like_tune(results, KEY["fit_resamples"]["many_classes"], rtol=1e-3)


@pytest.mark.parametrize("kind", ["frequency", "importance"])
def test_case_weights(kind):
    folds = rs.vfold_cv(HOUSES.assign(w=np.ceil(HOUSES["baths"])), 5, seed=rs.RStream(1))
    workflow = rs.workflow(PRICE, weights="w", weighted_scores=kind == "frequency")
    assert_like_tune(rs.fit_resamples(folds, workflow), KEY["fit_resamples"][kind])


def test_last_fit():
    theirs = KEY["last_fit"]
    final = rs.last_fit(rs.initial_split(HOUSES, strata="price", seed=rs.RStream(1)), PRICE)
    np.testing.assert_allclose(rs.tidy(final)["estimate"], theirs["metrics"]["estimate"], 1e-9)
    predictions = rs.collect_predictions(final)
    assert (predictions["row"] + 1).tolist() == theirs["predictions"]["row"]
    np.testing.assert_allclose(predictions["pred"], theirs["predictions"]["pred"], rtol=1e-9)
    assert_like_tune(final, theirs)


def test_tune_grid_and_the_selecting_verbs():
    theirs = KEY["tune_grid"]
    folds = rs.vfold_cv(rs.datasets.wave(), 5, seed=rs.RStream(1))
    grid = {"degree": [5, 1, 3, 8, 2, 4]}
    tuned = rs.tune_grid(folds, lambda degree: f"y ~ poly(x, {degree})", grid)
    assert_like_tune(tuned, theirs, ["degree"], n_jobs=2)
    assert rs.show_best(tuned, "rsq", n=3)["degree"].tolist() == theirs["show_best"]["degree"]
    chosen = [
        rs.select_best(tuned, "rmse"),
        rs.select_by_one_std_err(tuned, "degree", metric="rmse"),
        rs.select_by_one_std_err(tuned, "-degree", metric="rsq"),
        *(rs.select_by_pct_loss(tuned, "degree", metric="rmse", limit=n) for n in (1, 10, 40)),
    ]
    in_r = [theirs[name] for name in ("best", "one_std_err", "one_std_err_descending")]
    assert [each["degree"] for each in chosen] == [*in_r, *theirs["pct_loss"]]


@pytest.mark.parametrize("most", [2, 4])
def test_two_parameters_with_up_to_ten_candidates_and_with_more(most):
    tuned = rs.tune_grid(
        rs.vfold_cv(HOUSES, 3, seed=rs.RStream(1)),
        lambda size, north: f"price ~ poly(sqft, {size}) + poly(latitude, {north})",
        {"size": range(1, most + 1), "north": [3, 2, 1]},
        metrics="rmse",
    )
    assert_like_tune(tuned, KEY["two_parameters"][str(most)], ["size", "north"], rtol=1e-7)


def test_a_recipes_step_draws_its_id():
    stream = rs.RStream(1)
    stream.sample(62, 5, replace=True)
    assert rs.vfold_cv(CATS, seed=stream)[0].out_id.tolist() == KEY["after_a_step"]


def test_a_number_of_levels_for_each_range():
    ranges = {"tree_depth": (1, 9), "mixture": (0.0, 1.0)}
    theirs = pd.DataFrame(KEY["grid_regular"]).sort_values([*ranges])
    np.testing.assert_allclose(rs.grid_regular(ranges, levels=[3, 5]), theirs)
    with pytest.raises(ValueError, match="one number for each range"):
        rs.grid_regular(ranges, levels=[3])


def test_what_tune_lacks_is_refused_and_incomplete_rows_warn():
    folds = rs.vfold_cv(rs.datasets.lung(), 3, seed=1)
    survival = rs.fit_resamples(folds, "Surv(time, death) ~ age")
    with pytest.raises(ValueError, match='needs `method="percentile"`'):
        rs.int_metrics(survival, like="tune")
    with pytest.raises(ValueError, match="numbers or classes"):
        rs.int_metrics(survival, method="percentile", like="tune")
    with pytest.warns(rs.ResampleWarning):
        gaps = rs.fit_resamples(rs.vfold_cv(rs.datasets.penguins(), 3, seed=1), "body_mass_g ~ sex")
    with pytest.warns(rs.ResampleWarning, match="also draws the incomplete rows"):
        rs.int_metrics(gaps, method="percentile", like="tune")

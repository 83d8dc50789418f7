"""The curves over thresholds, the calibration curve, their bands and their pictures."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import expit
from scipy.stats import binomtest
from sklearn import metrics as sk
from sklearn.calibration import CalibratedClassifierCV
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.nonparametric.smoothers_lowess import lowess

import resample as rs

CATS = rs.datasets.cats()
LUNG = rs.datasets.lung()
COX = "Surv(time, death) ~ age + sex + ecog"
FOLDS = rs.vfold_cv(CATS, v=4, seed=1)
RESULTS = rs.fit_resamples(FOLDS, "Sex ~ Bwt", save_pred=True)
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"p": RNG.integers(1, 10, 200) / 10, "w": RNG.random(200)}).assign(
    y=lambda t: RNG.random(200) < t["p"]
)
BAND = {"times": 400, "seed": 1}


def benefit(y, risk, threshold):
    treated = np.asarray(risk >= threshold)
    return np.mean(treated * np.where(y, 1, -threshold / (1 - threshold)))


def survival_benefit(rows, risk, threshold, time):
    treated = rows[np.asarray(risk >= threshold)]
    if not len(treated):
        return 0
    curve = SurvfuncRight(treated["time"], treated["death"])
    survival = np.r_[1, curve.surv_prob][np.searchsorted(curve.surv_times, time, side="right")]
    return len(treated) / len(rows) * (1 - survival - survival * threshold / (1 - threshold))


def test_roc_and_pr_curves_equal_scikit_learns():
    arrays = (TABLE["y"], TABLE["p"])
    false, true, cuts = sk.roc_curve(*arrays, sample_weight=TABLE["w"], drop_intermediate=False)
    roc = rs.roc_curve(TABLE, "y", "p", weights="w")
    assert roc.iloc[0].tolist() == [-np.inf, 0, 1]
    np.testing.assert_allclose(roc[:0:-1], np.c_[cuts, 1 - false, true], atol=1e-12)
    precision, recall, cuts = sk.precision_recall_curve(*arrays, sample_weight=TABLE["w"])
    found = rs.pr_curve(TABLE, "y", "p", weights="w")
    np.testing.assert_allclose(found[::-1], np.c_[np.r_[cuts, np.inf], recall, precision])


@pytest.mark.parametrize("model", [None, SVC()])
@pytest.mark.parametrize("event", [None, "F"])
def test_each_folds_curve_has_its_auc(model, event):
    workflow = rs.workflow("Sex ~ Bwt", model)
    results = rs.fit_resamples(FOLDS, workflow, metrics="roc_auc", save_pred=True)
    curves = rs.roc_curve(results, by="id", event=event).groupby("id")
    areas = [sk.auc(curve["specificity"], curve["sensitivity"]) for _, curve in curves]
    np.testing.assert_allclose(areas, rs.collect_metrics(results, summarize=False)["estimate"])


def test_each_of_many_classes_has_a_curve():
    penguins = rs.datasets.penguins().dropna()
    table = rs.augment(
        rs.fit(penguins, rs.workflow("species ~ bill_depth_mm", GaussianNB())), penguins
    )
    for level, curve in rs.roc_curve(table, "species").groupby("level"):
        expected = sk.roc_auc_score(table["species"] == level, table[f"pred_{level}"])
        assert sk.auc(curve["specificity"], curve["sensitivity"]) == pytest.approx(expected)


def test_threshold_perf_predicts_the_event_at_the_threshold_itself():
    cuts = np.arange(0.1, 0.85, 0.1)  # Some of these miss their decimal by a rounding error.
    metrics = ["mcc", rs.metric(sk.f1_score)]
    found = rs.threshold_perf(TABLE, "y", "p", cuts[1:], metrics, weights="w")
    expected = [
        peer(TABLE["y"], TABLE["p"] >= round(cut, 1), sample_weight=TABLE["w"])
        for cut in cuts[1:]
        for peer in (sk.matthews_corrcoef, sk.f1_score)
    ]
    np.testing.assert_allclose(found["estimate"], expected)


def test_a_tuned_threshold_keeps_a_column_of_its_own():
    tuned = rs.tune_grid(
        FOLDS,
        lambda threshold: rs.workflow("Sex ~ Bwt", threshold=threshold),
        {"threshold": [0.3, 0.6]},
        save_pred=True,
    )
    assert rs.roc_curve(tuned).columns[:2].tolist() == ["param_threshold", "threshold"]


def test_a_band_is_the_percentiles_of_a_plain_bootstrap():
    boots = [rs.analysis(split) for split in rs.bootstraps(TABLE, **BAND)]
    bands = [
        (
            rs.threshold_perf(TABLE, "y", "p", 0.4, "spec", **BAND).iloc[0],
            lambda t: np.mean(t["p"][~t["y"]] < 0.4),
        ),
        (
            rs.decision_curve(TABLE, "y", "p", 0.4, **BAND).iloc[0],
            lambda t: benefit(t["y"], t["p"], 0.4),
        ),
    ]
    row = rs.roc_curve(TABLE, "y", "p", **BAND).iloc[5]
    bands.append(
        (row, lambda t: np.interp(1 - row["specificity"], *sk.roc_curve(t["y"], t["p"])[:2]))
    )
    for found, statistic in bands:
        expected = np.quantile([statistic(rows) for rows in boots], [0.025, 0.975])
        assert [found["lower"], found["upper"]] == pytest.approx(expected)


def test_a_perfect_rate_has_the_exact_binomial_limit():
    table = pd.DataFrame({"y": [0] * 30 + [1] * 20, "p": np.linspace(0.01, 0.99, 50)})
    expected = [binomtest(m, m).proportion_ci().low for m in (20, 30)]
    found = rs.threshold_perf(table, "y", "p", 0.6, ["sens", "spec"], **BAND)
    assert found["lower"].tolist() == pytest.approx(expected)
    roc = rs.roc_curve(table, "y", "p", **BAND).query("0 < specificity < 1")
    assert roc["lower"].tolist() == pytest.approx([expected[0]] * len(roc))


def test_copies_and_groups_do_not_narrow_a_band():
    def band(source, *columns, **options):
        return rs.threshold_perf(source, *columns, thresholds=0.5, **BAND, **options)[
            ["lower", "upper"]
        ]

    copies = TABLE.reset_index().loc[TABLE.index.repeat(4)].reset_index(drop=True)
    np.testing.assert_allclose(band(copies, "y", "p", group="index"), band(TABLE, "y", "p"))
    grouped = rs.group_vfold_cv(copies, "index", v=3, seed=1)
    results = rs.fit_resamples(grouped, "y ~ p", save_pred=True)
    widths = [np.diff(found, axis=1).mean() for found in (band(results), band(TABLE, "y", "p"))]
    assert widths[0] == pytest.approx(widths[1], rel=0.2)
    with pytest.warns(rs.ResampleWarning, match="at least 5"):
        assert (
            band(TABLE.assign(site=TABLE.index % 3), "y", "p", group="site").isna().all(axis=None)
        )


def test_net_benefit_follows_its_definition():
    table = rs.decision_curve(TABLE, "y", "p", [0.3, 0.1]).set_index(["strategy", "threshold"])
    for cut in 0.1, 0.3:
        found = table.xs(cut, level="threshold")["net_benefit"].to_dict()
        expected = {
            "model": benefit(TABLE["y"], TABLE["p"], cut),
            "all": benefit(TABLE["y"], 1, cut),
        }
        assert found == pytest.approx({**expected, "none": 0})


@pytest.mark.parametrize("eval_time", [None, 365])
def test_the_corrected_net_benefit_equals_a_plain_loop(eval_time):
    data, formula = (CATS, "Sex ~ Bwt + Hwt") if eval_time is None else (LUNG, COX)
    cuts = [0.45, 0.6]

    def benefits(fitted, rows):
        pred = rs.predict(fitted, rows, eval_time=eval_time)
        if eval_time is None:
            return np.array([benefit(rows["Sex"] == "M", pred["pred_M"], cut) for cut in cuts])
        return np.array(
            [survival_benefit(rows, 1 - pred["pred_survival"], cut, 365) for cut in cuts]
        )

    boots = rs.bootstraps(data, 6, seed=1)
    gaps = []
    for split in boots:
        rows = rs.analysis(split).reset_index(drop=True)
        fitted = rs.fit(rows, formula)
        gaps.append(benefits(fitted, rows) - benefits(fitted, data))
    apparent = benefits(rs.fit(data, formula), data)
    table = rs.decision_curve(
        rs.fit_resamples(boots, formula), thresholds=cuts, eval_time=eval_time
    )
    model = table.query("strategy == 'model'")
    np.testing.assert_allclose(model["apparent"], apparent)
    np.testing.assert_allclose(model["net_benefit"], apparent - np.mean(gaps, axis=0))


def test_a_model_that_memorises_is_not_corrected_in_silence():
    data = TABLE.assign(y=TABLE["y"] * 1)
    nearest = rs.workflow("y ~ w", KNeighborsClassifier(1))
    results = rs.fit_resamples(rs.bootstraps(data, 10, seed=1), nearest)
    for verb in rs.decision_curve, rs.calibrate:
        with pytest.warns(rs.ResampleWarning, match="far rosier"):
            verb(results)
    honest = rs.decision_curve(results, thresholds=0.5, method="held_out")
    assert honest["net_benefit"][0] == pytest.approx(0, abs=0.1)


def test_calibrate_like_rms_equals_r():
    path = Path(__file__).parents[1] / "reference" / "rms_indexes.json"
    key = json.loads(path.read_text())["calibrate"]
    results = rs.fit_resamples(rs.bootstraps(CATS, 200, seed=rs.RStream(1)), "Sex ~ Bwt + Hwt")
    table = rs.calibrate(results, points=[0.3, 0.5, 0.9], like="rms")
    for column, expected in key.items():
        np.testing.assert_allclose(table[column], expected, atol=1e-6)


@pytest.mark.parametrize(
    "results",
    [
        rs.fit_resamples(FOLDS, "Hwt ~ Bwt + Sex", save_pred=True),
        rs.last_fit(rs.initial_split(CATS, seed=1), "Hwt ~ Bwt + Sex"),
    ],
)
def test_held_out_calibration_is_a_lowess_of_the_predictions(results):
    held_out = rs.collect_predictions(results)
    table = rs.calibrate(results, points=7)
    expected = lowess(
        held_out["truth"], held_out["pred"], it=0, xvals=table["predicted"].to_numpy()
    )
    np.testing.assert_allclose(table["observed"], expected, rtol=1e-6)
    assert table["corrected"].equals(table["observed"])
    np.testing.assert_allclose(rs.calibrate(held_out, points=7)["observed"], table["observed"])


def test_predictions_that_were_not_kept_are_made_again():
    assert rs.calibrate(rs.fit_resamples(FOLDS, "Sex ~ Bwt")).equals(rs.calibrate(RESULTS))
    folds = rs.vfold_cv(LUNG, v=3, seed=1)
    kept = rs.fit_resamples(folds, COX, eval_time=[180, 365], save_pred=True)
    other = rs.fit_resamples(folds, COX, eval_time=180, save_pred=True)
    expected = rs.decision_curve(kept).query("eval_time == 365").reset_index(drop=True)
    for results in kept, other:
        pd.testing.assert_frame_equal(rs.decision_curve(results, eval_time=365), expected)


def test_true_survival_probabilities_lie_on_the_diagonal_under_censoring():
    rng = np.random.default_rng(1)
    rate = np.exp(rng.normal(0, 0.7, 20_000))
    failure = rng.exponential(1 / rate)
    censoring = rng.exponential(1, len(rate))
    table = pd.DataFrame(
        {
            "time": np.minimum(failure, censoring),
            "event": failure < censoring,
            "s": np.exp(-0.7 * rate),
        }
    )
    curve = rs.calibrate(table, ["time", "event"], "s", eval_time=0.7, points=[0.2, 0.5, 0.8])
    np.testing.assert_allclose(curve["observed"], curve["predicted"], atol=0.02)


def test_recalibration_inside_a_workflow_shows_in_the_curve():
    rng = np.random.default_rng(2)
    x = rng.normal(size=1500)
    data = pd.DataFrame({f"x{k}": x + rng.normal(0, 0.1, len(x)) for k in range(5)})
    folds = rs.vfold_cv(data.assign(y=rng.random(len(x)) < expit(x)), v=3, seed=1)
    gaps = []
    for model in GaussianNB(), CalibratedClassifierCV(GaussianNB(), cv=3):
        curve = rs.calibrate(rs.fit_resamples(folds, rs.workflow("y ~ .", model), save_pred=True))
        gaps.append((curve["observed"] - curve["predicted"]).abs().mean())
    assert gaps[1] < gaps[0] / 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.threshold_perf(RESULTS, thresholds=np.arange(0.9, 0.1, 0.1)), "is empty"),
        (lambda: rs.threshold_perf(RESULTS, thresholds=[20]), "write 0.2"),
        (lambda: rs.threshold_perf(RESULTS, metrics="roc_auc"), "does not depend on a threshold"),
        (lambda: rs.decision_curve(RESULTS, thresholds=[0.5, 1]), "below 1"),
        (lambda: rs.decision_curve(RESULTS, eval_time=3), "for a survival outcome"),
        (lambda: rs.decision_curve(RESULTS, method="optimism"), r"bootstraps\(data\)"),
        (lambda: rs.decision_curve(TABLE, "y", "p", method="optimism"), "a table cannot"),
        (lambda: rs.decision_curve(rs.fit_resamples(FOLDS, "Hwt ~ Bwt")), "predicts numbers"),
        (lambda: rs.roc_curve(RESULTS, "truth", "pred_M"), "results know their own"),
        (lambda: rs.roc_curve(RESULTS, event="m"), "one of two classes"),
        (lambda: rs.calibrate(RESULTS, points=[]), "`points` is empty"),
        (
            lambda: rs.calibrate(rs.last_fit(rs.initial_split(LUNG, seed=1), COX)),
            "Pass `eval_time`",
        ),
        (
            lambda: rs.calibrate(rs.last_fit(rs.initial_split(LUNG, seed=1), COX), eval_time=5e3),
            "follow-up",
        ),
        (
            lambda: rs.calibrate(
                rs.fit_resamples(rs.bootstraps(CATS, 3, seed=1), "Hwt ~ Bwt"), times=500
            ),
            "held_out",
        ),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(rs.ResampleError, match=message):
        call()


@pytest.mark.parametrize(
    ("verb", "x", "y", "label"),
    [
        (rs.roc_curve, None, "sensitivity", "Sensitivity"),
        (rs.pr_curve, "recall", "precision", "Precision"),
        (rs.threshold_perf, "threshold", "estimate", "Score"),
        (rs.decision_curve, "threshold", "net_benefit", "Net benefit"),
        (rs.calibrate, "predicted", "observed", "Mean observed"),
    ],
)
def test_each_curve_is_drawn_with_its_band_and_by_group(verb, x, y, label):
    table = verb(RESULTS, **BAND)
    ax = rs.autoplot(table, ax=Figure().subplots())
    assert ax.get_ylabel() == label
    assert ax.collections
    assert set(ax.lines[0].get_ydata()) <= set(table[y])
    assert x is None or set(ax.lines[0].get_xdata()) == set(table[x])
    stacked = pd.concat([verb(RESULTS).assign(model=name) for name in ("one", "two")])
    legend = rs.autoplot(stacked, ax=Figure().subplots()).get_legend()
    assert any("two" in text.get_text() for text in legend.get_texts())


def test_counts_and_scores_are_drawn():
    counts = rs.conf_mat(RESULTS)
    ax = rs.autoplot(counts, ax=Figure().subplots())
    assert (ax.images[0].get_array() == counts.to_numpy()).all()
    assert ax.get_ylabel() == "Predicted"
    scores = rs.score(RESULTS)
    ax = rs.autoplot(scores, ax=Figure().subplots())
    assert ax.lines[0].get_xdata().tolist() == scores["estimate"].tolist()


def test_rounding_keeps_no_row_from_its_threshold():
    table = pd.DataFrame({"y": ["a", "a", "b"], "pred_b": [0.9, 0.8, 0.95]})
    found = rs.threshold_perf(table, "y", "pred_b", [0.1, 0.2], "sens", event="a")
    assert found["estimate"].tolist() == [1, 0.5]
    benefit = rs.decision_curve(table, "y", "pred_b", 0.1, event="a")["net_benefit"][0]
    assert benefit == pytest.approx(2 / 3)
    curve = rs.roc_curve(RESULTS).iloc[1:-1]
    again = rs.threshold_perf(RESULTS, thresholds=curve["threshold"], metrics="sens")
    assert again["estimate"].to_numpy() == pytest.approx(curve["sensitivity"].to_numpy())

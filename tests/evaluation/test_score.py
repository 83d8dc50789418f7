"""`score`, callable metrics, `conf_mat` and `augment`."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as sk
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

import resample as rs

CATS = rs.datasets.cats()
LUNG = rs.datasets.lung()
COX = "Surv(time, death) ~ age + sex + ecog"
FOLDS = rs.vfold_cv(CATS, v=4, seed=1)
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"p": RNG.random(80), "w": RNG.random(80), "site": list("ba") * 40}).assign(
    y=lambda t: np.where(RNG.random(80) < t["p"], "yes", "no"),
    label=lambda t: np.where(t["p"] > 0.3, "yes", "no"),
    coded=lambda t: (t["y"] == "yes") * 1,
    guess=lambda t: (t["p"] > 0.3) * 1,
)


def values(table):
    return table["estimate"].to_numpy()


def test_groups_and_weights_equal_scikit_learn():
    found = rs.score(TABLE, "y", ["label", "p"], ["f_meas", "roc_auc"], by="site", weights="w")
    assert found.columns.tolist() == ["site", "metric", "estimate"]
    expected = []
    for _, rows in TABLE.groupby("site"):
        expected.append(sk.f1_score(rows["coded"], rows["guess"], sample_weight=rows["w"]))
        expected.append(sk.roc_auc_score(rows["coded"], rows["p"], sample_weight=rows["w"]))
    assert values(found) == pytest.approx(expected)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.convert_dtypes(),
        lambda t: t.assign(y=pd.Categorical(t["y"], ["no", "unused", "yes"])),
        lambda t: t.assign(y=t["y"] == "yes"),
        lambda t: t.assign(y=t["coded"] * 1.0),
        lambda t: t.set_axis([0] * len(t)).sample(frac=1, random_state=1),
    ],
)
def test_any_dtype_or_index_gives_the_same_scores(change):
    assert values(rs.score(change(TABLE), "y", "p")) == pytest.approx(
        values(rs.score(TABLE, "y", "p"))
    )


def test_a_column_is_the_probability_of_the_class_that_it_is_named_for():
    table = TABLE.assign(pred_no=1 - TABLE["p"], pred_yes=TABLE["p"])
    metrics = ["sens", "roc_auc", "brier_class"]
    expected = values(rs.score(table, "y", "p", metrics))
    assert values(rs.score(table, "y", "pred_no", metrics, event="yes")) == pytest.approx(expected)
    assert values(rs.score(table, "y", ["pred_yes", "pred_no"], metrics)) == pytest.approx(expected)
    assert values(rs.score(table, "y", "pred_no", "sens")) == values(
        rs.score(table, "y", "p", "spec")
    )


def test_a_class_that_the_table_lacks_keeps_its_column():
    penguins = rs.datasets.penguins().dropna()
    fitted = rs.fit(penguins, rs.workflow("species ~ bill_depth_mm", LogisticRegression()))
    table = rs.augment(fitted, penguins.query("species != 'Chinstrap'"))
    columns = ["pred_Adelie", "pred_Chinstrap", "pred_Gentoo"]
    expected = sk.log_loss(table["species"], table[columns], labels=[c[5:] for c in columns])
    assert values(rs.score(table, "species", columns[::-1], "mn_log_loss")) == pytest.approx(
        expected
    )


def test_a_numbered_model_of_counts_is_not_taken_for_a_class():
    table = pd.DataFrame({"y": [1, 2, 3], "pred_1": [1.5, 2, 3.5]})
    assert rs.score(table, "y", "pred_1")["metric"].tolist() == ["rmse", "rsq"]


def test_any_score_can_be_ranked():
    points = TABLE.assign(points=(TABLE["p"] * 9).astype(int))
    expected = sk.roc_auc_score(points["coded"], points["points"])
    assert values(rs.score(points, "coded", "points", "roc_auc")) == pytest.approx(expected)


def test_incomplete_rows_are_left_out_with_one_warning():
    with pytest.warns(rs.ResampleWarning, match="Left out 40 rows of 80.*'p'"):
        found = rs.score(TABLE.assign(p=TABLE["p"].where(TABLE["site"] == "a")), "y", "p")
    assert found.equals(rs.score(TABLE.query("site == 'a'"), "y", "p"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.score(TABLE, "y", "P"), "Did you mean 'p'"),
        (lambda: rs.score(TABLE), "Name the table's observed and predicted columns"),
        (
            lambda: rs.score(TABLE, "y", "label", "roc_auc"),
            "needs probabilities, and 'label' holds",
        ),
        (lambda: rs.roc_curve(TABLE, "coded", "guess"), "needs probabilities, and 'guess' holds"),
        (lambda: rs.score(TABLE, "p", "coded", "roc_auc"), "The truth comes first"),
        (lambda: rs.score(TABLE, "y", "guess"), "are not those of 'y'"),
        (lambda: rs.score(TABLE.assign(label="Yes"), "y", "label"), "Write both alike"),
        (lambda: rs.score(TABLE.assign(p=TABLE["p"] * 100), "y", "p"), "Divide percentages"),
        (lambda: rs.score(TABLE, "y", ["p", "w"]), "must add up to 1"),
        (lambda: rs.score(TABLE.assign(w=-1), "y", "p", weights="w"), "must be 0 or more"),
        (lambda: rs.score(TABLE.assign(p=np.inf), "w", "p"), "'p' is infinite in row 0"),
        (lambda: rs.score(TABLE.query("y == 'no'"), "y", "p"), "the other class is unknown"),
        (lambda: rs.score(TABLE.groupby("site"), "y", "p"), "`by=`"),
        (lambda: rs.score(rs.fit(CATS, "Hwt ~ Bwt")), r"augment\(fitted, data\)"),
        (lambda: rs.score(rs.fit_resamples(FOLDS, "Hwt ~ Bwt")), "save_pred=True"),
        (lambda: rs.score(LUNG, "time", "age", "concordance_survival"), "Surv"),
        (lambda: rs.score(LUNG, ["time", "death"], "age", "brier_survival"), "risk scores"),
        (
            lambda: rs.score(LUNG, ["time", "death"], "age", eval_time=9),
            "probabilities of survival",
        ),
        (lambda: rs.metric("rmse")([1, 2], [1, 2, 3]), "2 values and 'estimate' has 3"),
        (lambda: rs.metric("mae")(TABLE["w"], TABLE["p"][::-1]), "different orders"),
        (lambda: rs.augment(rs.fit(CATS, "Hwt ~ Bwt"), CATS.assign(pred=1)), "already has 'pred'"),
        (lambda: rs.augment(CATS, rs.fit(CATS, "Hwt ~ Bwt")), "The fit comes first"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(rs.ResampleError, match=message):
        call()


def test_likely_slips_warn():
    logged = rs.augment(rs.fit(CATS, "np.log(Hwt) ~ Bwt"), CATS)
    with pytest.warns(rs.ResampleWarning, match="another scale"):
        rs.score(logged, "Hwt", "pred")
    assert values(rs.score(logged.assign(pred=np.exp(logged["pred"])), "Hwt", "pred"))[0] < 1.5
    with pytest.warns(rs.ResampleWarning, match="only 0 and 1"):
        rs.score(TABLE.astype({"guess": float}), "coded", "guess", "roc_auc")
    with pytest.warns(rs.ResampleWarning, match="pass 1 less it"):
        rs.score(LUNG.assign(risk=LUNG["ecog"] / 4), ["time", "death"], "risk", eval_time=365)
    with pytest.warns(rs.ResampleWarning, match="total"):
        rs.score(pd.concat([TABLE[["w", "p"]], TABLE[["w", "p"]].sum().to_frame().T]), "w", "p")
    with pytest.warns(rs.ResampleWarning, match="'A'"):
        rs.score(TABLE.assign(site=list("aA") * 40), "y", "p", by="site")
    grid = {"df": [4, 5]}
    tuned = rs.tune_grid(FOLDS, lambda df: f"Hwt ~ bs(Bwt, df={df})", grid, save_pred=True)
    with pytest.warns(rs.ResampleWarning, match=r"by=\['df'\]"):
        rs.score(rs.collect_predictions(tuned))


def test_a_metric_is_called_on_arrays():
    expected = sk.roc_auc_score(TABLE["coded"], TABLE["p"], sample_weight=TABLE["w"])
    both = np.c_[1 - TABLE["p"], TABLE["p"]]
    for estimate in TABLE["p"], TABLE["p"].tolist(), both:
        assert rs.metric("roc_auc")(TABLE["y"], estimate, weights=TABLE["w"]) == pytest.approx(
            expected
        )
    assert rs.metric("sens")(["a", "a", "b"], ["a", "b", "b"], event="a") == 0.5
    assert rs.metric(sk.max_error)([0, 0], [1, 3]) == 3
    assert rs.metric("concordance_survival")([[1, 1], [2, 1], [3, 0]], [3, 1, 2]) == pytest.approx(
        2 / 3
    )


@pytest.mark.parametrize(
    ("data", "workflow", "options"),
    [
        (CATS, "Hwt ~ Bwt", {}),
        (CATS, "Sex ~ Bwt", {}),
        (CATS, rs.workflow("Sex ~ Bwt", threshold=0.7), {}),
        (LUNG, COX, {"eval_time": [180, 365]}),
    ],
)
def test_results_and_their_table_score_as_collect_metrics_does(data, workflow, options):
    results = rs.fit_resamples(rs.vfold_cv(data, v=3, seed=1), workflow, save_pred=True, **options)
    each = values(rs.collect_metrics(results, summarize=False))
    pooled = rs.collect_metrics(results, pooled=True)["mean"].to_numpy()
    for source in results, rs.collect_predictions(results):
        assert values(rs.score(source, by="id")) == pytest.approx(each)
        assert values(rs.score(source)) == pytest.approx(pooled)


def test_an_augmented_survival_table_gives_the_apparent_scores():
    times = [180, 365]
    metrics = ["concordance_survival", "brier_survival_integrated", "roc_auc_survival", "dxy"]
    table = rs.augment(rs.fit(LUNG, COX), LUNG, eval_time=times)
    assert table.index.tolist() == LUNG.index.repeat(2).tolist()
    results = rs.fit_resamples(rs.apparent(LUNG), COX, metrics=metrics, eval_time=times)
    expected = rs.collect_metrics(results)["mean"].to_numpy()
    assert values(rs.score(table, "Surv(time, death)", metrics=metrics)) == pytest.approx(expected)
    one = table.query("eval_time == 365").rename(columns={"pred_survival": "s"})
    one = one.drop(columns="eval_time").assign(status=lambda t: t["death"] + 1)
    found = rs.score(one, ["time", "status"], "s", "roc_auc_survival", eval_time=365)
    assert values(found) == pytest.approx(expected[3])


def test_conf_mat_is_the_transpose_of_scikit_learns():
    table = rs.conf_mat(TABLE, "y", "label", weights="w")
    expected = sk.confusion_matrix(TABLE["y"], TABLE["label"], sample_weight=TABLE["w"])
    assert pytest.approx(expected) == table.to_numpy().T
    assert table.index.tolist() == table.columns.tolist() == ["no", "yes"]
    results = rs.fit_resamples(FOLDS, rs.workflow("Sex ~ Bwt", threshold=0), save_pred=True)
    assert rs.conf_mat(results).to_numpy().tolist() == [[0, 0], [47, 97]]


def test_augment_keeps_every_row_and_label():
    fitted = rs.fit(CATS, "np.log(Hwt) ~ Bwt")
    data = CATS.head(3).set_axis(list("aab")).assign(Bwt=[2, np.nan, 3], Hwt=[7, 8, np.nan])
    with pytest.warns(rs.ResampleWarning, match="NaN for 1 row"):
        table = rs.augment(fitted, data)
    assert table[data.columns].equals(data)
    pred = fitted.coefs.iloc[0] + fitted.coefs.iloc[1] * data["Bwt"]
    np.testing.assert_allclose(table["pred"], pred)
    np.testing.assert_allclose(table["resid"], np.log(data["Hwt"].to_numpy()) - pred.to_numpy())
    assert rs.augment(fitted, CATS[["Bwt"]]).columns.tolist() == ["Bwt", "pred"]


@pytest.mark.parametrize("workflow", ["Hwt ~ Bwt", "Sex ~ Bwt", rs.workflow("Sex ~ Bwt", SVC())])
def test_a_last_fit_is_augmented_as_its_test_set_is(workflow):
    split = rs.initial_split(CATS.set_axis(CATS.index[::-1]), seed=1)
    final = rs.last_fit(split, workflow)
    pd.testing.assert_frame_equal(rs.augment(final), rs.augment(final.fitted, rs.testing(split)))


def test_repeated_predictions_are_averaged():
    results = rs.fit_resamples(rs.vfold_cv(CATS, 3, repeats=2, seed=1), "Sex ~ Bwt", save_pred=True)
    means = rs.collect_predictions(results).groupby("row")["pred_M"].mean()
    table = rs.augment(results)
    np.testing.assert_allclose(table["pred_M"], means)
    assert ((table["pred"] == "M") == (means > 0.5)).all()


def test_an_array_of_probabilities_is_in_sorted_order_whatever_the_categories():
    size = pd.cut(CATS["Hwt"], [0, 9, 12, 30], labels=["low", "mid", "high"])
    probabilities = LogisticRegression().fit(CATS[["Bwt"]], size).predict_proba(CATS[["Bwt"]])
    expected = sk.roc_auc_score(size.astype(str), probabilities, multi_class="ovo")
    assert rs.metric("roc_auc")(size, probabilities) == pytest.approx(expected)
    table = pd.DataFrame(probabilities, columns=list("abc")).assign(size=size)
    with pytest.warns(rs.ResampleWarning, match="'a' is taken to be for the class 'low'"):
        rs.score(table, "size", list("abc"))


def test_the_other_classs_probability_warns():
    table = TABLE.assign(q=1 - TABLE["p"])
    for estimate in "q", ["p", "q"]:
        with pytest.warns(rs.ResampleWarning, match="lower in that class's rows"):
            rs.score(table, "y", estimate)
    assert rs.score(table, "y", "q", "roc_auc", event="no")["estimate"][0] > 0.5


def test_a_subgroup_is_weighted_for_its_own_censoring():
    random = np.random.default_rng(0)
    x = random.normal(size=1500)
    true_time = random.exponential(5 / np.exp(0.7 * x))
    late = np.arange(1500) >= 1000
    follow_up = np.where(late, random.uniform(0, 4, 1500), 9)
    time = np.minimum(true_time, follow_up)
    data = pd.DataFrame({"x": x, "time": time, "death": time < follow_up, "late": late})
    folds = rs.vfold_cv(data, v=3, seed=1)
    results = rs.fit_resamples(folds, "Surv(time, death) ~ x", eval_time=[2, 5], save_pred=True)
    table = rs.augment(results).query("eval_time == 2")
    truth = ((table["pred_survival"] - (true_time > 2)) ** 2)[late].mean()
    options = {"metrics": "brier_survival", "eval_time": 2}
    columns = (["time", "death"], "pred_survival")
    for found in (
        rs.score(results, by="late", **options),
        rs.score(table, *columns, by="late", **options),
        rs.score(table[late], *columns, **options),
    ):
        assert found["estimate"].iloc[-1] == pytest.approx(truth, rel=0.08)
    for verb, column, more in (
        (rs.score, "estimate", {"metrics": "brier_survival"}),
        (rs.calibrate, "observed", {"points": [0.4]}),
        (rs.decision_curve, "net_benefit", {"thresholds": 0.3}),
    ):
        with pytest.warns(rs.ResampleWarning, match="ends before the `eval_time`"):
            found = verb(results, by="late", **more)
        is_unknown = found["late"] & (found["eval_time"] == 5) & (found.get("strategy") != "none")
        assert found[column].isna().equals(is_unknown)


@pytest.mark.parametrize(("metric", "scale"), [("accuracy", 1), ("roc_auc", 1), ("roc_auc", 7)])
def test_rounded_probabilities_and_scores_that_only_rank_give_no_warning(metric, scale):
    shares = scale * np.array([[0.67, 0.17, 0.17], [0.17, 0.67, 0.17], [0.17, 0.17, 0.67]] * 2)
    table = pd.DataFrame(shares, columns=["a", "b", "c"]).assign(y=list("abc") * 2)
    assert values(rs.score(table, "y", ["a", "b", "c"], metric)) == [1]

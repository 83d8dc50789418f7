import io
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import resample as rs

CATS, WAVE = rs.datasets.cats(), rs.datasets.wave()
BOOTS = rs.bootstraps(CATS, 400, seed=1)
FOLDS = rs.vfold_cv(CATS, 5, seed=1)
RESULTS = rs.fit_resamples(BOOTS, "Hwt ~ Bwt")
FOLDED = rs.fit_resamples(FOLDS, "Hwt ~ Bwt", save_pred=True)
COEFS = rs.replicate(BOOTS, rs.stat.coefs("Hwt ~ Bwt + Sex"))
SHUFFLED = rs.replicate(rs.permutations(CATS, "Hwt", 99, seed=1), rs.stat.corr("Bwt", "Hwt"))
PREDS = rs.predict_boots(WAVE, "y ~ bs(x, df=5)", WAVE, times=100, seed=1)
IMPORTANCE = rs.vi_boots(CATS, "Hwt ~ Bwt + Sex", times=400, seed=1)


def tune(grid, resamples=FOLDS):
    def make(degree=1, penalty=0, extra=None):
        formula = f"Hwt ~ bs(Bwt, df={degree + 2}) + {extra or 1}"
        return rs.workflow(formula, rs.linear_reg(penalty=penalty))

    return rs.tune_grid(resamples, make, grid)


TUNED = tune({"degree": [3, 1, 2]}, BOOTS[:30])
TABLES = {
    "means": rs.collect_metrics(FOLDED),
    "scores": rs.tidy(FOLDED),
    "tuned means": rs.collect_metrics(TUNED),
    "tuned scores": rs.tidy(TUNED),
    "errors": rs.estimate_errors(RESULTS),
    "errors by resample": rs.estimate_errors(RESULTS, per_resample=True),
    ".632+": rs.estimate_632plus(RESULTS),
    "comparison": rs.compare_models(FOLDS, {"a": "Hwt ~ Bwt", "b": "Hwt ~ Sex", "c": "Hwt ~ ."}),
    "held out": rs.collect_predictions(FOLDED),
    "calibration": rs.calibrate(rs.fit_resamples(BOOTS[:20], "Sex ~ Bwt"), points=9),
    "intervals": rs.int_pctl(COEFS),
    "summary": rs.summarise_replicates(COEFS),
    "draws": rs.tidy(COEFS),
    "p": rs.p_value(SHUFFLED),
    "bands": rs.summarise_predictions(PREDS),
    "prediction draws": rs.tidy(PREDS).query("row < 3"),
    "coverage": rs.check_coverage(PREDS, [0.5, 0.8], max_rows=10),
    "coverage by band": rs.check_coverage(PREDS, 0.8, bands=3, max_rows=20),
    "importance": rs.summarise_importance(IMPORTANCE),
    "importance draws": rs.tidy(IMPORTANCE),
}


def draw(x, **options):
    ax = Figure(figsize=(5, 3), dpi=40).subplots()
    assert rs.autoplot(x, ax=ax, **options) is ax
    assert ax.figure.axes == [ax]
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    return ax


def render(ax):
    ax.figure.savefig(io.BytesIO(), format="raw")


def names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def labelled(ax, start):
    (artist,) = [a for a in [*ax.lines, *ax.collections] if a.get_label().startswith(start)]
    return artist


def ranges(collection, axis=0):
    return np.array([segment[:, axis] for segment in collection.get_segments()])


def close(found, expected):
    np.testing.assert_allclose(np.asarray(found, float), np.asarray(expected, float), atol=1e-12)


def heights(ax, label, split):
    """Read a strip's thickness in each of its columns."""
    y = labelled(ax, label).get_paths()[split].vertices[:-1, 1]
    near, far = np.split(y, 2)
    return (near - far[::-1])[::2]


@pytest.mark.parametrize("name", TABLES)
def test_a_table_renders_when_shuffled_gappy_or_empty(name):
    table = TABLES[name]
    before = table.copy()
    render(draw(table.sample(frac=1, random_state=1).reset_index()))
    floats = table.select_dtypes(float).columns.difference(["alpha", "interval_width"])
    gappy = table.copy()
    gappy.loc[gappy.index[0], floats] = np.nan
    draw(gappy.convert_dtypes())
    render(draw(table.assign(**dict.fromkeys(floats, np.nan))))
    assert "Nothing to show" in draw(table[:0]).get_title("right")
    pd.testing.assert_frame_equal(table, before)


def test_a_strip_is_as_tall_as_a_row_is_drawn_and_held_out_rows_hang_below():
    boots = rs.bootstraps(CATS, 3, seed=1)
    ax = draw(boots)
    assert names(ax) == boots.ids
    for place, split in enumerate(boots):
        layers = [heights(ax, label, place) for label in ("Drawn (", "Drawn again", "Drawn 3+")]
        unit, counts = layers[0].max(), np.bincount(split.in_id, minlength=144)
        close(sum(layers) / unit, counts.clip(max=3))
        close(heights(ax, "Assessment", place) / -unit, counts == 0)
    render(ax)


def test_three_way_splits_and_weights():
    split = rs.initial_validation_split(CATS, seed=1)
    ax = draw(split)
    sides = {"Training": split.in_id, "Validation": split.val_id, "Testing": split.out_id}
    for label, rows in sides.items():
        close(np.flatnonzero(heights(ax, label, 0)), np.sort(rows))
    weighted = rs.bayesian_bootstraps(CATS, 1, seed=1)
    found = heights(draw(weighted), "Weight", 0)
    close(found / found.sum(), weighted[0].weights)
    assert names(draw(weighted[:0])) == []


def test_a_large_set_is_sampled_and_binned_and_one_held_out_row_still_shows():
    frame = pd.DataFrame({"x": np.arange(50_000)})
    boots = rs.bootstraps(frame, 15_000, seed=1)
    ax = draw(boots)
    assert ax.get_title("right") == "10 of 15,000 splits"
    found = heights(ax, "Assessment", 9)
    close(found / found.sum(), np.bincount(boots[-1].out_id // 200) / len(boots[-1].out_id))
    ax = draw(rs.loo_cv(frame))
    close(-heights(ax, "Assessment", 0).min(), heights(ax, "Analysis", 0).max())


def test_results_show_each_resample_and_the_mean_of_collect_metrics():
    ax = draw(FOLDED, metric="rsq")
    assert (ax.get_xlabel(), names(ax)) == ("rsq", FOLDS.ids)
    close(ax.lines[0].get_xdata(), TABLES["scores"].query("metric == 'rsq'")["estimate"])
    close(labelled(ax, "Mean").get_xdata()[0], TABLES["means"]["mean"][1])
    counts, edges, _ = draw(RESULTS).patches[0].get_data()
    close(counts, np.histogram(rs.tidy(RESULTS).query("metric == 'rmse'")["estimate"], edges)[0])
    assert counts.sum() == 400
    loo = rs.fit_resamples(rs.loo_cv(CATS), "Hwt ~ Bwt")
    close(labelled(draw(loo), "Pooled").get_xdata()[0], rs.collect_metrics(loo)["mean"][0])


def test_error_estimates_stand_side_by_side_in_the_tables_order():
    table = TABLES["errors"].query("metric == 'rmse'").sort_values("estimate")
    ax = draw(table)
    assert names(ax) == table["method"].tolist()
    close(ax.lines[0].get_xydata(), np.c_[table["estimate"], range(6)])
    close(np.diff(ranges(ax.collections[0])).ravel(), 4 * table["mc_error"])
    assert names(draw(TABLES["errors"], method=["oob", ".632+"])) == ["oob", ".632+"]
    each = TABLES["errors by resample"].query("metric == 'rmse'").groupby("method", sort=False)
    ax = draw(TABLES["errors by resample"])
    close(labelled(ax, "Median").get_xdata(), each["estimate"].median())
    close(ranges(labelled(ax, "Middle 95%"))[:, 1], each["estimate"].quantile(0.975))


@pytest.mark.parametrize(
    ("verb", "name", "parts"),
    [
        (rs.estimate_632plus, ".632+", ["apparent", "oob", "no_information"]),
        (rs.estimate_632, ".632", ["apparent", "oob"]),
        (rs.estimate_optimism, "optimism", ["apparent", "in_bag", "whole"]),
    ],
)
def test_an_estimate_stands_beside_its_parts(verb, name, parts):
    table = verb(RESULTS)
    ax = draw(table, metric="rsq")
    assert names(ax) == [f"estimate ({name})", *parts]
    close(ax.lines[0].get_xdata(), table.loc[1, ["estimate", *parts]])
    curve = labelled(draw(verb(TUNED)), "estimate")
    close(curve.get_ydata(), verb(TUNED).query("metric == 'rmse'").sort_values("degree").estimate)


@pytest.mark.parametrize(("metric", "method"), [("rmse", "mean"), ("rsq", ".632+")])
def test_a_tuning_curve_is_in_order_and_rings_the_best(metric, method):
    best = rs.show_best(TUNED, metric, method=method)
    ax = draw(TUNED, metric=metric, method=method)
    close(ax.lines[0].get_xydata(), best.sort_values("degree")[["degree", "mean"]])
    close(labelled(ax, "Best").get_xydata()[0], best.loc[0, ["degree", "mean"]])
    assert ax.get_ylabel().startswith(metric)


def test_two_parameters_make_lines_or_a_map():
    tuned = tune({"degree": [2, 1], "penalty": [0.01, 1, 100]})
    table = rs.collect_metrics(tuned).query("metric == 'rmse'")
    ax = draw(table.sample(frac=1, random_state=2))
    assert (ax.get_xlabel(), ax.get_xscale()) == ("penalty", "log")
    close(labelled(ax, "2").get_xydata(), table.query("degree == 2")[["penalty", "mean"]])
    assert draw(tuned, along="degree").get_legend().get_title().get_text() == "penalty"
    scattered = tune([{"degree": d, "penalty": 1 / d} for d in range(1, 11)])
    ax = draw(scattered)
    close(ax.collections[0].get_offsets(), scattered.grid)
    close(ax.collections[0].get_array(), rs.collect_metrics(scattered)["mean"][::2])
    render(ax)


def test_parameters_that_are_not_numbers():
    tuned = tune({"extra": [None, "Sex"]})
    ax = draw(tuned)
    assert names(ax) == ["None", "Sex"]
    close(ax.lines[0].get_xdata(), rs.collect_metrics(tuned)["mean"][::2])
    table = pd.DataFrame({"layers": [[1], [1, 2]] * 2, "kind": list("aabb"), "metric": "mae"})
    ax = draw(table.assign(mean=[1.0, 2, 3, 4]))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["[1]", "[1, 2]"]
    close(labelled(ax, "b").get_ydata(), [3, 4])


def test_replicates_show_their_interval():
    ax = draw(COEFS, term="Bwt", method="basic", alpha=0.1)
    row = rs.int_basic(COEFS, 0.1).set_index("term").loc["Bwt"]
    close([line.get_xdata()[0] for line in ax.lines], row[["estimate", "lower", "upper"]])
    counts, edges, _ = ax.patches[0].get_data()
    close(counts, np.histogram(COEFS.estimates["Bwt"], edges)[0])
    assert labelled(ax, "90% basic")
    assert draw(COEFS).get_xlabel() == "Sex[T.M]"
    assert draw(SHUFFLED).lines[0].get_label().endswith(f"p = {TABLES['p']['p_value'][0]:g}")
    with pytest.raises(rs.ResampleError, match="permutations"):
        draw(SHUFFLED, alpha=0.1)


@pytest.mark.parametrize(
    "values", [[0, 0], [1e9, 1e9 + 1e-6], [0.1, 0.2, 0.2, 0.5], [1, 2, np.inf], range(99)]
)
def test_a_histogram_counts_every_finite_value(values):
    ax = draw(pd.DataFrame({"id": "a", "term": "t", "estimate": np.array(values, float)}))
    assert ax.patches[0].get_data().values.sum() == np.isfinite(values).sum()
    assert ("infinite" in ax.get_title("right")) == np.isinf(values).any()


def test_stacked_intervals_differ_in_more_than_colour_and_an_open_end_is_an_arrow():
    both, less = TABLES["intervals"], rs.int_basic(COEFS, alternative="less")
    ax = draw(pd.concat([both, less]))
    close(ranges(ax.collections[0]), both[["lower", "upper"]])
    close(ranges(ax.collections[1])[:, 1], less["upper"])
    assert [line.get_marker() for line in ax.lines[:3]] == ["o", "s", "<"]
    ax = draw(pd.concat([both.assign(data="old"), both.assign(data="new")]), term="Bwt")
    assert names(ax) == ["Bwt"]
    assert ax.get_legend_handles_labels()[1] == ["old", "new"]
    assert ax.get_xlabel() == "Estimate, with its 95% percentile interval"


def test_standard_errors_correlations_and_p_values():
    fitted = rs.fit(CATS, "Hwt ~ Bwt")
    table = rs.tidy(fitted)
    close(ranges(draw(fitted).collections[0])[:, 0], table["estimate"] - 2 * table["std_error"])
    close(labelled(draw(TABLES["summary"]), "Mean").get_xdata(), COEFS.estimates.mean())
    close(draw(rs.vcov(COEFS)).images[0].get_array(), COEFS.estimates.corr())
    ax = draw(rs.vcov(COEFS).loc[["Bwt", "Intercept"]])
    close(ax.images[0].get_array(), COEFS.estimates[["Bwt", "Intercept"]].corr())
    render(ax)
    close(draw(TABLES["p"]).lines[0].get_xdata(), TABLES["p"]["p_value"])


def test_many_terms_are_cut_and_the_plot_says_so():
    ax = draw(pd.DataFrame({"term": range(99), "estimate": 1.0, "std_error": 1.0}))
    assert (len(ax.lines[0].get_xdata()), ax.get_title("right")) == (40, "The first 40 of 99")


def test_a_band_runs_along_the_only_predictor():
    table = WAVE.join(rs.summarise_predictions(PREDS, 0.8, "jackknife+")).sort_values("x")
    ax = draw(PREDS, interval_width=0.8, method="jackknife+")
    close(labelled(ax, "Prediction").get_xydata(), table[["x", "pred"]])
    corners = set(map(tuple, labelled(ax, "80% prediction").get_paths()[0].vertices))
    assert corners == {(r.x, end) for r in table.itertuples() for end in (r[-2], r[-1])}
    missed = table.query("y < pred_lower or y > pred_upper").sort_index()
    close(labelled(ax, "Observed, outside").get_xydata(), missed[["x", "y"]])
    render(ax)


def test_predicted_against_observed():
    table = WAVE.join(TABLES["bands"]).sort_values("y")
    for ax in (draw(PREDS, along="observed"), draw(table, truth="y")):
        close(labelled(ax, "Prediction").get_xydata(), table[["y", "pred"]])
        close(ranges(ax.collections[0], 1), table[["pred_lower", "pred_upper"]])


def test_a_summary_meets_its_data_by_label():
    table = TABLES["bands"].query("pred > 0").sort_values("pred")
    ax = draw(table, data=WAVE, along="x")
    close(labelled(ax, "Prediction").get_xydata(), table.join(WAVE).sort_values("x")[["x", "pred"]])
    close(labelled(draw(table), "Prediction").get_ydata(), table["pred"])
    dated = table.assign(day=pd.date_range("2020", periods=len(table), tz="Europe/Paris"))
    render(draw(dated))
    with pytest.raises(rs.ResampleError, match="cannot be matched"):
        draw(table, data=WAVE.set_axis([0] * 100), along="x")
    with pytest.raises(rs.ResampleError, match="data=new_data"):
        draw(table, along="x")


def test_stacked_summaries_get_a_band_each():
    tables = {m: rs.summarise_predictions(PREDS, method=m) for m in ("jackknife+", "adaptive")}
    stacked = pd.concat([table.assign(method=name) for name, table in tables.items()])
    ax = draw(stacked, data=WAVE, along="x")
    for band, table in zip(ax.collections, tables.values(), strict=True):
        assert set(band.get_paths()[0].vertices[:, 1]) == {*table.pred_lower, *table.pred_upper}
    assert labelled(ax, "method: adaptive").get_linestyle() == "--"


def test_a_factor_gets_a_band_for_each_level_and_other_predictors_get_bars():
    new = CATS.set_axis(["same"] * 144)
    preds = rs.predict_boots(CATS, "Hwt ~ .", new, times=400, interval="confidence", seed=1)
    table = new.assign(pred=rs.summarise_predictions(preds)["pred"].to_numpy())
    males = table.query("Sex == 'M'").sort_values("Bwt")[["Bwt", "pred"]]
    close(labelled(draw(preds), "Sex: M").get_xydata(), males)
    close(labelled(draw(preds, along="Sex"), "Prediction").get_xdata().round(), CATS.Sex == "M")
    houses = rs.datasets.sacramento()[:60]
    preds = rs.predict_boots(houses, "price ~ sqft + latitude", houses, times=50, seed=1)
    assert draw(preds).get_xlabel() == "Observed price"
    assert labelled(draw(preds, along="sqft"), "Prediction").get_linestyle() == "None"


def test_probabilities_and_incomplete_rows():
    new = pd.DataFrame({"Bwt": [2, 2.5, np.nan, 3, 3.5]})
    with pytest.warns(rs.ResampleWarning, match="missing"):
        preds = rs.predict_boots(CATS, "Sex ~ Bwt", new, times=400, interval="confidence", seed=1)
    ax = draw(preds)
    close(labelled(ax, "Prediction").get_ydata(), rs.summarise_predictions(preds).pred.dropna())
    assert ax.get_ylabel() == "Probability that Sex is 'M'"
    assert ax.get_title("right").endswith("missing value: 1")


def test_held_out_predictions():
    close(draw(TABLES["held out"]).lines[0].get_xydata(), TABLES["held out"][["truth", "pred"]])
    table = rs.collect_predictions(rs.fit_resamples(FOLDS, "Sex ~ Bwt", save_pred=True))
    close(draw(table).images[0].get_array(), pd.crosstab(table["pred"], table["truth"]))
    render(draw(table[:0]))
    tuned = rs.tune_grid(FOLDS, lambda x: f"Hwt ~ {x}", {"x": ["Bwt", "Sex"]}, save_pred=True)
    with pytest.raises(rs.ResampleError, match="several candidates"):
        draw(rs.collect_predictions(tuned))


def test_calibration_comparison_importance_and_coverage():
    table = TABLES["calibration"]
    close(labelled(draw(table[::-1]), "Corrected").get_xydata(), table[["predicted", "corrected"]])
    table = TABLES["comparison"].query("metric == 'rsq'")
    ax = draw(TABLES["comparison"], metric="rsq")
    close(ranges(ax.collections[0]), table[["lower", "upper"]])
    assert names(ax) == [f"{row.model} ({row.verdict})" for row in table.itertuples()]
    table = rs.summarise_importance(IMPORTANCE, 0.5)
    ax = draw(IMPORTANCE, interval_width=0.5)
    close(ranges(ax.collections[0]), table[["importance_lower", "importance_upper"]])
    table = TABLES["coverage"].query("interval_width == 0.8")
    ax = draw(TABLES["coverage"], interval_width=0.8)
    close(ax.lines[0].get_xdata(), table["coverage"])
    close(labelled(ax, "Nominal").get_xdata(), [0.8, 0.8])
    table = TABLES["coverage by band"]
    line = labelled(draw(table[::-1], metric="width"), "adaptive")
    close(line.get_ydata(), table.query("method == 'adaptive'")["width"])


@pytest.mark.parametrize("text", ["$x^$", "<script>", "_hidden", r"\$a$ b$"])
def test_a_users_text_stays_plain(text):
    table = TABLES["intervals"].assign(term=[text, "b", "c"])
    ax = draw(pd.concat([table.assign(**{text: text}), table.assign(**{text: "other"})]))
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    escaped = text.replace("<", "&lt;").replace(">", "&gt;")
    assert svg.getvalue().count(f"{escaped}</text>") == 3  # the tick, the legend and its title


def test_a_new_figure_opens_only_for_a_plot_and_no_setting_changes():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    settings, figures = dict(matplotlib.rcParams), pyplot.get_fignums()
    with pytest.raises(rs.ResampleError, match="Did you mean 'rmse'"):
        rs.autoplot(RESULTS, metric="RMSE")
    assert pyplot.get_fignums() == figures
    ax = rs.autoplot(COEFS)
    render(ax)
    pyplot.close(ax.figure)
    assert dict(matplotlib.rcParams) == settings


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (rs.workflow("y ~ x"), {}, "no plot for a Workflow"),
        (CATS, {}, "no plot for a table with the columns 'Sex'"),
        (pd.DataFrame(), {}, "no columns"),
        (rs.tidy(FOLDS), {}, "the set itself"),
        (BOOTS, {"metric": "rmse"}, "`metric` does not apply .* takes `ax` and nothing else"),
        (BOOTS, {"ax": Figure()}, "not a Figure"),
        (COEFS, {"term": "bwt"}, "Did you mean 'Bwt'"),
        (COEFS, {"terms": "Bwt"}, "Did you mean 'term'"),
        (TUNED, {"along": "degre"}, "Did you mean 'degree'"),
        (TABLES["means"], {"along": "x"}, "names a tuned parameter"),
        (TABLES["bands"], {"along": "observed", "data": WAVE}, "no numeric outcome"),
        (pd.concat([TABLES["p"].assign(run=n) for n in range(9)]), {}, "8 series apart"),
    ],
)
def test_refusals(x, options, message):
    with pytest.raises(rs.ResampleError, match=message):
        rs.autoplot(x, **options)


def test_matplotlib_is_imported_on_first_use_and_a_missing_extra_is_named(monkeypatch):
    code = "import sys, resample; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"tidy-resample\[plot\]"):
        rs.autoplot(BOOTS)

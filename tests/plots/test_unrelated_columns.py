"""A table's plot does not depend on the user's own columns, and names the segments in its index."""

import pandas as pd
import pytest

import resample as rs
from resample.plots.autoplot import _TABLES, _plot_for_table
from tests.plots.test_autoplot import CATS, FOLDED, FOLDS, RESULTS, TABLES, draw, names

FITTED = rs.fit(CATS, "Hwt ~ Bwt")
CLASSES = rs.fit_resamples(FOLDS, "Sex ~ Bwt", save_pred=True)
EVERY_TABLE = TABLES | {
    "augmented": rs.augment(FITTED, CATS),
    "coefficients": rs.tidy(FITTED),
    "score": rs.score(FOLDED),
    "score intervals": rs.int_metrics(FOLDED),
    "optimism": rs.estimate_optimism(RESULTS),
    "roc": rs.roc_curve(CLASSES),
    "thresholds": rs.threshold_perf(CLASSES),
    "held-out calibration": rs.calibrate(CLASSES),
    "decisions": rs.decision_curve(CLASSES),
}
# Only a name that some table has could mislead.
NAMES = {name.strip("[]") for entry in _TABLES for name in entry.split()}
NAMES |= {name for table in EVERY_TABLE.values() for name in table}


def shown(ax):
    legend = ax.get_legend()
    return " ".join([*names(ax), *(t.get_text() for t in (legend.get_texts() if legend else []))])


@pytest.mark.parametrize("kind", EVERY_TABLE)
def test_a_column_of_any_name_changes_no_kind_of_plot(kind):
    table = EVERY_TABLE[kind]
    plot = _plot_for_table(table)[0]
    added = {name: table.assign(**{name: 1.0}) for name in NAMES - set(table)}
    assert {name for name, wider in added.items() if _plot_for_table(wider)[0] is not plot} == set()


@pytest.mark.parametrize("entry", [entry for entry in _TABLES if "resid" not in entry])
def test_data_with_the_names_of_another_table_still_has_residuals(entry):
    own = [name for name in entry.split() if name[0] != "[" and not name.startswith("pred")][:2]
    table = rs.augment(FITTED, CATS.assign(**dict.fromkeys(own, 1.0)))
    assert draw(table).get_ylabel() == "Residual"


@pytest.mark.parametrize(
    ("kind", "name"),
    [("held out", "pred_old"), ("importance", "id"), ("coverage", "band"), ("errors", "id")],
)
def test_an_added_column_changes_no_axis(kind, name):
    plain, wider = draw(TABLES[kind]), draw(TABLES[kind].assign(**{name: 1.0}))
    assert (wider.get_xlabel(), names(wider)) == (plain.get_xlabel(), names(plain))


@pytest.mark.parametrize(
    "kind",
    ["intervals", "summary", "means", "score", "roc", "importance", "draws", "importance draws"],
)
@pytest.mark.parametrize("levels", [None, ["region"]])
def test_segments_in_the_index_are_named(kind, levels):
    table = EVERY_TABLE[kind]
    stacked = pd.concat({"north": table, "south": table}, names=levels)
    for each in [stacked, *([stacked.droplevel(1)] if levels else [])]:
        text = shown(draw(each))
        assert "north" in text
        assert "south" in text


@pytest.mark.parametrize("kind", ["held out", "augmented", "bands"])
def test_segments_of_the_datas_rows_are_named_or_said_to_be_pooled(kind):
    table = EVERY_TABLE[kind]
    ax = draw(pd.concat({"north": table, "south": table}, names=["region"]))
    text = " ".join([shown(ax), *(label.get_text() for label in ax.get_xticklabels())])
    assert "north" in text
    assert "south" in text
    many = pd.concat(dict.fromkeys(range(20), table), names=["region"])
    assert "Pooled over region" in draw(many).get_title("right")


def test_terms_may_be_the_index():
    table = TABLES["intervals"]
    assert names(draw(table.set_index("term"))) == names(draw(table))


@pytest.mark.parametrize("label", ["model", "family", None])
@pytest.mark.parametrize("verb", [rs.collect_metrics, rs.tidy, lambda t: rs.show_best(t, n=1)])
def test_stacked_models_are_named(label, verb):
    tables = {
        "ridge": verb(
            rs.tune_grid(FOLDS, rs.workflow("Hwt ~ Bwt", rs.linear_reg()), {"penalty": [1, 2]})
        ),
        "spline": verb(rs.tune_grid(FOLDS, "Hwt ~ bs(Bwt, df=k)", {"k": [3, 4]})),
    }
    named = [table.assign(**{label: name}) for name, table in tables.items() if label]
    text = shown(draw(pd.concat(named or tables)))
    assert "ridge: penalty=" in text
    assert "spline: k=" in text
    assert "nan" not in text

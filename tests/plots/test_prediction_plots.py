import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.naive_bayes import GaussianNB

import resample as rs
from tests.frames import simulated

DATA = simulated(90)


def draw(x, **options):
    return rs.autoplot(x, ax=Figure().subplots(), **options)


def marks(ax, kind):
    return [mark for mark in ax.collections if isinstance(mark, kind)]


def names(labels):
    return [label.get_text() for label in labels]


@pytest.fixture(scope="module")
def classes():
    return rs.fit_boots(DATA, rs.workflow("g ~ y + x", GaussianNB()), times=40, seed=1)


def test_each_level_gets_a_band_though_one_has_a_single_row():
    data = DATA.assign(g=np.resize(list("abcdef"), 90))
    new = pd.concat([data.query("g != 'f'"), data.query("g == 'f'").head(1)])
    ax = draw(rs.predict_boots(data, "y ~ x + g", new, times=100, seed=1))
    assert (ax.get_xlabel(), len(marks(ax, PolyCollection))) == ("x", 5)
    assert len(marks(ax, LineCollection)) == 1


@pytest.mark.filterwarnings("ignore:An interval at .* needs at least")
def test_no_two_classes_share_a_place(classes):
    [bars] = marks(draw(rs.predict(classes, DATA[:20])), LineCollection)
    assert len({segment[0, 0] for segment in bars.get_segments()}) == 60


def test_sets_are_counted(classes):
    sets = rs.prediction_sets(rs.predict(classes, DATA), 0.6)
    expected = sets.apply(lambda row: ", ".join(sets.columns[row]) or "(empty)", axis=1)
    ax = draw(sets)
    labels = names(ax.get_yticklabels())
    found = {labels[round(bar.get_center()[1])]: bar.get_width() for bar in ax.patches}
    assert found == expected.value_counts().to_dict()


def test_the_coverage_of_sets_is_drawn_by_class(classes):
    table = rs.check_coverage(classes, 0.8, by_class=True)
    ax = draw(table, metric="set_size")
    assert names(ax.get_yticklabels()) == ["a", "b", "c"]
    assert_allclose(np.concatenate([line.get_xdata() for line in ax.lines]), table["set_size"])
    assert draw(classes).get_xlabel() == "Observed"


def test_instability_is_drawn_against_the_prediction():
    preds = rs.predict_boots(DATA, "hit ~ x", DATA, times=40, seed=1)
    table = rs.instability(preds, threshold=0.5).sort_values("pred")
    [bars] = marks(draw(table), LineCollection)
    assert_allclose(np.array(bars.get_segments())[:, :, 1], table[["lower", "upper"]])
    for metric in ("mape", "reclassified"):
        assert_allclose(draw(table, metric=metric).lines[0].get_xydata(), table[["pred", metric]])


def test_inclusion_rates_are_drawn_from_the_highest():
    workflow = rs.workflow("y ~ pos + x", rs.backward())
    table = rs.inclusion_rates(rs.bootstraps(DATA, 20, seed=1), workflow)
    ax = draw(table)
    assert names(ax.get_yticklabels()) == ["x", "pos"]
    assert_allclose(ax.lines[0].get_xdata(), table["share"][::-1])


@pytest.mark.filterwarnings("ignore:An interval at .* needs at least")
def test_survival_is_drawn_as_a_curve_with_a_band_for_each_row():
    new = pd.DataFrame({"sex": ["male", "female"]})
    formula = "Surv(time, death) ~ sex"
    preds = rs.predict_boots(rs.datasets.lung(), formula, new, times=40, eval_time=[9, 99, 300])
    table = rs.summarise_predictions(preds)
    for ax in (draw(preds), draw(table, data=new)):
        assert [line.get_label() for line in ax.lines] == ["sex: female", "sex: male"]
        assert_allclose(ax.lines[1].get_xydata(), table.loc[0, ["eval_time", "pred"]])
        assert len(marks(ax, PolyCollection)) == 2

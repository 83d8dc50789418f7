import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import boxcox, expit, inv_boxcox, logit  # noqa: F401  (formulas use them)
from sklearn.linear_model import PoissonRegressor

import resample as rs
from resample.core.value import evolve
from tests.frames import simulated
from tests.prediction.by_hand import METHODS

DATA = simulated(100).assign(
    share=lambda d: expit(2 * d["y"]),
    small=lambda d: np.exp(d["y"]),
    rain=lambda d: d["y"].clip(0),
    more=lambda d: d["count"] + 2,
)
NEW = simulated(8, seed=1)[["x", "pos"]].assign(x=np.linspace(-3, 2, 8)).set_axis(range(8, 0, -1))


def predict(workflow, new=NEW, **options):
    stored = rs.fit_boots(DATA, workflow, times=50, seed=1)
    return rs.predict(pickle.loads(pickle.dumps(stored)), new, **options)


@pytest.mark.parametrize(
    ("left", "inverse"),
    [
        ("cost", lambda v: v),
        ("np.log10(cost)", lambda v: 10**v),
        ("np.log(cost / pos)", lambda v: np.exp(v) * np.tile(NEW["pos"], 2)[:, None]),
        ("logit(share)", expit),
        ("I(-np.log(cost))", lambda v: np.exp(-v)[:, [0, 2, 1]]),
        ("np.sqrt(small)", lambda v: np.maximum(v, 0) ** 2),
        ("I(small**2)", lambda v: np.maximum(v, 0) ** 0.5),
        ("I(1 / small)", lambda v: np.where(v > 0, 1 / v, np.inf)[:, [0, 2, 1]]),
        ("I(small**-2)", lambda v: np.where(v > 0, np.abs(v) ** -0.5, np.inf)[:, [0, 2, 1]]),
        ("np.exp(-small)", lambda v: np.where(v > 0, -np.log(np.abs(v)), np.inf)[:, [0, 2, 1]]),
        ("np.tanh(y)", lambda v: np.where(abs(v) < 1, np.arctanh(v * (abs(v) < 1)), v * np.inf)),
        ("np.log(count + 0.5)", lambda v: np.maximum(np.exp(v) - 0.5, 0)),
    ],
)
def test_the_original_scale_undoes_the_left_side_within_its_range(left, inverse):
    preds = predict(f"{left} ~ x")
    columns = ["pred", "pred_lower", "pred_upper"]
    expected = inverse(rs.summarise_predictions(preds, [0.5, 0.95])[columns].to_numpy())
    found = rs.summarise_predictions(preds, [0.5, 0.95], scale="original")
    assert_allclose(found[columns], expected, rtol=1e-8)


def test_a_far_row_costs_no_other_row_its_digits():
    new = NEW.assign(x=NEW["x"].mask(NEW.index == 1, 1e12))
    preds = predict("boxcox(cost, 0.5) ~ x", new)
    expected = inv_boxcox(rs.summarise_predictions(preds)[3:7], 0.5)
    assert_allclose(rs.summarise_predictions(preds, scale="original")[3:7], expected, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:An interval at .* needs at least")
def test_predictions_stored_without_an_inverse_find_one():
    preds = rs.predict_boots(DATA, "np.log(cost) ~ x", NEW, times=50, interval="confidence")
    found = rs.summarise_predictions(evolve(preds, original_scale=None), scale="original")
    assert_frame_equal(found, np.exp(rs.summarise_predictions(preds)))


def test_what_cannot_be_undone_is_said():
    def original(*arguments):
        return rs.summarise_predictions(predict(*arguments), scale="original")

    with pytest.raises(rs.ResampleError, match="has no inverse"):
        original("np.abs(y) ~ x")
    with pytest.raises(rs.ResampleError, match=r"'pos'.*not a column of `new_data`"):
        original("I(cost / pos) ~ x", NEW[["x"]])
    with pytest.warns(rs.ResampleWarning, match="NaN for 1 row"):
        table = original("I(cost / pos) ~ x", NEW.assign(pos=NEW["pos"].mask(NEW.index == 2)))
    assert table.index[table.isna().all(axis=1)].tolist() == [2]


@pytest.mark.parametrize(
    ("formula", "model", "limits"),
    [
        ("count ~ x", rs.glm("poisson"), (0, np.inf)),
        ("count ~ x", None, (0, np.inf)),
        ("rain ~ x", None, (0, np.inf)),
        ("small ~ x", rs.glm(sm.families.Gamma(sm.families.links.Log())), (0, np.inf)),
        ("small ~ x", PoissonRegressor(alpha=0), (0, np.inf)),
        ("share ~ x", rs.glm("binomial"), (0, 1)),
        ("I(1 * (y > 0)) ~ x", None, (0, 1)),
    ],
)
def test_an_interval_stays_within_what_the_outcome_can_be(formula, model, limits):
    preds = predict(rs.workflow(formula, model))
    for method in METHODS:
        free = rs.summarise_predictions(preds, method=method, clip=False)
        assert free["pred_lower"].min() < 0
        assert_frame_equal(rs.summarise_predictions(preds, method=method), free.clip(*limits))
    assert rs.tidy(preds)["pred"].between(*limits).all()


@pytest.mark.filterwarnings("ignore:An interval at .* needs at least")
def test_nothing_is_clipped_where_the_range_is_not_plain():
    assert rs.summarise_predictions(predict("small ~ x"))["pred_lower"].min() < 0
    assert rs.summarise_predictions(predict("more ~ x"))["pred_lower"].min() < 0
    # A band is about the line itself, which does go below 0.
    assert rs.summarise_predictions(predict("count ~ x", interval="confidence"))["pred"].min() < 0

"""`like="workboots"`, against workboots itself and against its method written out in R."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from tests.keys import key

pytestmark = pytest.mark.filterwarnings("ignore:.*`times`:resample.ResampleWarning")  # too few

REAL = key("workboots")
IN_R = key("workboots_method")
CATS = rs.datasets.cats()
HOUSES = rs.datasets.sacramento()
PREDS = ["pred_lower", "pred", "pred_upper"]
IMPORTANCES = ["importance_lower", "importance", "importance_upper"]


def ends(data, workflow, new, **options):
    preds = rs.predict_boots(data, workflow, new, like="workboots", **options)
    return rs.summarise_predictions(preds)[PREDS].to_numpy().T


def importances(data, workflow, **options):
    found = rs.vi_boots(data, workflow, like="workboots", **options)
    return rs.summarise_importance(found).set_index("variable")


@pytest.mark.parametrize(
    ("model", "n_jobs"), [(None, 1), (None, 2), (LinearRegression(), 2), (sm.OLS, 1)]
)
def test_intervals_are_those_of_workboots(model, n_jobs):
    workflow = rs.workflow(REAL["formula"], model)
    found = ends(
        HOUSES[:400], workflow, HOUSES[400:406], times=100, seed=rs.RStream(555), n_jobs=n_jobs
    )
    np.testing.assert_allclose(found, [REAL[name] for name in PREDS], rtol=1e-9)


@pytest.mark.parametrize(("model", "n_jobs"), [(None, 1), (None, 2), (sm.OLS, 1)])
def test_importances_are_those_of_workboots(model, n_jobs):
    workflow = rs.workflow(REAL["formula"], model)
    found = importances(HOUSES[:400], workflow, times=100, seed=rs.RStream(555), n_jobs=n_jobs)
    assert found.index.tolist() == REAL["variable"]
    np.testing.assert_allclose(found[IMPORTANCES].T, [REAL[name] for name in IMPORTANCES], 1e-9)


def test_an_incomplete_new_row_takes_its_noise_and_the_stream_ends_where_rs_does():
    new = CATS.iloc[[0, 49, 99, 139]].assign(Bwt=lambda cats: cats["Bwt"].mask(cats.index == 49))
    stream = rs.RStream(1)
    with pytest.warns(rs.ResampleWarning):
        found = ends(CATS, "Hwt ~ Bwt * Sex", new, times=60, seed=stream)
    np.testing.assert_allclose(found, np.array(IN_R["factor"], dtype=float), rtol=1e-9)
    assert stream.uniform(1)[0] == pytest.approx(IN_R["next_uniform"])


@pytest.mark.parametrize("passes_stream", [True, False])
@pytest.mark.parametrize("apparent", [True, False])
def test_the_noise_follows_on_from_a_set(passes_stream, apparent):
    stream = rs.RStream(2)
    boots = rs.bootstraps(HOUSES, 60, strata="type", apparent=apparent, seed=stream)
    formula = "np.log10(price) ~ np.log10(sqft) + type"
    found = ends(boots, formula, HOUSES[:4], seed=stream if passes_stream else None)
    np.testing.assert_allclose(found, IN_R["strata"], rtol=1e-9)


@pytest.mark.filterwarnings("ignore:Workboots' spread:resample.ResampleWarning")
def test_a_weak_models_overfit_rate_is_not_clipped():
    found = ends(HOUSES[:40], "beds ~ latitude", HOUSES[40:44], times=60, seed=rs.RStream(3))
    np.testing.assert_allclose(found, IN_R["weak"], rtol=1e-7)


def test_a_counts_interval_is_not_clipped():
    workflow = rs.workflow("beds ~ sqft", rs.glm(sm.families.Poisson()))
    found = ends(HOUSES[:100], workflow, HOUSES[100:104], times=60, seed=rs.RStream(4))
    np.testing.assert_allclose(found, IN_R["poisson"], rtol=1e-6)
    tiny = HOUSES[:1].assign(sqft=-5000)
    assert ends(HOUSES[:100], workflow, tiny, times=60, seed=1)[0, 0] < 0


def test_a_confidence_interval_has_the_median():
    new = CATS.iloc[[0, 139]]
    found = ends(CATS, "Hwt ~ Bwt", new, times=60, interval="confidence", seed=rs.RStream(5))
    np.testing.assert_allclose(found, IN_R["confidence"], rtol=1e-9)


def test_a_negative_spread_is_left_out_with_a_warning():
    few = HOUSES[:12]
    with pytest.warns(rs.ResampleWarning, match="negative or undefined in"):
        found = ends(few, "beds ~ latitude", few, times=300, seed=1)
    assert np.isfinite(found).all()


def test_the_draws_are_kept():
    preds = rs.predict_boots(CATS, "Hwt ~ Bwt", CATS[:3], times=50, like="workboots", seed=1)
    medians = rs.tidy(pickle.loads(pickle.dumps(preds))).groupby("row")["pred"].median()
    np.testing.assert_allclose(rs.summarise_predictions(preds)["pred"], medians)
    assert "like workboots" in repr(preds)


def test_a_factor_has_an_importance_for_each_term_and_incomplete_rows_are_drawn():
    formula = "body_mass_g ~ species + np.log(bill_length_mm) + sex"
    with pytest.warns(rs.ResampleWarning):
        found = importances(rs.datasets.penguins(), formula, times=60, seed=rs.RStream(6))
    names = ["species[T.Chinstrap]", "species[T.Gentoo]", "bill_length_mm", "sex"]
    np.testing.assert_allclose(found.loc[names, IMPORTANCES].T, IN_R["terms"], rtol=1e-9)


def test_a_logistic_model_has_signed_z_statistics():
    found = importances(CATS, "Sex ~ Bwt + Hwt", times=60, seed=rs.RStream(7))
    np.testing.assert_allclose(found[IMPORTANCES].T, IN_R["logistic"], rtol=1e-5)


def test_a_penalised_model_has_its_coefficients_and_a_tree_its_own_measure():
    boots = rs.bootstraps(HOUSES, 5, seed=1)
    fits = [Ridge().fit(r[["sqft", "beds"]], r["price"]).coef_ for r in map(rs.analysis, boots)]
    found = importances(boots, rs.workflow("price ~ sqft + beds", Ridge()))
    np.testing.assert_allclose(found["importance"][["sqft", "beds"]], np.median(fits, axis=0))
    tree = rs.workflow("price ~ sqft + beds", DecisionTreeRegressor(max_depth=3))
    assert rs.tidy(rs.vi_boots(boots, tree, like="workboots")).equals(
        rs.tidy(rs.vi_boots(boots, tree))
    )


def test_what_workboots_lacks_is_refused():
    line = "Hwt ~ Bwt"
    lung = rs.datasets.lung()
    penguins = rs.datasets.penguins().dropna()
    preds = rs.predict_boots(CATS, line, CATS, times=5, like="workboots", seed=1)
    calls = [
        lambda: ends(CATS, "Sex ~ Bwt", CATS),
        lambda: ends(lung, "Surv(time, death) ~ age", lung, eval_time=100),
        lambda: ends(rs.vfold_cv(CATS, seed=1), line, CATS),
        lambda: ends(rs.initial_split(CATS, seed=1), line, CATS),
        lambda: ends(rs.group_bootstraps(CATS, "Bwt", seed=1), line, CATS),
        lambda: rs.summarise_predictions(preds, method="jackknife+"),
        lambda: importances(rs.bayesian_bootstraps(CATS, seed=1), line),
        lambda: importances(CATS, line, method="permutation"),
        lambda: importances(CATS, line, metric="mae"),
        lambda: importances(CATS, rs.workflow(line, KNeighborsRegressor())),
        lambda: importances(lung, "Surv(time, death) ~ age"),
        lambda: importances(penguins, rs.workflow("species ~ sex", LogisticRegression())),
    ]
    for call in calls:
        with pytest.raises(rs.ResampleError, match="workboots has no"):
            call()
    with pytest.raises(ValueError, match="`like`"):
        rs.predict_boots(CATS, line, CATS, like="tune")

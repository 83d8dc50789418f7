"""The vignettes of rsample, step by step, against R on the data that the package ships."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PowerTransformer
from statsmodels.tsa.ar_model import AutoReg

import resample as rs
from tests.keys import key

R = key("documents")
AMES = rs.datasets.ames()
CATS = rs.datasets.cats()
CHICAGO = rs.datasets.chicago()


def digest(made):
    last = made if isinstance(made, rs.Split) else made[-1]
    return [len(last.in_id), len(last.out_id), last.in_id @ np.arange(1, len(last.in_id) + 1)]


def test_introduction():
    boots = rs.bootstraps(CATS, times=3, seed=rs.RStream(8584))
    assert digest(boots) == R["introduction"]
    assert [len(rs.analysis(boots[2])), len(rs.assessment(boots[2]))] == R["introduction"][:2]


def test_common_patterns():
    stream = rs.RStream(123)
    made = [
        rs.initial_split(AMES, prop=0.8, seed=stream),
        rs.vfold_cv(AMES, v=2, repeats=2, seed=stream),
        rs.mc_cv(AMES, prop=0.8, times=2, seed=stream),
        rs.bootstraps(AMES, times=2, seed=stream),
        rs.vfold_cv(AMES, v=2, strata="Sale_Price", seed=stream),
        rs.group_initial_split(AMES, "Neighborhood", seed=stream),
        rs.initial_time_split(CHICAGO),
        rs.sliding_window(CHICAGO),
        rs.sliding_index(CHICAGO, "date", lookback=6, assess_stop=7),
        rs.sliding_period(CHICAGO, "date", "mweek"),
        rs.rolling_origin(CHICAGO),
    ]
    assert [digest(each) for each in made] == R["patterns"]
    assert repr(rs.initial_validation_time_split(CHICAGO)).endswith("<106/36/36/178>")


def test_working_with_rsets():
    staff = rs.datasets.attrition()
    folds = rs.vfold_cv(staff, repeats=10, seed=rs.RStream(4622))
    formula = "Attrition ~ JobSatisfaction + OverTime + MonthlyIncome"
    scores = rs.tidy(rs.fit_resamples(folds, formula, metrics="accuracy"))
    assert_allclose(scores["estimate"], R["rsets"]["accuracy"])

    boots = rs.bootstraps(staff, 1000, seed=rs.RStream(353))
    gaps = rs.replicate(boots, rs.stat.difference("MonthlyIncome", "OverTime", "median"))
    assert_allclose(rs.int_pctl(gaps).loc[0, ["lower", "upper"]].tolist(), R["rsets"]["gap"])


@pytest.mark.slow
def test_intervals():
    def fold_increase(cats):
        return np.divide(*np.quantile(cats["Hwt"].to_numpy(), [0.9, 0.1]))

    folds = rs.int_pctl(
        rs.replicate(rs.bootstraps(CATS, 1000, seed=rs.RStream(462)), fold_increase)
    )
    slopes = rs.reg_intervals(CATS, "Sex ~ Bwt + Hwt", keep_reps=True, seed=rs.RStream(29832))
    for end in ("lower", "upper"):
        assert_allclose(folds[end], R["intervals"]["fold"][end])
        assert_allclose(slopes[end][1:], R["intervals"]["slopes"][end], rtol=1e-5)
    assert len(slopes.explode("replicates")) == 3 * 1001


@pytest.mark.slow
def test_recipes():
    steps = make_column_transformer(
        (OneHotEncoder(drop="first"), make_column_selector("pool_rare")),
        (PowerTransformer("box-cox"), ["Lot_Area"]),
        remainder="passthrough",
    )
    terms = "pool_rare(Neighborhood) + pool_rare(Bldg_Type) + Year_Built + Lot_Area"
    model = make_pipeline(steps.set_params(sparse_threshold=0), LinearRegression())
    workflow = rs.workflow(f"np.log10(Sale_Price) ~ {terms}", model)
    results = rs.fit_resamples(
        rs.bootstraps(AMES, 5, seed=rs.RStream(7712)), workflow, metrics="rmse"
    )
    assert_allclose(rs.tidy(results)["estimate"], R["recipes"], rtol=1e-4)


def test_survival_analysis():
    """With Cox models in place of the vignette's Weibull ones."""
    splits = rs.mc_cv(rs.datasets.lung(), strata="death", times=20, seed=rs.RStream(9666))
    results = {
        name: rs.fit_resamples(
            splits, f"Surv(time, death) ~ {terms}", metrics="concordance_survival"
        )
        for name, terms in {"full": "ecog + age + sex", "no_ecog": "age + sex"}.items()
    }
    for name, one in results.items():
        assert_allclose(rs.tidy(one)["estimate"], R["survival"][name], rtol=1e-6)
    gap = np.mean(R["survival"]["no_ecog"]) - np.mean(R["survival"]["full"])
    assert rs.compare_models(results, equivalence=0.05)["difference"].item() == pytest.approx(gap)


def test_time_series():
    """With a fixed autoregression in place of `auto.arima`."""
    forecaster = rs.custom_model(
        fit=lambda past: AutoReg(past["ridership"].to_numpy(), lags=7).fit(),
        predict=lambda model, future: model.forecast(len(future)),
    )
    origins = rs.rolling_origin(CHICAGO, initial=120, assess=12, cumulative=False, skip=11)
    results = rs.fit_resamples(origins, rs.workflow("ridership ~ date", forecaster), metrics="mape")
    assert_allclose(rs.tidy(results)["estimate"], R["time_series"], rtol=1e-6)

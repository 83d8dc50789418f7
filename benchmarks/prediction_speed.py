"""Time of the jackknife+, a stored fit and a backtest, beside peers', and memory on large data."""

import pickle
import sys

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression

import resample as rs
from benchmarks.scale import peak_gigabytes
from benchmarks.timing import Limit, Row, best_times
from benchmarks.validation_speed import AMES, matrices

LARGE = 50_000
TIMES = 2000
METHODS = ["normal", "empirical", "jackknife+", "adaptive"]


def every_method_on_large_data():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(2 * LARGE, 10))
    y = x.sum(axis=1) + np.exp(x[:, 0] / 2) * rng.normal(size=len(x))
    data = pd.DataFrame(x).add_prefix("x").assign(y=y)
    preds = rs.predict_boots(data[:LARGE], "y ~ .", data[LARGE:], times=200, seed=1)
    for method in METHODS:
        table = rs.summarise_predictions(preds, method=method)
        assert data["y"][LARGE:].between(table["pred_lower"], table["pred_upper"]).mean() > 0.92


def large_predictions():
    if sys.platform == "linux":
        code = "from benchmarks.prediction_speed import *; every_method_on_large_data()"
        what = f"Memory for all four prediction methods, {LARGE:,} by {LARGE:,} rows, 200 resamples"
        yield Limit(what, peak_gigabytes(code), 1.5, "GB")


class Ames:
    """One split of Ames: frames for us, and ready-made matrices for the peers."""

    def __init__(self):
        ames = rs.datasets.ames()
        split = rs.initial_split(ames, seed=1)
        x, y = matrices(AMES, ames)
        self.train = rs.training(split)
        self.new = rs.testing(split)
        self.x_train = x[split.in_id]
        self.y_train = y[split.in_id]
        self.x_new = x[split.out_id]

    def mapie(self):
        from mapie.regression import JackknifeAfterBootstrapRegressor

        peer = JackknifeAfterBootstrapRegressor(
            LinearRegression(), 0.95, resampling=TIMES, random_state=1
        )
        return peer.fit_conformalize(self.x_train, self.y_train)


def unchecked():
    """Turn scikit-learn's checks off, as a peer's user who wants speed would."""
    return config_context(assume_finite=True, skip_parameter_validation=True)


def jackknife():
    ames = Ames()
    widths = {}

    def ours(model):
        def job():
            workflow = rs.workflow(AMES, model)
            with unchecked():
                preds = rs.predict_boots(ames.train, workflow, ames.new, times=TIMES, seed=1)
            table = rs.summarise_predictions(preds, method="jackknife+")
            widths[model] = (table["pred_upper"] - table["pred_lower"]).mean()

        return job

    def theirs():
        with unchecked():
            ends = ames.mapie().predict_interval(ames.x_new)[1][:, :, 0]
        widths["MAPIE"] = np.diff(ends).mean()

    own, same, peer = best_times(ours(None), ours(LinearRegression()), theirs, rounds=3)
    # Its intervals are symmetric and ours are not, so it is their widths that should agree.
    np.testing.assert_allclose(list(widths.values()), widths["MAPIE"], rtol=0.05)
    job = f"jackknife+ on Ames, {len(ames.train):,} by {len(ames.new):,} rows, {TIMES:,} resamples"
    yield Row(job, "MAPIE", own, peer, least_ratio=20)
    yield Row("The same, with `LinearRegression` on both sides", "MAPIE", same, peer)


def stored_fit():
    """Give one new row its interval, from a fit that has been through a pickle."""
    ames = Ames()
    row = ames.new.head(1)
    fit = pickle.loads(pickle.dumps(rs.fit_boots(ames.train, AMES, times=TIMES, seed=1)))
    with unchecked():
        peer = ames.mapie()

    def theirs():
        with unchecked():
            return peer.predict_interval(ames.x_new[:1])

    for method in METHODS:

        def ours(method=method):
            return rs.summarise_predictions(rs.predict(fit, row), method=method)

        def refit(method=method):
            preds = rs.predict_boots(ames.train, AMES, row, times=TIMES, seed=1)
            return rs.summarise_predictions(preds, method=method)

        np.testing.assert_allclose(ours(), refit(), rtol=1e-10)
        stored, refitted, by_peer = best_times(ours, refit, theirs)
        job = f'One new row from a stored fit of Ames, {TIMES:,} resamples, `"{method}"`'
        yield Row(job, "`predict_boots`", stored, refitted, least_ratio=10)
        if method == "jackknife+":
            yield Row(job, "MAPIE's `predict_interval`", stored, by_peer, least_ratio=1)


def backtest():
    """Take a panel from its windows to next year's intervals. The loop only fits and predicts."""
    rng = np.random.default_rng(1)
    dates = pd.date_range("2005-01-01", periods=212, freq="MS")
    stores = [f"store {number}" for number in range(500)]
    panel = pd.MultiIndex.from_product([dates, stores], names=["date", "store"]).to_frame(False)
    predictors = [f"x{number}" for number in range(5)]
    panel[predictors] = rng.normal(size=(len(panel), 5))
    panel["y"] = panel[predictors].sum(axis=1) + rng.normal(size=len(panel))
    past, future = panel[: 200 * 500], panel[200 * 500 :]

    def ours():
        windows = rs.sliding_period(
            past, "date", "month", lookback=np.inf, assess_stop=12, skip=138, series="store"
        )
        fit = rs.fit_boots(windows, "y ~ " + " + ".join(predictors))
        rs.summarise_predictions(rs.predict(fit, future), 0.9)
        return fit

    def loop():
        forecasts = []
        with unchecked():
            for origin in range(138, 188):
                train = past[past["date"] <= dates[origin]]
                test = past[past["date"].between(dates[origin + 1], dates[origin + 12])]
                model = LinearRegression().fit(train[predictors], train["y"])
                forecasts.append(model.predict(test[predictors]))
        return np.concatenate(forecasts)

    np.testing.assert_allclose(rs.tidy(ours())["pred"], loop(), atol=1e-9)
    job = "Forecast intervals for 500 series of 200 dates, 50 origins, 12 horizons"
    yield Row(job, "A `LinearRegression` loop, with no intervals", *best_times(ours, loop), 1)


def stored_estimators():
    """Compare `predict` with the bare predictions of the same models."""
    ames = Ames()
    boosting = HistGradientBoostingRegressor(max_iter=50)
    for model, times in [(boosting, 50), (LinearRegression(), TIMES)]:
        fit = rs.fit_boots(ames.train, rs.workflow(AMES, model), times=times, seed=1)
        models = [fits.member(b).model for fits in fit.batches for b in range(len(fits))]
        x = ames.x_new
        if hasattr(models[0], "feature_names_in_"):
            x = pd.DataFrame(x, columns=models[0].feature_names_in_)

        def bare(models=models, x=x):
            return np.array([model.predict(x) for model in models])

        def ours(fit=fit):
            return rs.predict(fit, ames.new)

        np.testing.assert_allclose(ours().bagged, bare().mean(axis=0), rtol=1e-10)
        stored, own = best_times(ours, bare)
        what = f"`predict` of {len(x):,} rows with {times:,} stored `{type(model).__name__}` models"
        yield Limit(f"{what}, over their own predictions", stored / own, 1.2, "times")

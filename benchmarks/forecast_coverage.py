"""Forecast intervals from a backtest on 14 real monthly series, beside plain errors and MAPIE.

    python -m benchmarks.forecast_coverage

Each of three forecasters is fitted to every window of 48 months, and forecasts the next 12. Every
interval uses only the errors known at its origin. It prints Markdown tables, and exits with 1 if a
target is missed.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from mapie.regression import TimeSeriesRegressor
from sklearn.base import BaseEstimator, RegressorMixin
from statsmodels.tsa.holtwinters import ExponentialSmoothing

import resample as rs

LEVELS = [0.8, 0.9, 0.95]
ENDS = [1, 12]  # the horizons that the tables show, and at which MAPIE is run


def holt_winters(rows):
    model = ExponentialSmoothing(
        rows["y"].to_numpy(),
        trend="add",
        seasonal="add",
        seasonal_periods=12,
        initialization_method="known",
        initial_level=rows["y"][:12].mean(),
        initial_trend=(rows["y"][12:24].mean() - rows["y"][:12].mean()) / 12,
        initial_seasonal=rows["y"][:12].to_numpy() - rows["y"][:12].mean(),
    )
    return model.fit(0.3, 0.05, 0.2, optimized=False)


FORECASTERS = {
    "seasonal naive": "y ~ 0 + offset(last_year)",
    "trend and months": "y ~ t + C(month)",
    "Holt-Winters": rs.workflow(
        "y ~ t", rs.custom_model(holt_winters, lambda fitted, new: fitted.forecast(len(new)))
    ),
}


class Given(RegressorMixin, BaseEstimator):
    """Hands MAPIE forecasts that were made elsewhere, so that all methods wrap the same ones."""

    def fit(self, X, y):
        self.fitted_ = True
        return self

    def predict(self, X):
        return np.asarray(X)[:, 0]


def scored(truth, lower, upper, level):
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return {"coverage": miss == 0, "interval_score": upper - lower + 2 / (1 - level) * miss}


def plain(track, places, horizon, level):
    """Take the conformal quantile of the absolute errors, with no tracking."""
    truth, pred = track["truth"].to_numpy(), track["pred"].to_numpy()
    known = (np.sort(np.abs(truth - pred)[: place - horizon + 1]) for place in places)
    radii = np.array([own[int(np.ceil((len(own) + 1) * level - 1e-9)) - 1] for own in known])
    return scored(truth[places], pred[places] - radii, pred[places] + radii, level)


def mapie(track, places, horizon, level):
    """Run its EnbPI, whose window of errors takes in each outcome as it becomes known."""
    x, truth = track[["pred"]].to_numpy(), track["truth"].to_numpy()
    known = places[0] - horizon + 1
    peer = TimeSeriesRegressor(Given().fit(x, truth), method="enbpi", cv="prefit")
    peer.fit(x[:known], truth[:known])
    ends = []
    for new, place in enumerate(places, start=known):
        ends.append(peer.predict(x[[place]], confidence_level=level)[1][0, :, 0])
        peer.update(x[[new]], truth[[new]])
    return scored(truth[places], *np.transpose(ends), level)


def trial(rows, forecaster):
    """Give the mean coverage and score of each method, level and horizon on one series."""
    rows = rows.assign(last_year=rows["y"].shift(12), month=rows["t"] % 12).dropna()
    fit = rs.fit_boots(rs.sliding_index(rows, "t", lookback=47, assess_stop=12), forecaster)
    replay = rs.check_coverage(fit, LEVELS, by=["origin", "horizon"]).query("n > 0")
    tracks = dict(list(rs.tidy(fit).groupby("horizon")))
    for (level, horizon), ours in replay.groupby(["interval_width", "horizon"]):
        track = tracks[horizon]
        places = np.flatnonzero(track["origin"].isin(ours["origin"]))
        methods = {"backtest": ours, "plain errors": plain(track, places, horizon, level)}
        if level == 0.9 and horizon in ENDS:
            # Its window keeps the size that it starts with, so it starts two years later.
            with warnings.catch_warnings(action="ignore"):
                methods["MAPIE"] = mapie(track, places[24:], horizon, level)
            methods["backtest, on MAPIE's origins"] = ours[24:]
        for method, found in methods.items():
            yield {
                "method": method,
                "level": level,
                "horizon": horizon,
                "coverage": 100 * np.mean(found["coverage"]),
                "score": np.mean(found["interval_score"]),
            }


def show(table):
    table = table.round(3).reset_index()
    for cells in [table.columns, ["---"] * len(table.columns), *table.to_numpy()]:
        print(f"| {' | '.join(map(str, cells))} |")
    print()


def main():
    data = pd.read_csv(Path(__file__).parent / "data" / "monthly.csv")
    found = pd.DataFrame(
        {"series": series, "forecaster": name, **record}
        for series, rows in data.groupby("series")
        for name, forecaster in FORECASTERS.items()
        for record in trial(rows, forecaster)
    )
    keys = ["level", "series", "forecaster"]
    cases = found.groupby(["method", *keys])[["coverage", "score"]].mean()
    for method, reference in [
        ("backtest", "plain errors"),
        ("plain errors", "plain errors"),
        ("MAPIE", "backtest, on MAPIE's origins"),
        ("backtest, on MAPIE's origins",) * 2,
    ]:
        ratios = cases.loc[method, "score"] / cases.loc[reference, "score"]
        cases.loc[method, "ratio"] = ratios.to_numpy()
    by_method = cases.groupby(["method", "level"])
    at_ends = found[found["horizon"].isin(ENDS)].pivot_table(
        "coverage", ["method", "level"], "horizon"
    )
    table = at_ends.add_prefix("horizon ").assign(
        all=by_method["coverage"].mean(),
        worst=by_method["coverage"].min(),
        score=by_method["ratio"].mean(),
    )
    show(table)
    show(cases.loc["backtest"].loc[0.9, "coverage"].unstack().round(1))
    ours = table.loc["backtest"]
    gaps = ours[["horizon 1", "horizon 12", "all"]].sub(100 * ours.index, axis=0).abs()
    targets = {
        "coverage within 2 points": (gaps <= 2).all(axis=None),
        "no series 12 points short at 90%": ours.loc[0.9, "worst"] >= 78,
        "a score no worse than plain errors": (ours["score"] <= 1).all(),
    }
    for target, is_met in targets.items():
        print(f"{target}: {'met' if is_met else 'MISSED'}")
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())

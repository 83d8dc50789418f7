"""How often the prediction intervals cover, and how sharp they are, beside MAPIE's.

    python -m benchmarks.prediction_coverage study      # 14 simulations and 4 real data sets
    python -m benchmarks.prediction_coverage article    # the five simulations of the article
    python -m benchmarks.prediction_coverage check      # check_coverage against fresh rows

Each prints Markdown tables. `--seed` picks other data: the "adaptive" method was tuned on seed 0.
"""

import argparse
import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
import sklearn
from mapie.conformity_scores import AbsoluteConformityScore
from mapie.regression import JackknifeAfterBootstrapRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor

import resample as rs

WIDTH, TIMES, NEW_ROWS = 0.95, 200, 400
METHODS = ["normal", "empirical", "jackknife+", "adaptive"]
MODELS = {
    "OLS": None,
    "tree": DecisionTreeRegressor(random_state=0),
    "5-NN": KNeighborsRegressor(5),
}


def line(noise, rng, n):
    x = rng.uniform(size=n)
    errors = {"normal": 0.1 * rng.normal(size=n), "log-normal": rng.lognormal(size=n)}
    errors["uneven"] = (0.05 + x) * rng.normal(size=n)
    return pd.DataFrame({"x": x, "y": 3 * x - 5 + errors[noise]})


def non_linear(rng, n):
    x = rng.normal(size=(5, n))
    y = np.exp(x[0]) + x[1] * x[2] ** 2 + np.log(np.abs(x[3] + x[4])) + rng.normal(size=n)
    return pd.DataFrame(x.T).add_prefix("x").assign(y=y)


def wide(rng, n):
    x = rng.normal(size=(n, 40))
    return pd.DataFrame(x).add_prefix("x").assign(y=x[:, :5].sum(axis=1) + rng.normal(size=n))


def real(load, rng, n):
    return load().dropna().sample(n, random_state=rng).reset_index(drop=True)


class Scenario(NamedTuple):
    data: str
    draw: Any
    model: str
    rows: int = 500
    runs: int = 12
    formula: str = "y ~ ."
    new_rows: int = NEW_ROWS

    @property
    def name(self):
        return f"{self.data}, {self.model}"

    def sample(self, seed, run):
        rng = np.random.default_rng([seed, run, *self.name.encode()])
        data = self.draw(rng, self.rows + self.new_rows)
        return data[: self.rows], data[self.rows :], int(rng.integers(2**31))

    def predict(self, train, new, seed):
        workflow = rs.workflow(self.formula, MODELS[self.model])
        return rs.predict_boots(train, workflow, new, times=TIMES, seed=seed)


KINDS = {f"{noise} noise": partial(line, noise) for noise in ("normal", "log-normal", "uneven")}
KINDS["non-linear"] = non_linear
SIMULATED = [
    *(Scenario(kind, draw, model) for kind, draw in KINDS.items() for model in MODELS),
    # Coverage varies more from one small sample to the next, so these get more runs.
    Scenario("60 rows", KINDS["normal noise"], "OLS", 60, 36),
    Scenario("40 predictors", wide, "OLS", 120, 36),
]
AMES = "Gr_Liv_Area + Year_Built + Lot_Area + Total_Bsmt_SF + Garage_Cars + Bldg_Type + Central_Air"
REAL = [
    Scenario(name, partial(real, load), model, rows, runs, formula, new_rows)
    for name, load, model, rows, new_rows, runs, formula in [
        ("Sacramento", rs.datasets.sacramento, "OLS", 699, 233, 12, "price ~ sqft + beds + type"),
        ("Ames", rs.datasets.ames, "OLS", 2197, 733, 6, f"np.log10(Sale_Price) ~ {AMES}"),
        ("Ames", rs.datasets.ames, "tree", 1000, 733, 6, f"Sale_Price ~ {AMES}"),
        ("penguins", rs.datasets.penguins, "OLS", 250, 83, 16, "body_mass_g ~ ."),
        ("attrition", rs.datasets.attrition, "OLS", 1102, 368, 6, "MonthlyIncome ~ ."),
    ]
]
ARTICLE = [
    Scenario(kind, KINDS[kind], model, 1000, 100 if model == "OLS" else 20, new_rows=1000)
    for kind, model in [
        ("normal noise", "OLS"),
        ("log-normal noise", "OLS"),
        ("log-normal noise", "tree"),
        ("non-linear", "OLS"),
        ("non-linear", "tree"),
    ]
]


def scores(truth, lower, upper):
    truth, lower, upper = map(np.asarray, (truth, lower, upper))
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    score = np.mean(upper - lower + 2 / (1 - WIDTH) * miss)
    return {"coverage": 100 * np.mean(miss == 0), "score": score}


def ours(preds):
    for method in METHODS:
        table = rs.summarise_predictions(preds, WIDTH, method)
        yield {"method": method, **scores(preds.observed, table.pred_lower, table.pred_upper)}


def matrices(formula, train, new):
    """Give the design, less its intercept, and the outcome: the training rows and then the new."""
    outcome, terms = formula.split(" ~ ")
    terms = " + ".join(train.columns.drop(outcome)) if terms == "." else terms
    y, x = map(np.asarray, patsy.dmatrices(f"{outcome} ~ {terms}", pd.concat([train, new])))
    return x[:, 1:], y[:, 0]


def signed_score():
    return AbsoluteConformityScore(sym=False)


def mapie(scenario, train, new, seed):
    x, y = matrices(scenario.formula, train, new)
    model = MODELS[scenario.model] or LinearRegression()
    n = len(train)
    peer = JackknifeAfterBootstrapRegressor(
        model, WIDTH, signed_score(), resampling=TIMES, random_state=seed
    )
    peer.fit_conformalize(x[:n], y[:n])
    # Signed residuals do better on skewed noise. MAPIE's default takes their sizes, and making
    # that change in place gives its very intervals without fitting all the models again.
    for name in ("MAPIE signed", "MAPIE"):
        ends = peer.predict_interval(x[n:])[1]
        yield {"method": name, **scores(y[n:], ends[:, 0, 0], ends[:, 1, 0])}
        inner = peer._mapie_regressor
        inner.conformity_scores_ = np.abs(inner.conformity_scores_)
        inner.conformity_score_function_.sym = True


def measure(scenarios, seed, results):
    """Tabulate `results(scenario, train, new, seed)` over each scenario's runs."""
    return pd.DataFrame(
        {"scenario": scenario.name, "run": run, **row}
        for scenario in scenarios
        for run in range(scenario.runs)
        for row in results(scenario, *scenario.sample(seed, run))
    )


def show(title, means, errors, digits):
    print(f"\n{title}\n\n| Scenario | {' | '.join(means)} |\n|{' --- |' * (means.shape[1] + 1)}")
    for name in means.index:
        cells = zip(means.loc[name], errors.loc[name], strict=True)
        written = ("" if np.isnan(m) else f"{m:.{digits}f} ± {e:.{digits}f}" for m, e in cells)
        print(f"| {name} | {' | '.join(written)} |")


def by_run(table, column):
    return table.pivot_table(column, ["scenario", "run"], "method", sort=False)


def show_means(title, runs):
    groups = runs.groupby("scenario", sort=False)
    show(f"{title} (± one standard error)", groups.mean(), groups.sem(), 1)


def show_ratios(title, runs, baseline):
    """Divide each scenario's mean scores by the baseline's, with errors by the delta method."""
    scale = baseline.groupby("scenario", sort=False).transform("mean")
    relative = runs.div(scale, axis=0).groupby("scenario", sort=False)
    gaps = runs - relative.transform("mean").mul(baseline, axis=0)
    ratios, errors = relative.mean(), gaps.div(scale, axis=0).groupby("scenario", sort=False).sem()
    logs, variances = np.log(ratios), (errors / ratios) ** 2
    simulated = [scenario.name for scenario in SIMULATED]
    for name, rows in [
        ("Geometric mean, simulated", simulated),
        ("Geometric mean, all", logs.index),
    ]:
        ratios.loc[name] = np.exp(logs.loc[rows].mean())
        errors.loc[name] = ratios.loc[name] * np.sqrt(variances.loc[rows].sum()) / len(rows)
    show(title, ratios, errors, 3)


def study(seed):
    def results(scenario, *sample):
        return [*ours(scenario.predict(*sample)), *mapie(scenario, *sample)]

    beside_mapie(measure(SIMULATED + REAL, seed, results))


def beside_mapie(table):
    show_means("Coverage, %", by_run(table, "coverage"))
    runs = by_run(table, "score")
    show_ratios("Interval score over MAPIE's", runs.drop(columns="MAPIE"), runs["MAPIE"])
    means = runs.groupby("scenario", sort=False).transform("mean")
    best = runs["MAPIE"].where(means["MAPIE"] <= means["MAPIE signed"], runs["MAPIE signed"])
    show_ratios("Interval score over the better MAPIE's", runs[["adaptive"]], best)


def article(seed):
    table = measure(ARTICLE, seed, lambda scenario, *sample: ours(scenario.predict(*sample)))
    show_means("Coverage, %", by_run(table, "coverage"))


def check(seed):
    def results(scenario, *sample):
        preds = scenario.predict(*sample)
        said = rs.check_coverage(preds, WIDTH, max_rows=250).set_index("method")["coverage"]
        return [{**row, "gap": 100 * said[row["method"]] - row["coverage"]} for row in ours(preds)]

    shorter = [s._replace(runs=s.runs * 2 // 3, new_rows=2000) for s in SIMULATED]
    table = measure(shorter, seed, results)
    show_means("check_coverage less the coverage of fresh rows, points", by_run(table, "gap"))


if __name__ == "__main__":
    parts = {"study": study, "article": article, "check": check}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts, nargs="?", default="study")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    sklearn.set_config(assume_finite=True, skip_parameter_validation=True)
    warnings.filterwarnings("ignore", ".*rare level", rs.ResampleWarning)
    parts[arguments.part](arguments.seed)

"""Intervals from folds and from one split, and sets of classes, beside MAPIE's on the same rows.

    python -m benchmarks.conformal_coverage folds   # CV+ from 10 folds
    python -m benchmarks.conformal_coverage split   # split conformal, with a quarter held out
    python -m benchmarks.conformal_coverage sets    # sets of classes, from all three schemes

Each prints Markdown tables. `--seed` picks other data: the "adaptive" method was tuned on seed 0.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
import sklearn
from mapie.classification import CrossConformalClassifier, SplitConformalClassifier
from mapie.regression import CrossConformalRegressor, SplitConformalRegressor
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import PredefinedSplit

import resample as rs
from benchmarks.prediction_coverage import (
    MODELS,
    REAL,
    SIMULATED,
    WIDTH,
    Scenario,
    beside_mapie,
    by_run,
    matrices,
    measure,
    real,
    scores,
    show,
    show_means,
    signed_score,
)

LEVEL = 0.9
# Few fits make these runs cheap, and few held-out rows make their results vary.
MORE_RUNS = {"folds": 3, "split": 8}


def draw(scheme, train, seed):
    """Make the resamples. A split holds out a quarter, or the 40 rows that 95% needs."""
    if scheme == "bootstraps":
        return rs.bootstraps(train, 50, seed=seed)
    if scheme == "folds":
        return rs.vfold_cv(train, 10, seed=seed)
    return rs.initial_split(train, min(0.75, 1 - 39.5 / len(train)), seed=seed)


def same_folds(folds):
    fold_of = np.empty(len(folds.data), dtype=int)
    for number, split in enumerate(folds):
        fold_of[split.out_id] = number
    return PredefinedSplit(fold_of)


def conformalized(peers, resamples, x, y, **options):
    """Fit the first of MAPIE's two classes to folds, or the second to a split."""
    if isinstance(resamples, rs.ResampleSet):
        return peers[0](cv=same_folds(resamples), **options).fit_conformalize(x, y)
    peer = peers[1](prefit=False, **options).fit(x[resamples.in_id], y[resamples.in_id])
    return peer.conformalize(x[resamples.out_id], y[resamples.out_id])


def intervals(scheme, seed):
    def results(scenario, train, new, seed):
        resamples = draw(scheme, train, seed)
        fit = rs.fit_boots(resamples, rs.workflow(scenario.formula, MODELS[scenario.model]))
        preds = rs.predict(fit, new)
        for method in ("cv+" if scheme == "folds" else "split", "adaptive"):
            table = rs.summarise_predictions(preds, WIDTH, method)
            yield {"method": method, **scores(preds.observed, table.pred_lower, table.pred_upper)}
        x, y = matrices(scenario.formula, train, new)
        n = len(train)
        for name, score in [("MAPIE signed", signed_score()), ("MAPIE", "absolute")]:
            peer = conformalized(
                (CrossConformalRegressor, SplitConformalRegressor),
                resamples,
                x[:n],
                y[:n],
                estimator=MODELS[scenario.model] or LinearRegression(),
                confidence_level=WIDTH,
                conformity_score=score,
            )
            ends = peer.predict_interval(x[n:], allow_infinite_bounds=True)[1]
            yield {"method": name, **scores(y[n:], ends[:, 0, 0], ends[:, 1, 0])}

    scenarios = [s._replace(runs=s.runs * MORE_RUNS[scheme]) for s in SIMULATED + REAL]
    beside_mapie(measure(scenarios, seed, results))


def classes(shares, rng, n):
    """Draw classes with these shares, each a unit normal about a corner in five dimensions."""
    y = rng.choice(len(shares), n, p=shares)
    x = rng.normal(size=(n, 5)) + 1.5 * np.eye(5)[y]
    return pd.DataFrame(x).add_prefix("x").assign(y=np.array(list("abcde"))[y])


CLASSIFIERS = {
    "logistic": LogisticRegression(),
    "LDA": LinearDiscriminantAnalysis(),
    "forest": RandomForestClassifier(10, min_samples_leaf=10, random_state=0),
}
ATTRITION = "Attrition ~ Age + MonthlyIncome + OverTime + DistanceFromHome + JobSatisfaction"
CLASSES = [
    Scenario(name, make, model, rows, runs, formula, new_rows)
    for name, make, model, rows, runs, formula, new_rows in [
        ("95/5", partial(classes, [0.95, 0.05]), "logistic", 2000, 40, "y ~ .", 4000),
        ("60/35/5", partial(classes, [0.6, 0.35, 0.05]), "logistic", 2000, 40, "y ~ .", 4000),
        ("60/35/5", partial(classes, [0.6, 0.35, 0.05]), "forest", 2000, 16, "y ~ .", 4000),
        ("5 equal classes", partial(classes, [0.2] * 5), "LDA", 500, 40, "y ~ .", 2000),
        ("attrition", partial(real, rs.datasets.attrition), "LDA", 1102, 40, ATTRITION, 368),
    ]
]


def sets(seed):
    def results(scheme, scenario, train, new, seed):
        resamples = draw(scheme, train, seed)
        model = CLASSIFIERS[scenario.model]
        preds = rs.predict(rs.fit_boots(resamples, rs.workflow(scenario.formula, model)), new)
        outcome = scenario.formula.split(" ~ ")[0]
        labels = sorted(train[outcome].unique())
        both = pd.concat([train, new])
        codes = pd.Index(labels).get_indexer(both[outcome])
        n = len(train)
        found = {
            "overall": rs.prediction_sets(preds, LEVEL)[labels].to_numpy(),
            "by_class": rs.prediction_sets(preds, LEVEL, by_class=True)[labels].to_numpy(),
        }
        if scheme != "bootstraps":  # MAPIE has no sets from bootstraps.
            x = matrices(
                scenario.formula, both[:n].assign(**{outcome: 0}), both[n:].assign(**{outcome: 0})
            )[0]
            peers = (CrossConformalClassifier, SplitConformalClassifier)
            peer = conformalized(
                peers, resamples, x[:n], codes[:n], estimator=model, confidence_level=LEVEL
            )
            found["MAPIE"] = peer.predict_set(x[n:])[1][:, :, 0]
        is_rarest = codes[n:] == np.bincount(codes).argmin()
        for method, members in found.items():
            covered = 100 * members[np.arange(len(new)), codes[n:]]
            size = members.sum(axis=1).mean()
            yield {
                "method": method,
                "all": covered.mean(),
                "rarest": covered[is_rarest].mean(),
                "size": size,
            }

    tables = {
        scheme: measure(CLASSES, seed, partial(results, scheme))
        for scheme in ("bootstraps", "folds", "split")
    }
    table = pd.concat(t.assign(scenario=t["scenario"] + f", {name}") for name, t in tables.items())
    coverage = [by_run(table, "all"), by_run(table, "rarest").add_suffix(", rarest class")]
    show_means(f"Coverage at {LEVEL:.0%}, %", pd.concat(coverage, axis=1))
    sizes = by_run(table, "size")
    sizes["overall less MAPIE"] = sizes["overall"] - sizes["MAPIE"]
    groups = sizes.groupby("scenario", sort=False)
    show("Mean number of classes in a set", groups.mean(), groups.sem(), 3)


if __name__ == "__main__":
    parts = {name: partial(intervals, name) for name in MORE_RUNS} | {"sets": sets}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    sklearn.set_config(assume_finite=True, skip_parameter_validation=True)
    warnings.filterwarnings("ignore", ".*rare level", rs.ResampleWarning)
    parts[arguments.part](arguments.seed)

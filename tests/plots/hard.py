"""Everything that `autoplot` draws, made from wide, many-class and large-valued data.

`python -m tests.plots.hard FOLDER` saves the pictures, to look at.
"""

import sys
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
from sklearn.naive_bayes import GaussianNB
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from tests.frames import quietly

ROWS = 600
LONG = "Square feet of the {} floor above ground, as the assessor measured them in person"


@cache
def data():
    rng = np.random.default_rng(1)
    area = rng.uniform(500, 5000, ROWS)
    frame = pd.DataFrame(
        {
            "area": area,
            "income": rng.uniform(2e6, 9e7, ROWS),
            "kind": rng.choice(["Condominium", "Detached house", "Town house"], ROWS),
            "sold": pd.date_range("2020-01-01", periods=ROWS),
            "price": 2e6 + 900 * area + rng.normal(0, 100 * area),
            "district": [f"The district that is numbered {k}" for k in pd.qcut(area, 24).codes],
        }
    )
    frame["dear"] = frame["price"] + rng.normal(0, 1e6, ROWS) > 5e6
    frame["size"] = pd.qcut(area + rng.normal(0, 500, ROWS), 5, labels=list("ABCDE"))
    wide = pd.DataFrame(rng.normal(size=(ROWS, 50)), columns=[LONG.format(k) for k in range(50)])
    return frame, wide.assign(price=frame["price"])


@cache
def made():
    """The results that several pictures share."""
    frame, wide = data()
    boots = rs.bootstraps(frame, 60, seed=1)
    folds = rs.vfold_cv(frame, 4, seed=1)
    lung = rs.datasets.lung().assign(time=lambda d: d["time"] * 86_400)
    many = rs.workflow("district ~ area", GaussianNB())
    return SimpleNamespace(
        frame=frame,
        boots=boots,
        folds=folds,
        lung=lung,
        many=many,
        wide=rs.bootstraps(wide, 30, seed=1),
        results=rs.fit_resamples(boots, "price ~ area", metrics=["rmse", "mse"], save_pred=True),
        coefs=rs.replicate(rs.bootstraps(wide, 30, seed=1), rs.stat.coefs("price ~ .")),
        risks=rs.fit_resamples(folds, "dear ~ area", save_pred=True),
        classes=rs.fit_resamples(folds, many, metrics="accuracy", save_pred=True),
        preds=rs.predict_boots(boots, "price ~ area + kind", frame[:200]),
        sets=rs.predict(rs.fit_boots(folds, many), frame[:100]),
        hazards=rs.fit_resamples(
            rs.vfold_cv(lung, 3, seed=1),
            "Surv(time, death) ~ age + sex",
            metrics="brier_survival",
            eval_time=[8e6, 16e6, 32e6],
            save_pred=True,
        ),
    )


def tuned(grid):
    tree = rs.workflow("price ~ area + income", DecisionTreeRegressor())
    return rs.tune_grid(made().folds[:2], tree, grid, metrics="rmse")


RANGES = {"max_depth": (1, 9), "min_samples_leaf": (2, 60), "ccp_alpha": (0.0, 5e9)}
LONG_MODELS = {LONG.format(k): f"price ~ poly(area, {k})" for k in (1, 2, 3)}
PICTURES = {
    "split": lambda m: rs.initial_split(pd.DataFrame({"x": np.zeros(300_000)}), seed=1),
    "set": lambda m: m.boots[:25],
    "results": lambda m: m.results,
    "results of 40": lambda m: rs.tidy(m.results)[:80],
    "means": lambda m: rs.collect_metrics(m.results).query("metric == 'mse'"),
    "errors": lambda m: rs.estimate_errors(m.results),
    "errors by resample": lambda m: rs.estimate_errors(m.results, per_resample=True),
    ".632+": lambda m: rs.estimate_632plus(m.results),
    "score intervals": lambda m: rs.int_metrics(m.results, [0.05, 0.2]),
    "tuned score intervals": lambda m: rs.int_metrics(tuned({"max_depth": [2, 4, 6]})),
    "last fit": lambda m: rs.last_fit(rs.initial_split(m.frame, seed=1), "price ~ area"),
    "last fit of classes": lambda m: rs.last_fit(rs.initial_split(m.frame, seed=1), m.many),
    "one parameter": lambda m: tuned({"ccp_alpha": [1e9, 2e9, 3e9, 4e9]}),
    "a map": lambda m: tuned(rs.grid_space_filling(dict(list(RANGES.items())[1:]), 12, seed=1)),
    "three parameters": lambda m: tuned(rs.grid_regular(RANGES, 3)),
    "space-filling": lambda m: tuned(rs.grid_space_filling(RANGES, 15, seed=1)),
    "comparison": lambda m: rs.compare_models(m.folds, LONG_MODELS),
    "several models": lambda m: {
        name: rs.fit_resamples(m.folds, formula) for name, formula in LONG_MODELS.items()
    },
    "score intervals by segment": lambda m: rs.int_metrics(m.results, by="district"),
    "held out": lambda m: rs.collect_predictions(m.results),
    "held-out classes": lambda m: rs.collect_predictions(m.classes),
    "residuals": lambda m: rs.augment(rs.fit(m.frame, "price ~ area"), m.frame),
    "conf_mat": lambda m: rs.conf_mat(m.classes),
    "calibration": lambda m: rs.calibrate(m.results, points=9),
    "held-out calibration": lambda m: rs.calibrate(m.risks),
    "roc": lambda m: rs.roc_curve(m.risks, times=50),
    "roc of many classes": lambda m: rs.roc_curve(
        rs.fit_resamples(m.folds, rs.workflow("size ~ area", GaussianNB()), save_pred=True)
    ),
    "pr": lambda m: rs.pr_curve(m.risks),
    "thresholds": lambda m: rs.threshold_perf(m.risks),
    "decision curve": lambda m: rs.decision_curve(m.risks),
    "scores by group": lambda m: rs.score(m.frame, "price", "income", by="district"),
    "fitted": lambda m: rs.fit(data()[1], "price ~ ."),
    "replicates": lambda m: m.coefs,
    "draws": lambda m: rs.tidy(m.coefs).query("term == 'Intercept'"),
    "intervals": lambda m: rs.int_pctl(m.coefs, [0.05, 0.2]),
    "summary": lambda m: rs.summarise_replicates(m.coefs),
    "vcov": lambda m: rs.vcov(m.coefs),
    "p-values": lambda m: rs.p_value(
        rs.replicate(rs.permutations(data()[1], "price", 20, seed=1), rs.stat.coefs("price ~ ."))
    ),
    "importance": lambda m: rs.vi_boots(m.wide, "price ~ ."),
    "importance draws": lambda m: rs.tidy(rs.vi_boots(m.wide, "price ~ .")),
    "inclusion": lambda m: rs.inclusion_rates(m.wide, rs.workflow("price ~ .", rs.lasso(5e4))),
    "bands": lambda m: m.preds,
    "bands of classes": lambda m: rs.predict_boots(
        m.boots[:20], rs.workflow("size ~ area", GaussianNB()), m.frame[:80], interval="confidence"
    ),
    "intervals of many classes": lambda m: rs.predict_boots(
        m.boots[:20],
        rs.workflow("size ~ area + income", GaussianNB()),
        m.frame[:8],
        interval="confidence",
    ),
    "prediction summary": lambda m: rs.summarise_predictions(m.preds),
    "prediction draws": lambda m: rs.tidy(m.preds).query("row < 30"),
    "stored fit": lambda m: rs.fit_boots(m.boots, "price ~ area"),
    "coverage": lambda m: rs.check_coverage(m.preds, max_rows=50),
    "coverage by band": lambda m: rs.check_coverage(m.preds, bands=8, max_rows=80),
    "sets": lambda m: rs.prediction_sets(m.sets, 0.9),
    "set coverage": lambda m: rs.check_coverage(m.sets, 0.8, by_class=True),
    "instability": lambda m: rs.instability(
        rs.predict_boots(m.boots, "dear ~ area", m.frame, interval="confidence")
    ),
    "survival scores": lambda m: m.hazards,
    "survival score intervals": lambda m: rs.int_metrics(m.hazards),
    "risk groups": lambda m: rs.collect_predictions(m.hazards),
    "survival curves": lambda m: rs.predict(
        rs.fit(m.lung, "Surv(time, death) ~ age"), m.lung[:4], eval_time=np.linspace(1e6, 6e7, 9)
    ),
}


def picture(name):
    """Give the thing to draw, and its Axes."""
    with quietly():
        thing = PICTURES[name](made())
        return thing, rs.autoplot(thing)


if __name__ == "__main__":
    for each in sys.argv[2:] or PICTURES:
        picture(each)[1].figure.savefig(f"{sys.argv[1]}/{each}.png", dpi=70)

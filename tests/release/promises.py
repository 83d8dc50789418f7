"""What every later release must keep: names, arguments, columns, seeded rows and stored objects.

`promised.json` is what this module gave in version 0.1.0, and `format_1.pickle.gz` holds its
`objects()` and `seeded_sets()`. If an entry changes or goes, someone's program has broken.
"""

import hashlib
import inspect
from pathlib import Path

import numpy as np
from scipy import stats

import resample as rs
from tests.frames import quietly
from tests.release.public import public_objects, signature

RECORD = Path(__file__).with_name("promised.json")
CATS, CHICAGO = rs.datasets.cats(), rs.datasets.chicago()
LINE = "Hwt ~ Bwt"


def signatures():
    return {
        name: signature(value) if inspect.isfunction(value) or value is rs.RStream else "class"
        for name, value in public_objects().items()
    }


def seeded_sets():
    """Give a small set, or a split, from every way of drawing rows."""
    tall = CATS.sample(70_000, replace=True, random_state=1)
    made = {
        "initial_split": rs.initial_split(CATS, seed=1),
        "initial_split, strata": rs.initial_split(CATS, strata="Hwt", seed=1),
        "initial_validation_split": rs.initial_validation_split(CATS, seed=1),
        "group_initial_split": rs.group_initial_split(CATS, "Bwt", seed=1),
        "bootstraps, tall": rs.bootstraps(tall, 2, seed=1),
        "loo_cv": rs.loo_cv(CATS, seed=1),
        "permutations": rs.permutations(CATS, "Hwt", 2, seed=1),
        "bayesian_bootstraps": rs.bayesian_bootstraps(CATS, 2, seed=1),
        "group_vfold_cv, observations": rs.group_vfold_cv(
            CATS, "Bwt", 3, 1, "observations", seed=1
        ),
        "block_bootstraps, chosen length": rs.block_bootstraps(CHICAGO, 2, seed=1),
        "parametric_bootstraps, distribution": rs.parametric_bootstraps(
            CATS, stats.expon(scale=5), 2, column="Hwt", seed=1
        ),
    }
    grouped = CATS.assign(litter=CATS.index // 3).iloc[np.r_[:45, 48:144]]
    for strata in (None, "Sex"):
        options, suffix = {"strata": strata, "seed": 1}, ", strata" * bool(strata)
        made[f"bootstraps{suffix}"] = rs.bootstraps(CATS, 2, **options)
        made[f"vfold_cv{suffix}"] = rs.vfold_cv(CATS, 3, 2, **options)
        made[f"mc_cv{suffix}"] = rs.mc_cv(CATS, times=2, **options)
        made[f"group_vfold_cv{suffix}"] = rs.group_vfold_cv(grouped, "litter", 3, 2, **options)
        made[f"group_mc_cv{suffix}"] = rs.group_mc_cv(grouped, "litter", times=2, **options)
        made[f"group_bootstraps{suffix}"] = rs.group_bootstraps(grouped, "litter", 2, **options)
    for kind in ("stationary", "moving", "circular"):
        made[f"block_bootstraps, {kind}"] = rs.block_bootstraps(CHICAGO, 2, 7, kind, seed=1)
    for scheme in (rs.residual_bootstraps, rs.wild_bootstraps, rs.parametric_bootstraps):
        made[scheme.__name__] = scheme(CATS, LINE, 2, seed=1)
    return made


def fingerprint(made):
    """Digest the positions, and the weights and simulated values to well above rounding."""
    digest = hashlib.sha256()
    for split in [made] if isinstance(made, rs.Split) else made:
        values = [split.in_id, split.out_id, () if split.weights is None else split.weights * 1e6]
        if split.draw.rewrite is not None:
            values.append(rs.analysis(split)["Hwt"] * 1e4 + 0.123)
        digest.update(repr([np.round(v).astype(int).tolist() for v in values]).encode())
    return digest.hexdigest()[:16]


def spline(df):
    return f"Hwt ~ bs(Bwt, df={df})"


def objects():
    """Give one of each kind of result that a user may store."""
    boots, folds = rs.bootstraps(CATS, 50, seed=1), rs.vfold_cv(CATS, 2, 2, seed=1)
    nested = rs.nested_cv(CATS, folds[:2], lambda rows: rs.vfold_cv(rows, 2, seed=1))
    learned = "np.log(Hwt) ~ cr(Bwt, df=3, constraints='center') + I(Bwt > Bwt.mean()) + Sex"
    every_metric = ["mae", "mape", "huber_loss", "poisson_log_loss", "rsq_trad", "rmse", "rsq"]
    class_metrics = [
        "accuracy",
        "bal_accuracy",
        "kap",
        "mcc",
        "sens",
        "spec",
        "precision",
        "f_meas",
    ]
    class_metrics += ["roc_auc", "average_precision", "brier_class", "mn_log_loss"]
    class_metrics += ["calibration_slope", "calibration_intercept"]
    statistics = [rs.stat.median("Hwt"), rs.stat.std("Hwt"), rs.stat.corr("Bwt", "Hwt")]
    return {
        "nested": nested,
        "windows": rs.sliding_period(CHICAGO, "date", "month"),
        "manual": rs.manual_rset(list(folds)),
        "fitted": rs.fit(CATS, learned),
        "ridge": rs.fit(CATS, rs.workflow("Hwt ~ standardize(Bwt)", rs.linear_reg(2))),
        "results": rs.fit_resamples(boots, LINE, metrics=every_metric),
        "classes": rs.fit_resamples(
            folds, "Sex ~ Bwt", metrics=class_metrics, save_pred=True, extract=lambda f: f.n
        ),
        "tuned": rs.tune_grid(boots[:5], spline, {"df": [3, 4]}),
        "nested results": rs.fit_nested(nested, spline, {"df": [3, 4]}),
        "last fit": rs.last_fit(rs.initial_split(CATS, seed=1), spline(4)),
        "replicates": rs.replicate(boots, rs.stat.coefs(LINE)),
        **{f"statistic {i}": rs.replicate(boots, each) for i, each in enumerate(statistics)},
        "permuted": rs.replicate(rs.permutations(CATS, "Hwt", 50, seed=1), rs.stat.mean("Hwt")),
        "predictions": rs.predict_boots(boots, LINE, CATS[:3]),
        "bands": rs.predict_boots(boots, "Sex ~ Bwt", CATS[:3], interval="confidence"),
        "importance": rs.vi_boots(boots, "Hwt ~ Bwt + Sex"),
    }


def tables(made):
    """Read every table from `objects()`, or from a stored copy of them."""
    results, replicates, predictions = made["results"], made["replicates"], made["predictions"]
    found = {f"tidy, {name}": rs.tidy(each) for name, each in made.items()}
    verbs = {
        "results": [rs.collect_metrics, rs.collect_notes, rs.calibrate, *ESTIMATES],
        "classes": [rs.collect_metrics, rs.collect_predictions, rs.collect_extracts],
        "tuned": [rs.collect_metrics, rs.show_best, rs.estimate_632plus],
        "replicates": [rs.summarise_replicates, rs.vcov, *INTERVALS],
        "permuted": [rs.p_value],
        "predictions": [rs.summarise_predictions, rs.check_coverage],
        "bands": [rs.summarise_predictions],
        "importance": [rs.summarise_importance],
    }
    for name, each in verbs.items():
        found |= {f"{verb.__name__}, {name}": verb(made[name]) for verb in each}
    found |= {f"{v.__name__}, per resample": v(results, per_resample=True) for v in ESTIMATES}
    return found | {
        "collect_metrics, pooled": rs.collect_metrics(results, pooled=True),
        "predict": rs.predict(made["fitted"], CATS[::20]),
        "predict, last fit": rs.predict(made["last fit"].fitted, CATS[::20]),
        "predict, classes": rs.predict(rs.fit(CATS, made["classes"].workflow), CATS[::20]),
        "inner resamples": rs.tidy(made["nested"].inner_resamples[1]),
        "compare_models": rs.compare_models(results.resamples, {"a": LINE, "b": spline(3)}),
        "reg_intervals": rs.reg_intervals(replicates.resamples, LINE),
        "several widths": rs.summarise_predictions(predictions, [0.5, 0.8], "jackknife+"),
        "coverage by band": rs.check_coverage(predictions, bands=2),
    }


ESTIMATES = [rs.estimate_632plus, rs.estimate_632, rs.estimate_optimism, rs.estimate_errors]
INTERVALS = [rs.int_pctl, rs.int_basic, rs.int_normal, rs.int_t, rs.int_bca]


def columns():
    with quietly():
        return {name: " ".join(table.columns) for name, table in tables(objects()).items()}


def rows():
    return {name: fingerprint(made) for name, made in seeded_sets().items()}

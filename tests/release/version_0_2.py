"""What version 0.2.0 added: its new objects, tables and ways to draw rows.

`python -m tests.release.version_0_2` records the release: its signatures, columns and seeded rows,
and these objects and those of 0.1.0 in format 2, with the tables that the new ones give.
It was run on the oldest dependencies, and refuses to replace what it stored.
"""

import gzip
import json
import pickle
from pathlib import Path

import pandas as pd
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import resample as rs
from tests.frames import quietly
from tests.release import every_class, promises
from tests.release.promises import CATS, CHICAGO, LINE

HERE = Path(__file__).parent
FIRST = HERE / "format_1.pickle.gz"
STORED = HERE / "format_2.pickle.gz"
RECORDED = HERE / "format_2_tables.json.gz"
PROMISED = HERE / "promised_0_2_0.json"

LUNG = rs.datasets.lung()
GAPPY = rs.datasets.penguins().dropna(subset="body_mass_g").iloc[::3]
COX = "Surv(time, death) ~ age + ecog + strata(sex)"
TERMS = {
    "bs": "Hwt ~ bs(Bwt, df=4)",
    "ns": "Hwt ~ ns(Bwt, 3)",
    "rcs": "Hwt ~ rcs(Bwt, 4)",
    "poly": "Hwt ~ poly(Bwt, 2)",
    "raw poly": "Hwt ~ poly(Bwt, 2, raw=True)",
    "scaled": "Hwt ~ standardize(Bwt) * Sex",
    "imputed": "Hwt ~ impute(Bwt)",
    "general": "Hwt ~ I(Bwt > Bwt.mean())",
}
NUMBER_METRICS = ["ccc", "pinball_loss", "mase", "smape"]
CLASS_METRICS = ["ppv", "npv", "j_index", "sensitivity", "dxy", "pr_auc", "emax", "eavg"]
CLASS_METRICS += ["rsq_nagelkerke", "d_index", "u_index", "q_index", "g_index", "gp_index"]
SURVIVAL_METRICS = ["concordance_survival", "brier_survival", "brier_survival_integrated"]
SURVIVAL_METRICS += ["roc_auc_survival", "calibration_slope", "emax", "eavg"]


def shaken(data, rng):
    return data["Hwt"] + rng.normal(size=len(data))


def shaken_frame(data, rng):
    return data.assign(Hwt=shaken(data, rng))


def largest(values, axis):
    return values.max(axis=axis)


def seeded_sets():
    """Give a small set, or a split, from every new way of drawing rows."""
    return {
        "group_initial_validation_split": rs.group_initial_validation_split(CATS, "Bwt", seed=1),
        "initial_validation_time_split": rs.initial_validation_time_split(CHICAGO),
        "initial_validation_split, R": rs.initial_validation_split(CATS, seed=rs.RStream(1)),
        "bootstraps, like boot": rs.bootstraps(CATS, 2, like="boot", seed=rs.RStream(1)),
        "bootstraps of a bootstrap": rs.bootstraps(
            rs.analysis(rs.bootstraps(CATS, 1, seed=1)[0]), 2, seed=1
        ),
        "group_bootstraps, copy_id": rs.group_bootstraps(CATS, "Bwt", 2, copy_id="copy", seed=1),
        "permutations, strata": rs.permutations(CATS, "Hwt", 2, strata="Sex", seed=1),
        "sliding_period, yweek": rs.sliding_period(CHICAGO, "date", "yweek"),
        "own simulator": rs.parametric_bootstraps(
            CATS, shaken, 2, column="Hwt", seed=rs.RStream(1)
        ),
        "own simulator of frames": rs.parametric_bootstraps(
            CATS, shaken_frame, 2, seed=rs.RStream(1)
        ),
    }


def objects():
    """Give one of each new kind of result that a user may store."""
    boots = rs.bootstraps(CATS, 40, seed=1)
    folds = rs.vfold_cv(CATS, 4, seed=1)
    patients = rs.bootstraps(LUNG, 20, seed=1)
    encoder = OneHotEncoder(sparse_output=False)
    own = rs.workflow("Hwt ~ Sex", make_pipeline(encoder, Ridge()), inputs="columns")
    lasso = rs.workflow("Hwt ~ Bwt + Sex", rs.lasso(0.1))
    pooled = "body_mass_g ~ pool_rare(island, 0.16) + impute(sex)"
    fits = {name: rs.fit_boots(boots, formula) for name, formula in TERMS.items()} | {
        "logged": rs.fit_boots(boots, "np.log(Hwt) ~ Bwt"),
        "own": rs.fit_boots(folds, own),
        "split": rs.fit_boots(rs.initial_split(CATS, 0.5, seed=1), lasso),
        "selected": rs.fit_boots(boots, rs.workflow("Hwt ~ Bwt + Sex", rs.backward())),
    }
    return {
        "fits": fits,
        "simulated split": seeded_sets()["own simulator"][0],
        "predictions": rs.predict(fits["logged"], CATS[::30]),
        "pooled": rs.fit_boots(rs.bootstraps(GAPPY, 40, seed=1), pooled),
        "classes": rs.fit_boots(boots, rs.workflow("Sex ~ Bwt", threshold=0.6)),
        "curves": rs.fit_boots(patients, COX),
        "cox": rs.fit(LUNG, COX),
        "numbers": rs.fit_resamples(boots, lasso, metrics=NUMBER_METRICS),
        "risks": rs.fit_resamples(folds, "Sex ~ Hwt", metrics=CLASS_METRICS, save_pred=True),
        "hazards": rs.fit_resamples(
            patients,
            "Surv(time, death) ~ sex + age",
            metrics=SURVIVAL_METRICS,
            eval_time=[180, 365],
        ),
        "race": rs.tune_race(boots[:8], lasso, {"penalty": [0.01, 0.1, 2.0]}),
        "statistics": {
            name: rs.replicate(boots, statistic)
            for name, statistic in {
                "difference": rs.stat.difference("Hwt", "Sex"),
                "ratio": rs.stat.ratio("Hwt", "Bwt", by="Sex"),
                "metric": rs.stat.metric("Hwt", "Bwt"),
                "vectorised": rs.stat.vectorised(largest, "Hwt"),
                "robust": rs.stat.coefs(LINE, std_error="robust"),
            }.items()
        },
    }


def tables(made):
    """Read every new table from `objects()`, or from a stored copy of them."""
    new = CATS[::30]
    risks = made["risks"]
    robust = made["statistics"]["robust"]
    found = {}
    for name, fit in made["fits"].items():
        preds = rs.predict(fit, new)
        for method in (None, "adaptive"):
            found[f"{name}, {method}"] = rs.summarise_predictions(preds, 0.8, method)
    for name, replicates in made["statistics"].items():
        found[f"{name} statistic"] = rs.summarise_replicates(replicates)
    for name in ("numbers", "risks", "hazards", "race"):
        found[f"collect_metrics, {name}"] = rs.collect_metrics(made[name])
    for verb in (rs.roc_curve, rs.pr_curve, rs.threshold_perf, rs.decision_curve, rs.calibrate):
        found[verb.__name__] = verb(risks)
    classes = rs.predict(made["classes"], new)
    held_out = rs.collect_predictions(risks)
    ranges = {"penalty": stats.loguniform(0.01, 1), "mixture": (0.0, 1.0)}
    return found | {
        "original scale": rs.summarise_predictions(made["predictions"], scale="original"),
        "pooled": rs.summarise_predictions(rs.predict(made["pooled"], GAPPY[::20])),
        "prediction_sets": rs.prediction_sets(classes, 0.8),
        "coverage of sets": rs.check_coverage(made["classes"], 0.8),
        "instability": rs.instability(classes),
        "curves": rs.summarise_predictions(rs.predict(made["curves"], LUNG[:2], eval_time=365)),
        "predict, survival": rs.predict(made["cox"], LUNG[:3], eval_time=[180, 365]),
        "augment": rs.augment(made["cox"], LUNG[:3]),
        "conf_mat": rs.conf_mat(risks),
        "score": rs.score(held_out, "truth", "pred"),
        "int_metrics": rs.int_metrics(made["numbers"]),
        "int_metrics, survival": rs.int_metrics(made["hazards"]),
        "int_auto": rs.int_auto(robust, 0.2),
        "int_calibrated": rs.int_calibrated(robust, 0.2),
        "int_wild": rs.int_wild(robust, 0.2),
        "inclusion_rates": rs.inclusion_rates(robust.resamples, made["numbers"].workflow),
        "fit_best": rs.tidy(rs.fit_best(made["race"])),
        "grid_regular": rs.grid_regular(ranges),
    }


def columns(found):
    return {name: " ".join(map(str, pd.DataFrame(table))) for name, table in found.items()}


def rows():
    with quietly():
        return {name: promises.fingerprint(made) for name, made in seeded_sets().items()}


if __name__ == "__main__":
    with quietly():
        made = objects()
        found = tables(made)
        earlier = {
            name: pickle.loads(gzip.decompress(path.read_bytes()))
            for name, path in {"first": FIRST, "every class": every_class.STORED}.items()
        }
        stored = pickle.dumps({"new": made, "sets": seeded_sets(), **earlier})
    with STORED.open("xb") as file:
        file.write(gzip.compress(stored, mtime=0))
    text = json.dumps(every_class.as_lists(found))
    RECORDED.write_bytes(gzip.compress(text.encode(), mtime=0))
    record = {"signatures": promises.signatures(), "columns": columns(found), "rows": rows()}
    PROMISED.write_text(json.dumps(record, indent=1) + "\n")

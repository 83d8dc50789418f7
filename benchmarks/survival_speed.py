"""Validating a Cox model, against a loop over statsmodels' PHReg and against `rms::validate`."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import patsy
from statsmodels.duration.hazard_regression import PHReg

import resample as rs
from benchmarks.peers import numpy_draws
from benchmarks.timing import Limit, Row, best_times

PREDICTORS = "age + sex + ecog + weight_loss"


def corrected_concordance(data, times, seed=1):
    """Go from a DataFrame and a formula to the concordance, corrected for optimism."""
    boots = rs.bootstraps(data, times, seed=seed)
    results = rs.fit_resamples(boots, f"Surv(time, death) ~ {PREDICTORS}", progress=False)
    return rs.estimate_optimism(results)["estimate"][0]


def phreg_loop(data, draws):
    """Do the same by hand, on a ready matrix, with the comparable pairs listed once."""
    x = np.asarray(patsy.dmatrix(PREDICTORS, data))[:, 1:]
    time = data["time"].to_numpy()
    death = data["death"].to_numpy() == 1
    comparable = death[:, None] & (np.less.outer(time, time) | np.equal.outer(time, time) & ~death)
    first, second = np.nonzero(comparable)

    def concordances(rows):
        """Score the model of these rows on them, and on the whole data."""
        fitted = PHReg(time[rows], x[rows], death[rows], ties="efron").fit()
        risk = (x * fitted.params).sum(axis=1)
        right = (1 + np.sign(risk[first] - risk[second])) / 2
        counts = np.bincount(rows, minlength=len(time))
        return np.average(right, weights=counts[first] * counts[second]), right.mean()

    in_bag, whole = np.mean([concordances(rows) for rows in draws], axis=0)
    return concordances(np.arange(len(time)))[0] + whole - in_bag


def cox():
    data = rs.datasets.lung()
    job = "Lung, corrected concordance, 2,000 resamples"
    draws = [split.in_id for split in rs.bootstraps(data, 10, seed=1)]
    np.testing.assert_allclose(phreg_loop(data, draws), corrected_concordance(data, 10), rtol=1e-6)
    ours, loop = best_times(
        lambda: corrected_concordance(data, 2000),
        lambda: phreg_loop(data, numpy_draws(len(data), 99)),
        rounds=3,
    )
    yield Row(job, "bare statsmodels PHReg loop", ours, 20 * loop, 30, scaled_from=100)
    has_rms = ["Rscript", "-e", "library(rms)"]
    if not shutil.which("Rscript") or subprocess.run(has_rms, capture_output=True).returncode:
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "lung.csv"
        data.to_csv(path, index=False)
        command = ["Rscript", Path(__file__).with_name("lung.R"), path, "2000"]
        seconds, answer = map(float, subprocess.check_output(command, text=True).split())
    np.testing.assert_allclose(answer, corrected_concordance(data, 2000, rs.RStream(1)), rtol=1e-4)
    yield Row(job, "R: rms::validate", ours, seconds, 2)


def like_lung(n):
    """Simulate patients whose times and risks are all distinct, which is the most work."""
    random = np.random.default_rng(1)
    data = pd.DataFrame(random.normal(size=(n, 3)), columns=["age", "ecog", "weight_loss"])
    data["sex"] = random.choice(["female", "male"], n)
    death = random.exponential(np.exp(-0.5 * data["ecog"]))
    censoring = random.exponential(2.5, n)
    return data.assign(time=np.minimum(death, censoring), death=death <= censoring)


def cox_growth():
    for n, times in [(213, 2000), (2_000, 200), (10_000, 40)]:
        small, large = best_times(
            *(
                lambda data=data, times=times: corrected_concordance(data, times)
                for data in (like_lung(n), like_lung(10 * n))
            ),
            rounds=2,
        )
        what = f"Time of a Cox model for 10 times the rows ({n:,} to {10 * n:,})"
        yield Limit(what, large / small, 15, "times")

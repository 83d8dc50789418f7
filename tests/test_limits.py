"""Each limit in docs/limits.md is refused before the work, or its memory, is taken on."""

import re
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier

import resample as rs
from resample.core import checks

BILLION = 10**9
SURVIVAL = "Surv(t, e) ~ x"
DAYS = np.linspace(0.01, 1, 20_000)
MILLION_TIMES = np.linspace(0.01, 1, 10**6)


def frame(n):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n), "p": rng.random(n)})
    return data.assign(
        y=data.x + rng.normal(size=n),
        b=rng.random(n) < data.p,
        t=rng.exponential(size=n),
        e=rng.random(n) < 0.7,
        g=np.arange(n) % 10,
        pair=pd.Categorical(np.arange(n) // 2),
    )


SMALL = frame(100)
LARGE = frame(20_000)
MANY_CLASSES = rs.workflow("pair ~ x", DummyClassifier())


def folds(data=SMALL):
    return rs.vfold_cv(data, 2, seed=1)


def final(workflow="b ~ x"):
    return rs.last_fit(rs.initial_split(SMALL, seed=1), workflow)


def mean():
    return rs.replicate(rs.bootstraps(SMALL, 20, seed=1), rs.stat.mean("y"))


def fit(formula, data=SMALL):
    return lambda: rs.fit(data, formula)


# By the first words of their row in the manual: what the error says, and the calls.
LIMITS = {
    "Resamples": (
        "at most 10,000,000",
        lambda: rs.bootstraps(SMALL, BILLION),
        lambda: rs.group_bootstraps(SMALL, "g", BILLION),
        lambda: rs.bayesian_bootstraps(SMALL, times=BILLION),
        lambda: rs.block_bootstraps(SMALL, times=BILLION),
        lambda: rs.mc_cv(SMALL, times=BILLION),
        lambda: rs.group_mc_cv(SMALL, "g", times=BILLION),
        lambda: rs.vfold_cv(SMALL, repeats=BILLION),
        lambda: rs.permutations(SMALL, "y", times=BILLION),
        lambda: rs.residual_bootstraps(SMALL, "y ~ x", times=BILLION),
        lambda: rs.wild_bootstraps(SMALL, "y ~ x", times=BILLION),
        lambda: rs.parametric_bootstraps(SMALL, "y ~ x", times=BILLION),
        lambda: rs.reg_intervals(SMALL, "y ~ x", times=BILLION),
        lambda: rs.fit_boots(SMALL, "y ~ x", times=BILLION),
        lambda: rs.predict_boots(SMALL, "y ~ x", SMALL, times=BILLION),
        lambda: rs.vi_boots(SMALL, "y ~ x", times=BILLION),
        lambda: rs.calibrate(SMALL, "b", "p", times=BILLION),
        lambda: rs.decision_curve(SMALL, "b", "p", times=BILLION),
        lambda: rs.roc_curve(SMALL, "b", "p", times=BILLION),
        lambda: rs.pr_curve(SMALL, "b", "p", times=BILLION),
        lambda: rs.int_metrics(final(), times=BILLION),
        lambda: rs.int_t(mean(), inner_times=BILLION),
        lambda: rs.int_calibrated(mean(), inner_times=BILLION),
    ),
    "One result": (
        r"would take [\d,.]+ GB, and the limit is 1.2 GB",
        lambda: rs.predict_boots(SMALL, "y ~ x", LARGE, times=20_000, seed=1),
        lambda: rs.predict(rs.fit(SMALL, SURVIVAL), LARGE, eval_time=DAYS),
        lambda: rs.augment(rs.fit(SMALL, SURVIVAL), LARGE, eval_time=DAYS[:1000]),
        lambda: rs.predict_boots(SMALL, SURVIVAL, LARGE, times=20, eval_time=DAYS, seed=1),
        lambda: rs.fit_resamples(folds(LARGE), SURVIVAL, eval_time=DAYS[:4000]),
        lambda: rs.last_fit(rs.initial_split(LARGE, seed=1), SURVIVAL, eval_time=DAYS[:4000]),
        lambda: rs.calibrate(rs.fit_resamples(folds(LARGE), SURVIVAL), eval_time=DAYS[:4000]),
        lambda: rs.vi_boots(LARGE, SURVIVAL, times=2, metric="brier_survival", eval_time=DAYS),
        lambda: rs.fit_resamples(folds(LARGE), MANY_CLASSES),
        lambda: rs.tune_grid(folds(LARGE), lambda a: MANY_CLASSES, {"a": [1, 2]}),
        lambda: rs.fit_boots(folds(LARGE), MANY_CLASSES),
        lambda: rs.predict(rs.fit(LARGE, MANY_CLASSES), LARGE),
        lambda: rs.vi_boots(LARGE, MANY_CLASSES, times=2, method="permutation"),
        lambda: rs.calibrate(SMALL, "b", "p", points=BILLION),
        lambda: rs.calibrate(SMALL, "b", "p", points=range(BILLION)),
        lambda: rs.threshold_perf(SMALL, "b", "p", thresholds=np.broadcast_to(0.5, BILLION)),
        fit("y ~ pair", LARGE),
        *(
            fit(f"y ~ {f}(x, knots=np.linspace(-1, 1, 10**5))")
            for f in ["bs", "ns", "rcs", "cr", "cc"]
        ),
        fit("y ~ te(cr(x, df=300), cr(z, df=300))"),
    ),
    "Times in `eval_time`": (
        "at most 100,000",
        lambda: rs.predict(rs.fit(SMALL, SURVIVAL), SMALL, eval_time=range(BILLION)),
        lambda: rs.fit_resamples(folds(), SURVIVAL, eval_time=MILLION_TIMES),
    ),
    "Columns of a basis": (
        "at most 1,?00[02]",
        *(fit(f"y ~ {name}(x, df=10**5)") for name in ("bs", "ns", "cr", "cc")),
        *(fit(f"y ~ {name}(x, 10**5)") for name in ("cr", "rcs", "poly")),
        fit("y ~ bs(x, df=10**5, degree=10**5)"),
        fit("y ~ te(cr(x, df=10**5), cr(z, df=3))"),
    ),
    "Levels of a statistic's `by`": (
        "the limit is 1,000",
        lambda: rs.stat.mean("y", by="pair")(LARGE),
        lambda: rs.stat.metric("y", "x", by="pair")(LARGE),
        lambda: rs.stat.difference("y", "b", within="pair")(LARGE),
    ),
    "Rows that an `RStream`": ("10,000,000", lambda: rs.RStream(1).sample(10**7 + 1, 5)),
    "Candidates": (
        "100,000",
        lambda: rs.tune_grid(folds(), lambda a, b: "y ~ x", {"a": range(1000), "b": range(1000)}),
    ),
    "A formula": (
        "200,000|10,000|50|8 factors",
        fit("y ~ x" + " + x" * 50_000),
        fit("y ~ " + "*".join(f"I(x + {k})" for k in range(20))),
        fit("y ~ " + "(" * 60 + "x" + ")" * 60),
        fit("y ~ " + ":".join(f"C(x > {k / 10})" for k in range(9))),
    ),
    "The range of a column": (
        r"1e\+150",
        fit(rs.workflow("I(y * 1e200) ~ I(x * 1e200) + z", rs.lasso(0.1))),
    ),
}


@pytest.mark.filterwarnings("ignore::resample.ResampleWarning")
@pytest.mark.parametrize(
    ("message", "call"),
    [
        pytest.param(message, call, id=f"{name} {number}")
        for name, (message, *calls) in LIMITS.items()
        for number, call in enumerate(calls)
    ],
)
def test_a_limit_is_refused_before_memory_is_taken(message, call, monkeypatch):
    monkeypatch.setattr(checks, "memory_size", lambda: 2.4e9)
    tracemalloc.start()
    try:
        with pytest.raises(rs.ResampleError, match=message):
            call()
        assert tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()


def test_the_manual_lists_these_limits_and_no_others():
    text = (Path(__file__).parents[1] / "docs/limits.md").read_text(encoding="utf-8")
    section = text.partition("## Sizes")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| (.*?) \|", section, flags=re.MULTILINE)[2:]
    assert len(rows) == len(LIMITS)
    assert all(map(str.startswith, rows, LIMITS))


def test_repeats_do_not_count_towards_the_limit_on_times():
    assert len(rs.predict(rs.fit(SMALL, SURVIVAL), SMALL[:1], eval_time=[0.5, 1] * 60_000)) == 2


@pytest.mark.parametrize(("eval_time", "copies"), [(None, 1), (1, 1), ([0.5, 1], 2)])
def test_augment_counts_a_wide_frame_by_its_own_bytes(eval_time, copies, monkeypatch):
    fitted = rs.fit(SMALL, SURVIVAL)
    wide = SMALL.join(pd.DataFrame(np.zeros((100, 1000), "int8")).add_prefix("code"))  # 0.1 MB
    monkeypatch.setattr(checks, "memory_size", lambda: 2e6)
    assert len(rs.augment(fitted, wide, eval_time=eval_time)) == 100 * copies

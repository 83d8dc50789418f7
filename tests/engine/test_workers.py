"""The same results from any number of workers, and no worker left behind."""

import contextlib
import os
import random
import signal
import subprocess
import sys
import threading
import time
import traceback

import joblib
import numpy as np
import pandas as pd
import pytest
import scipy.stats
import sklearn
from joblib.externals.loky.process_executor import TerminatedWorkerError
from sklearn.tree import ExtraTreeRegressor

import resample as rs
from resample.engine import workers as engine_workers
from tests.frames import quietly, simulated

DATA = simulated(300)
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def every_long_verb(n_jobs):
    def bend(values):  # Like a notebook's function, a worker cannot import it.
        return values**3

    boots, options = rs.bootstraps(DATA, 270, seed=1), {"n_jobs": n_jobs}
    tree, few = rs.workflow("y ~ bend(x) + g", ExtraTreeRegressor()), boots[:6]
    own = rs.metric(lambda y, p: abs(y - p).max(), name="worst", direction="minimize")
    linear = rs.fit_resamples(boots, "hit ~ x + g", **options)
    trees = rs.fit_resamples(few, tree, metrics=["rmse", own], extract=lambda f: f.n, **options)
    nested = rs.nested_cv(
        DATA, lambda d: rs.vfold_cv(d, 2, seed=1), lambda d: rs.vfold_cv(d, 2, seed=1)
    )
    grid = lambda k: f"y ~ bs(x, df={k})", {"k": [3, 5]}
    with quietly():
        return [
            rs.estimate_errors(linear),
            rs.calibrate(linear, points=3, **options),
            rs.estimate_632plus(trees),
            rs.collect_extracts(trees),
            rs.tidy(rs.tune_grid(few, *grid, **options)),
            rs.tidy(rs.fit_nested(nested, *grid, **options)),
            rs.compare_models(few, {"tree": tree, "line": "y ~ x"}, **options),
            rs.tidy(rs.replicate(boots[:40], lambda d: bend(d.y).mean(), **options)),
            rs.tidy(rs.predict_boots(few, tree, DATA[:5], **options)),
            rs.tidy(rs.vi_boots(few, tree, **options)),
        ]


@pytest.fixture(scope="module")
def in_one_process():
    return every_long_verb(1)


def assert_same(tables, expected):
    for table, other in zip(tables, expected, strict=True):
        pd.testing.assert_frame_equal(table, other, rtol=1e-10)


@pytest.fixture
def dask_client():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config("dask"):
        yield client


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_two_workers_give_the_same_results(backend, in_one_process):
    with joblib.parallel_config(backend):
        assert_same(every_long_verb(2), in_one_process)


@posix_only
def test_dask_gives_the_same_results_also_when_a_worker_is_killed(
    dask_client, in_one_process, tmp_path
):
    assert_same(every_long_verb(-1), in_one_process)

    def slow_mean(data):
        (tmp_path / f"{os.getpid()} {time.monotonic_ns()}").touch()
        time.sleep(0.02)
        return (data.y - data.x).mean()

    def kill_a_busy_worker():
        deadline = time.monotonic() + 60
        while len(started := list(tmp_path.iterdir())) < 10 and time.monotonic() < deadline:
            time.sleep(0.01)
        killed.append(int(started[0].name.split()[0]))
        assert killed[0] in workers
        os.kill(killed[0], signal.SIGKILL)

    workers, killed = dask_client.run(os.getpid).values(), []
    folds = rs.vfold_cv(DATA, 10, repeats=8, seed=1)
    workflow = rs.workflow("y ~ x", rs.custom_model(slow_mean, lambda mean, new: mean + new.x))
    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    results = rs.fit_resamples(folds, workflow, n_jobs=-1)
    killer.join()
    assert killed
    assert_same([rs.tidy(results)], [rs.tidy(rs.fit_resamples(folds, "y ~ offset(x)"))])


@posix_only
def test_a_lost_workers_batches_are_run_again(tmp_path):
    parent = os.getpid()

    def make(depth):
        def fit(data):
            if os.getpid() != parent:
                with contextlib.suppress(FileExistsError):
                    (tmp_path / "died").touch(exist_ok=False)
                    os.kill(os.getpid(), signal.SIGKILL)
            return depth * data.y.mean()

        return rs.workflow("y ~ x", rs.custom_model(fit, lambda mean, new: mean + new.x))

    arguments = rs.vfold_cv(DATA, 6, seed=1), make, {"depth": [1, 2]}
    assert_same([rs.tidy(rs.tune_grid(*arguments, n_jobs=2))], [rs.tidy(rs.tune_grid(*arguments))])
    assert (tmp_path / "died").exists()


@pytest.mark.parametrize("deaths", [3, 1000])
def test_only_a_fit_that_keeps_killing_its_worker_is_named(deaths, monkeypatch, tmp_path):
    # Threads stand for the processes, each of which would take seconds to start again.
    def run_or_die(*arguments, run=engine_workers._unpack_and_run):
        try:
            return run(*arguments)
        except SystemExit:
            raise TerminatedWorkerError from None

    def make(depth):
        def fit(data):
            if depth == 777 and set(data.index) == fatal and len(died.read_text()) < deaths:
                died.write_text(died.read_text() + ".")
                sys.exit()
            return depth

        return rs.workflow("y ~ x", rs.custom_model(fit, lambda mean, new: mean + new.x))

    monkeypatch.setattr(engine_workers, "_unpack_and_run", run_or_die)
    died = tmp_path / "died"
    died.touch()
    folds = rs.vfold_cv(DATA, 8, repeats=8, seed=1)  # two resamples to a batch
    fatal = set(folds["Repeat1/Fold2"].in_id)
    named = pytest.raises(rs.ResampleError, match=r"ran \{'depth': 777\} on 'Repeat1/Fold2',")
    with joblib.parallel_config("threading"), named if deaths > 3 else contextlib.nullcontext():
        tuned = rs.tune_grid(folds, make, {"depth": [1, 777]}, metrics="rmse", n_jobs=2)
        assert rs.collect_metrics(tuned)["n"].tolist() == [64, 64]


def test_a_workers_error_keeps_its_type_and_its_traceback():
    def doomed(data):
        raise ZeroDivisionError("no good")

    workflow = rs.workflow("y ~ x", rs.custom_model(doomed, lambda *_: 0))
    with pytest.raises(ZeroDivisionError, match="no good") as caught:
        rs.fit_resamples(rs.vfold_cv(DATA, 4, seed=1), workflow, n_jobs=2)
    assert "in doomed" in "".join(traceback.format_exception(caught.value))


def test_what_cannot_travel_is_explained():
    lock = threading.Lock()
    with pytest.raises(rs.ResampleError, match="n_jobs=1"):
        rs.fit_resamples(rs.loo_cv(DATA), "y ~ x", extract=lambda _: lock.locked(), n_jobs=2)


INTERRUPTED = """
import multiprocessing, os, sys, time
import resample as rs

def stall(data):
    print(os.getpid(), flush=True)
    time.sleep(600)

folds = rs.vfold_cv(rs.datasets.cats(), seed=1)
try:
    rs.fit_resamples(folds, rs.workflow("Hwt ~ Bwt", rs.custom_model(stall, print)), n_jobs=2)
except KeyboardInterrupt:
    print("workers left:", len(multiprocessing.active_children()), flush=True)
"""


@posix_only
def test_ctrl_c_stops_the_run_and_its_workers():
    # A shell starts its background jobs with Ctrl-C ignored, and children would inherit that.
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + INTERRUPTED
    environment = {**os.environ, "PYTHONUNBUFFERED": ""}  # so that a line is one write
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True, env=environment
    ) as run:
        try:
            workers = [int(run.stdout.readline()) for _ in range(2)]
            run.send_signal(signal.SIGINT)
            assert run.communicate(timeout=120)[0] == "workers left: 0\n"
        finally:
            run.kill()
    for worker in workers:
        with pytest.raises(ProcessLookupError):
            os.kill(worker, 0)


@pytest.mark.parametrize(
    "draw",
    [
        np.random.default_rng(1).normal,
        np.random.RandomState(1).normal,
        random.Random(1).random,
        scipy.stats.norm().rvs,
        lambda stream=rs.RStream(1): stream.uniform(1)[0],  # noqa: B008
    ],
)
def test_a_generator_that_workers_would_copy_is_warned_of(draw):
    with pytest.warns(rs.ResampleWarning, match="random generator"):
        rs.replicate(rs.bootstraps(DATA, 64, seed=1), lambda d: draw(), n_jobs=2)


def test_a_generator_that_is_held_and_never_drawn_from_is_no_cause_for_alarm():
    normal = scipy.stats.norm()
    boots = rs.bootstraps(DATA, 64, seed=1)
    shared = rs.replicate(boots, lambda d: normal.cdf(d.x.mean()), n_jobs=2)
    assert rs.tidy(shared).equals(rs.tidy(rs.replicate(boots, lambda d: normal.cdf(d.x.mean()))))


def test_candidates_are_shared_out_under_scikit_learns_settings():
    def setting(fitted):
        return os.getpid(), sklearn.get_config()["transform_output"]

    one_split = rs.mc_cv(DATA, times=1, seed=1)
    with sklearn.config_context(transform_output="pandas"):
        tuned = rs.tune_grid(
            one_split, lambda v: f"y ~ {v}", {"v": ["x", "z"]}, extract=setting, n_jobs=2
        )
    for worker, output in rs.collect_extracts(tuned).extract:
        assert worker != os.getpid()
        assert output == "pandas"

"""A run that is stopped resumes to the bit, and a changed call is never served from the folder."""

import errno
import inspect
import os
import pathlib
import pickle
import signal
import subprocess
import sys
import threading

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import ExtraTreeRegressor

import resample as rs
from resample.core.checkpoint import Store
from tests.frames import quietly, simulated

DATA = simulated(80)
FOLDS = rs.vfold_cv(DATA, 5, seed=1)
BOOTS = rs.bootstraps(DATA, 12, seed=1)
TREE = rs.workflow("y ~ x + g", ExtraTreeRegressor())
LONG_VERBS = [
    name
    for name in rs.__all__
    if inspect.isfunction(getattr(rs, name))
    and {"n_jobs", "progress"} & inspect.signature(getattr(rs, name)).parameters.keys()
]


def files(folder):
    return sorted(pathlib.Path(folder).glob("*/*.pickle"))


def assert_identical(a, b):
    if isinstance(a, pd.DataFrame):
        pd.testing.assert_frame_equal(a, b, check_exact=True)
    elif isinstance(a, rs.ResampleResults | rs.TuneResults):
        assert a == b
    elif isinstance(a, rs.BootFit):
        assert_identical(rs.predict(a, DATA[:3]), rs.predict(b, DATA[:3]))
    else:
        assert_identical(rs.tidy(a), rs.tidy(b))


@pytest.fixture
def saved(monkeypatch):
    """List the pieces of work that are done afresh."""
    done, save = [], Store.save
    monkeypatch.setattr(Store, "save", lambda *given: (done.append(given[1:3]), save(*given)))
    return done


def middle(data):
    return data.y.median()


def replicates(statistic=middle):
    return rs.replicate(rs.bootstraps(DATA[:30], 40, seed=1), statistic)


def classified():
    return rs.fit_resamples(FOLDS, "hit ~ x", save_pred=True)


def nested():
    return rs.nested_cv(
        DATA, lambda d: rs.vfold_cv(d, 3, seed=1), lambda d: rs.vfold_cv(d, 2, seed=1)
    )


def forests():
    steps = make_pipeline(StandardScaler(), RandomForestRegressor())
    grid = {
        "randomforestregressor__max_depth": [1, 3],
        "randomforestregressor__n_estimators": [2, 3],
    }
    return rs.workflow("y ~ x + z", steps), grid


BAND = {"times": 40, "seed": 1}
CALLS = {
    "calibrate": lambda **o: rs.calibrate(rs.fit_resamples(BOOTS, "hit ~ x"), points=3, **o),
    "check_coverage": lambda **o: rs.check_coverage(
        rs.predict_boots(DATA, "y ~ x", DATA[:2], times=200, seed=1), max_rows=40, **o
    ),
    "compare_models": lambda **o: rs.compare_models(FOLDS, {"a": TREE, "b": "y ~ x"}, **o),
    "decision_curve": lambda **o: rs.decision_curve(classified(), **BAND, **o),
    "fit_boots": lambda **o: rs.fit_boots(DATA, TREE, times=10, seed=rs.RStream(1), **o),
    "fit_nested": lambda **o: rs.fit_nested(nested(), TREE, {"max_depth": [1, 4]}, **o),
    "fit_resamples": lambda **o: rs.fit_resamples(
        BOOTS, TREE, save_pred=True, extract=middle_of_fit, seed=np.random.default_rng(1), **o
    ),
    "inclusion_rates": lambda **o: rs.inclusion_rates(
        BOOTS, rs.workflow("y ~ x + z", rs.lasso(0.1)), **o
    ),
    "int_auto": lambda **o: rs.int_auto(replicates(lambda d: d.y.mean()), **o),
    "int_bca": lambda **o: rs.int_bca(replicates(), **o),
    "int_calibrated": lambda **o: rs.int_calibrated(
        replicates(rs.stat.mean("y")), inner_times=50, **o
    ),
    "int_metrics": lambda **o: rs.int_metrics(classified(), method="percentile", **BAND, **o),
    "int_t": lambda **o: rs.int_t(replicates(), inner_times=5, **o),
    "int_wild": lambda **o: rs.int_wild(replicates(rs.stat.coefs("y ~ x")), **o),
    "p_value": lambda **o: rs.p_value(replicates(lambda d: d.y.mean()), null=1, **o),
    "pr_curve": lambda **o: rs.pr_curve(classified(), **BAND, **o),
    "predict_boots": lambda **o: rs.predict_boots(DATA, TREE, DATA[:3], times=10, seed=1, **o),
    "reg_intervals": lambda **o: rs.reg_intervals(DATA, "y ~ x", times=300, seed=1, **o),
    "replicate": lambda **o: rs.replicate(BOOTS, middle, **o),
    "roc_curve": lambda **o: rs.roc_curve(classified(), **BAND, **o),
    "score": lambda **o: rs.score(DATA, "y", "x", ["rsq"], **BAND, **o),
    "threshold_perf": lambda **o: rs.threshold_perf(classified(), **BAND, **o),
    "tune_grid": lambda **o: rs.tune_grid(BOOTS[:3], *forests(), **o),
    "tune_race": lambda **o: rs.tune_race(
        BOOTS, rs.workflow("y ~ x + z + g", rs.lasso(0)), {"penalty": [0.01, 0.1, 0.3, 9]}, **o
    ),
    "vi_boots": lambda **o: rs.vi_boots(BOOTS[:4], TREE, **o),
}


def middle_of_fit(fitted):
    return fitted.n


@pytest.mark.parametrize("name", LONG_VERBS)
def test_every_long_verb_resumes_from_any_part_of_its_work(name, tmp_path, saved):
    assert "checkpoint" in inspect.signature(getattr(rs, name)).parameters
    assert name in CALLS, "Give each long verb a small call here."
    call = CALLS[name]
    with quietly():
        expected = call()
        assert_identical(call(checkpoint=tmp_path), expected)
        stored = files(tmp_path)
        assert len(stored) == len(saved) > 0
        saved.clear()
        assert_identical(call(checkpoint=tmp_path), expected)
        assert not saved
        for n_jobs in (1, 2):
            for file in stored[n_jobs - 1 :: 3]:
                file.unlink()
            with joblib.parallel_config("threading"):
                assert_identical(call(checkpoint=str(tmp_path), n_jobs=n_jobs), expected)
            assert files(tmp_path) == stored


KILLED = """
import os, pickle, signal, sys
import numpy as np, resample as rs

SHRUNK = {"Bwt", "Sex", "Hwt"}  # Its order differs from process to process.

class Line:
    def __init__(self, data, shrink):
        self.slope = (data.Hwt / data.Bwt).mean() * (1 - shrink * ("Bwt" in SHRUNK))

def make(shrink):
    def fit(data):
        with open("fits", "a") as fits:
            fits.write(".")
        if os.path.getsize("fits") >= int(os.environ["LAST_FIT"]):
            os.killpg(0, signal.SIGKILL)  # This script has a process group of its own.
        return Line(data, shrink)

    return rs.workflow("Hwt ~ Bwt", rs.custom_model(fit, lambda line, new: line.slope * new.Bwt))

boots = rs.bootstraps(rs.datasets.cats(), 10, seed=rs.RStream(1))
grid = {"shrink": [0, 0.001, 0.002, 0.5]}
raced = rs.tune_race(boots, make, grid, tolerance=0, n_jobs=int(sys.argv[1]), checkpoint="runs")
rs.tidy(raced).to_pickle("scores")
"""


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_killed_run_resumes_in_a_new_process_and_repeats_only_the_fits_in_flight(tmp_path):
    def run(folder, n_jobs, last_fit):
        folder.mkdir(exist_ok=True)
        environment = {
            **os.environ,
            "LAST_FIT": str(last_fit),
            "PYTHONHASHSEED": str(last_fit),
            "PYTHONPATH": str(pathlib.Path(rs.__file__).parents[1]),
            "JOBLIB_TEMP_FOLDER": str(tmp_path),
        }
        command = [sys.executable, "-c", KILLED, str(n_jobs)]
        ended = subprocess.run(command, cwd=folder, env=environment, start_new_session=True)
        return ended.returncode, (folder / "fits").stat().st_size

    whole, killed = tmp_path / "whole", tmp_path / "killed"
    code, total = run(whole, 1, 1000)
    assert code == 0
    first, second = np.random.default_rng(1).integers([3, total // 2], [total // 3, total - 3])
    assert run(killed, 1, first) == (-signal.SIGKILL, first)
    assert len(files(killed / "runs")) == first - 1
    code, begun = run(killed, 2, second)
    assert code == -signal.SIGKILL
    kept = len(files(killed / "runs"))
    assert kept > first - 1
    assert run(killed, 1, 1001) == (0, begun + total - kept)
    assert_identical(pd.read_pickle(killed / "scores"), pd.read_pickle(whole / "scores"))


POWER = 2


def powered(data):
    return helper(data.y)


def helper(values):
    return (values**POWER).mean()


def scored(data=DATA, v=5, rows=1, workflow=TREE, **options):
    return rs.tidy(rs.fit_resamples(rs.vfold_cv(data, v, seed=rows), workflow, **options))


CHANGES = {
    "a value": {"data": DATA.assign(y=DATA.y + 1e-9 * (np.arange(80) == 40))},
    "the order of the rows": {"data": DATA[::-1]},
    "the order of levels": {
        "data": DATA.assign(g=pd.Categorical(DATA.g, sorted(set(DATA.g), reverse=True)))
    },
    "the rows drawn": {"rows": 2},
    "the scheme": {"v": 4},
    "the formula": {"workflow": rs.workflow("y ~ z + g", ExtraTreeRegressor())},
    "a parameter": {"workflow": rs.workflow("y ~ x + g", ExtraTreeRegressor(max_features=1))},
    "the estimator": {"workflow": rs.workflow("y ~ x + g", Ridge())},
    "the metrics": {"metrics": ["mae", "rsq"]},
    "the seed": {"seed": 2},
    "another argument": {"save_pred": True},
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_argument_is_never_served(change, tmp_path, saved):
    scored(checkpoint=tmp_path)
    saved.clear()
    assert_identical(scored(**CHANGES[change], checkpoint=tmp_path), scored(**CHANGES[change]))
    assert len(saved) == len(files(tmp_path)) - 5 > 0


def test_a_change_outside_the_arguments_is_never_served(tmp_path, saved, monkeypatch):
    def is_done_afresh(call):
        saved.clear()
        assert_identical(call(checkpoint=tmp_path / "runs"), call())
        return bool(saved)

    def of_a_global(**options):
        return rs.replicate(BOOTS, powered, **options)

    def of_a_formulas_variable(**options):
        return rs.fit_resamples(FOLDS, "y ~ I(x ** POWER)", **options)

    def of_a_file_that_makes_the_workflow(**options):
        return rs.tune_grid(FOLDS, lambda k: file.read_text(), {"k": [1]}, **options)

    file = tmp_path / "formula"
    file.write_text("y ~ x")
    calls = [of_a_global, of_a_formulas_variable, of_a_file_that_makes_the_workflow]
    assert [is_done_afresh(call) for call in calls * 2] == [True] * 3 + [False] * 3
    monkeypatch.setitem(globals(), "POWER", 3)
    file.write_text("y ~ z")
    assert all([is_done_afresh(call) for call in calls])  # noqa: C419
    assert is_done_afresh(scored)
    for library in (rs, np, pd, sklearn):
        monkeypatch.setattr(library, "__version__", library.__version__ + ".post1")
        assert is_done_afresh(scored)
    with sklearn.config_context(transform_output="pandas"):
        assert is_done_afresh(scored)


def test_a_formula_in_a_function_is_keyed_by_the_variables_of_its_callers(tmp_path):
    def slopes(k, **options):
        return rs.replicate(
            FOLDS, lambda d: rs.tidy(rs.fit(d, "y ~ I(x * k)")).estimate.iloc[1], **options
        )

    slopes(1, checkpoint=tmp_path)
    assert_identical(slopes(2, checkpoint=tmp_path), slopes(2))


def test_a_call_that_cannot_be_keyed_says_so_before_it_fits(tmp_path):
    never = rs.workflow("y ~ x", rs.custom_model(lambda data: sys.exit(), lambda *_: 0))
    with pytest.raises(rs.ResampleError, match="needs a `seed`"):
        rs.predict_boots(DATA, never, DATA, checkpoint=tmp_path)
    numbers = (n for n in range(9))
    with pytest.raises(rs.ResampleError, match="whether `extract` has changed"):
        rs.fit_resamples(FOLDS, never, extract=lambda _: next(numbers), checkpoint=tmp_path)
    with pytest.warns(rs.ResampleWarning, match="without a `seed`"), pytest.raises(SystemExit):
        rs.fit_resamples(pickle.loads(pickle.dumps(rs.vfold_cv(DATA))), never, checkpoint=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_function_may_call_verbs_without_a_seed(tmp_path):
    slopes = rs.replicate(FOLDS, lambda d: rs.fit(d, "y ~ x").n, checkpoint=tmp_path)
    assert set(rs.tidy(slopes)["estimate"]) == {64}


@pytest.mark.parametrize("folder", [True, "", __file__])
def test_what_is_no_folder_is_refused(folder):
    with pytest.raises(rs.ResampleError, match="path of a folder"):
        scored(checkpoint=folder)


def test_a_damaged_file_is_redone_and_other_files_are_left_alone(tmp_path, saved):
    expected = scored(checkpoint=tmp_path)
    torn, empty, swapped, intact, _ = files(tmp_path)
    torn.write_bytes(torn.read_bytes()[:-40])
    empty.write_bytes(b"")
    swapped.write_bytes(intact.read_bytes())
    others = [tmp_path / "notes.txt", torn.with_name("mine.part")]
    for other in others:
        other.write_text("mine")
    saved.clear()
    assert_identical(scored(checkpoint=tmp_path), expected)
    assert len(saved) == 3
    assert [other.read_text() for other in others] == ["mine"] * 2


@pytest.mark.parametrize(("step", "code"), [("replace", errno.ENOSPC), ("mkdir", errno.EROFS)])
def test_a_full_or_read_only_disk_gives_one_warning(step, code, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pathlib.Path, step, fail)
    with pytest.warns(rs.ResampleWarning, match=os.strerror(code)) as caught:
        assert_identical(scored(checkpoint=tmp_path), scored())
    assert len(caught) == 1
    assert not list(tmp_path.glob("*/*"))


def test_what_would_not_resume_truly_is_not_stored(tmp_path):
    generator = np.random.default_rng(1)
    with pytest.warns(rs.ResampleWarning, match="random generator"):
        rs.replicate(FOLDS, lambda d: generator.normal(), checkpoint=tmp_path)
    with pytest.warns(rs.ResampleWarning, match="cannot be pickled"):
        scored(extract=lambda _: threading.Lock(), checkpoint=tmp_path)
    missing = rs.custom_model(lambda data: (tmp_path / "absent").read_text(), lambda *_: 0)
    with pytest.raises(FileNotFoundError):
        scored(workflow=rs.workflow("y ~ x", missing), checkpoint=tmp_path)
    assert not files(tmp_path)


def test_numbers_that_workers_repeated_are_not_served(tmp_path):
    def drawn(**options):
        generator = np.random.default_rng(1)
        return rs.replicate(BOOTS, lambda d: generator.normal(), **options)

    with pytest.warns(rs.ResampleWarning, match="generator"), joblib.parallel_config("threading"):
        drawn(n_jobs=2, checkpoint=tmp_path)
    with pytest.warns(rs.ResampleWarning, match="stores nothing"):
        assert_identical(drawn(checkpoint=tmp_path), drawn())


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_resumed_run_leaves_a_notebooks_class_reading_its_variables(n_jobs, tmp_path):
    class Mean:  # Being local, it is pickled by value.
        def __init__(self, data):
            self.mean = data.y.mean()

        def power(self):
            return POWER

    flow = rs.workflow("y ~ x", rs.custom_model(Mean, lambda model, new: model.mean + new.x))
    method = Mean.power
    with quietly(), joblib.parallel_config("threading"):
        for _ in range(2):
            fit = rs.fit_boots(DATA, flow, times=4, seed=1, n_jobs=n_jobs, checkpoint=tmp_path)
    pickle.loads(pickle.dumps(fit))
    assert Mean.power is method


def test_a_resumed_run_gives_the_same_warnings(tmp_path):
    def fussy(data):
        return 1 / int(0 in data.index)

    for _ in range(2):
        with pytest.warns(rs.ResampleWarning, match="1 of 5 resamples failed"):
            rs.replicate(FOLDS, fussy, checkpoint=tmp_path)
    assert len(files(tmp_path)) == 5


def test_nothing_that_was_built_on_a_passing_failure_is_served(tmp_path):
    def fit(data):
        if 0 not in data.index and (tmp_path / "busy").exists():
            raise MemoryError
        return data.y.mean()

    def compared(**options):
        line = rs.workflow("y ~ x", rs.custom_model(fit, lambda mean, new: mean + new.x))
        return rs.compare_models(FOLDS, {"a": TREE, "b": line}, metrics="rsq", **options)

    (tmp_path / "busy").touch()
    with quietly():
        compared(checkpoint=tmp_path)
    (tmp_path / "busy").unlink()
    assert_identical(compared(checkpoint=tmp_path), compared())

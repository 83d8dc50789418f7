"""Run tests against one mutant, in a forked process that imports the package afresh."""

import contextlib
import gc
import importlib
import os
import resource
import signal
import sys
from importlib.machinery import SourceFileLoader

import pytest

_SLOW_IMPORTS = (
    "hypothesis joblib pandas patsy scipy.interpolate scipy.stats sklearn.ensemble "
    "sklearn.linear_model sklearn.metrics statsmodels.api statsmodels.formula.api"
)
_MOST_BYTES = 6 * 2**30


def warm_up():
    """Import once what every trial needs, apart from the package."""
    for name in _SLOW_IMPORTS.split():
        importlib.import_module(name)
    gc.freeze()


def first_failure(tree, rounds, cpu_seconds, mutant=None):
    """Run each round of tests until one fails, and name it. Give None if all pass.

    One test, with its fixtures, may take `cpu_seconds`.
    """
    verdict = tree / f"verdict-{os.getpid()}.txt"
    verdict.write_text("time-out or crash")
    if (child := os.fork()) == 0:
        try:
            _start_clock(cpu_seconds)
            with contextlib.suppress(ValueError):  # macOS has no such limit
                resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
            _enter(tree, mutant)
            verdict.write_text(_run(rounds, cpu_seconds))
        finally:
            os._exit(0)
    os.waitpid(child, 0)
    failure = verdict.read_text()
    verdict.unlink()
    return failure or None


def _enter(tree, mutant):
    """Import from the copy from here on, with the mutant's code in place of its file's."""
    os.chdir(tree)
    log = os.open("last-trial.log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644)
    os.dup2(log, 1)
    os.dup2(log, 2)
    sys.path.insert(0, str(tree))
    for name in [name for name in sys.modules if name.partition(".")[0] == "tests"]:
        del sys.modules[name]
    if mutant is not None:
        path = str(tree / mutant.path)
        code = compile(mutant.source(tree), path, "exec")
        get_code = SourceFileLoader.get_code
        SourceFileLoader.get_code = lambda self, name: (
            code if self.path == path else get_code(self, name)
        )


def _start_clock(cpu_seconds):
    """Let the system end this process after so much work, or after a far longer wait."""
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    signal.alarm(round(20 * cpu_seconds))


class _Watcher:
    def __init__(self, cpu_seconds):
        self.cpu_seconds = cpu_seconds
        self.failures = []

    def pytest_collectstart(self):
        _start_clock(self.cpu_seconds)

    pytest_runtest_logstart = pytest_collectstart

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.failures.append(report.nodeid)

    pytest_collectreport = pytest_runtest_logreport


def _run(rounds, cpu_seconds):
    try:
        importlib.import_module("resample")
    except Exception:
        return "import"
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    for tests in rounds:
        watcher = _Watcher(cpu_seconds)
        options = ["-xq", "--tb=no", "-p", "no:cacheprovider"]
        status = pytest.main([*options, *tests], plugins=[watcher])
        if status != pytest.ExitCode.OK:
            return watcher.failures[0] if watcher.failures else f"pytest: {status!r}"
    return ""

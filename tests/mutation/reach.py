"""Which tests reach each line of the package, and how long each takes.

This file is also the pytest plugin that records it, in the folder where pytest runs.
"""

import inspect
import json
import os
import re
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

import coverage
import pytest

LINES, SECONDS = "reach.sqlite", "seconds.json"
_STARTS_WORKERS = re.compile(r"n_jobs=(2|-1)|subprocess")


class Reach:
    """The record for a copy of the checkout. It is made by running `folders`, if there is none."""

    def __init__(self, tree, folders):
        if not (tree / SECONDS).exists():
            command = [sys.executable, "-m", "pytest", "-q", "-p", __name__, *folders]
            subprocess.run(command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)})
        self._tree = tree
        self.seconds = json.loads((tree / SECONDS).read_text())
        self._lines = coverage.CoverageData(tree / LINES)
        self._lines.read()

    def tests_of(self, path, line):
        """List the tests that reach a line, the nearest and quickest first.

        A line that none runs may be a constant, so it gets the tests of its whole file.
        """
        contexts = self._lines.contexts_by_lineno(str(self._tree / path))
        reaching = set(contexts.get(line) or set().union(*contexts.values()))
        source = Path(path)

        def cost(test):
            file = Path(_file_of(test))
            nearness = 1 + 3 * (file.parts[1] == source.parts[1]) + 6 * (source.stem in file.stem)
            return (self.seconds[test] + 0.03) / nearness / (3 if test in reaching else 1)

        tests = [test for test in self.seconds if {test, _file_of(test)} & reaching]
        return sorted(tests, key=cost)

    def rounds(self, tests, budget):
        """Take tests for `budget` seconds, in growing rounds, since collecting them is slow too."""
        rounds = defaultdict(list)
        spent = 0
        for test in tests:
            if spent + self.seconds[test] > budget and rounds:
                break
            rounds[sum(spent > limit for limit in (0.3, 1.5, 6))].append(test)
            spent += self.seconds[test] + 0.01
        return [sorted(tests, key=_file_of) for tests in rounds.values()]


def _file_of(test):
    return test.partition("::")[0]


class Recorder:
    """Credits a line to the test that ran it, or to the whole test file if a fixture did."""

    def __init__(self):
        self.tracer = coverage.Coverage(LINES, include=["resample/*"], config_file=False)
        self.seconds = {}

    def pytest_collection_modifyitems(self, items):
        """Leave out the tests that start other processes, which would not see the mutant."""
        items[:] = [
            item
            for item in items
            if not isinstance(item, pytest.Function)
            or not _STARTS_WORKERS.search(inspect.getsource(item.function))
        ]

    @pytest.hookimpl(wrapper=True)
    def pytest_make_collect_report(self, collector):
        self.tracer.switch_context(collector.nodeid)
        return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_setup(self, item):
        self.tracer.switch_context(_file_of(item.nodeid))
        return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        self.tracer.switch_context(item.nodeid)
        start = time.process_time()
        result = yield
        # A test that fails or is skipped does not get here, and so never judges a mutant.
        self.seconds[item.nodeid] = time.process_time() - start
        return result

    def pytest_sessionfinish(self, exitstatus):
        self.tracer.stop()
        self.tracer.save()
        if exitstatus in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
            Path(SECONDS).write_text(json.dumps(self.seconds))


def pytest_configure(config):
    recorder = Recorder()
    recorder.tracer.start()
    config.pluginmanager.register(recorder)

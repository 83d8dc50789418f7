"""A bar for a person who is watching, and none in a log."""

import io
import sys
import time
from types import SimpleNamespace

import pytest

import resample as rs
from resample.engine import progress

FOLDS = rs.vfold_cv(rs.datasets.cats(), seed=1)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "asked", "patience", "shown"),
    [
        (Terminal, None, 0, True),
        (Terminal, None, 3600, False),
        (Terminal, False, 0, False),
        (io.StringIO, None, 0, False),
        (io.StringIO, True, 3600, True),
    ],
)
def test_when_a_bar_appears(stream, asked, patience, shown, monkeypatch):
    monkeypatch.setattr(sys, "stderr", output := stream())
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    rs.fit_resamples(FOLDS, "Hwt ~ Bwt", progress=asked)
    assert ("Fitting" in output.getvalue()) == shown
    assert ("10/10" in output.getvalue()) or not asked


@pytest.mark.parametrize("interactive", [True, False])
def test_a_notebook_is_watched_unless_it_runs_unattended(interactive, monkeypatch):
    shell = SimpleNamespace(kernel=SimpleNamespace(_allow_stdin=interactive))
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    assert progress._is_watched() == interactive


def test_the_bar_appears_while_the_first_resample_is_still_running(monkeypatch):
    monkeypatch.setattr(sys, "stderr", output := Terminal())
    monkeypatch.setattr(progress, "_PATIENCE", 0.01)
    monkeypatch.setattr(progress, "_TICK", 0.01)
    with progress.progress_bar(None, 200, "Fitting"):
        deadline = time.monotonic() + 30
        while not output.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
        assert "0/200" in output.getvalue()


def test_a_verb_inside_a_statistic_draws_no_second_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", output := Terminal())
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    with progress.progress_bar(None, 2, "Replicating"):
        rs.fit_resamples(FOLDS, "Hwt ~ Bwt")
    assert "Replicating" in output.getvalue()
    assert "Fitting" not in output.getvalue()

"""A bar for a person who is watching, and none in a log."""

import io
import sys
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

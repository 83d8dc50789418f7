"""An error shows the user's frames and the verb, and a signature fits on the screen."""

import inspect
import sys
import traceback

import pytest
from IPython.core.interactiveshell import InteractiveShell
from sklearn.linear_model import Ridge
from traitlets.config import Config

import resample as rs

CATS = rs.datasets.cats()
FOLDS = rs.vfold_cv(CATS, v=2, seed=1)


@pytest.fixture(autouse=True)
def _as_users_have_it(monkeypatch):
    monkeypatch.delenv("RESAMPLE_TRACEBACK")


def frames(call):
    """Name the frames below `call`, those of any cause included."""
    with pytest.raises(Exception) as caught:
        call()
    names = [frame.name for frame in traceback.extract_tb(caught.value.__traceback__)][2:]
    cause = caught.value.__cause__
    return names + [frame.name for frame in traceback.extract_tb(cause and cause.__traceback__)]


@pytest.mark.parametrize("formula", ["Hwt ~ bwt", "Hwt ~ Bwt +", "Hwt ~ np.log(Sex)"])
def test_our_own_error_shows_the_verb_alone(formula):
    assert frames(lambda: rs.fit_resamples(FOLDS, formula)) == ["fit_resamples"]


def test_the_users_function_keeps_its_frames():
    def inner():
        return 1 / 0

    def statistic(data):
        return inner()

    boots = rs.bootstraps(CATS, 3, seed=1)
    assert frames(lambda: rs.replicate(boots, statistic)) == ["replicate", "statistic", "inner"]


def test_the_users_model_keeps_its_frames():
    found = frames(lambda: rs.fit_resamples(FOLDS, rs.workflow("Hwt ~ Bwt", Ridge(alpha=-1))))
    assert found[0] == "fit_resamples"
    assert "_validate_params" in found
    assert "map_resamples" not in found


def test_a_setting_restores_our_frames(monkeypatch):
    monkeypatch.setenv("RESAMPLE_TRACEBACK", "full")
    assert "bind" in frames(lambda: rs.fit_resamples(FOLDS, "Hwt ~ bwt"))


@pytest.mark.parametrize(
    "cell", ["cats.pipe(rs.bootstraps).pipe(rs.fit_resamples, 'Hwt ~ bwt')", "folds['Fold9']"]
)
def test_ipython_leaves_out_the_pipes(cell, capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # The shell replaces it.
    config = Config(HistoryManager={"enabled": False})
    shell = InteractiveShell.instance(
        config=config, user_ns={"rs": rs, "cats": CATS, "folds": FOLDS}
    )
    try:
        shell.run_cell(cell)
    finally:
        InteractiveShell.clear_instance()
    shown = capsys.readouterr().out
    assert "Did you mean" in shown
    assert "value.py" not in shown
    assert "resample_set.py" not in shown
    assert len(shown.splitlines()) < 20


@pytest.mark.parametrize("name", [n for n in rs.__all__ if inspect.isfunction(getattr(rs, n))])
def test_each_argument_fits_on_a_line_of_help(name):
    parameters = inspect.signature(getattr(rs, name)).parameters.values()
    assert all(len(str(parameter)) <= 80 for parameter in parameters)

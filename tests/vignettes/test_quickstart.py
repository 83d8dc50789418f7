import runpy

import numpy as np
import pytest
import statsmodels.formula.api as smf

from tests.notebooks import VIGNETTES


def test_the_quickstart_prints_the_error_and_the_intervals(capsys):
    made = runpy.run_path(VIGNETTES / "quickstart.py")
    printed = capsys.readouterr().out
    assert "overfit_rate" in printed
    assert "pred_lower" in printed
    influence = smf.ols(made["formula"], made["houses"]).fit().get_influence()
    leave_one_out = np.sqrt(np.mean(influence.resid_press**2))
    assert made["errors"]["estimate"][0] == pytest.approx(leave_one_out, rel=0.005)
    assert 0.92 <= made["covered"] <= 0.98

"""`augment` where the new rows' outcome is of no use."""

import numpy as np
import pytest

import resample as rs
from tests.frames import simulated

DATA = simulated()
FITTED = rs.fit(DATA, "y ~ x")


def test_an_outcome_that_is_not_known_yet_gives_no_residual_and_no_warning(recwarn):
    table = rs.augment(FITTED, DATA.assign(y=np.nan))
    assert table["resid"].isna().all()
    assert table["pred"].notna().all()
    assert not recwarn.list


def test_an_outcome_that_cannot_be_read_warns():
    with pytest.warns(rs.ResampleWarning, match="the outcome cannot be read"):
        table = rs.augment(FITTED, DATA.assign(y=np.inf))
    assert table["resid"].isna().all()

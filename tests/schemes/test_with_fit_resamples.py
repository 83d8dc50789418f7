"""Every scheme is scored by `fit_resamples`, or refused there with the reason."""

import numpy as np
import pytest

import resample as rs
from tests.schemes.catalogue import SCHEMES

REFUSED = {
    "bayesian_bootstraps": "holds no row out",
    "permutations": "holds no row out",
    "nested_cv": "fit_nested",
}


def pooled_mse(splits):
    errors = []
    for split in splits:
        seen = rs.analysis(split)
        unseen = rs.assessment(split)
        errors += list(np.polyval(np.polyfit(seen["x"], seen["y"], 1), unseen["x"]) - unseen["y"])
    return np.mean(np.square(errors))


def assert_scored(resamples):
    results = rs.fit_resamples(resamples, "y ~ x", metrics=["mse"])
    (found,) = rs.collect_metrics(results, pooled=True)["mean"]
    assert found == pytest.approx(pooled_mse(resamples), rel=1e-9)


@pytest.mark.parametrize("name", SCHEMES)
def test_scored_or_refused(name, table):
    made = SCHEMES[name](table, 1)
    if name in REFUSED:
        with pytest.raises(rs.ResampleError, match=REFUSED[name]):
            rs.fit_resamples(made, "y ~ x")
    elif isinstance(made, rs.Split):
        with pytest.raises(rs.ResampleError, match="manual_rset"):
            rs.fit_resamples(made, "y ~ x")
        assert_scored(rs.manual_rset([made]))
    else:
        assert_scored(made)


def test_inner_sets_and_rows_left_out(table):
    table["label"] = table["label"].mask(table.index < 4)
    with pytest.warns(rs.ResampleWarning, match="4 rows"):
        boots = rs.bootstraps(table, 3, "label", seed=1)
    assert_scored(boots)
    nested = rs.nested_cv(table, boots, lambda rows: rs.vfold_cv(rows, 3, seed=1))
    assert_scored(nested.inner_resamples[1])

"""The coverage of sets of classes, against judging each row by the other rows' cutoffs."""

import math

import numpy as np
import pandas as pd
import pytest

import resample as rs
from tests.frames import simulated

DATA = simulated(60).assign(site=np.arange(60) // 5)


def kth(scores, level):
    return np.sort(scores)[math.ceil((len(scores) + 1) * level - 1e-9) - 1]


@pytest.mark.parametrize("level", [0.6, 0.8])
@pytest.mark.parametrize("grouped", [False, True])
def test_no_row_is_judged_by_a_cutoff_that_it_or_its_group_helped_to_set(grouped, level):
    folds = rs.group_vfold_cv(DATA, "site", 4, seed=1) if grouped else rs.vfold_cv(DATA, 4, seed=1)
    units = DATA.site.to_numpy() if grouped else np.arange(60)
    codes, labels = pd.factorize(DATA.hit, sort=True)
    scores = np.empty((60, 2))
    for split in folds:
        predicted = rs.predict(rs.fit(rs.analysis(split), "hit ~ x + z"), rs.assessment(split))
        scores[split.out_id] = 1 - predicted[["pred_no", "pred_yes"]]
    own = scores[np.arange(60), codes]

    stored = rs.fit_boots(folds, "hit ~ x + z")
    overall = rs.check_coverage(stored, level=level).set_index("method")
    each = rs.check_coverage(stored, level=level, by_class=True).set_index(["method", "class"])
    for method, peers in [("overall", [True, True]), ("by_class", [codes == 0, codes == 1])]:
        cutoffs = [[kth(own[(units != unit) & peer], level) for peer in peers] for unit in units]
        sets = scores <= cutoffs
        rows = pd.DataFrame({"coverage": sets[np.arange(60), codes], "set_size": sets.sum(axis=1)})
        by_class = rows.groupby(labels[codes]).mean()
        np.testing.assert_allclose(overall.loc[[method], rows.columns].iloc[0], rows.mean())
        np.testing.assert_allclose(each.loc[method][rows.columns], by_class)
        assert overall.worst_class[method] == pytest.approx(by_class.coverage.min())

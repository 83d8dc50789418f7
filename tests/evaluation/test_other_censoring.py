"""An assessment set gets its own weights for censoring just when the others plainly fail it."""

import numpy as np
import pandas as pd
import pytest

import resample as rs
from tests.frames import quietly


def cohort(n, censored):
    """Give n rows, of which some are censored at time 1, and the others outlive time 2."""
    is_early = np.arange(n) < censored
    return pd.DataFrame({"time": np.where(is_early, 1, 3 + np.arange(n)), "event": ~is_early})


def is_reweighted(analysis, assessment, in_time):
    data = pd.concat([analysis, assessment], ignore_index=True).assign(x=lambda d: d.index % 2)
    n = len(analysis)
    resamples = rs.manual_rset([rs.make_splits(data[:n], data[n:])], ["only"])
    if in_time:
        resamples = rs.rolling_origin(data, initial=n, assess=len(assessment))
    with quietly():
        results = rs.fit_resamples(
            resamples, "Surv(time, event) ~ x", metrics="brier_survival", eval_time=2
        )
    return rs.collect_notes(results).note.str.contains("censored unlike").any()


@pytest.mark.parametrize(("in_time", "errors"), [(False, 4.5), (True, 3)])
@pytest.mark.parametrize(("n", "m", "before"), [(80, 50, 16), (80, 200, 32), (3000, 3000, 30)])
def test_the_mean_weight_must_miss_1_by_5_percent_and_by_some_errors(n, m, before, in_time, errors):
    def is_far(censored):
        old, new = (
            (np.arange(size) >= k) / (1 - before / n) for size, k in [(n, before), (m, censored)]
        )
        error = np.sqrt(max(old.var(), new.var()) * (1 / n + 1 / m))
        return 1 - new.mean() > max(errors * error, 0.05)

    edge = next(censored for censored in range(m) if is_far(censored))
    found = [is_reweighted(cohort(n, before), cohort(m, k), in_time) for k in (edge - 1, edge)]
    assert found == [False, True]


@pytest.mark.parametrize("m", [9, 10])
def test_under_ten_rows_are_too_few_to_tell(m):
    assert is_reweighted(cohort(80, 0), cohort(m, m - 1), in_time=False) == (m == 10)

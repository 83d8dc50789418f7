"""The correction of `compare_models` for each kind of scheme, and the edges of its verdicts."""

import numpy as np
import pytest

import resample as rs
from tests.frames import simulated

DATA = simulated(100).assign(y=lambda d: d.y + 2 * d.x)
MODELS = {"z": "y ~ z", "x": "y ~ x"}


@pytest.mark.parametrize(
    ("resamples", "independent"),
    [
        (rs.bootstraps(DATA, 12, seed=1), 12),
        # These 31 windows of 10 rows cover 40 rows, so only 4 would fit side by side.
        (rs.rolling_origin(DATA, initial=60, assess=10), 4),
    ],
    ids=["bootstraps", "windows"],
)
def test_the_variance_counts_distinct_rows_and_distinct_windows(resamples, independent):
    z, x = (
        rs.tidy(rs.fit_resamples(resamples, f, metrics="mae")).estimate for f in MODELS.values()
    )
    ratio = sum(len(s.out_id) for s in resamples) / sum(len(set(s.in_id)) for s in resamples)
    found = rs.compare_models(resamples, MODELS, metrics="mae").iloc[0]
    assert found.std_err == pytest.approx(np.sqrt((1 / independent + ratio) * (x - z).var()))


@pytest.mark.parametrize(("baseline", "clear"), [("z", "better"), ("x", "worse")])
def test_the_band_of_equivalence_holds_its_own_ends(baseline, clear):
    folds = rs.vfold_cv(DATA, 5, seed=1)
    results = {name: rs.fit_resamples(folds, f, metrics="mae") for name, f in MODELS.items()}

    def compare(band):
        return rs.compare_models(results, baseline=baseline, equivalence=band).iloc[0]

    near, far = sorted(compare(None)[["lower", "upper"]].abs())
    verdicts = [compare(band).verdict for band in (0, 0.99 * near, near, 0.99 * far, far)]
    assert verdicts == [clear, clear, "inconclusive", "inconclusive", "equivalent"]

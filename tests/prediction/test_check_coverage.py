import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.tree import DecisionTreeRegressor

import resample as rs
from resample.prediction.check_coverage import unseen_ends
from resample.prediction.coverage_tables import interval_score
from tests.frames import simulated
from tests.prediction.by_hand import FORMULA, METHODS, NEAREST, Case, covered


def test_the_interval_score_charges_for_each_miss():
    assert_allclose(interval_score(np.array([-1, 1, 2.5]), 0, 2, 0.1), [22, 2, 12])


@pytest.mark.parametrize("grouped", [False, True])
def test_no_outcome_helps_to_set_its_own_interval(grouped):
    data = simulated(90).assign(y=lambda d: d["y"] * np.exp(d["x"]), unit=np.arange(90) // 3)
    rows = np.arange(3 if grouped else 1)

    def intervals(data):
        boots = rs.group_bootstraps(data, "unit", 60, seed=1) if grouped else data
        preds = rs.predict_boots(boots, NEAREST, data[:0], times=60, seed=1)
        return unseen_ends(preds.training, rows, METHODS, np.array([0.2]), preds.key)

    before = intervals(data)
    assert np.isfinite(before).all()
    assert np.array_equal(
        intervals(data.assign(y=data["y"].mask(data.index.isin(rows), 1e6))), before
    )


def test_the_jackknife_row_matches_brute_force():
    case, lower, upper = Case("linear", n=50, times=120), [], []
    for j in range(50):
        both = [case.out[:, i] & case.out[:, j] for i in range(50)]
        values = sorted(
            case.y[i] + np.mean(case.own[b, j] - case.own[b, i])
            for i, b in enumerate(both)
            if i != j
        )
        lower.append(values[4])
        upper.append(values[-5])
    lower, upper = np.array(lower), np.array(upper)
    table = rs.check_coverage(case.preds, 0.8, method="jackknife+")
    assert list(table) == ["method", "coverage", "width", "interval_score"]
    hits, score = (lower <= case.y) & (case.y <= upper), interval_score(case.y, lower, upper, 0.2)
    assert_allclose(table.iloc[0, 1:].tolist(), [hits.mean(), (upper - lower).mean(), score.mean()])


def test_it_sees_a_method_undercover():
    tree, said, fresh = rs.workflow("y ~ pos", DecisionTreeRegressor()), [], []
    for seed in range(4):  # One sample's estimate has a standard error of about 2 points.
        data = simulated(2300, seed).assign(y=lambda d: 30 * d["pos"] + d["z"])
        preds = rs.predict_boots(data[:300], tree, data[300:], times=100, seed=seed)
        said.append(rs.check_coverage(preds, method="empirical")["coverage"].item())
        fresh.append(covered(preds, 0.95, "empirical").mean())
    assert np.mean(fresh) < 0.9
    assert np.mean(said) == pytest.approx(np.mean(fresh), abs=0.025)


def test_bands_expose_uneven_noise():
    data = simulated(300).assign(y=lambda d: 5 * d["pos"] + (d["pos"] - 0.9) * d["z"])
    preds = rs.predict_boots(data, "y ~ pos", data[:0], times=60, seed=1)
    table = rs.check_coverage(preds, 0.8, method=["jackknife+", "adaptive"], bands=3)
    assert table["n"].tolist() == [100] * 6
    assert (table["pred_max"][:2].to_numpy() < table["pred_min"][1:3].to_numpy()).all()
    coverage = table.pivot(index="band", columns="method", values="coverage")
    assert coverage["jackknife+"][1] > 0.95 and coverage["jackknife+"][3] < 0.7
    assert coverage["adaptive"].between(0.7, 0.9).all()


def test_grouped_bootstraps_give_intervals_for_new_groups():
    rng, unit = np.random.default_rng(1), np.arange(2300) // 5
    place, effect = rng.normal(size=(2, 460))
    data = pd.DataFrame({"unit": unit, "x": place[unit], "y": effect[unit]})
    data["y"] += 0.1 * rng.normal(size=2300)
    train, new = data[:300], data[300:]
    by_row = rs.predict_boots(train, NEAREST, new[::5], times=40, seed=1)
    assert covered(by_row, 0.8, "jackknife+").mean() < 0.4
    by_group = rs.predict_boots(rs.group_bootstraps(train, "unit", 40, seed=1), NEAREST, new[::5])
    assert covered(by_group, 0.8, "jackknife+").mean() == pytest.approx(0.8, abs=0.1)
    said = rs.check_coverage(by_group, 0.8, method="jackknife+")["coverage"].item()
    assert said == pytest.approx(0.8, abs=0.07)


def test_large_data_is_sampled_and_widths_are_stacked():
    preds = rs.predict_boots(simulated(2500), FORMULA, simulated(1), times=500, seed=1)
    table = rs.check_coverage(preds, [0.5, 0.9], bands=1, max_rows=10)
    assert table["interval_width"].tolist() == [0.5] * 4 + [0.9] * 4
    assert table["method"].tolist() == METHODS * 2 and (table["n"] == 10).all()
    assert_allclose(table["width"], np.repeat([2 * 0.674, 2 * 1.645], 4), rtol=0.1)


def test_a_method_with_too_few_rows_is_nan_and_said():
    preds = rs.predict_boots(simulated(20), FORMULA, simulated(1), times=50, seed=1)
    with pytest.warns(rs.ResampleWarning, match=r"20 rows of 20 .* 'jackknife\+', 'adaptive'"):
        assert rs.check_coverage(preds)["coverage"].isna().tolist() == [False, False, True, True]
    with pytest.raises(rs.ResampleError, match="`bands` must be at most"):
        rs.check_coverage(preds, 0.5, method="normal", bands=21)
    with pytest.raises(rs.ResampleError, match="Did you mean 'adaptive'"):
        rs.check_coverage(preds, method="adaptiv")


def test_a_width_that_is_too_wide_does_not_spoil_the_others():
    preds = rs.predict_boots(simulated(20), FORMULA, simulated(1), times=50, seed=1)
    with pytest.warns(rs.ResampleWarning, match="20 rows of 20 .* of 0.95"):
        table = rs.check_coverage(preds, [0.5, 0.95], method="jackknife+")
    alone = rs.check_coverage(preds, 0.5, method="jackknife+")
    assert_allclose(table["width"], [alone["width"].item(), np.nan])


def test_a_large_offset_hides_no_miss():
    data, found = simulated(60), []
    for y in (data["y"], 1.7e9 + data["y"] / 1000):  # Unix times, to the millisecond
        preds = rs.predict_boots(data.assign(y=y), FORMULA, data[:0], times=50, seed=1)
        found.append(rs.check_coverage(preds, 0.5, method="jackknife+")["coverage"].item())
    assert found[1] == pytest.approx(found[0], abs=0.02)


def test_a_confidence_band_cannot_be_checked():
    preds = rs.predict_boots(simulated(), FORMULA, simulated(1), times=9, interval="confidence")
    with pytest.raises(rs.ResampleError, match="scores prediction intervals"):
        rs.check_coverage(preds)

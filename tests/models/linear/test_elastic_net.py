"""The elastic net's two penalties, in the batches and paths that resampling uses."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import ElasticNet

import resample as rs
from tests.frames import held_out, refitted, simulated

# The outcome's standard deviation is far from 1, so that dividing by it shows.
DATA = simulated().assign(y=lambda d: 40 + 7 * d.y, z=lambda d: 5 * d.z)
BOOTS = rs.bootstraps(DATA, 3, seed=1)
COLUMNS = ["x", "z", "pos"]
GRID = [2, 0.5, 0.05]


def spreads(values, weights):
    centred = values - np.average(values, weights=weights, axis=0)
    return np.sqrt(np.average(centred**2, weights=weights, axis=0))


def glmnet(rows, penalty, mixture):
    """Solve glmnet's problem with scikit-learn, which does not divide the ridge part by sd(y)."""
    x = rows[COLUMNS].to_numpy()
    scales = spreads(x, rows.w)
    absolute = penalty * mixture
    total = absolute + penalty * (1 - mixture) / spreads(rows.y, rows.w)
    net = ElasticNet(total, l1_ratio=absolute / total, tol=1e-14, max_iter=10**5)
    net.fit(x / scales, rows.y, sample_weight=rows.w)
    return np.append(net.intercept_, net.coef_ / scales)


def path(outcome, grid, mixture, **options):
    flow = rs.workflow(f"{outcome} ~ x + z + pos", rs.lasso(1, mixture), weights="w")
    return rs.tune_grid(BOOTS, flow, {"penalty": grid}, **options)


@pytest.mark.parametrize("mixture", [0.1, 0.6])
def test_a_path_predicts_as_scikit_learn_does_on_glmnets_scale(mixture):
    found = rs.collect_predictions(path("y", GRID, mixture, save_pred=True))
    for penalty in GRID:
        expected = []
        for split in BOOTS:
            coefs = glmnet(rs.analysis(split), penalty, mixture)
            expected.extend(coefs[0] + rs.assessment(split)[COLUMNS] @ coefs[1:])
        np.testing.assert_allclose(found.pred[found.penalty == penalty], expected, atol=1e-8)


@pytest.mark.parametrize("mixture", [0, 0.4])
def test_a_logistic_path_meets_the_conditions_for_an_optimum(mixture):
    grid = [0.1, 0.01]
    found = rs.collect_predictions(path("hit", grid, mixture, save_pred=True))
    for penalty in grid:
        for split in BOOTS:
            risks = found.pred_yes[(found.penalty == penalty) & (found.id == split.id)]
            new = np.c_[np.ones(len(risks)), rs.assessment(split)[COLUMNS]]
            coefs = np.linalg.lstsq(new, np.log(risks / (1 - risks)), rcond=None)[0]
            rows = rs.analysis(split)
            x = rows[COLUMNS].to_numpy()
            scales = spreads(x, rows.w)
            residuals = ((rows.hit == "yes") - expit(coefs[0] + x @ coefs[1:])).to_numpy()
            slopes = coefs[1:] * scales
            pull = np.average(residuals[:, None] * x / scales, weights=rows.w, axis=0)
            pull -= penalty * (1 - mixture) * slopes
            active = np.abs(slopes) > 1e-9
            assert active.any()
            assert np.abs(pull).max() <= penalty * mixture + 1e-7
            expected = penalty * mixture * np.sign(slopes[active])
            np.testing.assert_allclose(pull[active], expected, atol=1e-7)


@pytest.mark.parametrize("rare", [True, False])
def test_a_resample_that_lacks_either_class_has_no_fit(rare):
    boots = rs.bootstraps(DATA[:30].assign(hit=[rare] + [not rare] * 29), 10, seed=1)
    with pytest.warns(rs.ResampleWarning, match="only one class"):
        results = rs.fit_resamples(boots, rs.workflow("hit ~ x", rs.lasso(0.1)), metrics="accuracy")
    assert rs.collect_notes(results).id.tolist() == [s.id for s in boots if 0 not in s.in_id]


@pytest.mark.parametrize("side", ["0 + x + z + pos", "x + z + pos + offset(w)"])
def test_a_path_equals_single_fits_without_an_intercept_and_with_an_offset(side):
    flow = rs.workflow(f"y ~ {side}", rs.lasso(0.5, 0.3))
    expected = refitted(BOOTS, lambda a, b: rs.predict(rs.fit(a, flow), b).pred)
    np.testing.assert_allclose(held_out(BOOTS, flow), expected)

"""A model written as docs/architecture.md says works in every verb, or is refused."""

import numpy as np
import pandas as pd
import pytest

import resample as rs
from resample.core.value import immutable
from resample.models.model import Coefficients, FittedModel, Model
from resample.outcomes.outcome import Predictions


@immutable("test_mean_fit")
class MeanFit(FittedModel):
    mean: float

    def predict(self, features, outcome, labels):
        return Predictions(np.full(len(features.x), self.mean))

    def coefficients(self):
        return Coefficients(("mean",), np.array([self.mean]), np.array([np.nan]))


@immutable("test_mean")
class Mean(Model):
    title = "The mean"

    def fit(self, sample):
        return MeanFit(float(sample.outcome.values.mean()))


@immutable("test_weighted_mean")
class WeightedMean(Mean):
    takes_weights = True

    def fit(self, sample):
        return MeanFit(float(np.average(sample.outcome.values, weights=sample.weights)))


@pytest.fixture
def data():
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {"x": rng.normal(size=60), "y": rng.normal(size=60), "w": rng.integers(1, 9, size=60)}
    )


def scores(resamples, formula, model=None, **options):
    results = rs.fit_resamples(resamples, rs.workflow(formula, model, **options), metrics="rmse")
    return rs.collect_metrics(results, summarize=False)["estimate"].to_numpy()


def test_a_minimal_model_fits_and_predicts(data):
    fitted = rs.fit(data, rs.workflow("y ~ x", Mean()))
    np.testing.assert_allclose(rs.predict(fitted, data), data["y"].mean())


@pytest.mark.parametrize("scheme", [rs.vfold_cv, rs.bootstraps])
def test_a_minimal_model_is_scored_on_held_out_rows(data, scheme):
    resamples = scheme(data, 5, seed=1)
    errors = [rs.assessment(s)["y"] - rs.analysis(s)["y"].mean() for s in resamples]
    expected = [np.sqrt((error**2).mean()) for error in errors]
    np.testing.assert_allclose(scores(resamples, "y ~ x", Mean()), expected)


def test_a_minimal_model_refuses_weights(data):
    with pytest.raises(rs.ResampleError, match="The mean cannot take case weights"):
        rs.fit(data, rs.workflow("y ~ x", Mean(), weights="w"))
    with pytest.raises(rs.ResampleError, match="The mean cannot take the weights of a Bayesian"):
        rs.replicate(
            rs.bayesian_bootstraps(data, 5, seed=1), rs.stat.coefs(rs.workflow("y ~ x", Mean()))
        )


def test_a_model_that_takes_weights_is_given_case_weights(data):
    fitted = rs.fit(data, rs.workflow("y ~ x", WeightedMean(), weights="w"))
    np.testing.assert_allclose(rs.predict(fitted, data), np.average(data["y"], weights=data["w"]))
    folds = rs.vfold_cv(data, 5, seed=1)
    np.testing.assert_allclose(
        scores(folds, "y ~ x", WeightedMean(), weights="w"), scores(folds, "y ~ 1", weights="w")
    )


def test_a_model_that_takes_weights_is_given_those_of_a_bayesian_bootstrap(data):
    resamples = rs.bayesian_bootstraps(data, 5, seed=1)
    found = rs.replicate(resamples, rs.stat.coefs(rs.workflow("y ~ x", WeightedMean())))
    np.testing.assert_allclose(found.replicated[:, 0], [s.weights @ data["y"] for s in resamples])


def test_a_minimal_model_has_the_bootstrap_predictions_of_an_intercept(data):
    def intervals(workflow):
        found = rs.predict_boots(data, workflow, data.head(3), interval="confidence", seed=1)
        return rs.summarise_predictions(found)

    pd.testing.assert_frame_equal(intervals(rs.workflow("y ~ x", Mean())), intervals("y ~ 1"))

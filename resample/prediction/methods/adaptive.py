"""The jackknife+ with residuals rescaled by a learned size of the error."""

import numpy as np

from resample.core.arrays import Floats
from resample.prediction.methods.jackknife import scaled_interval, tail_masses
from resample.prediction.methods.scale import learn_scales
from resample.prediction.predictions import Ends, NewPredictions, TrainingPredictions, blocks
from resample.streams.seeds import Key

_FOLDS = 10


def adaptive_interval(
    training: TrainingPredictions, new: NewPredictions, alphas: Floats, key: Key
) -> Ends:
    """Take the order statistics of μ_i(x) + r_i σ(x) / σ(x_i).

    Locally weighted residuals are from Lei, G'Sell, Rinaldo, Tibshirani and Wasserman (2018),
    "Distribution-free predictive inference for regression", JASA 113, 1094–1111, section 5.2.
    """
    beyond, residuals = tail_masses(training, alphas), training.outcome - training.left_out.mean
    own, others = error_scales(training, new, key)
    return scaled_interval(training, new, beyond, residuals / own, others, soften=True)


def error_scales(
    training: TrainingPredictions, new: NewPredictions, key: Key
) -> tuple[Floats, Floats]:
    """Learn σ from the predictors, and the mean and the spread of the models: (n,) and (m,)."""
    times, mean, spread = training.left_out
    used, new_spread = times > 0, np.empty(len(new.whole))
    for rows in blocks(len(new_spread), len(new.models)):
        new_spread[rows] = new.models[:, rows].std(axis=0)
    sizes = np.abs(training.outcome - mean)[used]
    # Spreads that are nothing beside the errors, or are mere rounding, all count alike.
    least = 0.1 * spread[used].mean() + 1e-6 * sizes.mean() + np.finfo(float).tiny
    features = np.column_stack([mean, np.log(spread + least), training.predictors])[used]
    fresh = np.column_stack([new.bagged, np.log(new_spread + least), new.predictors])
    # Leaving a row out moves the mean and the spread a little, by an amount that betrays its
    # residual. No new row has such a tell, so σ must not see differences that fine.
    blurs = np.zeros(features.shape[1])
    blurs[:2] = 3 * (np.median(spread[used]) + least), 0.5
    units = np.unique(training.units[used], return_inverse=True)[1]
    folds = key.stream("folds").sample(int(units.max()) + 1)[units] % _FOLDS
    own = np.full(len(used), np.nan)
    own[used], others = learn_scales(sizes, features, blurs, training.masses[used], folds, fresh)
    return own, others

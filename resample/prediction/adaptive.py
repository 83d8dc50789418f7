"""The jackknife+ with residuals rescaled by a learned size of the error."""

import numpy as np

from resample.core.arrays import Floats
from resample.core.seeding import Key
from resample.prediction.evidence import Ends, Evidence, Forecasts, blocks
from resample.prediction.jackknife import scaled_interval, tail_masses
from resample.prediction.scale import learn_scales

_FOLDS = 10


def adaptive_interval(evidence: Evidence, new: Forecasts, alphas: Floats, key: Key) -> Ends:
    """Take the order statistics of μ_i(x) + r_i σ(x) / σ(x_i).

    Locally weighted residuals are from Lei, G'Sell, Rinaldo, Tibshirani and Wasserman (2018),
    "Distribution-free predictive inference for regression", JASA 113, 1094–1111, section 5.2.
    """
    beyond, residuals = tail_masses(evidence, alphas), evidence.outcome - evidence.left_out.mean
    own, others = error_scales(evidence, new, key)
    return scaled_interval(evidence, new, beyond, residuals / own, others, soften=True)


def error_scales(evidence: Evidence, new: Forecasts, key: Key) -> tuple[Floats, Floats]:
    """Learn σ from the predictors, and the mean and the spread of the models: (n,) and (m,)."""
    times, mean, spread = evidence.left_out
    used, new_spread = times > 0, np.empty(len(new.whole))
    for rows in blocks(len(new_spread), len(new.models)):
        new_spread[rows] = new.models[:, rows].std(axis=0)
    sizes = np.abs(evidence.outcome - mean)[used]
    # Spreads that are nothing beside the errors, or are mere rounding, all count alike.
    least = 0.1 * spread[used].mean() + 1e-6 * sizes.mean() + np.finfo(float).tiny
    features = np.column_stack([mean, np.log(spread + least), evidence.predictors])[used]
    fresh = np.column_stack([new.bagged, np.log(new_spread + least), new.predictors])
    # Leaving a row out moves the mean and the spread a little, by an amount that betrays its
    # residual. No new row has such a tell, so σ must not see differences that fine.
    blurs = np.zeros(features.shape[1])
    blurs[:2] = 3 * (np.median(spread[used]) + least), 0.5
    units = np.unique(evidence.units[used], return_inverse=True)[1]
    folds = key.stream("folds").sample(int(units.max()) + 1)[units] % _FOLDS
    own = np.full(len(used), np.nan)
    own[used], others = learn_scales(sizes, features, blurs, evidence.masses[used], folds, fresh)
    return own, others

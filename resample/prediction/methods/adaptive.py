"""The jackknife+ with residuals rescaled by a learned size of the error."""

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.value import immutable
from resample.prediction.methods.error_scale import ErrorScale, learn_scale
from resample.prediction.methods.jackknife_plus import JackknifePlus
from resample.prediction.model_predictions import NewPredictions, TrainingPredictions, chunks
from resample.streams.seeds import Key

_FOLDS = 10
# Errors on a model's own rows show where it errs if they are at least this share of the others.
_LEAST_SEEN_ERROR = 0.5


@immutable("adaptive_method")
class AdaptiveJackknifePlus(JackknifePlus):
    """The order statistics of μ_i(x) + r_i σ(x) / σ(x_i).

    σ is learned from the predictors, the mean of the models and, for bootstraps, their spread.
    Locally weighted residuals are from Lei, G'Sell, Rinaldo, Tibshirani and Wasserman (2018),
    "Distribution-free predictive inference for regression", JASA 113, 1094–1111, section 5.2.
    """

    scale: ErrorScale
    own_scales: Floats  # (n,): σ(x_i), learned without row i
    least_spread: float

    interpolates = True

    @classmethod
    def learn(
        cls, training: TrainingPredictions, key: Key, on_bootstraps: bool, on_split: bool = False
    ) -> JackknifePlus:
        if not len(training.used):
            return JackknifePlus.learn(training, key, on_bootstraps)  # It refuses every width.
        rows, mean, sizes = _errors_of_split(training) if on_split else _held_out_errors(training)
        # A fold's row is left out by one model or a few, whose spread is not that of them all.
        spread = training.out_of_bag.spread[rows] if on_bootstraps else np.zeros(len(rows))
        # Spreads that are nothing beside the errors, or are mere rounding, all count alike.
        least = 0.1 * spread.mean() + 1e-6 * sizes.mean() + np.finfo(float).tiny
        features = _features(mean, spread + least, training.predictors[rows])
        # Leaving a row out moves the mean and the spread a little, by an amount that leaks its
        # residual. No new row has that leak, so σ must not see differences that fine.
        bandwidths = np.zeros(features.shape[1])
        bandwidths[0] = 3 * (np.median(spread) + least)
        bandwidths[1] = 0.5
        if not on_bootstraps:  # The standard error of a linear model stands in for the spread.
            bandwidths[0] += 3 * np.median(sizes) * np.sqrt((features.shape[1] - 1) / len(rows))
        units = np.unique(training.units[rows], return_inverse=True)[1]
        folds = key.stream("folds").sample(int(units.max()) + 1)[units] % _FOLDS
        scales, scale = learn_scale(sizes, features, bandwidths, training.masses[rows], folds)
        own = scales[np.isin(rows, training.used)]
        return cls(
            rows=training.held_out,
            scores=training.residuals / own,
            on_bootstraps=on_bootstraps,
            scale=scale,
            own_scales=own,
            least_spread=float(least),
        )

    def scales(self, new: NewPredictions) -> Floats:
        spread = np.empty(len(new.whole))
        for rows in chunks(len(spread), len(new.models)):
            spread[rows] = new.models[:, rows].std(axis=0)
        return self.scale(_features(new.bagged, spread + self.least_spread, new.predictors))


def _features(mean: Floats, spread: Floats, predictors: Floats) -> Floats:
    return np.column_stack([mean, np.log(spread), predictors])


def _held_out_errors(training: TrainingPredictions) -> tuple[Ints, Floats, Floats]:
    """Give the rows that σ learns from, their predictions, and the sizes of their errors."""
    return training.used, training.out_of_bag.mean[training.used], np.abs(training.residuals)


def _errors_of_split(training: TrainingPredictions) -> tuple[Ints, Floats, Floats]:
    """Add the rows that the one model was fitted to, unless it has learned their errors away.

    A split holds few rows out. The others' errors are smaller, and are scaled up to match.
    """
    predictions = training.models[0]
    sizes = np.abs(training.outcome - predictions)
    is_seen = training.counts[0] > 0
    unseen_size = sizes[~is_seen].mean()
    if not is_seen.any() or sizes[is_seen].mean() <= _LEAST_SEEN_ERROR * unseen_size:
        return _held_out_errors(training)
    sizes[is_seen] *= unseen_size / sizes[is_seen].mean()
    return np.arange(len(sizes)), predictions, sizes

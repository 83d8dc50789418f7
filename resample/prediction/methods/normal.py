"""The prediction interval of workboots: each model's prediction, plus normal noise."""

from collections.abc import Iterator

import numpy as np

from resample.core.arrays import Floats, divide
from resample.core.errors import ResampleValueError
from resample.core.quantiles import percentile_interval
from resample.core.value import immutable
from resample.metrics.arithmetic.point_632 import overfit_rate
from resample.metrics.arithmetic.prediction_batch import PredictionBatch, WeightedBatch
from resample.metrics.catalogue import built_in
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Predictions
from resample.prediction.methods.interval_method import MORE_RESAMPLES, IntervalMethod, warn_of_few
from resample.prediction.model_predictions import (
    Intervals,
    NewPredictions,
    TrainingPredictions,
    chunks,
)
from resample.streams.seeds import Key


def blended_sd(in_bag_sd: Floats, oob_sd: Floats, rate: Floats, left_out: Floats) -> Floats:
    """Give s_b: the .632+ blend, with a resample's own share of rows left out in place of .368.

    Rieke, "The Math Behind workboots", after Davison and Hinkley (1997), algorithm 6.4.
    """
    weight = divide(1 - left_out, 1 - left_out * rate)
    return np.asarray(weight * oob_sd + (1 - weight) * in_bag_sd)


def noise_sds(training: TrainingPredictions) -> Floats:
    """(B,): each resample's s_b. One with under two rows out of bag takes the others' mean."""
    size, n = training.models.shape
    sds = np.empty(size)
    rmse = built_in("rmse")
    for some in chunks(size, n):
        counts = training.counts[some]
        models = training.models[some]
        out = counts == 0
        scored = PredictionBatch(Numeric(training.outcome), Predictions(models))
        in_bag = scored.under(counts * training.masses)
        oob = scored.under(out * training.masses)
        rate = overfit_rate(rmse.score(in_bag), rmse.score(oob), rmse.no_information(in_bag, []))
        residuals = training.outcome - models
        left_out = out.sum(axis=1)
        sds[some] = blended_sd(
            _sd(residuals, in_bag, counts.sum(axis=1)),
            _sd(residuals, oob, left_out),
            rate,
            left_out / n,
        )
    if np.isnan(sds).all():
        raise ResampleValueError(
            'The "normal" interval needs a resample with at least 2 rows out of bag, and there is '
            "none. Use more rows, or more resamples."
        )
    return np.where(np.isnan(sds), np.nanmean(sds), sds)


def _sd(residuals: Floats, side: WeightedBatch, rows: Floats) -> Floats:
    centred = residuals - side.mean(residuals)[:, None]
    return np.sqrt(side.mean(centred**2) * divide(rows, np.maximum(rows, 1) - 1))


@immutable("normal_method")
class NormalNoise(IntervalMethod):
    """The quantiles of f_b(x) + N(0, s_b²), and their median."""

    sds: Floats  # (B,)
    key: Key
    n_draws: int  # With more draws than there are models, the models are used in turn.

    @classmethod
    def learn(cls, training: TrainingPredictions, key: Key) -> "NormalNoise":
        return cls(noise_sds(training), key, len(training.models))

    def draws(self, new: NewPredictions) -> Iterator[tuple[slice, Floats]]:
        """Give the draws for blocks of new rows: (rows, draws).

        A row's noise is evenly spaced normal quantiles, in a random order of its own. That removes
        most of the Monte Carlo error of independent draws.
        """
        from scipy.special import ndtri

        turns = np.arange(self.n_draws) % len(new.models)
        sds = self.sds[turns]
        scores = ndtri((np.arange(self.n_draws) + 0.5) / self.n_draws)
        for rows in chunks(len(new.whole), self.n_draws):
            streams = self.key.child("noise").streams(new.fingerprints[rows].tolist())
            orders = np.array([stream.sample(self.n_draws) for stream in streams])
            yield rows, new.models[turns, rows].T + sds * scores[orders]

    def ends(self, new: NewPredictions, alphas: Floats) -> Intervals:
        ends = np.empty((2, len(alphas) + 1, len(new.whole)))
        for rows, draws in self.draws(new):
            ends[..., rows] = percentile_interval(draws, np.append(alphas, 1))
        return Intervals(ends[0, -1], *ends[:, :-1])

    def warn_if_weak(self, widths: Floats) -> None:
        warn_of_few(self.n_draws, "resample", widths, MORE_RESAMPLES)

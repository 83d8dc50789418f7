"""The prediction interval of workboots: each model's prediction, plus normal noise."""

from collections.abc import Iterator

import numpy as np

from resample.core.arrays import Floats, divide
from resample.core.errors import ResampleValueError
from resample.metrics.blending import overfit_rate
from resample.metrics.catalogue import built_in
from resample.metrics.scored import Scored, Weighted
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Predictions
from resample.prediction.methods.bands import tail_quantiles
from resample.prediction.predictions import Ends, NewPredictions, TrainingPredictions, blocks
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
    sds, rmse, masses = np.empty(size), built_in("rmse"), training.masses
    for some in blocks(size, n):
        counts, models = training.counts[some], training.models[some]
        scored, out = Scored(Numeric(training.outcome), Predictions(models)), counts == 0
        in_bag, oob = scored.under(counts * masses), scored.under(out * masses)
        rate = overfit_rate(rmse.score(in_bag), rmse.score(oob), rmse.no_information(in_bag, []))
        residuals, left_out = training.outcome - models, out.sum(axis=1)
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


def _sd(residuals: Floats, side: Weighted, rows: Floats) -> Floats:
    centred = residuals - side.mean(residuals)[:, None]
    return np.sqrt(side.mean(centred**2) * divide(rows, np.maximum(rows, 1) - 1))


def noisy_draws(
    training: TrainingPredictions, new: NewPredictions, key: Key, times: int | None = None
) -> Iterator[tuple[slice, Floats]]:
    """Give f_b(x) + N(0, s_b²) for blocks of new rows: (rows, B).

    A row's noise is the B evenly spaced normal quantiles, in a random order of its own. That
    removes most of the Monte Carlo error of independent draws. `times` asks for more draws than
    there are models, which are then used in turn.
    """
    from scipy.special import ndtri

    times = times or len(new.models)
    turns = np.arange(times) % len(new.models)
    sds, scores = noise_sds(training)[turns], ndtri((np.arange(times) + 0.5) / times)
    for rows in blocks(len(new.whole), times):
        streams = key.child("noise").streams(new.fingerprints[rows].tolist())
        orders = np.array([stream.sample(times) for stream in streams])
        yield rows, new.models[turns, rows].T + sds * scores[orders]


def normal_interval(
    training: TrainingPredictions,
    new: NewPredictions,
    alphas: Floats,
    key: Key,
    times: int | None = None,
) -> Ends:
    """Take the quantiles of the noisy draws, and their median."""
    ends = np.empty((2, len(alphas) + 1, len(new.whole)))
    for rows, draws in noisy_draws(training, new, key, times):
        ends[..., rows] = tail_quantiles(draws, np.append(alphas, 1))
    return Ends(ends[0, -1], *ends[:, :-1])

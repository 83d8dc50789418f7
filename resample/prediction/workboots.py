"""`like="workboots"`: that package's own arithmetic and order of draws, and what it lacks."""

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.checks import check_choice
from resample.core.errors import ResampleValueError
from resample.core.frames import Data
from resample.core.quantiles import percentile_interval
from resample.core.warning import warn
from resample.core.wording import counted
from resample.models.workflow import Workflow
from resample.prediction.accepted_resamples import as_bootstraps
from resample.prediction.methods.normal import blended_sd
from resample.prediction.model_predictions import Intervals, TrainingPredictions
from resample.schemes.apparent import WithApparent
from resample.schemes.bootstrap import bootstraps
from resample.schemes.parts.samples import stream_after
from resample.splits.resample_set import ResampleSet
from resample.splits.split import Split
from resample.streams.r_stream import RStream
from resample.streams.seeds import Key, Seed, Stream


def lacks(what: str, remedy: str = "Drop `like`.") -> ResampleValueError:
    """Refuse something for which workboots has no numbers to reproduce."""
    return ResampleValueError(
        f'`like="workboots"` cannot be met: workboots has no {what}. {remedy}'
    )


def is_like_workboots(like: object) -> bool:
    return like is not None and bool(check_choice("like", like, ("workboots",)))


def workboots_bootstraps(
    data: Data | ResampleSet | Split, workflow: Workflow, times: int, seed: Seed
) -> tuple[ResampleSet, Key]:
    """Accept bootstraps of rows, or draw them as workboots does, from incomplete rows too."""
    if not isinstance(data, ResampleSet | Split):
        drawn = bootstraps(data, times, seed=seed)
        return drawn, drawn.key
    if isinstance(data, Split) or data.scheme.name != "bootstraps":
        raise lacks(
            "scheme but bootstraps of rows", "Pass the data or `bootstraps(data)`, or drop `like`."
        )
    return as_bootstraps(data, workflow, times, seed, "Workboots")


def noise_stream(seed: Seed, resamples: ResampleSet, key: Key) -> Stream:
    """Give the stream of the noise, which in R follows on from the last bootstrap."""
    if isinstance(seed, RStream):
        return seed
    sampler = resamples.sampler
    if isinstance(sampler, WithApparent):
        sampler = sampler.others
    following = stream_after(sampler) if seed is None else None
    return following or key.stream("noise")


def workboots_sds(training: TrainingPredictions) -> Floats:
    """(B,): each resample's s_b, with γ over distinct values and an overfit rate of any size."""
    y = training.outcome
    _, firsts, codes = np.unique(
        training.predictors, axis=0, return_index=True, return_inverse=True
    )
    twins = firsts[codes.ravel()]
    parts = np.full((4, len(training.models)), np.nan)
    for b, (pred, counts) in enumerate(zip(training.models, training.counts, strict=True)):
        in_bag = np.repeat(y - pred, counts)
        oob = (y - pred)[counts == 0]
        if len(oob) < 2:
            continue
        # BLAS can round the predictions of two equal rows differently, and they are one value.
        pred = np.where(np.abs(pred - pred[twins]) <= 1e-12 * np.abs(pred).max(), pred[twins], pred)
        outcomes, predictions = np.unique(y[counts > 0]), np.unique(pred[counts > 0])
        gamma = np.sqrt(
            outcomes.var() + predictions.var() + (outcomes.mean() - predictions.mean()) ** 2
        )
        apparent = np.sqrt(np.mean(in_bag**2))
        with np.errstate(all="ignore"):
            rate = (np.sqrt(np.mean(oob**2)) - apparent) / (gamma - apparent)
        parts[:, b] = in_bag.std(ddof=1), oob.std(ddof=1), rate, len(oob) / len(in_bag)
    with np.errstate(all="ignore"):
        return blended_sd(*parts)


def workboots_draws(
    training: TrainingPredictions, models: Floats, rows: Ints, n_new: int, stream: Stream
) -> Floats:
    """Add noise to the (B, rows) predictions of the complete `rows` among `n_new`.

    As in R's `rnorm`, an incomplete row takes a number from the stream, and an s_b that is not
    above 0 takes none.
    """
    sds = workboots_sds(training)
    is_valid = np.isfinite(sds) & (sds >= 0)
    draws = np.where(is_valid[:, None], models, np.nan)
    for b in np.flatnonzero(is_valid & (sds > 0)).tolist():
        draws[b] += sds[b] * stream.normal(n_new)[rows]
    if not is_valid.any():
        raise lacks("spread for the noise of any of these resamples", "Use more rows.")
    if not is_valid.all():
        warn(
            "Workboots' spread of the noise is negative or undefined in "
            f"{counted(int((~is_valid).sum()), 'resample')}, as with a weak model or few rows. "
            "Those draws are left out, where workboots would stop. Without `like`, none is."
        )
    return draws


def workboots_ends(draws: Floats, alphas: Floats) -> Intervals:
    """Give the median and the quantiles of (B, rows) draws."""
    lower, upper = percentile_interval(draws.T, np.append(alphas, 1))
    return Intervals(lower[-1], lower[:-1], upper[:-1])

"""How well each prediction interval does on training rows that had no part in it."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints, divide
from resample.core.checks import check_choice, check_count
from resample.core.errors import ResampleValueError
from resample.core.value import evolve
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import counted, listing
from resample.engine.map_resamples import run_batches
from resample.engine.notes import Log
from resample.prediction.methods.catalogue import PREDICTION_METHODS, Widths, read_widths
from resample.prediction.methods.jackknife import fewest_rows
from resample.prediction.methods.normal import normal_interval
from resample.prediction.predictions import NewPredictions, TrainingPredictions
from resample.prediction.results import BootPredictions, check_predictions
from resample.streams.seeds import Key

# An interval to be scored is built from at most this many resamples, and of this many rows.
_MOST_MODELS = 100
_MOST_ROWS = 2000


def interval_score(truth: Floats, lower: Floats, upper: Floats, alpha: float) -> Floats:
    """Give the width, plus 2/α times the distance by which the interval misses. Less is better.

    Gneiting and Raftery (2007), "Strictly proper scoring rules, prediction, and estimation",
    Journal of the American Statistical Association 102, 359–378, equation 43.
    """
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return np.asarray(upper - lower + 2 / alpha * miss)


@verb
def check_coverage(
    preds: BootPredictions,
    interval_width: Widths = 0.95,
    *,
    method: str | Sequence[str] | None = None,
    bands: int | None = None,
    max_rows: int = 1000,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Estimate from the training data how well each prediction interval will do on new rows.

    Each training row in turn plays a new one. Its intervals are built afresh from the resamples
    that left it out and from the other rows, so its outcome has no part in them. With grouped
    bootstraps its whole group is set aside. The workflow is not fitted again.

    Parameters
    ----------
    preds : BootPredictions
        From `predict_boots`, for a prediction interval.
    interval_width : float or list of float
    method : str or list of str, optional
        By default all four.
    bands : int, optional
        Score the rows in this many bands of their out-of-bag prediction, of equal size. Coverage
        that falls from band to band shows noise that grows with the prediction, for which
        "adaptive" is the remedy.
    max_rows : int
        Of more rows than this, a seeded sample is scored. With 1,000, a coverage near 95% has a
        standard error of 0.7 points.
    n_jobs, progress
        As in `predict_boots`.

    Returns
    -------
    pandas.DataFrame
        `method`, `coverage` (a share), mean `width`, and `interval_score`: the width plus a
        penalty for each miss, so that the least marks the best method. `bands` adds `band`,
        `pred_min`, `pred_max` and `n`; a list of widths adds `interval_width`.

    Examples
    --------
    >>> cats = rs.datasets.cats()
    >>> preds = rs.predict_boots(cats, "Hwt ~ Bwt", cats.head(), times=200, seed=1)
    >>> rs.check_coverage(preds, 0.9).round(2)
           method  coverage  width  interval_score
    0      normal      0.91   4.79            5.92
    1   empirical      0.90   4.58            5.92
    2  jackknife+      0.90   4.60            5.95
    3    adaptive      0.90   4.61            5.93
    """
    preds, (widths, several) = check_predictions(preds), read_widths(interval_width)
    if preds.training is None:
        raise ResampleValueError(
            "`check_coverage` scores prediction intervals. A confidence band is for a mean, which "
            'no row shows. Pass `interval="prediction"` to `predict_boots`.'
        )
    methods, max_rows = _read_methods(method), check_count("max_rows", max_rows)
    bands = None if bands is None else check_count("bands", bands)
    most = max(_MOST_ROWS, max_rows, 10 * fewest_rows(1 - widths.max()))
    training = _sample(preds.training, most, preds.key)
    trials = _trials(training, max_rows, preds.key)

    def work(positions: range, _: Log) -> list[Floats]:
        return [unseen_ends(training, trials[t], methods, 1 - widths, preds.key) for t in positions]

    parts = run_batches(
        work, len(trials), 16, Log(), n_jobs=n_jobs, progress=progress, label="Checking"
    )
    ends, rows = np.concatenate([e for _, part in parts for e in part], -1), np.concatenate(trials)
    _warn_of_gaps(ends, methods, widths)
    records = [
        {
            **({"interval_width": width} if several else {}),
            "method": name,
            **labels,
            **_scores(training, rows[members], ends[m, w][:, members], 1 - width),
        }
        for w, width in enumerate(widths)
        for m, name in enumerate(methods)
        for labels, members in _bands(training.left_out.mean[rows], bands)
    ]
    return pd.DataFrame(records)


def unseen_ends(
    training: TrainingPredictions, rows: Ints, methods: Sequence[str], alphas: Floats, key: Key
) -> Floats:
    """Give (methods, W, 2, rows) ends for training rows, from nothing that has seen them.

    The model of the whole data has seen every row, so the median of the others stands in for it.
    The ends are NaN where too little is left for a method.
    """
    ends = np.full((len(methods), len(alphas), 2, len(rows)), np.nan)
    blind = np.flatnonzero(~training.counts[:, rows].any(axis=1))[:_MOST_MODELS]
    if not len(blind):
        return ends
    models, others = training.models[blind], np.delete(np.arange(len(training.outcome)), rows)
    ordered = np.sort(models.T)
    whole = (ordered[:, len(blind) // 2] + ordered[:, (len(blind) - 1) // 2]) / 2
    rest = evolve(training, whole=whole, models=models, counts=training.counts[blind]).take(others)
    new = NewPredictions(whole[rows], models[:, rows], training.predictors[rows], rows)
    # The normal interval narrows with fewer draws, so it gets as many as new rows get.
    normal = partial(normal_interval, times=len(training.models))
    for m, name in enumerate(methods):
        interval = normal if name == "normal" else PREDICTION_METHODS[name]
        widest_first = np.argsort(alphas)
        for skipped in range(len(alphas)):  # Rows too few for one width may do for a narrower.
            with suppress(ResampleValueError):
                some = widest_first[skipped:]
                ends[m, some] = np.stack(interval(rest, new, alphas[some], key)[1:], axis=1)
                break
    return ends


def _read_methods(method: object) -> list[str]:
    if method is None:
        return list(PREDICTION_METHODS)
    names = method if isinstance(method, list | tuple) and method else [method]
    return list(dict.fromkeys(check_choice("method", name, PREDICTION_METHODS) for name in names))


def _sample(training: TrainingPredictions, most: int, key: Key) -> TrainingPredictions:
    n = len(training.outcome)
    return training if n <= most else training.take(np.sort(key.stream("rows").sample(n, most)))


def _trials(training: TrainingPredictions, max_rows: int, key: Key) -> list[Ints]:
    """Choose the sets of rows, or of whole groups, that are set aside together."""
    codes = np.unique(training.units, return_inverse=True)[1]
    order, sizes = key.stream("trials").sample(int(codes.max()) + 1), np.bincount(codes)
    order = order[: np.searchsorted(np.cumsum(sizes[order]), max_rows) + 1]
    # A resample leaves out k given units with probability e^−k. With resamples to spare, several
    # can share a trial, as long as they are a small part of the data.
    spare = round(math.log(len(training.models) / _MOST_MODELS))
    each = max(1, min(spare, len(sizes) // 100))
    chosen = (order[start : start + each] for start in range(0, len(order), each))
    return [np.flatnonzero(np.isin(codes, units)) for units in chosen]


def _bands(predictions: Floats, bands: int | None) -> list[tuple[dict[str, float], Ints]]:
    """Label each band and list its members. Equal predictions share a band."""
    if bands is None:
        return [({}, np.arange(len(predictions)))]
    known = np.flatnonzero(~np.isnan(predictions))
    if bands > len(known):
        raise ResampleValueError(
            f"`bands` must be at most the number of rows scored ({len(known):,}), not {bands:,}. "
            "Three to five are usually enough."
        )
    values = predictions[known]
    codes = np.searchsorted(np.quantile(values, np.arange(1, bands) / bands), values)
    found = [known[codes == code] for code in np.unique(codes)]
    return [
        ({"band": band, "pred_min": some.min(), "pred_max": some.max(), "n": len(some)}, members)
        for band, members in enumerate(found, start=1)
        for some in [predictions[members]]
    ]


def _scores(
    training: TrainingPredictions, rows: Ints, ends: Floats, alpha: float
) -> dict[str, float]:
    known = ~np.isnan(ends[0])
    truth, masses, (lower, upper) = training.outcome[rows], training.masses[rows], ends
    # A perfect model misses only by rounding: of its fit, and of the numbers themselves.
    slack = 1e-12 * np.ptp(training.outcome) + 32 * np.spacing(np.abs(training.outcome).max())
    terms = {
        "coverage": (lower - slack <= truth) & (truth <= upper + slack),
        "width": upper - lower,
        "interval_score": interval_score(truth, lower, upper, alpha),
    }
    total = masses[known].sum()
    return {name: float(divide((masses * t)[known].sum(), total)) for name, t in terms.items()}


def _warn_of_gaps(ends: Floats, methods: list[str], widths: Floats) -> None:
    gaps = np.isnan(ends[:, widths.argmax(), 0])  # (methods, rows)
    if gaps.any():
        names = [name for name, some in zip(methods, gaps, strict=True) if some.any()]
        warn(
            f"{counted(int(gaps.any(axis=0).sum()), 'row')} of {gaps.shape[1]:,} could not be "
            f"scored for {listing(names)}: too few resamples leave them out, or too few rows "
            f"remain for an `interval_width` of {widths.max():g}. Raise `times` in "
            "`predict_boots`, or ask for a narrower interval."
        )

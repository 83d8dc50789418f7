"""How well each prediction interval, or set of classes, does on rows that had no part in it."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats, Ints
from resample.core.checkpoint import Folder
from resample.core.checks import check_choice, check_count, check_flag
from resample.core.errors import ResampleValueError, UnknownNameError
from resample.core.frames import Data
from resample.core.value import evolve
from resample.core.verbs import also_called, verb
from resample.core.warning import warn
from resample.core.wording import counted, listing, show
from resample.engine.map_resamples import run_batches
from resample.engine.notes import Log
from resample.outcomes.classes import Classes
from resample.outcomes.survival import refuse_survival
from resample.prediction.accepted_resamples import require_holdout_errors
from resample.prediction.backtest import MORE_WINDOWS, Backtest
from resample.prediction.boot_fit import BootFit
from resample.prediction.boot_predictions import BootPredictions, check_predictions
from resample.prediction.coverage_tables import IntervalTrials, SetTrials, interval_table, set_table
from resample.prediction.ensemble import Ensemble
from resample.prediction.methods.adaptive import AdaptiveJackknifePlus
from resample.prediction.methods.catalogue import (
    METHOD_NAMES,
    PREDICTION_METHODS,
    ResamplingKind,
    Widths,
    read_prediction_method,
    read_widths,
)
from resample.prediction.methods.interval_method import fewest_rows, fewest_scores
from resample.prediction.methods.jackknife_plus import JackknifePlus
from resample.prediction.methods.normal import NormalNoise
from resample.prediction.model_predictions import (
    HeldOutClasses,
    NewPredictions,
    TrainingPredictions,
)
from resample.prediction.monitoring import (
    by_columns,
    labelled_predictions,
    new_trials,
    warn_if_new_rows_differ,
)
from resample.prediction.prediction_sets import (
    in_set,
    ranked,
    require_held_out_classes,
    score_cutoffs,
)
from resample.prediction.training_columns import MOST_SEGMENTS
from resample.schemes.parts.timeline import with_levels
from resample.streams.seeds import Key

# An interval to be scored is built from at most this many resamples, and of this many rows.
_MOST_MODELS = 100
_MOST_ROWS = 2000
SET_METHODS = ("overall", "by_class")

# Up to this many rows or groups, each is set aside alone.
_MOST_PARTS = 200


@also_called(level="interval_width")
@verb
def check_coverage(
    preds: BootPredictions | BootFit,
    interval_width: Widths = 0.95,
    *,
    method: str | Sequence[str] | None = None,
    new_data: Data | None = None,
    by: Hashable | list[Any] | None = None,
    bands: int | None = None,
    by_class: bool = False,
    max_rows: int = 1000,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> pd.DataFrame:
    """Score each interval, or set of classes, on the training data or on labelled new rows.

    Without `new_data`, each training row in turn plays a new one, and with grouped resamples its
    whole group is set aside. The workflow is not fitted again. With bootstraps, the row's intervals
    are built afresh from the resamples that left it out and from the other rows, so its outcome has
    no part in them.

    For folds, one split, and sets of classes, the row is ranked against the other held-out rows.
    The overall coverage is then near its level by construction. What to read is the width or the
    size, the score, and the coverage in `bands` or `by_class`.

    A backtest is replayed: each forecast gets the interval that the errors known at its origin
    would have given. The first origins have too few, and are not scored.

    Parameters
    ----------
    preds : BootPredictions or BootFit
        From `predict_boots` or `fit_boots`. For a numeric outcome, predictions must be for a
        prediction interval. If the predicted rows carry the outcome, and the first method covers
        plainly fewer of them than the table says, there is a warning.
    interval_width : float or list of float
        The nominal coverage. It may also be passed as `level`, as in `prediction_sets`.
    method : str or list of str, optional
        By default all those of `summarise_predictions` that suit the resamples. For classes,
        ``"overall"`` and ``"by_class"``: the two kinds of `prediction_sets`.
    new_data : DataFrame, optional
        Rows with the outcome, to score in place of the training rows, as when a fit is in use.
    by : column name or list of them, optional
        Score each group of rows by itself. It names columns of `new_data`. Without that, it names
        columns of the training data, of which a BootFit keeps the predictors with up to 100 values.
        A backtest has ``"horizon"``, ``"origin"`` and the columns of its `series`.
    bands : int, optional
        Score the rows in this many bands of their out-of-bag prediction, of equal size. Coverage
        that falls from band to band shows noise that grows with the prediction, for which
        "adaptive" is the remedy.
    by_class : bool
        For classes, score the rows of each class apart.
    max_rows : int
        For intervals from bootstraps: of more rows than this, a seeded sample is scored. With
        1,000, a coverage near 95% has a standard error of 0.7 points.
    n_jobs, progress, checkpoint
        As in `predict_boots`.

    Returns
    -------
    pandas.DataFrame
        `method`, `coverage` (a share), mean `width`, and `interval_score`: the width plus a
        penalty for each miss, so that the least marks the best method. `bands` adds `band`,
        `pred_min`, `pred_max` and `n`; a list of widths adds `interval_width`. `by` adds its
        columns and `n`.

        For classes: `method`, `coverage`, mean `set_size`, and `worst_class`, the least coverage
        of any class. `by_class` puts `class` and `n` in place of the last.

    See Also
    --------
    summarise_predictions : Gives the intervals of new rows.
    prediction_sets : Gives their sets of classes.

    Examples
    --------
    >>> fit = rs.fit_boots(rs.datasets.cats(), "Hwt ~ Bwt", times=200, seed=1)
    >>> rs.check_coverage(fit, 0.9).round(2)
           method  coverage  width  interval_score
    0      normal      0.91   4.79            5.92
    1   empirical      0.90   4.58            5.92
    2  jackknife+      0.90   4.60            5.95
    3    adaptive      0.90   4.61            5.93
    """
    fit = preds if isinstance(preds, BootFit) else check_predictions(preds)
    widths, several = read_widths(interval_width)
    bands = None if bands is None else check_count("bands", bands)
    by_class = check_flag("by_class", by_class)
    max_rows = check_count("max_rows", max_rows)
    methods = _read_methods(fit, method, bands, by_class)
    trials: IntervalTrials | SetTrials
    if new_data is not None:
        trials = new_trials(labelled_predictions(fit, new_data), widths, methods, by)
    elif fit._backtest is not None:
        trials = _replayed_trials(fit, fit._backtest, widths, by)
    elif isinstance(fit.schema, Classes):
        trials = _set_trials(fit, fit.schema, widths, methods, by)
    else:
        trials = _interval_trials(fit, widths, methods, by, max_rows, n_jobs, progress)
    if isinstance(trials, SetTrials):
        tables = [set_table(trials, w, by_class) for w in range(len(widths))]
    else:
        tables = [interval_table(trials, w, width, bands) for w, width in enumerate(widths)]
    if new_data is None and isinstance(fit, BootPredictions) and fit.truth is not None:
        warn_if_new_rows_differ(fit, trials, widths, methods[0])
    if several:
        for width, table in zip(widths, tables, strict=True):
            table.insert(0, "interval_width", width)
    return pd.concat(tables, ignore_index=True)


def _read_methods(fit: Ensemble, method: object, bands: int | None, by_class: bool) -> list[str]:
    """Accept the methods to score, and refuse a fit or an option that does not go with them."""
    if isinstance(fit.schema, Classes):
        if bands is not None:
            raise ResampleValueError(
                "`bands` is for a numeric outcome. Use `by_class=True` instead."
            )
        require_held_out_classes(fit)
        return [check_choice("method", name, SET_METHODS) for name in _listed(method, SET_METHODS)]
    if by_class:
        raise ResampleValueError("`by_class` is for an outcome of classes. Use `bands` instead.")
    if fit.training is None and fit._backtest is None:
        refuse_survival(fit.schema, "`check_coverage`", "Use `calibrate` or `instability`.")
        require_holdout_errors(fit.resamples, "`check_coverage`", ".")
        raise ResampleValueError(
            "`check_coverage` scores prediction intervals. A confidence band is for a mean, which "
            'no row shows. Pass `interval="prediction"` to `predict_boots`.'
        )
    names = _listed(method, METHOD_NAMES[fit._kind])
    return list(dict.fromkeys(read_prediction_method(name, fit._kind) for name in names))


def _training_labels(fit: Ensemble, by: object, count: int) -> pd.DataFrame:
    """Give the `by` columns of the `count` training rows."""
    if by is None:
        return pd.DataFrame(index=pd.RangeIndex(count))
    frame = pd.DataFrame() if fit.columns is None else with_levels(fit.columns.data.frame)
    try:
        labels = by_columns(frame, by)
    except UnknownNameError:
        if fit.columns is not None and fit.columns.data is fit.resamples.snapshot:
            raise
        kept = f"here {listing(frame.columns)}" if len(frame.columns) else "and this one has none"
        raise UnknownNameError(
            f"`by` is {show(by)}. Of its training rows, a fit keeps only predictors with up to "
            f"{MOST_SEGMENTS} values, {kept}. For another column, pass labelled rows as "
            "`new_data`, or check the result of `predict_boots`, which keeps the data."
        ) from None
    assert fit.columns is not None
    return labels.take(fit.columns.rows)


def _replayed_trials(
    fit: Ensemble, backtest: Backtest, widths: Floats, by: object
) -> IntervalTrials:
    """Give each forecast the interval of its own origin, from the first origin that has any."""
    labels = by_columns(backtest.labels(), by)
    radii = backtest.radii(widths).replayed
    if np.isnan(radii[widths.argmax()]).all():
        raise ResampleValueError(
            f"The backtest has too few windows to check an `interval_width` of {widths.max():g}. "
            f"An origin gets intervals once {fewest_scores(widths.max()):,} errors at a horizon "
            f"are known, and none has so many. {MORE_WINDOWS}"
        )
    start = backtest.origins[~np.isnan(radii).all(axis=0)].min()
    kept = np.flatnonzero(backtest.origins >= start)
    pred = backtest.pred[kept]
    ends = np.stack([pred - radii[:, kept], pred + radii[:, kept]], axis=1)
    assert fit.workflow.model is not None
    return IntervalTrials(
        truth=backtest.truth[backtest.rows[kept]],
        pred=pred,
        masses=np.ones(len(kept)) if backtest.weights is None else backtest.weights[kept],
        # The range that the outcomes show would rest on later rows.
        ends={"backtest": ends.clip(*fit.workflow.model.outcome_limits)},
        labels=labels.take(kept),
    ).undone(fit._inverse, fit.resamples.snapshot.frame, backtest.rows[kept])


def _set_trials(
    fit: Ensemble, outcome: Classes, levels: Floats, methods: Sequence[str], by: object
) -> SetTrials:
    held_out = require_held_out_classes(fit)
    labels = _training_labels(fit, by, len(held_out.codes))
    sets = {
        name: np.array([_unseen_sets(held_out, w, name == "by_class", fit.key) for w in levels])
        for name in methods
    }
    return SetTrials(outcome, held_out.codes, held_out.masses, sets, labels)


def _interval_trials(
    fit: Ensemble,
    widths: Floats,
    methods: list[str],
    by: object,
    max_rows: int,
    n_jobs: int,
    progress: bool | None,
) -> IntervalTrials:
    assert fit.training is not None
    training = fit.training.materialised()
    n = len(training.outcome)
    labels = _training_labels(fit, by, n)
    in_data = np.arange(n)  # Predictions from before 0.3.0 do not say, and have no `scale`.
    if isinstance(fit, BootFit):
        in_data = fit.rows
    elif fit.columns is not None:
        in_data = fit.columns.rows
    if fit._kind == "bootstraps":
        most = max(_MOST_ROWS, max_rows, 10 * fewest_rows(1 - widths.max()))
        if n > most:
            sample = np.sort(fit.key.stream("rows").sample(n, most))
            training = training.take(sample)
            labels = labels.take(sample)
            in_data = in_data[sample]
        trials = _holdout_trials(training, max_rows, fit.key)
        rows = np.concatenate(trials)
        ends = _rebuilt_ends(training, trials, methods, 1 - widths, fit.key, n_jobs, progress)
    else:
        rows = training.used
        ends = np.array([_held_out_ends(fit, training, name, 1 - widths) for name in methods])
    _warn_of_unscored(ends, methods, widths, fit._kind)
    return IntervalTrials(
        truth=training.outcome[rows],
        pred=training.out_of_bag.mean[rows],
        masses=training.masses[rows],
        ends=dict(zip(methods, ends.clip(*fit._limits), strict=True)),
        labels=labels.take(rows),
    ).undone(fit._inverse, fit.resamples.snapshot.frame, in_data[rows])


def _rebuilt_ends(
    training: TrainingPredictions,
    trials: list[Ints],
    methods: Sequence[str],
    alphas: Floats,
    key: Key,
    n_jobs: int,
    progress: bool | None,
) -> Floats:
    def work(positions: range, _: Log) -> list[Floats]:
        return [unseen_ends(training, trials[t], methods, alphas, key) for t in positions]

    parts = run_batches(
        work, len(trials), 16, Log(), n_jobs=n_jobs, progress=progress, label="Checking"
    )
    return np.concatenate([ends for _, part in parts for ends in part], axis=-1)


def unseen_ends(
    training: TrainingPredictions, rows: Ints, methods: Sequence[str], alphas: Floats, key: Key
) -> Floats:
    """Give (methods, W, 2, rows) ends for training rows, from the bootstraps that left them out.

    The model of the whole data has seen every row, so the median of the others stands in for it.
    The ends are NaN where too little is left for a method.
    """
    ends = np.full((len(methods), len(alphas), 2, len(rows)), np.nan)
    out_of_bag = np.flatnonzero(~training.counts[:, rows].any(axis=1))[:_MOST_MODELS]
    if not len(out_of_bag):
        return ends
    models = training.models[out_of_bag]
    others = np.delete(np.arange(len(training.outcome)), rows)
    ordered = np.sort(models.T)
    whole = (ordered[:, len(out_of_bag) // 2] + ordered[:, (len(out_of_bag) - 1) // 2]) / 2
    rest = evolve(training, whole=whole, models=models, counts=training.counts[out_of_bag]).take(
        others
    )
    new = NewPredictions(whole[rows], models[:, rows], training.predictors[rows], rows)
    widest_first = np.argsort(alphas)
    for m, name in enumerate(methods):
        try:
            learned = PREDICTION_METHODS["bootstraps"][name](rest, key)
        except ResampleValueError:
            continue
        if isinstance(learned, NormalNoise):
            # It narrows with fewer draws, so it gets as many as new rows get.
            learned = evolve(learned, n_draws=len(training.models))
        for skipped in range(len(alphas)):  # Rows too few for one width may do for a narrower.
            with suppress(ResampleValueError):
                some = widest_first[skipped:]
                ends[m, some] = np.stack(learned.ends(new, alphas[some])[1:], axis=1)
                break
    return ends


def _held_out_ends(
    fit: Ensemble, training: TrainingPredictions, method: str, alphas: Floats
) -> Floats:
    """Give (W, 2, rows) ends for the held-out rows of folds or a split, from the others' scores."""
    learned = fit._method(method)
    assert isinstance(learned, JackknifePlus)
    used = training.used
    scores = np.full((len(alphas), 2, len(used)), np.nan)
    for aside in parts_set_aside(training.units[used], fit.key):
        for w in range(len(alphas)):
            with suppress(ResampleValueError):
                scores[w][:, aside] = learned.score_ends(np.flatnonzero(~aside), alphas[w : w + 1])
    scales = learned.own_scales if isinstance(learned, AdaptiveJackknifePlus) else 1
    return np.asarray(training.out_of_bag.mean[used] + scales * scores)


def _listed(method: object, default: Iterable[str]) -> list[object]:
    if method is None:
        return list(default)
    return list(method) if isinstance(method, list | tuple) and method else [method]


def _holdout_trials(training: TrainingPredictions, max_rows: int, key: Key) -> list[Ints]:
    """Choose the sets of rows, or of whole groups, that are set aside together."""
    codes = np.unique(training.units, return_inverse=True)[1]
    sizes = np.bincount(codes)
    order = key.stream("trials").sample(len(sizes))
    order = order[: np.searchsorted(np.cumsum(sizes[order]), max_rows) + 1]
    # A resample leaves out k given units with probability e^−k. With resamples to spare, several
    # can share a trial, as long as they are a small part of the data.
    spare = round(math.log(len(training.models) / _MOST_MODELS))
    each = max(1, min(spare, len(sizes) // 100))
    chosen = (order[start : start + each] for start in range(0, len(order), each))
    return [np.flatnonzero(np.isin(codes, units)) for units in chosen]


def _warn_of_unscored(
    ends: Floats, methods: list[str], widths: Floats, kind: ResamplingKind
) -> None:
    gaps = np.isnan(ends[:, widths.argmax(), 0])  # (methods, rows)
    if gaps.any():
        names = [name for name, some in zip(methods, gaps, strict=True) if some.any()]
        remedy = "Raise `times`" if kind == "bootstraps" else "Hold more rows out"
        warn(
            f"{counted(int(gaps.any(axis=0).sum()), 'row')} of {gaps.shape[1]:,} could not be "
            f"scored for {listing(names)}: too few resamples leave them out, or too few rows "
            f"remain for an `interval_width` of {widths.max():g}. {remedy}, or ask for a "
            "narrower interval."
        )


def parts_set_aside(units: Ints, key: Key) -> Iterator[Bools]:
    """Mark small parts of the rows in turn. A unit, be it a row or a group, is in one part."""
    codes = np.unique(units, return_inverse=True)[1]
    parts = key.stream("parts").sample(int(codes.max(initial=0)) + 1)[codes] % _MOST_PARTS
    return (parts == part for part in np.unique(parts))


def _unseen_sets(held_out: HeldOutClasses, level: float, by_class: bool, key: Key) -> Bools:
    """(n, classes): each training row's set, under the cutoffs that the other parts give."""
    order = ranked(held_out)
    units = np.arange(len(order)) if held_out.groups is None else held_out.groups
    sets = np.empty(held_out.probabilities.shape, dtype=bool)
    for aside in parts_set_aside(units, key):
        cutoffs = score_cutoffs(held_out, order[~aside[order]], level, by_class)
        sets[aside] = in_set(held_out.probabilities[aside], cutoffs)
    return sets

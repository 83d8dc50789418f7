"""Leave-one-out scores of least squares and ridge regression, without a fit for each row."""

import numpy as np

from resample.core.arrays import Floats
from resample.core.value import Portable
from resample.engine.map_resamples import Output, map_resamples
from resample.engine.notes import Log
from resample.evaluation.results import HeldOut
from resample.evaluation.scorers.scoring import Scorer
from resample.metrics.arithmetic.prediction_batch import PredictionBatch
from resample.metrics.metric import Metric
from resample.metrics.rules.user_rule import UserRule
from resample.models.linear.hat import left_out_predictions
from resample.outcomes.outcome import Outcome, Predictions
from resample.schemes.loo import OneOut
from resample.streams.seeds import Key


def closed_form_loo(scorer: Scorer, key: Key) -> tuple[Output, Log] | None:
    """Give what `map_resamples` would for the scorer's task, or None if there is no short cut.

    The caller must not want the fitted models. A row that the formula cannot be trusted for, such
    as the only one of its level, is left out and fitted as usual.
    """
    bound = scorer.bound
    resamples = scorer.resamples
    if not isinstance(resamples.sampler, OneOut) or not bound.model.is_least_squares:
        return None
    shared = bound.shared_design
    found = shared and left_out_predictions(shared, bound.outcome.values, bound.model.ridge_penalty)
    if not found or 2 * found[1].sum() < len(found[1]):
        return None
    values, trusted = found
    if bound.original_scale is not None:
        values = bound.original_scale.solve(values, bound.inputs.frame, bound.rows)
        trusted = trusted & np.isfinite(values)
        values = np.where(trusted, values, bound.scored_outcome.values)
    trial = Log()
    with trial.attempt(0):
        by_row = np.stack(
            [_score_each_row(m, bound.scored_outcome, values) for m in scorer.metrics], axis=1
        )
    if trial.notes:
        return None

    places = np.full(len(resamples.snapshot), -1)
    places[bound.rows] = np.arange(len(bound.rows))
    rows = places[resamples.sampler.order[np.asarray(resamples.numbers)]]  # -1 if incomplete
    masses = np.where(rows >= 0, bound.weighted_for_scores(np.ones(len(values)))[rows], 0)
    scores = np.where(masses[:, None] > 0, by_row[rows], np.nan)[:, None]
    is_predicted = rows >= 0
    log = Log()
    for position in np.flatnonzero(is_predicted & ~trusted[rows]).tolist():
        ((output, notes),) = map_resamples(
            resamples,
            [scorer.task()],
            key,
            n_jobs=1,
            progress=False,
            label="Fitting",
            positions=range(position, position + 1),
        )
        log.extend(notes)
        scores[position] = output.each["scores"][0]
        masses[position] = output.each["masses"][0]
        own = output.pieces[0][0].predictions.value
        is_predicted[position] = len(own) > 0
        values[rows[position]] = own.sum()
    positions = np.flatnonzero(is_predicted)
    held_out = HeldOut(positions, rows[positions], Predictions(values[rows[positions]]))
    return Output({"scores": scores, "masses": masses}, {}, [(held_out, Portable({}))]), log


def _score_each_row(metric: Metric, outcome: Outcome, values: Floats) -> Floats:
    """Score each row's prediction on its own."""
    if metric.is_mean_loss:
        losses = metric.losses(PredictionBatch(outcome, Predictions(values[None])))[0]
        return np.asarray(np.sqrt(losses) if metric.root else losses)

    def alone(row: int) -> float:
        scored = PredictionBatch(
            outcome.take(np.array([row])), Predictions(values[None, row : row + 1])
        )
        return float(metric.score(scored.under(np.ones((1, 1))))[0])

    if not isinstance(metric.rule, UserRule) and np.isnan(alone(0)):  # as R² is for any one row
        return np.full(len(values), np.nan)
    return np.array([alone(row) for row in range(len(values))])

"""Choosing the weights for censoring under which a resample's rows are scored.

The analysis set estimates them, since it is the larger. That takes the held-out rows to be censored
alike, which later entrants or another centre may not be: with shorter follow-up their weights fall
short, and so does their Brier score. Weights that suit some rows average 1 over them, which gives
a test.
"""

import numpy as np

from resample.core.arrays import Bools, Floats, divide
from resample.engine.notes import Log
from resample.outcomes.survival import Survival
from resample.splits.batch import Batch
from resample.splits.sampler import Scheme

# The weights do not suit an assessment set if their mean is this far from 1,
_LEAST_GAP = 0.05
# and by this many standard errors. Later rows are expected to differ, so less is asked of them.
_LEAST_ERRORS = 4.5
_LEAST_ERRORS_IN_TIME = 3.0
_FEWEST_ROWS = 10


def batch_censoring(
    outcome: Survival, batch: Batch, scheme: Scheme, case_weights: Floats | None, log: Log
) -> Floats:
    """Give each resample's weights for censoring: (B, n, times)."""
    weights = 1.0 if case_weights is None else case_weights
    analysis = batch.in_bag * weights
    censoring = outcome.censoring_weights(analysis)
    if scheme.draws_with_replacement or scheme.holds_out_one_row:
        return censoring
    assessment = batch.held_out * weights
    errors = _LEAST_ERRORS if scheme.time is None else _LEAST_ERRORS_IN_TIME
    differs = _censored_otherwise(censoring, analysis, assessment, errors)
    for b in np.flatnonzero(differs.any(axis=1)).tolist():
        censoring[b] = np.where(
            differs[b], outcome.censoring_weights(assessment[[b]])[0], censoring[b]
        )
        log.note(
            batch.positions[b],
            "other censoring",
            "The assessment set is censored unlike the analysis set by the time "
            f"{np.array(outcome.eval_time)[differs[b]].min():g}, as when it entered the study "
            "later. So its weights for censoring are estimated from its own rows.",
        )
    return censoring


def _censored_otherwise(
    censoring: Floats, analysis: Floats, assessment: Floats, errors: float
) -> Bools:
    """Tell where the weights plainly do not average 1 over the assessment set: (B, times)."""
    _, analysis_variance, analysis_rows = _moments(censoring, analysis)
    mean, variance, rows = _moments(censoring, assessment)
    error = np.sqrt(np.maximum(variance, analysis_variance) * (1 / rows + 1 / analysis_rows))
    is_far = np.abs(mean - 1) > np.maximum(errors * error, _LEAST_GAP)
    return np.asarray(is_far & (rows > _FEWEST_ROWS - 0.5))


def _moments(values: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the means and variances of (B, n, times) values, and the effective numbers of rows."""
    shares = divide(weights, weights.sum(axis=1, keepdims=True))
    values = np.where(weights[:, :, None] > 0, values, 0)
    mean = np.einsum("bn,bnt->bt", shares, values)
    variance = np.einsum("bn,bnt->bt", shares, (values - mean[:, None]) ** 2)
    return mean, variance, 1 / (shares**2).sum(axis=1, keepdims=True)

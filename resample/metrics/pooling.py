"""The artefact that can come of scoring the held-out predictions of several models together.

Leaving out a high outcome lowers the mean of the other rows, and with it the prediction for that
very row. Under leave-one-out the model `y ~ 1` therefore predicts a falling line of y: its squared
correlation is 1 and its AUC is 0. A mean loss is not deceived, and nor is a strong model's AUC. So
the artefact is measured, by taking it out of the predictions, and is reported where it is large.
"""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.core.warning import warn
from resample.core.wording import listing, show
from resample.metrics.arithmetic.prediction_batch import PredictionBatch
from resample.metrics.arithmetic.rowwise import sums_by
from resample.metrics.metric import Metric
from resample.metrics.prediction_table import PredictionTable, runs_backwards
from resample.metrics.rules.regression import SquaredCorrelation
from resample.metrics.rules.survival import Concordance, TimeDependentAuc
from resample.metrics.rules.user_rule import UserRule
from resample.outcomes.classes import ManyClasses
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Predictions
from resample.outcomes.survival import Survival

# The artefact is large if it moves an AUC or a signed R² by this much,
_LEAST_ARTEFACT = 0.03
# by this share of what the model gains over chance, and by more than a standard error.
_LEAST_SHARE = 0.25
# Predictions that differ by less than this share of the outcome's spread are tied.
_TIE = 1e-6
# Risk scores form clusters where this share of their range lies empty between them.
_CLUSTER_GAP = 0.05


class PooledModels(NamedTuple):
    """Which model made each of some predictions, having been fitted to the other rows."""

    models: Ints  # a code for each prediction
    n: int  # the number of rows in the data


class Association(NamedTuple):
    """How the predictions follow the outcome, as a signed R² or an AUC less 0.5."""

    pooled: float
    corrected: float  # without the artefact
    noise: float = 0.0  # what one standard error under no association would take from `corrected`

    @property
    def misleads(self) -> bool:
        return self.corrected - self.pooled > max(
            _LEAST_ARTEFACT, _LEAST_SHARE * self.corrected, self.noise
        )


def guard_pooling(table: PredictionTable, pooling: PooledModels | None) -> PredictionTable:
    """Warn of the metrics that pooling misleads, and cap those that it could flatter."""
    if all(metric.is_mean_loss or metric.input == "class" for metric in table.metrics):
        return table
    if not measure_association(table, pooling).misleads:
        _warn_if_backwards(table)
        return table
    misled = [metric for metric in table.metrics if _measures_association(metric, table)]
    if misled:
        warn_of_pooling(listing(dict.fromkeys(metric.name for metric in misled)))
    return table._replace(capped=tuple(m for m in misled if m.direction == "maximize"))


def recentred(table: PredictionTable, pooling: PooledModels) -> PredictionTable:
    """Move each model's predictions as its intercept would move, had it seen its held-out rows.

    A probability moves on the logit scale. Predictions that are tied stay tied.
    """
    pred = table.predictions.value
    if pred is None or isinstance(table.outcome, Survival) or np.ptp(pooling.models) == 0:
        return table
    weights = table.case_weights / table.case_weights.mean()

    def moved(y: Floats, pred: Floats) -> Floats:
        residuals = y - pred - np.average(y - pred, weights=weights)
        shift = np.bincount(pooling.models, weights * residuals)[pooling.models] / pooling.n
        ties = _ranks(pred, 0)
        shift = (np.bincount(ties, shift) / np.bincount(ties))[ties]
        if isinstance(table.outcome, Numeric):
            return pred + shift
        share = np.average(y, weights=weights)
        odds = np.exp(np.nan_to_num(divide(shift, share * (1 - share))))
        return np.asarray(pred * odds / (pred * odds + (1 - pred)))

    if pred.ndim == 1:
        value = moved(table.outcome.as_numbers(), pred)
    else:
        value = np.column_stack([*map(moved, table.scored().members, pred.T)])
    if (value.std(axis=0) < pred.std(axis=0) / 4).all():  # The models had only an intercept.
        value = np.broadcast_to(value.mean(axis=0), value.shape)
    return table._replace(predictions=table.predictions._replace(value=value))


def _warn_if_backwards(table: PredictionTable) -> None:
    """Warn of a squared correlation that is well above chance, and is of a negative one."""
    for metric in table.metrics:
        if not isinstance(metric.rule, SquaredCorrelation):
            continue
        weighted = table.scored().under(table.case_weights[None])
        if metric.score(weighted)[0] * len(table.rows) > 9 and runs_backwards(weighted)[0]:
            warn(
                f"{show(metric.name)} is a squared correlation, and these predictions run "
                "backwards: the higher the outcome, the lower they are. Use 'rsq_trad' or 'rmse'."
            )


def warn_of_pooling(what: str) -> None:
    warn(
        f"Pooling the held-out predictions distorts {what} for a model this weak or coarse. "
        "Leaving rows out moves a model's predictions away from their outcomes, so that a constant "
        "model would get an R² of 1 and an AUC of 0; predictions that run backwards are scored no "
        "better than chance. Use a mean loss such as 'rmse' or 'brier_class', or score each fold "
        "of `vfold_cv` by itself."
    )


def measure_association(table: PredictionTable, pooling: PooledModels | None) -> Association:
    """Measure the association as it is, and with each model's mean put back to that of all rows."""
    outcome = table.outcome
    pred = table.predictions.value
    if pooling is None or pred is None or np.ptp(pooling.models) == 0:
        return Association(0, 0)
    weights = table.case_weights
    if not weights.any():
        return Association(0, 0)
    weights = weights / weights.mean()
    if isinstance(outcome, Survival):
        found = [_concordance(table, outcome)]
        for time, survival in zip(outcome.eval_time, pred.T[1:], strict=True):
            survives = outcome.time > time
            known = weights * (outcome.event | survives)
            found.append(
                _association(survives.astype(np.float64), survival, known, pooling, is_class=True)
            )
        return max(found, key=lambda association: association.misleads)
    if isinstance(outcome, ManyClasses):
        found = [
            _association((outcome.values == code) * 1.0, column, weights, pooling, is_class=True)
            for code, column in enumerate(pred.T)
        ]
        return Association(*np.mean(found, axis=0))
    is_class = not isinstance(outcome, Numeric)
    return _association(outcome.as_numbers(), pred, weights, pooling, is_class=is_class)


def _concordance(table: PredictionTable, outcome: Survival) -> Association:
    """Look for clusters of risk scores, as a factor makes, within which the order is backwards."""
    risks = outcome.labels(table.predictions)
    clusters = _ranks(risks, _CLUSTER_GAP * np.ptp(risks))
    perfect_within = clusters + 0.5 / (1 + _ranks(outcome.time, 0))
    orders = np.array([risks, clusters, perfect_within])
    scored = PredictionBatch(outcome.at(None), Predictions(orders[:, :, None]))
    weighted = scored.under(np.broadcast_to(table.case_weights, orders.shape))
    with np.errstate(all="ignore"):
        pooled, tied, best = np.nan_to_num(Concordance().score(weighted) - 0.5)
    is_backwards = tied - pooled > (best - tied) / 2
    events = len(np.unique(table.rows[outcome.event]))
    noise = 1 / (3 * np.sqrt(max(events, 1)))
    return Association(pooled, max(tied if is_backwards else pooled, 0), noise)


def _association(
    y: Floats, pred: Floats, weights: Floats, pooling: PooledModels, *, is_class: bool
) -> Association:
    if len(np.unique(y[weights > 0])) < 2:
        return Association(0, 0)
    excess = weights * (y - np.average(y, weights=weights))
    others = np.maximum(pooling.n - np.bincount(pooling.models, weights), 1)
    shift = (np.bincount(pooling.models, excess) / others)[pooling.models]
    # Tied predictions, such as those of neighbours, move together and stay tied.
    tolerance = _TIE * float(y.std())
    ties = _ranks(pred, tolerance)
    corrected = pred + (np.bincount(ties, shift) / np.bincount(ties))[ties]
    n = min(int(np.count_nonzero(weights)), pooling.n)
    if not is_class:
        corrected_r2 = max(_signed_r2(y, corrected, weights, tolerance), 0)
        lowered = np.sqrt(corrected_r2) - 1 / np.sqrt(n)
        noise = corrected_r2 - lowered * abs(lowered)
        return Association(_signed_r2(y, pred, weights, tolerance), corrected_r2, noise)
    events = sums_by(ties, weights * y)
    non_events = sums_by(ties, weights * (1 - y))
    pooled = _auc_gain(events, non_events)
    corrected_ties = _ranks(corrected, tolerance)
    shifted = _auc_gain(*(sums_by(corrected_ties, weights * side) for side in (y, 1 - y)))
    # In a cell of a factor, all the events land just below all the others, where they should tie.
    only_events = events * ((non_events == 0) & (np.bincount(ties) > 1))
    only_others = non_events * ((events == 0) & (np.bincount(ties) > 1))
    broken = only_events[:-1] @ only_others[1:] / (events.sum() * non_events.sum())
    is_one_each = np.bincount(pooling.models).max() == 1
    corrected_gain = max(shifted, pooled + broken / 2 if is_one_each else pooled, 0)
    return Association(pooled, corrected_gain, 1 / np.sqrt(12 * n * y[weights > 0].var()))


def _ranks(values: Floats, tolerance: float) -> Ints:
    """Number the distinct values from the lowest up."""
    order = np.argsort(values)
    ranks = np.empty(len(values), dtype=np.intp)
    ranks[order] = np.cumsum(np.diff(values[order], prepend=values[order[0]]) > tolerance)
    return ranks


def _signed_r2(y: Floats, pred: Floats, weights: Floats, tolerance: float) -> float:
    if np.ptp(pred[weights > 0]) <= tolerance:
        return 0.0
    (var_y, covariance), (_, var_pred) = np.cov(y, pred, aweights=weights, ddof=0)
    return float(covariance * abs(covariance) / (var_y * var_pred))


def _auc_gain(events: Floats, non_events: Floats) -> float:
    """Give the AUC less 0.5, from the weight of each class at each rank."""
    beaten = np.cumsum(non_events) - non_events / 2
    return float(divide(events @ beaten, events.sum() * non_events.sum()) - 0.5)


def _measures_association(metric: Metric, table: PredictionTable) -> bool:
    """Tell whether a metric is blind to the predictions' scale, and so sees a tiny artefact."""
    if isinstance(table.outcome, Survival):
        return metric.ranks or isinstance(metric.rule, Concordance | TimeDependentAuc | UserRule)
    if metric.ranks or not isinstance(metric.rule, UserRule):
        return metric.ranks or metric.rule.measures_association
    if metric.is_mean_loss or metric.input == "class":
        return False
    assert table.predictions.value is not None
    # The truth stands in for good predictions, which any other metric prefers unshrunk.
    pred = table.predictions.value
    perfect = table.outcome.as_numbers() if pred.ndim == 1 else table.scored().members.T
    scores = [
        table._replace(
            predictions=Predictions(share * perfect + (1 - share) * perfect.mean(axis=0)),
            metrics=(metric,),
        ).estimates()
        for share in (0.9, 0.01)
    ]
    return bool(np.allclose(scores[0], scores[1], rtol=1e-6, atol=0))

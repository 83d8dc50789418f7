"""Metrics of how well probabilities rank the rows. One sort serves every weighting."""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.core.value import immutable
from resample.metrics.metric import ZERO_TO_ONE, Rule
from resample.metrics.rowwise import mean_of_defined, pick, row_dots, running_totals, sort_rows
from resample.metrics.scored import Scored, Weighted, shared
from resample.outcomes.classes import TwoClasses


class Ranked(NamedTuple):
    """Some rows, from the highest probability of a class to the lowest. Each is (B, rows)."""

    rows: Ints
    flat: Ints  # the same as positions in a flattened (B, n) array
    keys: Floats  # the negated probabilities, which ascend

    def weights(self, weights: Floats) -> Floats:
        """Put (B, n) weights, or (1, n) for all models alike, in this order."""
        return weights.ravel().take(self.rows if len(weights) == 1 else self.flat)


@shared
def _ranked(scored: Scored, event: int, members: bool) -> Ranked:
    probabilities = scored.events[event]
    chosen = np.flatnonzero((scored.truth == event) == members)
    keys = probabilities.take(chosen, axis=1)
    np.negative(keys, out=keys)
    order, keys = sort_rows(keys)
    rows = chosen.take(order)
    flat = rows + np.arange(len(rows))[:, None] * probabilities.shape[1]
    return Ranked(rows, flat, keys)


@shared
def _ahead(scored: Scored, event: int, members: bool, ties: bool) -> Ints:
    """Count the members, or the others, that outrank each member of a class: (B, members)."""
    rivals, keys = _ranked(scored, event, members).keys, _ranked(scored, event, True).keys
    if ties and not members and rivals.size:
        # Most models have no ties, and for those one search serves both counts.
        counts = _ahead(scored, event, False, False).copy()
        nearest = pick(rivals, np.minimum(counts, rivals.shape[1] - 1))
        models = np.flatnonzero((nearest == keys).any(axis=1))
    else:
        counts, models = np.empty(keys.shape, dtype=np.intp), np.arange(len(keys))
    for model in models.tolist():
        counts[model] = rivals[model].searchsorted(keys[model], "right" if ties else "left")
    return counts


def _concordance(scored: Scored, weights: Floats, event: int) -> Floats:
    """Find the chance that a member of a class outranks another row, a tie counting half."""
    members = _ranked(scored, event, True).weights(weights)
    others = running_totals(_ranked(scored, event, False).weights(weights))
    ahead = sum(pick(others, _ahead(scored, event, False, ties)) for ties in (False, True))
    lost = divide(row_dots(members, ahead / others[:, -1:]), 2 * members.sum(axis=1))
    return np.clip(1 - lost, 0, 1)


@immutable("roc_auc")
class RocAuc(Rule):
    """The area under the ROC curve; for more than two classes, Hand and Till's (2001) M."""

    range = ZERO_TO_ONE

    def score(self, weighted: Weighted) -> Floats:
        scored, weights = weighted.scored, weighted.distinct
        if not isinstance(scored.outcome, TwoClasses):
            # Once all classes weigh the same, one against the rest is the mean over its pairs.
            shares = weighted.class_shares[: len(weights)]
            weights = weights / np.where(shares > 0, shares, 1).take(scored.truth, axis=1)
        areas = [_concordance(scored, weights, event) for event in scored.events]
        return mean_of_defined(np.stack(areas, axis=1))

    def over_all_pairs(self, weighted: Weighted) -> Floats:
        return np.where((weighted.class_shares > 0).sum(axis=1) > 1, 0.5, np.nan)


def _average_precision(scored: Scored, weights: Floats, event: int) -> Floats:
    """Average, over the members of a class, the precision at each one's own probability."""
    members = _ranked(scored, event, True).weights(weights)
    others = _ranked(scored, event, False).weights(weights)
    hits = pick(running_totals(members), _ahead(scored, event, True, True))
    false_alarms = pick(running_totals(others), _ahead(scored, event, False, True))
    precision = np.where(hits > 0, hits / (hits + false_alarms), 0.0)
    return np.minimum(divide(row_dots(members, precision), members.sum(axis=1)), 1)


@immutable("average_precision")
class AveragePrecision(Rule):
    range = ZERO_TO_ONE

    def score(self, weighted: Weighted) -> Floats:
        scored = weighted.scored
        areas = [_average_precision(scored, weighted.distinct, event) for event in scored.events]
        return mean_of_defined(np.stack(areas, axis=1))

    def over_all_pairs(self, weighted: Weighted) -> Floats:
        # At every threshold the precision is the event's share.
        shares = weighted.class_shares[:, list(weighted.scored.events)]
        return mean_of_defined(np.where(shares > 0, shares, np.nan))

"""The net benefit of treating the rows whose predicted risk is at least a threshold.

Vickers and Elkin (2006), "Decision curve analysis"; for survival, Vickers, Cronin, Elkin and Gonen
(2008), "Extensions to decision curve analysis". A threshold t says that one true positive is worth
(1 − t) / t false ones, so the net benefit is TP / n − FP / n × t / (1 − t).
"""

import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.metrics.arithmetic.rowwise import sums_by
from resample.metrics.arithmetic.threshold_counts import just_below
from resample.outcomes.outcome import Outcome
from resample.outcomes.risk_sets import kaplan_meier
from resample.outcomes.survival import Survival

_CELLS = 2**16


def net_benefits(outcome: Outcome, risks: Floats, weights: Floats, thresholds: Floats) -> Floats:
    """Give each model's net benefits, and those of treating all: (2, B, thresholds).

    `risks` and `weights` are each (B, n) or (1, n). A survival outcome has one `eval_time`.
    """
    levels, places = np.unique(just_below(thresholds), return_inverse=True)
    # A row is treated at the first `reached` thresholds.
    reached, weights = np.broadcast_arrays(np.searchsorted(levels, risks, side="right"), weights)
    count = len(levels) + 1
    treated = _from_each_up(reached, weights, count)
    if isinstance(outcome, Survival):
        true = treated * _risks_of_treated(outcome, reached, weights, count)
    else:
        true = _from_each_up(reached, weights * outcome.as_numbers(), count)
    odds = thresholds / (1 - thresholds)
    benefits = [
        divide(true[:, who] - (treated - true)[:, who] * odds, treated[:, :1])
        for who in (places + 1, np.zeros_like(places))
    ]
    return np.array(benefits)


def _from_each_up(reached: Ints, weights: Floats, count: int) -> Floats:
    """Sum the weight of the rows that reach at least 0, 1, … thresholds: (B, count)."""
    cells = reached + count * np.arange(len(reached))[:, None]
    sums = sums_by(cells.ravel(), weights.ravel(), count * len(reached)).reshape(-1, count)
    return np.cumsum(sums[:, ::-1], axis=1)[:, ::-1]


def _risks_of_treated(outcome: Survival, reached: Ints, weights: Floats, count: int) -> Floats:
    """Give the Kaplan-Meier risk by `eval_time` of those same rows: (B, count).

    A curve that ends in censoring before that time is carried forward. The product is taken over
    blocks of times, from the last, since all the times by all the thresholds may not fit in memory.
    """
    fails = outcome.event & (outcome.time <= outcome.eval_time[0])
    times = np.unique(outcome.time[fails])
    exposed = np.searchsorted(times, outcome.time, side="right")  # to this many of the times
    order = np.argsort(exposed, kind="stable")
    exposed = exposed[order]
    size = max(1, _CELLS // count)
    survival = np.ones((len(reached), count))
    later = np.zeros_like(survival)  # the weight that is still at risk after the block
    for first in reversed(range(0, len(times) + 1, size)):
        length = min(size, len(times) + 1 - first)
        block = slice(*np.searchsorted(exposed, [first, first + length]))
        rows = order[block]
        for model, (own, weighting) in enumerate(zip(reached, weights, strict=True)):
            cells = own[rows] * length + exposed[block] - first
            leaving, failing = (
                sums_by(cells, mass, count * length).reshape(count, -1)[::-1].cumsum(axis=0)[::-1]
                for mass in (weighting[rows], weighting[rows] * fails[rows])
            )
            leaving[:, -1] += later[model]
            later[model] = leaving.sum(axis=1)
            survival[model] *= kaplan_meier(leaving.T, failing.T)[-1]
    return 1 - survival

"""Harrell's concordance for many models and weightings, in n log n steps and with no pairs formed.

Give each row a level, such that an event is known to come before a row exactly when that row's
level is higher. List the rows from the lowest risk score to the highest. A pair is then concordant
when a row comes before an event of a lower level, so the task is to count inversions. Two levels
first differ at one binary digit, and each digit takes one pass of running totals.
"""

from typing import NamedTuple

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats, Ints, divide
from resample.metrics.arithmetic.rowwise import cumulative_sums, row_dots, sort_rows, take_by_row
from resample.outcomes.survival import Survival

_CELLS = 2**15  # counted at once, so that the passes stay in the cache


class RiskOrder(NamedTuple):
    """The rows in order of stratum, risk score and level, for each of B models."""

    levels: Ints  # (n,), in the rows' own order
    order: Ints  # (B, n)
    # (B, n): the stretch of the order that ties with each place in risk, and has a higher level.
    tied_from: Ints
    tied_to: Ints


def order_by_risk(outcome: Survival, risk: Floats) -> RiskOrder:
    """Sort the rows by (B, n) risk scores. One sort serves every weighting."""
    levels = _levels(outcome)
    by_level = np.argsort(levels, kind="stable")
    places, ordered = sort_rows(risk[:, by_level], stable=True)
    order = by_level[places]
    same_stratum: Bools | bool = True
    if outcome.strata is not None:
        places = np.argsort(outcome.strata[order], axis=1, kind="stable")
        order = take_by_row(order, places)
        ordered = take_by_row(ordered, places)
        same_stratum = np.diff(np.sort(outcome.strata)) == 0
    same_risk = (ordered[:, 1:] == ordered[:, :-1]) & same_stratum
    same_level = np.diff(levels[order], axis=1) == 0
    return RiskOrder(levels, order, run_ends(same_risk & same_level), run_ends(same_risk))


def concordance(outcome: Survival, ranked: RiskOrder, weights: Floats) -> Floats:
    """Give the share of comparable pairs in which the earlier event has the higher risk: (B,).

    A pair weighs the product of its rows' weights, which are (B, n) or (1, n). Tied risks count
    half, and rows of different strata are not compared (Harrell and others 1982).
    """
    total, n = ranked.order.shape
    digits = _digits(ranked.levels)
    concordant = np.empty(total)
    size = max(1, _CELLS // n)
    for start in range(0, total, size):
        some = slice(start, start + size)
        order = ranked.order[some]
        own = take_by_row(weights if len(weights) == 1 else weights[some], order)
        is_event = outcome.event[order]
        totals = cumulative_sums(own)
        tied = take_by_row(totals, ranked.tied_to[some]) - take_by_row(
            totals, ranked.tied_from[some]
        )
        signed = np.where(is_event, own, -own)
        inversions = _inversions(ranked.levels.astype(np.int32)[order], signed, digits)
        concordant[some] = inversions + row_dots(own * is_event, tied) / 2
    return np.clip(divide(concordant, comparable_weight(outcome, ranked.levels, weights)), 0, 1)


def comparable_weight(outcome: Survival, levels: Ints, weights: Floats) -> Floats:
    """Sum the weights of the pairs whose order in time is known, for each row of `weights`."""
    order = np.argsort(levels, kind="stable")
    events = np.flatnonzero(outcome.event)
    totals = cumulative_sums(weights[:, order])
    higher = np.searchsorted(levels[order], levels[events], side="right")
    ends = np.full(len(events), len(levels))
    if outcome.strata is not None:
        ends = np.searchsorted(outcome.strata[order], outcome.strata[events], side="right")
    return row_dots(weights[:, events], totals[:, ends] - totals[:, higher])


def run_ends(continues: Bools) -> Ints:
    """Give the place after the end of each place's run, from (B, n - 1) marks of "same as next"."""
    n = continues.shape[1] + 1
    ends = np.full((len(continues), n), n)
    ends[:, :-1] = np.where(continues, n, np.arange(1, n))
    return np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]


def _levels(outcome: Survival) -> Ints:
    """Count the event times that each row is known to outlive. Later strata are higher still."""
    sets = outcome.risk_sets
    if outcome.strata is None:
        return np.where(sets.is_ever_at_risk, sets.last + ~outcome.event, 0)
    first = np.searchsorted(sets.strata, outcome.strata)
    within = np.where(sets.is_ever_at_risk, sets.last + ~outcome.event, first)
    return np.asarray(within + np.unique(outcome.strata, return_inverse=True)[1])


def _digits(levels: Ints) -> list[tuple[int, Ints]]:
    """Plan the passes of `_inversions`, from the highest binary digit to the lowest.

    Each pass moves the rows with a 0 ahead of those with a 1, so rows that agree in all the digits
    so far stay together in a block. The blocks lie in the same places for every model. For each
    row with a 0, the plan counts the rows with a 1 in the blocks before its own.
    """
    plan = []
    for digit in reversed(range(int(levels.max()).bit_length())):
        is_one = (levels >> digit) & 1 == 1
        opens_block = np.diff(levels >> (digit + 1), prepend=-1) != 0
        ones_before = np.cumsum(is_one) - is_one
        plan.append((digit, np.maximum.accumulate(ones_before * opens_block)[~is_one]))
        levels = np.concatenate([levels[~is_one], levels[is_one]])
    return plan


def _inversions(levels: AnyArray, signed: Floats, digits: list[tuple[int, Ints]]) -> Floats:
    """Sum the weights of the pairs in which an event follows a row of a higher level.

    Both arrays are (B, n). `signed` holds the weights, negated for a censored row.
    """
    total = len(levels)
    found = np.zeros(total)
    models = np.arange(total)[:, None]
    for digit, in_earlier_blocks in digits:
        is_one = (levels & (1 << digit)).astype(bool)
        ones = np.flatnonzero(is_one).reshape(total, -1)
        zeros = np.flatnonzero(~is_one).reshape(total, -1)
        count = zeros.shape[1]
        moved = np.concatenate([zeros, ones], axis=1)
        levels = levels.ravel().take(moved)
        signed = signed.ravel().take(moved)
        totals = cumulative_sums(np.abs(signed[:, count:]))
        # The k-th row with a 0, at place i, follows i - k rows with a 1.
        places = zeros - np.arange(count) - models * (count - 1)
        ahead = totals.ravel().take(places) - totals.take(in_earlier_blocks, axis=1)
        found += row_dots(np.maximum(signed[:, :count], 0), ahead)
    return found

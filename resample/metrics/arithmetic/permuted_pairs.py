"""The no-information score of a metric that has no closed form for it, from permutations."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.streams.seeds import Key

# One call sees this many pairs at most, unless the data have more rows: a function may itself
# compare every row with every other.
_PAIRS_PER_CALL = 2_500
_PAIRS_IF_PRECISE = 500_000
_LEAST_PERMUTATIONS = 2


def over_permutations(
    score: Callable[[int, Ints, Ints, Floats], float],
    weights: Floats,
    keys: Sequence[Key],
    *,
    precise: bool,
    rows_of: Callable[[Floats], tuple[Ints, Floats]] | None = None,
) -> Floats:
    """Average `score(model, outcomes' rows, predictions' rows, weights)` over pairings: (B,).

    `rows_of` turns one model's weights into the rows to pair, and their weights.
    """
    budget = _PAIRS_IF_PRECISE if precise else _PAIRS_PER_CALL
    means = np.full(len(weights), np.nan)
    for model in np.flatnonzero(weights.any(axis=1)).tolist():
        rows, own = (rows_of or weighted_rows)(weights[model])
        scores = []
        masses = []
        for left, right in _pairings(len(rows), budget, keys[model]):
            products = own[left] * own[right]
            scores.append(score(model, rows[left], rows[right], products))
            masses.append(products.sum())
        means[model] = np.dot(scores, masses) / np.sum(masses)
    return means


def weighted_rows(weights: Floats) -> tuple[Ints, Floats]:
    """Give the rows that have any of (n,) weights, and their weights."""
    rows = np.flatnonzero(weights)
    return rows, weights[rows]


def _pairings(size: int, budget: int, key: Key) -> Iterator[tuple[Ints, Ints]]:
    """Pair positions by rotations of one shuffle. No pair repeats, so `size` of them give all."""
    count = min(size, max(_LEAST_PERMUTATIONS, budget // size))
    stream = key.stream("no information")
    shuffled = stream.sample(size)
    shifts = stream.sample(size, count)
    positions = np.arange(size)
    for some in np.array_split(shifts, -(-count // max(1, _PAIRS_PER_CALL // size))):
        yield np.tile(positions, len(some)), shuffled[(some[:, None] + positions) % size].ravel()

"""The jackknife+ after the bootstrap, with signed residuals.

Kim, Xu and Barber (2020), "Predictive inference is free with the jackknife+-after-bootstrap",
Advances in Neural Information Processing Systems 33.
"""

import numpy as np

from resample.core.arrays import Floats
from resample.core.errors import ResampleValueError
from resample.core.seeding import Key
from resample.prediction.evidence import Ends, Evidence, Forecasts, blocks

# Enough new rows at once for a matrix product to run at full speed.
_ROWS_AT_ONCE = 128
_ROUNDING = 1 + 1e-12  # so that 0.05 / 2 × 40 counts as 1


def jackknife_interval(evidence: Evidence, new: Forecasts, alphas: Floats, key: Key) -> Ends:
    """Take the k-th smallest and the k-th largest of μ_i(x) + r_i."""
    residuals = evidence.outcome - evidence.left_out.mean
    return scaled_interval(evidence, new, alphas, residuals, np.ones(len(new.whole)))


def fewest_rows(alpha: float) -> int:
    """Give the least n for which k = ⌊(α/2)(n + 1)⌋ is not 0."""
    return int(np.ceil(2 / alpha / _ROUNDING)) - 1


def tail_masses(evidence: Evidence, alphas: Floats) -> Floats:
    """Give the weight of the rows that may lie beyond each end: k − 1, before rounding down.

    The new row counts as one more, of the weight that a row drawn by weight has on average.
    """
    masses = evidence.masses[evidence.left_out.times > 0]
    own = masses @ masses / masses.sum() if len(masses) else 1.0
    beyond = np.asarray(alphas / 2 * (masses.sum() + own) * _ROUNDING - own)
    if beyond.min() < 0:
        count = f"{len(masses):,}"
        if evidence.weights is not None:
            count = f"the equivalent of {masses.sum() / own:,.1f}, given the case weights"
        raise ResampleValueError(
            f"The data are too few for this method at an `interval_width` of {1 - alphas.min():g}. "
            f"It needs {fewest_rows(alphas.min()):,} rows that some resample left out, and has "
            f'{count}. Ask for a narrower interval, or use `method="normal"`.'
        )
    return beyond


def scaled_interval(
    evidence: Evidence, new: Forecasts, alphas: Floats, scores: Floats, scales: Floats
) -> Ends:
    """Take the order statistics of μ_i(x) + scale(x) · score_i over the training rows i.

    μ_i(x) is a mean of some of the models, and so cannot lie far from the mean of all. A score
    that is farther than that from the k-th cannot change sides with it, and needs no μ_i(x).
    """
    beyond, times = tail_masses(evidence, alphas), evidence.left_out.times
    used = np.flatnonzero(times)
    used = used[np.argsort(scores[used], kind="stable")]
    shares = (evidence.counts == 0).T[used] / times[used, None]  # (n, B): μ_i = shares[i] @ models
    scores, masses = scores[used], evidence.masses[used]
    reach = _reach(new.models, int(times[used].min())) / scales
    ends = np.empty((2, len(alphas), len(scales)))
    by_reach = np.argsort(reach)  # so that one unsettled row does not slow every block
    for start in range(0, len(scales), _ROWS_AT_ONCE):
        rows = by_reach[start : start + _ROWS_AT_ONCE]
        gaps = ((new.models[:, rows] - new.bagged[rows]) / scales[rows]).T
        for side, sign in enumerate([1, -1]):  # The upper end is the lower end of the mirror image.
            ordered, weights = sign * scores[::sign], masses[::sign]
            before = np.append(0, np.cumsum(weights))
            for w, mass in enumerate(beyond):
                kth = ordered[np.searchsorted(before, mass, "right") - 1]
                first = np.searchsorted(ordered, kth - reach[rows[-1]], "left")
                last = np.searchsorted(ordered, kth + reach[rows[-1]], "right")
                near = (
                    slice(first, last) if sign > 0 else slice(len(used) - last, len(used) - first)
                )
                values = gaps @ shares[near].T
                values += scores[near]
                values *= sign
                some = None if evidence.weights is None else masses[near]
                ends[side, w, rows] = sign * _first_past(values, some, mass - before[first])
    return Ends(new.bagged, *(new.bagged + scales * ends))


def _reach(models: Floats, fewest: int) -> Floats:
    """(m,): the most by which two means of at least `fewest` models can differ."""
    reach = np.empty(models.shape[1])
    for rows in blocks(len(reach), len(models)):
        ordered = np.sort(models[:, rows], axis=0)
        reach[rows] = (ordered[-fewest:] - ordered[:fewest]).mean(axis=0)
    return reach


def _first_past(values: Floats, weights: Floats | None, mass: float) -> Floats:
    """Give each row's least value with more than `mass` at or below it. It reorders `values`."""
    if weights is None:
        values.partition(int(mass), axis=1)
        return values[:, int(mass)]
    order, rows = np.argsort(values, axis=1), np.arange(len(values))
    places = (np.cumsum(weights[order], axis=1)[:, :-1] <= mass).sum(axis=1)
    return np.asarray(values[rows, order[rows, places]])

"""The jackknife+ after the bootstrap, with signed residuals.

Kim, Xu and Barber (2020), "Predictive inference is free with the jackknife+-after-bootstrap",
Advances in Neural Information Processing Systems 33.
"""

import numpy as np

from resample.core.arrays import Floats
from resample.core.errors import ResampleValueError
from resample.prediction.predictions import Ends, NewPredictions, TrainingPredictions, blocks
from resample.streams.seeds import Key

# Enough new rows at once for a matrix product to run at full speed.
_ROWS_AT_ONCE = 128
_ROUNDING = 1 + 1e-12  # so that 0.05 / 2 × 40 counts as 1


def jackknife_interval(
    training: TrainingPredictions, new: NewPredictions, alphas: Floats, key: Key
) -> Ends:
    """Take the k-th smallest and the k-th largest of μ_i(x) + r_i."""
    beyond, residuals = tail_masses(training, alphas), training.outcome - training.left_out.mean
    return scaled_interval(training, new, beyond, residuals, np.ones(len(new.whole)))


def fewest_rows(alpha: float) -> int:
    """Give the least n for which k = ⌊(α/2)(n + 1)⌋ is not 0."""
    return int(np.ceil(2 / alpha / _ROUNDING)) - 1


def tail_masses(training: TrainingPredictions, alphas: Floats) -> Floats:
    """Give the weight of the rows that may lie beyond each end: k − 1, before rounding down.

    The new row counts as one more, of the weight that a row drawn by weight has on average.
    """
    masses = training.masses[training.left_out.times > 0]
    own = masses @ masses / masses.sum() if len(masses) else 1.0
    beyond = np.asarray(alphas / 2 * (masses.sum() + own) * _ROUNDING - own)
    if beyond.min() < 0:
        count = f"{len(masses):,}"
        if training.weights is not None:
            count = f"the equivalent of {masses.sum() / own:,.1f}, given the case weights"
        raise ResampleValueError(
            f"The data are too few for this method at an `interval_width` of {1 - alphas.min():g}. "
            f"It needs {fewest_rows(alphas.min()):,} rows that some resample left out, and has "
            f'{count}. Ask for a narrower interval, or use `method="normal"`.'
        )
    return beyond


def scaled_interval(
    training: TrainingPredictions,
    new: NewPredictions,
    beyond: Floats,
    scores: Floats,
    scales: Floats,
    *,
    soften: bool = False,
) -> Ends:
    """Take the order statistics of μ_i(x) + scale(x) · score_i over the training rows i.

    μ_i(x) is a mean of some of the models, and so cannot lie far from the mean of all. A score
    that is farther than that from the k-th cannot change sides with it, and needs no μ_i(x).
    With `soften`, an end that would be the most extreme value moves towards the next, by the
    fraction that rounding took off k.
    """
    times = training.left_out.times
    used = np.flatnonzero(times)
    used = used[np.argsort(scores[used], kind="stable")]
    shares = (training.counts == 0).T[used].astype(np.float64)  # (n, B): μ_i = shares[i] @ models
    shares *= 1 / times[used, None]
    scores, masses, n = scores[used], training.masses[used], len(used)
    reach = _reach(new.models, int(times[used].min())) / scales
    ends = np.empty((2, len(beyond), len(scales)))
    by_reach = np.argsort(reach)  # so that one unsettled row does not slow every block
    for start in range(0, len(scales), _ROWS_AT_ONCE):
        rows = by_reach[start : start + _ROWS_AT_ONCE]
        gaps = ((new.models.take(rows, axis=1) - new.bagged[rows]) / scales[rows]).T
        for side, sign in enumerate([1, -1]):  # The upper end is the lower end of the mirror image.
            for w, mass in enumerate(beyond):
                first, last = _window(sign * scores[::sign], masses[::sign], mass, reach[rows[-1]])
                near = slice(first, last) if sign > 0 else slice(n - last, n - first)
                values = gaps @ shares[near].T
                values += scores[near]
                values *= sign
                weights = None if training.weights is None else masses[near]
                rest = max(mass - masses[::sign][:first].sum(), 0)
                ends[side, w, rows] = sign * _select(values, weights, rest, soften and not first)
    return Ends(new.bagged, *(new.bagged + scales * ends))


def _reach(models: Floats, fewest: int) -> Floats:
    """(m,): the most by which two means of at least `fewest` models can differ."""
    reach = np.empty(models.shape[1])
    for rows in blocks(len(reach), len(models)):
        ordered = models[:, rows].T.copy()
        ordered.sort()
        reach[rows] = (ordered[:, -fewest:] - ordered[:, :fewest]).mean(axis=1)
    return reach


def _window(ordered: Floats, masses: Floats, mass: float, reach: float) -> tuple[int, int]:
    """Find the run of sorted scores within `reach` of the k-th or of the next."""
    places = np.searchsorted(np.cumsum(masses)[:-1], [mass, mass + masses.max()], "right")
    least, most = ordered[places]
    first = np.searchsorted(ordered, least - reach, "left")
    return int(first), int(np.searchsorted(ordered, most + reach, "right"))


def _select(values: Floats, weights: Floats | None, mass: float, soften: bool) -> Floats:
    """Give each row's last value with at most `mass` before it. It reorders `values`."""
    last = values.shape[1] - 1
    if weights is None:
        place = min(int(mass), last)
        values.partition(place, axis=1)
        if soften and place == 0 < last:
            return np.asarray(values[:, 0] + mass * (values[:, 1:].min(axis=1) - values[:, 0]))
        return values[:, place]
    order = np.argsort(values, axis=1)
    values, through = np.take_along_axis(values, order, 1), np.cumsum(weights[order], axis=1)
    places = (through[:, :-1] <= mass).sum(axis=1)
    part = np.where(soften & (places == 0), mass / through[:, 0], 0)
    onward = part * (values[:, min(1, last)] - values[:, 0])
    return np.asarray(values[np.arange(len(values)), places] + onward)

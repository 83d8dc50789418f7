"""The jackknife+ with signed residuals. On folds it is CV+, and on one split, split conformal.

Kim, Xu and Barber (2020), "Predictive inference is free with the jackknife+-after-bootstrap",
Advances in Neural Information Processing Systems 33. Barber, Candès, Ramdas and Tibshirani (2021),
"Predictive inference with the jackknife+", Annals of Statistics 49, 486–507.
"""

from functools import cached_property

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.value import immutable
from resample.core.warning import warn
from resample.core.wording import counted
from resample.prediction.methods.interval_method import (
    MORE_RESAMPLES,
    RANK_SLACK,
    SEE_COVERAGE,
    IntervalMethod,
    fewest_rows,
    warn_of_few,
)
from resample.prediction.model_predictions import (
    HeldOutRows,
    Intervals,
    NewPredictions,
    TrainingPredictions,
    chunks,
)
from resample.streams.seeds import Key

# Enough new rows at once for a matrix product to run at full speed.
_ROWS_AT_ONCE = 128


@immutable("jackknife_method")
class JackknifePlus(IntervalMethod):
    """The k-th smallest and the k-th largest of μ_i(x) + r_i over the training rows i.

    μ_i is the mean of the models that left row i out, and r_i is its error on that row.
    """

    rows: HeldOutRows
    scores: Floats  # (n,): r_i, over σ(x_i) in the adaptive method
    on_bootstraps: bool

    # Whether an end that would be the most extreme value moves towards the next, by the fraction
    # that rounding took off k.
    interpolates = False

    @classmethod
    def learn(cls, training: TrainingPredictions, key: Key, on_bootstraps: bool) -> "JackknifePlus":
        return cls(training.held_out, training.residuals, on_bootstraps)

    def scales(self, new: NewPredictions) -> Floats:
        """(m,): σ(x), by which a new row's scores are multiplied."""
        return np.ones(len(new.whole))

    def ends(self, new: NewPredictions, alphas: Floats) -> Intervals:
        return self.scaled_ends(new, self._tail_masses(self.rows.masses, alphas), self.scales(new))

    def warn_if_weak(self, widths: Floats) -> None:
        rows = self.rows
        if rows.n_groups is not None:
            warn_of_few(rows.n_groups, "group", widths, SEE_COVERAGE)
        if rows.never and self.on_bootstraps:
            warn(
                f"No resample left out {counted(rows.never, 'training row')} of "
                f"{rows.never + len(rows.times):,}, so the intervals rest on the others. "
                + MORE_RESAMPLES
            )

    def scaled_ends(self, new: NewPredictions, beyond: Floats, scales: Floats) -> Intervals:
        """Take the order statistics of μ_i(x) + scale(x) · score_i.

        μ_i(x) is a mean of some of the models, and so cannot lie far from the mean of all. A score
        that is farther than that from the k-th cannot change sides with it, and needs no μ_i(x).
        """
        reach = _largest_mean_gap(new.models, int(self.rows.times.min())) / scales
        ends = np.empty((2, len(beyond), len(scales)))
        by_reach = np.argsort(reach)  # so that one row of high variance does not slow every chunk
        for start in range(0, len(scales), _ROWS_AT_ONCE):
            rows = by_reach[start : start + _ROWS_AT_ONCE]
            gaps = ((new.models.take(rows, axis=1) - new.bagged[rows]) / scales[rows]).T
            for side, sign in enumerate([1, -1]):
                for w, mass in enumerate(beyond):
                    ends[side, w, rows] = self._end(gaps, sign, mass, reach[rows[-1]])
        return Intervals(new.bagged, *(new.bagged + scales * ends))

    def score_ends(self, rows: Ints, alphas: Floats) -> Floats:
        """(2, W): the order statistics of these rows' scores alone, as if the models agreed."""
        beyond = self._tail_masses(self.rows.masses[rows], alphas)
        weights = None if self.rows.weights is None else self.rows.weights[rows]
        ends = np.empty((2, len(alphas)))
        for side, sign in enumerate([1, -1]):
            for w, mass in enumerate(beyond):
                values = sign * self.scores[None, rows]
                ends[side, w] = sign * _order_statistic(values, weights, mass, self.interpolates)[0]
        return ends

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.scores, kind="stable")

    def _end(self, gaps: Floats, sign: int, mass: float, reach: float) -> Floats:
        """Give the lower end, or with a `sign` of −1 the upper: that of the mirror image."""
        order = self._order[::sign]
        masses = self.rows.masses[order]
        first, last = _window(sign * self.scores[order], masses, mass, reach)
        near = order[first:last]
        values = gaps @ self.rows.shares(near, gaps.shape[1]).T
        values += self.scores[near]
        values *= sign
        weights = None if self.rows.weights is None else masses[first:last]
        rest = max(mass - masses[:first].sum(), 0)
        return sign * _order_statistic(values, weights, rest, self.interpolates and not first)

    def _tail_masses(self, masses: Floats, alphas: Floats) -> Floats:
        """Give the weight of the rows that may lie beyond each end: k − 1, before rounding down.

        The new row counts as one more, of the weight that a row drawn by weight has on average.
        """
        own = masses @ masses / masses.sum() if len(masses) else 1.0
        beyond = np.asarray(alphas / 2 * (masses.sum() + own) * RANK_SLACK - own)
        if beyond.min() >= 0:
            return beyond
        count = f"{len(masses):,}"
        if self.rows.weights is not None:
            count = f"the equivalent of {masses.sum() / own:,.1f}, given the case weights"
        remedy = 'use `method="normal"`' if self.on_bootstraps else "hold more rows out"
        raise ResampleValueError(
            f"The data are too few for this method at an `interval_width` of {1 - alphas.min():g}. "
            f"It needs {fewest_rows(alphas.min()):,} rows that some resample left out, and has "
            f"{count}. Ask for a narrower interval, or {remedy}."
        )


def _largest_mean_gap(models: Floats, fewest: int) -> Floats:
    """(m,): the most by which two means of at least `fewest` models can differ."""
    reach = np.empty(models.shape[1])
    for rows in chunks(len(reach), len(models)):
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


def _order_statistic(
    values: Floats, weights: Floats | None, mass: float, interpolates: bool
) -> Floats:
    """Give each row's last value with at most `mass` before it. It reorders `values`."""
    last = values.shape[1] - 1
    if weights is None:
        place = min(int(mass), last)
        values.partition(place, axis=1)
        if interpolates and place == 0 < last:
            return np.asarray(values[:, 0] + mass * (values[:, 1:].min(axis=1) - values[:, 0]))
        return values[:, place]
    order = np.argsort(values, axis=1)
    values = np.take_along_axis(values, order, 1)
    through = np.cumsum(weights[order], axis=1)
    places = (through[:, :-1] <= mass).sum(axis=1)
    part = np.where(interpolates & (places == 0), mass / through[:, 0], 0)
    onward = part * (values[:, min(1, last)] - values[:, 0])
    return np.asarray(values[np.arange(len(values)), places] + onward)

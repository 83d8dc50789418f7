"""The jackknife+ with signed residuals. On folds it is CV+, and on one split, split conformal.

Kim, Xu and Barber (2020), "Predictive inference is free with the jackknife+-after-bootstrap",
Advances in Neural Information Processing Systems 33. Barber, Candès, Ramdas and Tibshirani (2021),
"Predictive inference with the jackknife+", Annals of Statistics 49, 486–507.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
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
# Searching one fold's sorted scores costs about as much as going through this many scores.
_SCORES_PER_SEARCH = 64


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
        reach = reach[by_reach]

        def gaps(rows: Ints) -> Floats:
            return np.asarray(((new.models.take(rows, axis=1) - new.bagged[rows]) / scales[rows]).T)

        for side, ranked in enumerate(self._ranked):
            for w, mass in enumerate(beyond):
                first, last = ranked.windows(mass, reach)
                narrow = self._count_narrow(last - first, mass)
                for start in range(0, narrow, _ROWS_AT_ONCE):
                    stop = min(start + _ROWS_AT_ONCE, narrow)
                    rows = by_reach[start:stop]
                    window = slice(first[stop - 1], last[stop - 1])
                    ends[side, w, rows] = self._end(gaps(rows), ranked, mass, window)
                wide = by_reach[narrow:]
                if not len(wide):
                    continue
                examples, codes = self._folds
                folds = [ranked.take(codes[ranked.rows] == k) for k in range(len(examples))]
                shares = ranked.sign * self.rows.shares(examples, len(new.models))
                for some in chunks(len(wide), max(len(folds), len(new.models), 32)):
                    found = _merged_order_statistic(folds, shares @ gaps(wide[some]).T, mass)
                    ends[side, w, wide[some]] = ranked.sign * found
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
    def _ranked(self) -> list["_RankedScores"]:
        """Rank the scores for the lower end, and their mirror image for the upper."""
        order = np.argsort(self.scores, kind="stable")
        return [
            _RankedScores.of(sign, rows, sign * self.scores[rows], self.rows.masses[rows])
            for sign, rows in [(1, order), (-1, order[::-1])]
        ]

    @cached_property
    def _folds(self) -> tuple[Ints, Ints]:
        """Group the rows that the same models left out: one row of each group, and (n,) codes."""
        bits = np.ascontiguousarray(self.rows.bits)
        patterns = bits.view(f"V{bits.shape[1]}").ravel()
        _, examples, codes = np.unique(patterns, return_index=True, return_inverse=True)
        return examples, codes

    def _count_narrow(self, widths: Ints, mass: float) -> int:
        """Count the first of some widening windows, for which a search by folds would not pay."""
        may_interpolate = self.interpolates and mass < self.rows.masses.max()
        if may_interpolate or widths.max(initial=0) <= 2 * _SCORES_PER_SEARCH:
            return len(widths)
        return int(np.searchsorted(widths, _SCORES_PER_SEARCH * len(self._folds[0]), "right"))

    def _end(self, gaps: Floats, ranked: "_RankedScores", mass: float, window: slice) -> Floats:
        """Find one end among a window of the ranked scores."""
        shares = ranked.sign * self.rows.shares(ranked.rows[window], gaps.shape[1])
        values = gaps @ shares.T
        values += ranked.scores[window]
        weights = None if self.rows.weights is None else ranked.masses[window]
        rest = max(mass - ranked.before[window.start], 0)
        interpolates = self.interpolates and not window.start
        return ranked.sign * _order_statistic(values, weights, rest, interpolates)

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


class _RankedScores(NamedTuple):
    """Scores times a `sign`, in rising order."""

    sign: int
    rows: Ints
    scores: Floats
    masses: Floats
    before: Floats  # (n + 1,): the mass before each, and then the total

    @classmethod
    def of(cls, sign: int, rows: Ints, scores: Floats, masses: Floats) -> "_RankedScores":
        return cls(sign, rows, scores, masses, np.append(0, np.cumsum(masses)))

    def take(self, kept: Bools) -> "_RankedScores":
        return self.of(self.sign, self.rows[kept], self.scores[kept], self.masses[kept])

    def windows(self, mass: float, reach: Floats) -> tuple[Ints, Ints]:
        """Find the run of scores within each `reach` of the k-th or of the next."""
        places = np.searchsorted(self.before[1:-1], [mass, mass + self.masses.max()], "right")
        least, most = self.scores[places]
        first = np.searchsorted(self.scores, least - reach, "left")
        return first, np.searchsorted(self.scores, most + reach, "right")


def _merged_order_statistic(folds: list[_RankedScores], shifts: Floats, mass: float) -> Floats:
    """Give the last value with at most `mass` before it, among the folds' shifted scores.

    `shifts` is (folds, m). Each step halves a bracket and draws it in to the nearest values inside,
    so it closes on one of them after about log n steps.
    """
    padded = [np.concatenate([[-np.inf], fold.scores, [np.inf]]) for fold in folds]
    share = mass / sum(fold.before[-1] for fold in folds)
    # The quantile of a mixture lies between the same quantiles of its parts.
    places = [np.searchsorted(f.before[1:-1], share * f.before[-1], "right") for f in folds]
    bounds = np.array(
        [f.scores.take([p - 1, p + 1], mode="clip") for f, p in zip(folds, places, strict=True)]
    )
    low = (shifts + bounds[:, :1]).min(axis=0)
    high = (shifts + bounds[:, 1:]).max(axis=0)
    while len(rows := np.flatnonzero(low < high)):
        middle = np.minimum(low[rows] / 2 + high[rows] / 2, np.nextafter(high[rows], -np.inf))
        through = np.zeros(len(rows))
        below = np.full(len(rows), -np.inf)
        above = np.full(len(rows), np.inf)
        for fold, scores, shift in zip(folds, padded, shifts[:, rows], strict=True):
            count = np.searchsorted(fold.scores, middle - shift, "right")
            through += fold.before[count]
            np.maximum(below, scores[count] + shift, out=below)
            np.minimum(above, scores[count + 1] + shift, out=above)
        is_past = through > mass
        # Rounding may put a neighbour on the wrong side of the middle, and must not stall this.
        high[rows[is_past]] = np.minimum(below, middle)[is_past]
        low[rows[~is_past]] = np.maximum(above, np.nextafter(middle, np.inf))[~is_past]
    return np.asarray(high)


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

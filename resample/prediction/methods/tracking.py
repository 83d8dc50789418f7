"""Forecast intervals from a backtest's absolute errors, with online conformal tracking.

After Gibbs and Candès (2021), "Adaptive conformal inference under distribution shift", Advances in
Neural Information Processing Systems 34. The radius is q · exp(θ). q is the ⌈(m + 1) · level⌉-th
smallest of the m errors known so far. θ starts at 0, and gains γ · (miss − α) whenever the outcome
of an earlier interval becomes known.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints, divide
from resample.prediction.methods.interval_method import RANK_SLACK

_LEARNING_RATE = 0.05  # γ


class Radii(NamedTuple):
    """Half the width of an interval at each of W levels, and NaN where the errors are too few."""

    replayed: Floats  # (W, E): what each forecast would have got at its own origin
    final: Floats  # (W, tracks): once every outcome is known


def tracked_radii(
    errors: Floats, tracks: Ints, made: Ints, known: Ints, weights: Floats | None, levels: Floats
) -> Radii:
    """Replay the rule over E absolute errors, origin by origin.

    Each track, a series at one horizon, has its own q and θ. `made` numbers each forecast's origin
    from 0, and `known` the first origin at which its outcome is known, or one past the last.
    """
    n_tracks = int(tracks.max()) + 1
    n_steps = int(made.max()) + 2
    # The forecasts that share a track and an origin are one trial, or θ would swing by their count.
    trials = pd.factorize(tracks * n_steps + made)[0]
    masses = np.ones(len(errors)) if weights is None else weights
    shares = masses / np.bincount(trials, masses)[trials]
    seen = _SortedErrors(tracks, known, has_weights=weights is not None)
    theta = np.zeros((len(levels), n_tracks))
    replayed = np.full((len(levels), len(errors)), np.nan)
    for learned, forecast in zip(_by_step(known, n_steps), _by_step(made, n_steps), strict=True):
        for w, level in enumerate(levels):
            given = replayed[w, learned]
            excess = ((errors[learned] > given) - (1 - level)) * ~np.isnan(given)
            gains = np.bincount(tracks[learned], shares[learned] * excess, n_tracks)
            theta[w] += _LEARNING_RATE * gains
        seen.add(learned, errors[learned], masses[learned])
        radii = seen.quantiles(levels) * np.exp(theta)
        replayed[:, forecast] = radii[:, tracks[forecast]]
    return Radii(replayed, radii)


def _by_step(steps: Ints, count: int) -> list[Ints]:
    return np.split(np.argsort(steps, kind="stable"), np.bincount(steps, None, count).cumsum()[:-1])


class _SortedErrors:
    """Each track's errors so far, in order, and then infinity."""

    def __init__(self, tracks: Ints, known: Ints, *, has_weights: bool) -> None:
        order = np.argsort(tracks * (int(known.max()) + 1) + known)
        sizes = np.bincount(tracks)
        self._tracks = tracks
        self._slots = np.empty(len(tracks), dtype=np.intp)  # each track fills in order of time
        self._slots[order] = np.arange(len(tracks)) - (sizes.cumsum() - sizes)[tracks[order]]
        self._counts = np.zeros(len(sizes), dtype=np.intp)
        self._errors = np.full((len(sizes), sizes.max() + 1), np.inf)
        self._weights = np.zeros(self._errors.shape) if has_weights else None

    def add(self, places: Ints, errors: Floats, weights: Floats) -> None:
        cells = self._tracks[places], self._slots[places]
        self._errors[cells] = errors
        self._counts += np.bincount(cells[0], minlength=len(self._counts))
        filled = self._errors[:, : self._counts.max()]
        if self._weights is not None:
            self._weights[cells] = weights
            order = np.argsort(filled, kind="stable")
            self._weights[:, : filled.shape[1]] = np.take_along_axis(self._weights, order, 1)
        filled.sort(kind="stable")  # It takes linear time where most are in order.

    def quantiles(self, levels: Floats) -> Floats:
        """(W, tracks): the ⌈(m + 1) · level⌉-th errors, or NaN if there are not so many.

        The new row counts as one more, of the weight that a row drawn by weight has on average.
        """
        if self._weights is None:
            places = np.ceil(np.outer(levels, self._counts + 1) / RANK_SLACK).astype(np.intp) - 1
        else:
            through = self._weights.cumsum(axis=1)
            total = through[:, -1] + divide((self._weights**2).sum(axis=1), through[:, -1])
            needed = np.outer(levels, total) / RANK_SLACK
            places = (through < needed[:, :, None]).sum(axis=2)
        found = self._errors[np.arange(len(self._counts)), np.minimum(places, self._counts)]
        return np.where(np.isinf(found), np.nan, found)

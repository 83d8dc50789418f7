"""Intervals or sets beside the outcomes that they should hold, and the tables that score them."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Floats, Ints, divide
from resample.core.errors import ResampleValueError
from resample.models.original_scale import OriginalScale
from resample.outcomes.classes import Classes
from resample.schemes.parts.codes import label_codes


class IntervalTrials(NamedTuple):
    """Each method's intervals for n rows that had no part in them."""

    truth: Floats
    pred: Floats
    masses: Floats
    ends: Mapping[str, Floats]  # (W, 2, n), and NaN where a row could not be scored
    labels: pd.DataFrame  # the `by` columns, if any

    def covered(self, method: str, w: int) -> tuple[Bools, Bools]:
        """Mark the rows that were scored at one width, and those that were covered."""
        lower, upper = self.ends[method][w]
        # A perfect model misses only by rounding: of its fit, and of the numbers themselves.
        slack = 1e-12 * np.ptp(self.truth) + 32 * np.spacing(np.abs(self.truth).max())
        return ~np.isnan(lower), (lower - slack <= self.truth) & (self.truth <= upper + slack)

    def undone(
        self, inverse: OriginalScale | None, frame: pd.DataFrame, rows: Ints
    ) -> "IntervalTrials":
        """Put the trials of these rows of a frame on the outcome's own scale, if one is asked."""
        if inverse is None:
            return self
        ends = {
            method: np.stack(inverse.solve_intervals(own[:, 0], own[:, 1], frame, rows), axis=1)
            for method, own in self.ends.items()
        }
        return self._replace(
            truth=inverse.solve(self.truth, frame, rows),
            pred=inverse.solve(self.pred, frame, rows),
            ends={method: own.clip(*inverse.limits) for method, own in ends.items()},
        )


class SetTrials(NamedTuple):
    """Each method's sets of classes for n rows that had no part in them."""

    outcome: Classes
    codes: Ints  # each row's own class, or -1 for one that the model has never seen
    masses: Floats
    sets: Mapping[str, Bools]  # (W, n, classes)
    labels: pd.DataFrame

    def covered(self, method: str, w: int) -> tuple[Bools, Bools]:
        own = self.sets[method][w, np.arange(len(self.codes)), self.codes]
        return np.ones(len(own), dtype=bool), own & (self.codes >= 0)


def interval_score(truth: Floats, lower: Floats, upper: Floats, alpha: float) -> Floats:
    """Give the width, plus 2/α times the distance by which the interval misses. Less is better.

    Gneiting and Raftery (2007), "Strictly proper scoring rules, prediction, and estimation",
    Journal of the American Statistical Association 102, 359–378, equation 43.
    """
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return np.asarray(upper - lower + 2 / alpha * miss)


def interval_table(trials: IntervalTrials, w: int, width: float, bands: int | None) -> pd.DataFrame:
    """Score each method's intervals of one width, in each segment and band."""
    records = []
    for method, ends in trials.ends.items():
        known, covered = trials.covered(method, w)
        lower, upper = ends[w]
        terms = {
            "coverage": covered,
            "width": upper - lower,
            "interval_score": interval_score(trials.truth, lower, upper, 1 - width),
        }
        for segment in _segments(trials.labels):
            for band, members in _bands(trials.pred[segment], bands):
                rows = segment[members][known[segment[members]]]
                count = {"n": len(rows)} if len(trials.labels.columns) else {}
                means = {
                    name: weighted_mean(t[rows], trials.masses[rows]) for name, t in terms.items()
                }
                records.append((segment[0], {"method": method, **band, **count, **means}))
    return _beside_labels(trials.labels, records)


def set_table(trials: SetTrials, w: int, by_class: bool) -> pd.DataFrame:
    """Tabulate the coverage and the size of each kind of set, over all rows or for each class."""
    classes = trials.outcome.decode(np.arange(len(trials.outcome.classes)))
    records = []
    for method, sets in trials.sets.items():
        terms = {"coverage": trials.covered(method, w)[1], "set_size": sets[w].sum(axis=1)}

        def means(rows: Ints, terms: Mapping[str, AnyArray] = terms) -> dict[str, float]:
            return {name: weighted_mean(t[rows], trials.masses[rows]) for name, t in terms.items()}

        for segment in _segments(trials.labels):
            each = [
                {"method": method, "class": label, "n": len(rows), **means(rows)}
                for code, label in enumerate(classes)
                for rows in [segment[trials.codes[segment] == code]]
            ]
            count = {"n": len(segment)} if len(trials.labels.columns) else {}
            worst = pd.Series([row["coverage"] for row in each]).min()
            overall = {"method": method, **count, **means(segment), "worst_class": worst}
            records += [(segment[0], row) for row in (each if by_class else [overall])]
    return _beside_labels(trials.labels, records)


def weighted_mean(values: AnyArray, masses: Floats) -> float:
    return float(divide(masses @ values, masses.sum()))


def _segments(labels: pd.DataFrame) -> list[Ints]:
    """List the rows of each distinct row of `labels`, in sorted order."""
    if not len(labels.columns):
        return [np.arange(len(labels))]
    codes = label_codes(labels)
    return np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])


def _beside_labels(labels: pd.DataFrame, records: list[tuple[Any, dict[str, Any]]]) -> pd.DataFrame:
    """Make a table of records, each after the labels of the row that it comes with."""
    table = pd.DataFrame([record for _, record in records])
    if not len(labels.columns):
        return table
    own = labels.take([row for row, _ in records]).reset_index(drop=True)
    taken: list[Hashable] = [*table.columns, "interval_width"]
    own = own.rename(columns={name: f"by_{name}" for name in own if name in taken})
    return pd.concat([own, table], axis=1)


def _bands(predictions: Floats, bands: int | None) -> list[tuple[dict[str, float], Ints]]:
    """Label each band and list its members. Equal predictions share a band."""
    if bands is None:
        return [({}, np.arange(len(predictions)))]
    known = np.flatnonzero(~np.isnan(predictions))
    if bands > len(known):
        raise ResampleValueError(
            f"`bands` must be at most the number of rows scored ({len(known):,}), not {bands:,}. "
            "Three to five are usually enough."
        )
    values = predictions[known]
    codes = np.searchsorted(np.quantile(values, np.arange(1, bands) / bands), values)
    found = [known[codes == code] for code in np.unique(codes)]
    return [
        ({"band": band, "pred_min": some.min(), "pred_max": some.max(), "n": len(some)}, members)
        for band, members in enumerate(found, start=1)
        for some in [predictions[members]]
    ]

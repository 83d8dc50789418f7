"""How well the sets of classes do on training rows that had no part in their cutoffs."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats, Ints, divide
from resample.outcomes.classes import Classes
from resample.prediction.prediction_sets import in_set, ranked, score_cutoffs
from resample.prediction.predictions import HeldOutClasses
from resample.streams.seeds import Key

SET_METHODS = ("overall", "by_class")

# Up to this many rows or groups, each is set aside alone.
_MOST_PARTS = 200


def parts_set_aside(units: Ints, key: Key) -> Iterator[Bools]:
    """Mark small parts of the rows in turn. A unit, be it a row or a group, is in one part."""
    codes = np.unique(units, return_inverse=True)[1]
    parts = key.stream("parts").sample(int(codes.max(initial=0)) + 1)[codes] % _MOST_PARTS
    return (parts == part for part in np.unique(parts))


def set_coverage(
    held_out: HeldOutClasses,
    outcome: Classes,
    level: float,
    methods: Sequence[str],
    by_class: bool,
    key: Key,
) -> pd.DataFrame:
    """Tabulate the coverage and the size of each kind of set, over all rows or for each class."""
    codes = held_out.codes
    labels = outcome.decode(np.arange(len(outcome.classes)))
    records = []
    for method in methods:
        sets = _unseen_sets(held_out, level, method == "by_class", key)
        covered = sets[np.arange(len(codes)), codes]
        sizes = sets.sum(axis=1)
        each = [
            {
                "method": method,
                "class": label,
                "n": int((codes == code).sum()),
                "coverage": _mean(covered, held_out.masses * (codes == code)),
                "set_size": _mean(sizes, held_out.masses * (codes == code)),
            }
            for code, label in enumerate(labels)
        ]
        overall = {
            "method": method,
            "coverage": _mean(covered, held_out.masses),
            "set_size": _mean(sizes, held_out.masses),
            "worst_class": pd.Series([row["coverage"] for row in each]).min(),
        }
        records += each if by_class else [overall]
    return pd.DataFrame(records)


def _unseen_sets(held_out: HeldOutClasses, level: float, by_class: bool, key: Key) -> Bools:
    """(n, classes): each training row's set, under the cutoffs that the other parts give."""
    order = ranked(held_out)
    units = np.arange(len(order)) if held_out.groups is None else held_out.groups
    sets = np.empty(held_out.probabilities.shape, dtype=bool)
    for aside in parts_set_aside(units, key):
        cutoffs = score_cutoffs(held_out, order[~aside[order]], level, by_class)
        sets[aside] = in_set(held_out.probabilities[aside], cutoffs)
    return sets


def _mean(values: Bools | Ints, masses: Floats) -> float:
    return float(divide(masses @ values, masses.sum()))

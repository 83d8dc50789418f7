"""Which rows of an analysis set a booster watches, to decide when to stop."""

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Ints
from resample.core.errors import ResampleValueError
from resample.schemes.parts.copies import find_copies
from resample.splits.sampler import Scheme
from resample.streams.seeds import Key


def units_of(frame: pd.DataFrame, scheme: Scheme | None) -> tuple[Ints, bool]:
    """Number the rows alike that must stay on one side, and say whether the numbers are times."""
    if scheme is not None and scheme.time is not None:
        return scheme.time, True
    if scheme is not None and (
        scheme.block_length is not None or "runs_forward" in scheme.settings
    ):
        return np.arange(len(frame)), True
    if scheme is not None and scheme.groups is not None:
        return scheme.groups, False
    originals = find_copies(frame).originals
    return np.arange(len(frame)) if originals is None else originals, False


def validation_rows(units: Ints, share: float, classes: Ints | None, key: Key | None) -> Bools:
    """Mark the rows of this share of the distinct units: at random, or without a key the last.

    A random choice keeps the shares of the classes. Either way, every class is left a row to fit.
    """
    _, firsts, codes = np.unique(units, return_index=True, return_inverse=True)
    n = len(firsts)
    count = min(max(round(share * n), 1), n - 1)
    chosen = np.zeros(n, dtype=bool)
    if key is None:
        chosen[n - count :] = True
    elif count:
        order = key.stream("validation").sample(n)
        if classes is not None:
            order = order[np.argsort(classes[firsts[order]], kind="stable")]
        chosen[order[((np.arange(count) + 0.5) * n / count).astype(np.intp)]] = True
    if classes is not None:
        for lost in np.setdiff1d(classes, classes[~chosen[codes]]):
            chosen[codes[classes == lost].min()] = False
    if not chosen.any():
        raise ResampleValueError(
            "The analysis set has too few distinct rows or groups to keep any for `validation`."
        )
    return np.asarray(chosen[codes])

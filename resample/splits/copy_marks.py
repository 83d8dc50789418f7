"""How the analysis set of a bootstrap records that some of its rows are copies.

The marks stand in `DataFrame.attrs`, which pandas carries through most operations. They are plain
text and flags, so that a marked frame can still be saved as Parquet.
"""

import base64
from collections.abc import Hashable

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.frames import HOLDS_COPIES

# The name of the column that `group_bootstraps(copy_id=)` added.
COPY_ID = "resample.copy_id"
# After `with_fresh_index`: for each new label, the position of the row's original.
_ORIGINS = "resample.origins"


def copy_numbers(groups: Ints, rows: Ints) -> Ints:
    """Number the drawn groups from 0, so that each copy of a group has a number of its own.

    The k-th appearance of a row belongs to the k-th copy of its group. With groups
    ``[0, 0, 1]``, the rows ``[0, 0, 1, 1, 2]`` get ``[0, 1, 0, 1, 2]``.
    """
    order = np.argsort(rows, kind="stable")
    in_order = rows[order]
    appearance = np.empty(len(rows), dtype=np.intp)
    appearance[order] = np.arange(len(rows)) - np.searchsorted(in_order, in_order)
    return np.unique(groups[rows] * len(rows) + appearance, return_inverse=True)[1]


def add_copy_id(frame: pd.DataFrame, name: Hashable, groups: Ints, rows: Ints) -> None:
    """Give `frame`, which holds these `rows` of the data, its column of copy numbers."""
    frame[name] = copy_numbers(groups, rows)
    frame.attrs[COPY_ID] = name


def with_fresh_index(frame: pd.DataFrame, in_id: Ints) -> pd.DataFrame:
    """Label an analysis set 0, 1, 2 and so on. A scheme can still find its copies."""
    fresh = frame.reset_index(drop=True)
    if fresh.attrs.get(HOLDS_COPIES):
        fresh.attrs[_ORIGINS] = base64.b64encode(in_id.astype("<u4").tobytes()).decode()
    return fresh


def recorded_origins(frame: pd.DataFrame) -> Ints | None:
    """Look up each row's original by its fresh label, if `with_fresh_index` left a record."""
    if _ORIGINS not in frame.attrs or frame.index.dtype.kind != "i":
        return None
    origins = np.frombuffer(base64.b64decode(frame.attrs[_ORIGINS]), dtype="<u4")
    labels = frame.index.to_numpy()
    if labels.min() < 0 or labels.max() >= len(origins):
        return None
    return np.asarray(origins[labels], dtype=np.intp)


def unmark(frame: pd.DataFrame) -> None:
    """Record that `frame` holds no copies any more."""
    frame.attrs.pop(HOLDS_COPIES, None)
    frame.attrs.pop(_ORIGINS, None)

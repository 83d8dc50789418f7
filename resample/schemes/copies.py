"""Finding the copies of a row in the analysis set of a bootstrap."""

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.frames import HOLDS_COPIES
from resample.core.warning import warn
from resample.core.wording import counted
from resample.schemes.codes import crossed, value_codes


def originals(frame: pd.DataFrame) -> Ints | None:
    """Give each row the number of its original, or None if no row is known to be a copy.

    Only a frame that `analysis` marked can hold copies: rows with the same label and values.
    """
    if not frame.attrs.get(HOLDS_COPIES):
        return None
    relabelled = isinstance(frame.index, pd.RangeIndex)
    if frame.index.is_unique and not relabelled:
        return None
    labels = frame.index.factorize()[0].astype(np.intp) + 1
    values = [value_codes(column) + 1 for _, column in frame.items()]
    codes = crossed([np.zeros_like(labels) if relabelled else labels, *values])
    repeats = len(frame) - int(codes.max()) - 1
    if repeats and relabelled:
        warn(
            f"`data` comes from a bootstrap and has {counted(repeats, 'repeated row')}, but its "
            "index was reset, so copies of a row may fall on both sides of a split. Keep the "
            "labels that `analysis` gave, or use `nested_cv`."
        )
    return codes if repeats and not relabelled else None

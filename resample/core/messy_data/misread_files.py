"""Signs that a file was read with the wrong separator, header or index."""

import re

import pandas as pd

from resample.core.messy_data import spellings
from resample.core.warning import DataHint, warn
from resample.core.wording import show

_MOST_TITLE_ROWS = 30


def warn_of_shifted_columns(frame: pd.DataFrame) -> None:
    """Warn if the first column has become the index, and every other has the wrong name."""
    index = frame.index
    is_data = index.dtype.kind == "f" or (index.dtype.kind == "O" and not index.is_unique)
    if is_data and index.names == [None] and frame.shape[1] and frame.iloc[:, -1].isna().all():
        warn(
            DataHint(
                f"The last column, {show(frame.columns[-1])}, is empty, and the index holds values "
                f"such as {show(index[0])}. If each row of the file ends in a separator, every "
                "column is under the wrong name: read it with `index_col=False`."
            )
        )


def why_column_is_absent(frame: pd.DataFrame, column: str) -> str | None:
    """Give the cause and the remedy, if the frame shows why it lacks a column."""
    labels = [str(label) for label in frame.columns]
    if column in frame.index.names:
        return "It is the index: make it a column with `data.reset_index()`."
    if frame.shape[1] == 1 and column in frame.index[:1000].tolist():
        return "This looks like one row as a Series. Keep it a frame, as in `data.iloc[[0]]`."
    for separator in ";\t|,":
        # A comma can be part of a name, as in "weight, kg".
        headers = labels if separator != "," or len(labels) == 1 else []
        if any(separator in label and column in label for label in headers):
            decimal = " (and `decimal=','` if it has decimal commas)" if separator == ";" else ""
            return (
                f"The header was read as one column, so the file is separated by {separator!r}: "
                f"read it with `pd.read_csv(path, sep={separator!r})`{decimal}."
            )
    if len(labels) == 1 and column in labels[0].split() and len(labels[0].split()) > 1:
        first_row = str(frame.iloc[0, 0]).split() if len(frame) else []
        if len(first_row) > 1:
            return (
                "The header was read as one column, so the file is separated by spaces: read it "
                r"with `pd.read_csv(path, sep=r'\s+')`."
            )
    # Under a one-cell title, pandas takes the leading columns for an index.
    top = frame.head(_MOST_TITLE_ROWS)
    for labels_of_row, row in zip(top.index, top.to_numpy(dtype=object), strict=True):
        cells = [*row, *(labels_of_row if isinstance(labels_of_row, tuple) else [labels_of_row])]
        words = (word for c in cells if isinstance(c, str) for word in re.split("[;\t|]", c))
        if any(word.strip() == column for word in words):
            return (
                "That name stands in a row of the data, so the file has a title above its header: "
                "skip the title with `pd.read_csv(path, skiprows=...)`."
            )
    numbers = [x for x in frame.columns if isinstance(x, str) and spellings.is_number(x)]
    if 2 * len(numbers) > len(labels) and any("." in number for number in numbers):
        return (
            f"The columns have names such as {show(numbers[0])}, so the file may have no header: "
            "read it with `pd.read_csv(path, names=[...])`."
        )
    return None

"""What is read from the rows to predict, besides the models' own inputs."""

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats
from resample.core.columns import plain
from resample.core.errors import ResampleError, ResampleValueError
from resample.core.frames import Snapshot
from resample.core.value import evolve
from resample.core.wording import show
from resample.formula.design import Design, DesignInputs, DesignState
from resample.formula.factors.factor import Factor
from resample.outcomes.classes import Classes

_LARGEST_EXACT = 2**53


def predictor_matrix(design: Design, inputs: DesignInputs, state: DesignState) -> Floats:
    """Give the design's columns and its offset, from which the size of an error can be learned."""
    if not len(inputs.rows):
        return np.empty((0, len(design.names) - design.has_intercept + bool(design.offsets)))
    x, offset = design.matrix(inputs, state)[:2]
    x = x[:, design.has_intercept :]
    return x if offset is None else np.column_stack([x, offset])


def non_numeric_columns(design: Design, inputs: DesignInputs) -> tuple[str, ...]:
    """List, by their stand-in names, the columns that `fingerprints` hashes as text."""
    return tuple(
        name
        for name, label in design.columns.items()
        if _uncoded(inputs.frame[label].iloc[inputs.rows]).dtype != float
    )


def fingerprints(design: Design, new: DesignInputs, texts: tuple[str, ...]) -> AnyArray:
    """Hash each row's predictors, whatever their dtypes and wherever the row stands.

    `texts` are the `non_numeric_columns` of the training rows. A new column of only missing values
    does not show its kind.
    """
    columns: dict[int, AnyArray] = {0: np.zeros(len(new.rows))}
    for place, (name, label) in enumerate(design.columns.items(), start=1):
        column = new.frame[label]
        if name in texts and column.iloc[new.rows].isna().all():
            columns[place] = np.full(len(new.rows), "NaT" if name in design.times else "nan")
            continue
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":
            numbers = column.to_numpy()[new.rows].astype(np.float64)
            if column.dtype.kind == "f" or np.abs(numbers).max(initial=0) < _LARGEST_EXACT:
                columns[place] = numbers  # as below, but sooner
                continue
        column = _uncoded(column.iloc[new.rows])
        columns[place] = column.to_numpy() if column.dtype == float else column.map(str).to_numpy()
    return pd.util.hash_pandas_object(pd.DataFrame(columns), index=False).to_numpy()


def _uncoded(column: pd.Series) -> pd.Series:
    column = plain(column)
    return plain(column.astype(object)) if column.dtype == "category" else column


def observed_outcome(design: Design, response: Factor, frame: pd.DataFrame) -> Snapshot | None:
    """Read the outcome of the new rows. They need not have one, nor one that makes sense."""
    if response.width != 1 or any(
        label not in frame.columns for label in response.columns.values()
    ):
        return None
    try:
        return read_new_outcome(design, response, frame)
    except ResampleError:
        return None


def read_new_outcome(design: Design, response: Factor, frame: pd.DataFrame) -> Snapshot:
    """Read the outcome of new rows that must have one, with NaN where it is missing."""
    reader = evolve(design, factors={0: response}, offsets=(), takes_missing=False)
    inputs = reader.read(frame, "`new_data`")
    if not len(inputs.rows):
        raise ResampleValueError(
            f"No row of `new_data` has the outcome {show(response.name)}. Pass rows that do."
        )
    values = reader.values(inputs, {0: {}})[0].ravel()
    if response.levels is not None:
        values = Classes(values, response.levels).decode(values)
    table = pd.DataFrame({response.name: values})
    return Snapshot(table.set_axis(inputs.rows).reindex(range(len(frame))).set_axis(frame.index))

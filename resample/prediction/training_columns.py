"""What a fit remembers of the data's columns: segments to check coverage by, and the last dates."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Ints
from resample.core.columns import plain
from resample.core.frames import Snapshot
from resample.core.value import Record, immutable
from resample.core.warning import warn
from resample.core.wording import show
from resample.engine.bound_workflow import BoundWorkflow
from resample.schemes.parts.codes import value_codes
from resample.schemes.parts.time_order import holds_dates
from resample.schemes.parts.timeline import with_levels
from resample.splits.sampler import Scheme

MOST_SEGMENTS = 100
# The user chose these rows, maybe by their dates.
_NOT_SHUFFLED = ("make_splits", "manual_rset", "from_cv")


@immutable("training_columns")
class TrainingColumns(Record):
    """Columns of the training rows that have held-out predictions."""

    data: Snapshot
    rows: Ints  # their positions in `data`

    @classmethod
    def of_formula(cls, bound: BoundWorkflow, rows: Ints) -> "TrainingColumns":
        """Keep only the predictors that have few enough values to be segments."""
        frame = bound.inputs.frame[list(dict.fromkeys(bound.design.columns.values()))].take(rows)
        few = [name for name in frame if value_codes(frame[name]).max(initial=0) < MOST_SEGMENTS]
        kept = frame[few].reset_index(drop=True)
        kept.attrs = {}
        return cls(Snapshot(kept), np.arange(len(rows)))


def last_dates(bound: BoundWorkflow, scheme: Scheme) -> dict[Hashable, pd.Timestamp]:
    """Find the last date of shuffled rows, in each column that the formula uses or that sorts them.

    None stands for an index with no name.
    """
    if scheme.time is not None or scheme.block_length or scheme.name in _NOT_SHUFFLED:
        return {}
    used = bound.design.columns.values()
    found = {}
    for name, column in _date_columns(bound.inputs.frame).items():
        dates = column.take(bound.rows).dropna()
        if dates.nunique() > 1 and (name in used or dates.is_monotonic_increasing):
            found[name] = dates.max()
    return found


def warn_of_later_dates(last: dict[Hashable, pd.Timestamp], frame: pd.DataFrame) -> None:
    """Warn if every new row is later than all the rows that were shuffled."""
    for name, dates in (_date_columns(frame) if last else {}).items():
        if name in last and dates.count() and dates.min() > last[name]:
            where = "the index" if name is None else show(name)
            warn(
                f"By {where}, every row of `new_data` is later than all the training rows. Those "
                "were resampled in no order, so their errors understate a forecast's, and "
                "intervals and sets may cover far less than `check_coverage` says. Pass "
                "`fit_boots` windows from `sliding_period`, or `initial_time_split(data)`."
            )
            return


def _date_columns(frame: pd.DataFrame) -> dict[Hashable, "pd.Series[Any]"]:
    """Read the columns and the index that hold dates, on the local clock."""
    columns: dict[Hashable, Any] = dict(with_levels(frame).items())
    if frame.index.names == [None]:
        columns[None] = frame.index.to_series()
    dates = {name: plain(column) for name, column in columns.items() if holds_dates(column)}
    return {
        name: column.dt.start_time if isinstance(column.dtype, pd.PeriodDtype) else _local(column)
        for name, column in dates.items()
    }


def _local(dates: "pd.Series[Any]") -> "pd.Series[Any]":
    if dates.dtype.kind != "M":  # Dates in several zones stay objects.
        dates = pd.to_datetime(dates, utc=True, errors="coerce")
    return pd.Series(dates.dt.tz_localize(None))

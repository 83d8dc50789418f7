"""Splits that train on the first rows and assess on the next."""

import math
from collections.abc import Hashable

import numpy as np

from resample.core.checks import check_count, check_flag, check_fraction
from resample.core.errors import ResampleValueError
from resample.core.frames import Data
from resample.core.verbs import verb
from resample.schemes.initial import only_split
from resample.schemes.monte_carlo import check_prop
from resample.schemes.parts.time_order import cuts_in_time, row_times
from resample.schemes.parts.units import Units
from resample.schemes.parts.windows import windows
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Scheme
from resample.splits.split import Split


@verb
def initial_time_split(
    data: Data, prop: float = 0.75, lag: int = 0, *, index: Hashable | None = None
) -> Split:
    """Train on the first rows and test on the last.

    Choose it over `initial_split` whenever the model will predict the future.

    Parameters
    ----------
    data : pandas.DataFrame
        Sorted by time.
    prop : float
        The share of rows for training, rounded down.
    lag : int
        Repeat this many of the last training rows at the head of the test set, as rsample does,
        so that lagged predictors can be computed there. `last_fit` does not score them.
    index : column name, optional
        The times. Given this, or an index of dates, the order is checked and the cut moves to the
        nearest change of date.

    Returns
    -------
    Split

    See Also
    --------
    initial_validation_time_split : Adds a validation set.
    sliding_period : Resamples the training set in time.

    Examples
    --------
    >>> rs.initial_time_split(rs.datasets.chicago(), prop=0.8, index="date")
    <Training/Testing/Total> <142/36/178>
    """
    prop = check_fraction("prop", prop)
    units = Units.of_rows(data)
    check_prop(prop, units)
    n = len(units)
    time, (cut,) = cuts_in_time(units.frame, index, [math.floor(n * prop)])
    lag = _check_lag(lag, cut)
    scheme = Scheme(
        "initial_time_split", "", "holdout", time=time, settings={"prop": prop, "lag": lag}
    )
    return only_split(windows(units, np.array([[0, cut, cut - lag, n]]), scheme), scheme.name)


@verb
def rolling_origin(
    data: Data,
    initial: int = 5,
    assess: int = 1,
    cumulative: bool = True,
    skip: int = 0,
    lag: int = 0,
) -> ResampleSet:
    """Move the forecast origin forward through the rows, and assess on the rows after it.

    Choose it for a regular series with one row for each time. For dates with gaps or repeats, see
    `sliding_index` and `sliding_period`.

    Parameters
    ----------
    data : pandas.DataFrame
        Sorted by time.
    initial : int
        The number of analysis rows in the first split.
    assess : int
        The number of assessment rows in each split.
    cumulative : bool
        Whether the analysis set grows, or keeps its size and slides.
    skip : int
        The origin moves by ``skip + 1`` rows.
    lag : int
        Repeat this many of the last analysis rows at the head of the assessment set, as rsample
        does, so that lagged predictors can be computed there. `fit_resamples` does not score them.

    Returns
    -------
    ResampleSet

    See Also
    --------
    sliding_window : The same, with a gap or a step.
    sliding_period : Counts calendar periods.

    Examples
    --------
    >>> rs.rolling_origin(rs.datasets.chicago(), initial=120, assess=28, skip=27)
    # Rolling origin forecast resampling
    splits            id
    <split [120/28]>  Slice1
    <split [148/28]>  Slice2
    """
    initial = check_count("initial", initial)
    assess = check_count("assess", assess)
    cumulative = check_flag("cumulative", cumulative)
    skip = check_count("skip", skip, minimum=0)
    lag = _check_lag(lag, initial)
    units = Units.of_rows(data)
    units.require_two()
    n = len(units)
    if initial + assess > n:
        ahead = min(assess, n // 2)
        raise ResampleValueError(
            f"`initial` + `assess` must be at most the number of {units.noun}s ({n:,}), not "
            f"{initial:,} + {assess:,}. Try `initial={min(initial, n - ahead)}, assess={ahead}`."
        )
    stops = np.arange(initial, n - assess + 1, min(skip, n) + 1)
    starts = np.zeros_like(stops) if cumulative else stops - initial
    scheme = Scheme(
        "rolling_origin",
        "Rolling origin forecast resampling",
        "holdout",
        time=row_times(units.frame),
        settings={
            "initial": initial,
            "assess": assess,
            "cumulative": cumulative,
            "skip": skip,
            "lag": lag,
        },
    )
    return windows(units, np.column_stack([starts, stops, stops - lag, stops + assess]), scheme)


def _check_lag(lag: object, n_analysis: int) -> int:
    count = check_count("lag", lag, minimum=0)
    if count > n_analysis:
        raise ResampleValueError(
            f"`lag` must be at most the number of analysis rows ({n_analysis:,}), not {count:,}."
        )
    return count

"""Tables of candidates, made from a range for each parameter."""

import inspect
import itertools
import math
import numbers
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checks import check_choice, check_count
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import kind_of, show
from resample.evaluation.results import parameter_column
from resample.streams.seeds import Key, Seed
from resample.tuning.candidates import check_candidate_count, listed_values

# A larger design is already well spread, and improving it would take longer than is worth it.
_MOST_OPTIMISED = 200
_MOST_ROUNDS = 50
# For parameters such as these, scikit-learn reads an integer as a count and a float as a share.
_COUNT_OR_SHARE = re.compile(r"(^|__)(n_|(max|min)_(features|samples|df|frequency))")


@verb
def grid_regular(
    ranges: Mapping[str, Any], levels: int | Sequence[int] | Mapping[str, int] = 3
) -> pd.DataFrame:
    """Make a grid of every combination of some evenly spaced values of each parameter.

    Choose it for one or two parameters. For more, `grid_space_filling` tries more values of each
    with fewer candidates.

    Parameters
    ----------
    ranges : dict
        A range for each parameter. A pair such as ``(0.0, 1.0)`` gives its ends, and two integers
        give integers. A list gives the values themselves, all of which are used. A SciPy
        distribution, such as ``loguniform(1e-4, 1)``, gives its evenly spaced quantiles.
    levels : int, list or dict
        How many values to take from each pair or distribution; or a number for each range, in
        their order or by name.

    Returns
    -------
    pandas.DataFrame
        A column for each parameter and a row for each candidate, ready for `tune_grid`.

    See Also
    --------
    grid_space_filling : Fewer candidates for many parameters.
    tune_grid : Scores the candidates.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> rs.grid_regular({"penalty": loguniform(0.01, 1), "depth": (1, 5)}, levels={"depth": 2})
       penalty  depth
    0     0.01      1
    1     0.01      5
    2     0.10      1
    3     0.10      5
    4     1.00      1
    5     1.00      5
    """
    read = _read_ranges(ranges)
    if isinstance(levels, list | tuple | range | np.ndarray) and np.ndim(levels):
        if len(levels) != len(read):
            raise ResampleValueError(
                f"`levels` must hold one number for each range ({len(read)}), not {len(levels)}. "
                "To set only some, give a dict by name."
            )
        levels = dict(zip(read, levels, strict=True))
    counts = dict.fromkeys(read, 3 if isinstance(levels, Mapping) else levels)
    if isinstance(levels, Mapping):
        counts |= {check_choice("levels", name, read): count for name, count in levels.items()}
    axes = []
    for name, each in read.items():
        count = check_count("levels", counts[name])
        check_candidate_count(count)
        axes.append(each if isinstance(each, list) else _evenly_spaced(each, count))
    check_candidate_count(math.prod(map(len, axes)))
    return _candidate_table(read, list(itertools.product(*axes)))


@verb
def grid_space_filling(
    ranges: Mapping[str, Any], size: int = 20, *, seed: Seed = None
) -> pd.DataFrame:
    """Make candidates that cover the ranges evenly, each with new values of the parameters.

    It is a Latin hypercube from `scipy.stats.qmc`, improved so that no two candidates lie close.

    Parameters
    ----------
    ranges : dict
        As in `grid_regular`.
    size : int
        The number of candidates. There are fewer only if the ranges hold fewer combinations.
    seed : int, numpy generator or RStream, optional
        Fixes the candidates. An `RStream` does not give those of R's dials.

    Returns
    -------
    pandas.DataFrame
        A column for each parameter and a row for each candidate, ready for `tune_grid`.

    See Also
    --------
    grid_regular : Every combination of a few values.
    tune_race : Scores a large grid in few fits.

    Examples
    --------
    >>> grid = rs.grid_space_filling({"rate": (0.01, 0.3), "depth": (1, 8)}, size=8, seed=1)
    >>> sorted(grid["depth"].tolist())
    [1, 2, 3, 4, 5, 6, 7, 8]
    """
    from scipy.stats import qmc

    read = _read_ranges(ranges)
    size = check_count("size", size)
    check_candidate_count(size)
    # SciPy 1.15 renamed the argument.
    argument = "rng" if "rng" in inspect.signature(qmc.LatinHypercube).parameters else "seed"
    options: dict[str, Any] = {argument: np.random.default_rng(Key.of(seed).integer("grid"))}
    if len(read) > 1 and 2 < size <= _MOST_OPTIMISED:
        options["optimization"] = "random-cd"
    design = qmc.LatinHypercube(len(read), **options)
    rows: dict[tuple[Any, ...], None] = {}
    for _ in range(_MOST_ROUNDS):  # Integers and lists can repeat a candidate.
        shares = design.random(size).T
        columns = [_inverse_cdf(each, u) for each, u in zip(read.values(), shares, strict=True)]
        rows |= dict.fromkeys(zip(*columns, strict=True))
        if len(rows) >= size:
            break
    candidates = [
        tuple(
            each[value] if isinstance(each, list) else value
            for each, value in zip(read.values(), row, strict=True)
        )
        for row in list(rows)[:size]
    ]
    return _candidate_table(read, candidates)


def _read_ranges(ranges: object) -> dict[str, Any]:
    """Give each parameter a list of values, or a frozen SciPy distribution."""
    if not isinstance(ranges, Mapping):
        raise ResampleTypeError(
            "`ranges` must be a dict of ranges by parameter, as in `{'depth': (1, 8)}`, "
            f"not {kind_of(ranges)}."
        )
    if not ranges:
        raise ResampleValueError("`ranges` is empty. Give at least one parameter a range.")
    return {name: _read_range(name, given) for name, given in ranges.items()}


def _read_range(name: str, given: Any) -> Any:
    from scipy import stats

    if hasattr(given, "ppf"):
        try:
            usable = np.isfinite(given.ppf(0.5))
        except TypeError:
            usable = False
        if not usable:
            raise ResampleValueError(
                f"The range of {show(name)} is empty: its distribution lacks valid parameters. "
                "Give them with the lower end first, as in `loguniform(1e-4, 1)`."
            )
        return given
    if not _is_pair(given):
        values = list(listed_values(given))
        if not values:
            raise ResampleValueError(f"The range of {show(name)} is empty. List some values.")
        return _without_repeats(values)
    low, high = given
    if not -np.inf < low < high < np.inf:
        raise ResampleValueError(
            f"The range of {show(name)}, {show(given)}, is empty or endless. Give a finite lower "
            "end and then a higher one, or the values themselves in a list."
        )
    if isinstance(low, numbers.Integral) and isinstance(high, numbers.Integral):
        if given == (0, 1):
            warn(
                f"The range of {show(name)}, (0, 1), holds only the integers 0 and 1. Write "
                "`(0.0, 1.0)` for the numbers between them, or `[0, 1]` for just those two."
            )
        return stats.randint(int(low), int(high) + 1)
    return stats.uniform(low, high - low)


def _without_repeats(values: list[Any]) -> list[Any]:
    """Drop repeats. 1 and 1.0 both stay, since `max_features` reads one as a count."""
    try:
        return [value for _, value in dict.fromkeys((type(value), value) for value in values)]
    except TypeError:  # Lists and dicts cannot be hashed.
        return values


def _is_pair(given: object) -> bool:
    if not isinstance(given, tuple) or len(given) != 2:
        return False
    return all(isinstance(end, numbers.Real) and not isinstance(end, bool) for end in given)


def _evenly_spaced(distribution: Any, count: int) -> list[Any]:
    """Give distinct quantiles, from end to end where the distribution has ends."""
    low, high = distribution.support()
    if count == 1 or not np.isfinite([low, high]).all():
        values = _inverse_cdf(distribution, (np.arange(count) + 0.5) / count)
    elif hasattr(distribution, "pmf") and distribution.pmf(low) == distribution.pmf(high):
        # Rounded down, as in R's dials.
        values = [int(low) + step * int(high - low) // (count - 1) for step in range(count)]
        if not distribution.pmf(values).all():  # Its support has gaps.
            values = _inverse_cdf(distribution, np.linspace(0, 1, count))
    else:
        values = _inverse_cdf(distribution, np.linspace(0, 1, count))
    return list(dict.fromkeys(values))


def _inverse_cdf(values_or_distribution: Any, shares: Floats) -> list[Any]:
    """Give a distribution's values, or for a list the places in it."""
    if isinstance(values_or_distribution, list):
        return list((shares * len(values_or_distribution)).astype(int).tolist())
    distribution = values_or_distribution
    values = np.clip(distribution.ppf(shares), *distribution.support())
    if hasattr(distribution, "pmf"):
        return [int(value) if value % 1 == 0 else value for value in values.tolist()]
    return [float(f"{value:.12g}") for value in values]  # 0.1, and not 0.10000000000000002


def _candidate_table(names: Collection[str], rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    columns = zip(names, zip(*rows, strict=True), strict=True)
    return pd.DataFrame({name: _column(name, values) for name, values in columns})


def _column(name: str, values: tuple[Any, ...]) -> "pd.Series[Any]":
    """Keep an integer from turning into a float, wherever that would change its meaning."""
    column = parameter_column(values)
    if column.dtype.kind != "f" or not any(isinstance(value, int) for value in values):
        return column
    merges_values = column.nunique() < len(_without_repeats(list(values)))
    if merges_values or _COUNT_OR_SHARE.search(str(name)):
        return pd.Series(values, dtype=object)
    return column

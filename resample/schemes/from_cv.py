"""scikit-learn's splitters, as sets of resamples."""

import copy
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Ints, all_but
from resample.core.columns import check_labels, plain
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import Data, find_column
from resample.core.value import immutable
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import kind_of
from resample.schemes.manual import checked_sides
from resample.schemes.parts.codes import sorted_codes
from resample.schemes.parts.units import Units
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, NumberedIds, Sampler, Scheme
from resample.streams.seeds import FIXED_KEY, Key, Seed


@immutable("recorded_splits")
class SplitterDraws(Sampler):
    """What a splitter gave. An analysis side that is just all the other units is not kept."""

    n_units: int
    sides: tuple[tuple[Ints | None, Ints], ...]

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        for index in indices:
            train, test = self.sides[index]
            yield Draw(all_but(test, self.n_units) if train is None else train, test)


def _shortened(train: Ints, test: Ints, n_units: int) -> tuple[Ints | None, Ints]:
    return None if np.array_equal(train, all_but(test, n_units)) else train, test


def _own_values(column: "pd.Series[Any]") -> AnyArray:
    """Give a complete column as an array, in which integers stay integers."""
    values = np.array(column)
    return values if values.dtype.kind in "iu" else np.array(plain(column))


def _runs_forward(draws: Sequence[tuple[Ints | None, Ints]], n_units: int) -> bool:
    """Tell whether several splits each assess only rows that follow theirs, as a backtest does."""
    sides = ((all_but(test, n_units) if train is None else train, test) for train, test in draws)
    return len(draws) > 1 and all(
        len(test) and train.max(initial=-1) < test.min() for train, test in sides
    )


def _warn_if_made_for_fewer_rows(
    draws: Sequence[tuple[Ints | None, Ints]], units: Units, name: str
) -> None:
    """Notice a splitter, such as `PredefinedSplit`, whose splits all divide the first few rows."""
    if any(train is None for train, _ in draws):
        return
    used = [np.union1d(train, test) for train, test in draws if train is not None]
    count = len(used[0])
    if count < len(units) and all(np.array_equal(rows, np.arange(count)) for rows in used):
        warn(
            f"`splitter` ({name}) divides only the first {count:,} of the {len(units):,} "
            f"{units.noun}s, so it seems to be made for other data. Make it for this frame."
        )


@verb
def from_cv(
    data: Data,
    splitter: Any,
    *,
    y: Hashable | None = None,
    groups: Hashable | None = None,
    seed: Seed = None,
) -> ResampleSet:
    """Make a set from a scikit-learn splitter.

    Choose it to score on the very folds that other code used, or for a splitter with no match
    here. The other way round needs nothing: pass a set as ``cv=``.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows to resample.
    splitter : object
        Anything with scikit-learn's ``split(X, y, groups)``. It is run once, on a copy.
    y, groups : column name, optional
        The columns that a stratified or a grouped splitter needs. It gets their own values. Rows
        where one is missing are left out.
    seed : int, numpy.random.Generator or RStream, optional
        Seeds a splitter whose `random_state` is None.

    Returns
    -------
    ResampleSet

    See Also
    --------
    manual_rset : A set from splits that you made.

    Examples
    --------
    >>> from sklearn.model_selection import GroupKFold
    >>> rs.from_cv(rs.datasets.penguins(), GroupKFold(3), groups="island")
    # Resampling by GroupKFold
    splits             id
    <split [176/168]>  Split1
    <split [220/124]>  Split2
    <split [292/52]>   Split3
    """
    if isinstance(splitter, type | str) or not callable(getattr(splitter, "split", None)):
        raise ResampleTypeError(
            f"`splitter` must be an object such as `KFold(5)`, not {kind_of(splitter)}. "
            "For a number of folds use `vfold_cv`, and for positions `make_splits`."
        )
    units = Units.of_rows(data, y=y, groups=groups)
    frame = units.frame.copy()
    n = len(units)
    name = type(splitter).__name__
    outcome = None if y is None else _own_values(frame[find_column(frame, y, "y")])
    codes = labels = None
    if groups is not None:
        column = frame[find_column(frame, groups, "groups")]
        check_labels(column, "groups")
        # A splitter sorts the groups by value, whatever order a categorical gives its levels.
        codes = sorted_codes(pd.Series(np.asarray(plain(column))))
        labels = _own_values(column)
        if pd.api.types.infer_dtype(labels).startswith("mixed"):  # It could not sort these.
            labels = codes

    splitter = copy.deepcopy(splitter)
    key = FIXED_KEY if seed is None else Key.of(seed)
    # Left at None, the splitter would draw from NumPy's global state and so change it.
    if getattr(splitter, "random_state", 0) is None and getattr(splitter, "shuffle", True):
        key = Key.of(None) if seed is None else key
        splitter.random_state = key.integer("splitter")
    try:
        draws = tuple(
            _shortened(*checked_sides(train, test, frame), n)
            for train, test in splitter.split(frame, outcome, labels)
        )
    except (TypeError, ValueError) as error:
        raise ResampleValueError(
            f"`splitter` ({name}) cannot split this data: {str(error).rstrip('.')}. A stratified "
            "splitter needs the name of a column as `y=`, and a grouped one as `groups=`."
        ) from error
    if not draws:
        raise ResampleValueError(f"`splitter` ({name}) gave no splits. Check its arguments.")
    _warn_if_made_for_fewer_rows(draws, units, name)

    one_each = len(draws) == n and all(len(test) == 1 for _, test in draws)
    scheme = Scheme(
        "from_cv",
        f"Resampling by {name}",
        "loo" if one_each else "holdout",
        groups=codes,
        settings={"splitter": name} | ({"runs_forward": True} if _runs_forward(draws, n) else {}),
    )
    return units.resamples(SplitterDraws(n, draws), scheme, NumberedIds("Split", len(draws)), key)

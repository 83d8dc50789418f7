"""Splits into training, validation and test rows."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from resample.core.arrays import Ints, all_but
from resample.core.checks import check_fraction
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import Data, Snapshot
from resample.core.value import evolve
from resample.core.verbs import verb
from resample.core.warning import collecting, warn
from resample.core.wording import counted, show
from resample.schemes.monte_carlo import analysis_sizes, check_prop, group_mc_cv
from resample.schemes.parts.samples import samples
from resample.schemes.parts.strata import Strata, stratify
from resample.schemes.parts.time_order import cuts_in_time
from resample.schemes.parts.units import ColumnNames, Units
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, ListedDraws, ListedIds, NumberedIds, Scheme
from resample.splits.split import Split
from resample.streams.r_stream import RStream
from resample.streams.replay import SeedSource
from resample.streams.seeds import FIXED_KEY, Key, Seed

# 0.15 / (1 - 0.7) falls just short of one half, which would cost the validation set a row.
# rsample loses that row, and so do the splits that follow it.
_ROUNDING = 1e-9


@verb
def initial_validation_split(
    data: Data,
    prop: Sequence[float] = (0.6, 0.2),
    strata: ColumnNames | None = None,
    breaks: int = 4,
    pool: float | None = None,
    *,
    seed: Seed = None,
) -> Split:
    """Split the rows at random into a training, a validation and a test set.

    Choose it when the data is so large that one validation set can stand in for cross-validation.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows to split.
    prop : pair of float
        The shares for training and for validation. The training rows are drawn first; the rest
        are divided between validation and test in proportion. Both counts are rounded down.
    strata, breaks, pool
        Keep the shares of classes, or of bins of a number, as in `initial_split`.
    seed : int, numpy.random.Generator or RStream, optional
        An `RStream` gives rsample's sets: it finds the strata afresh among the rows that are left
        after training, and each set is in the data's order.

    Returns
    -------
    Split
        Take its sides with `training`, `validation` and `testing`, or tune on `validation_set`.

    See Also
    --------
    validation_set : The training and validation rows, as resamples.
    initial_validation_time_split : For rows in time.
    group_initial_validation_split : For rows in clusters.

    Examples
    --------
    >>> rs.initial_validation_split(rs.datasets.ames(), seed=1)
    <Training/Validation/Testing/Total> <1758/586/586/2930>
    """
    shares = _check_shares(prop)
    source = SeedSource(seed)
    units = Units.of_rows(data, strata=strata)
    least = max(3, check_prop(shares.training, units))
    stratification = stratify(units, strata, breaks, pool, source, least)
    sizes = analysis_sizes(stratification, shares.training)
    train = next(samples(source, 1, stratification, sizes, replace=False).draws([0])).in_id

    rest = all_but(train, len(units))
    if source.follows_r:
        # rsample keeps the number of rows under which a class is pooled, so the share rises.
        rarest = None if pool is None else min(pool / (1 - shares.training), 1 - _ROUNDING)
        others = Units(Snapshot(units.frame.take(rest)))
        with collecting():  # The strata of the whole data have had their warnings.
            left = stratify(others, strata, breaks, rarest, source, least=1)
        sizes = [math.floor(size * shares.of_the_rest) for size in left.sizes]
    else:
        codes = stratification.small_codes
        left = Strata(len(rest), None if codes is None else codes[rest])
        sizes = [
            min(size - 1, math.floor(size * shares.of_the_rest + _ROUNDING)) for size in left.sizes
        ]
    _require_validation_rows(sum(sizes), shares, units)
    chosen = next(samples(source, 1, left, sizes, replace=False, name="validation").draws([0]))
    validation = rest[chosen.in_id]
    scheme = _scheme("initial_validation_split", shares)
    if source.follows_r:
        # No one set of strata then holds for all three sides.
        return _three_way_split(units, np.sort(train), np.sort(validation), scheme)
    return _three_way_split(units, train, validation, evolve(scheme, strata=stratification.codes))


@verb
def initial_validation_time_split(
    data: Data, prop: Sequence[float] = (0.6, 0.2), *, index: Hashable | None = None
) -> Split:
    """Train on the first rows, validate on the next, and test on the last.

    Choose it over `initial_validation_split` whenever the model will predict the future.

    Parameters
    ----------
    data : pandas.DataFrame
        Sorted by time.
    prop : pair of float
        The shares for training and for validation. Both counts are rounded down, as in rsample.
    index : column name, optional
        The times. Given this, or an index of dates, the order is checked and each cut moves to the
        nearest change of date.

    Returns
    -------
    Split
        Take its sides with `training`, `validation` and `testing`, or tune on `validation_set`.

    See Also
    --------
    initial_time_split : Two sets, with no validation rows.
    validation_set : The training and validation rows, as resamples.

    Examples
    --------
    >>> rs.initial_validation_time_split(rs.datasets.chicago(), index="date")
    <Training/Validation/Testing/Total> <106/36/36/178>
    """
    shares = _check_shares(prop)
    units = Units.of_rows(data)
    check_prop(shares.training, units)
    n = len(units)
    n_train = math.floor(n * shares.training)
    n_validation = math.floor((n - n_train) * shares.of_the_rest)
    _require_validation_rows(n_validation, shares, units)
    time, cuts = cuts_in_time(units.frame, index, [n_train, n_train + n_validation])
    if (time[np.subtract(cuts, 1)] == time[cuts]).any():
        warn(
            "Rows of one date are in two of the sets, since `initial_validation_time_split` "
            "counts rows. To keep them together, name the dates as `index`."
        )
    scheme = evolve(_scheme("initial_validation_time_split", shares), time=time)
    return _three_way_split(units, np.arange(cuts[0]), np.arange(*cuts), scheme)


@verb
def group_initial_validation_split(
    data: Data,
    group: ColumnNames,
    prop: Sequence[float] = (0.6, 0.2),
    *,
    strata: ColumnNames | None = None,
    breaks: int = 4,
    pool: float | None = None,
    seed: Seed = None,
) -> Split:
    """Split whole groups at random into a training, a validation and a test set.

    Choose it over `initial_validation_split` when the model must serve groups that it has not seen.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows to split.
    group : column name or list of them
        Rows with the same value stay in the same set. Rows with a missing value are left out.
    prop : pair of float
        The shares of rows for training and for validation, met as nearly as whole groups allow.
    strata, breaks, pool, seed
        As in `group_initial_split`.

    Returns
    -------
    Split
        Take its sides with `training`, `validation` and `testing`, or tune on `validation_set`.

    See Also
    --------
    group_initial_split : Two sets, with no validation rows.
    validation_set : The training and validation rows, as resamples.

    Examples
    --------
    >>> rs.group_initial_validation_split(rs.datasets.ames(), "Neighborhood", seed=1)
    <Training/Validation/Testing/Total> <1811/700/419/2930>
    """
    shares = _check_shares(prop)
    options: dict[str, Any] = {"times": 1, "strata": strata, "breaks": breaks, "pool": pool}
    stream = seed if isinstance(seed, RStream) else np.random.default_rng(list(Key.of(seed).secret))
    first = group_mc_cv(data, group, shares.training, seed=stream, **options)[0]
    groups = first.scheme.groups
    assert groups is not None
    if len(np.unique(groups[first.out_id])) < 2:
        raise ResampleValueError(
            f"`prop` of {show(prop)} leaves one of the {counted(groups.max() + 1, 'group')} for "
            "validation and testing together. Lower its first share, or use `group_vfold_cv`."
        )
    with collecting():  # The strata of the whole data have had their warnings.
        rest = first.snapshot.take(first.out_id)
        second = group_mc_cv(rest, group, shares.of_the_rest, seed=stream, **options)[0]
    scheme = _scheme("group_initial_validation_split", shares)
    return Split(
        first.snapshot,
        Draw(first.in_id, first.out_id[second.out_id]),
        evolve(scheme, groups=groups, rows=first.scheme.rows),
        val_id=first.out_id[second.in_id],
    )


class _Shares(NamedTuple):
    """The shares of the data that two of the three sets get."""

    training: float
    validation: float

    @property
    def of_the_rest(self) -> float:
        """The validation set's share of the rows that are not for training."""
        return self.validation / (1 - self.training)


def _scheme(name: str, shares: _Shares) -> Scheme:
    sides = ("Training", "Validation", "Testing")
    settings: dict[str, object] = {"prop": tuple(shares)}
    return Scheme(name, "Initial validation split", "holdout", sides=sides, settings=settings)


def _three_way_split(units: Units, train: Ints, validation: Ints, scheme: Scheme) -> Split:
    """Make the split of rows from the training and validation units. The others are for testing."""
    test = all_but(np.concatenate([train, validation]), len(units))
    sides = ListedDraws((Draw(train, test), Draw(train, validation)))
    tested, validated = units.resamples(sides, scheme, NumberedIds("", 2), FIXED_KEY)
    return evolve(tested, id=None, val_id=validated.out_id)


def _require_validation_rows(count: int, shares: _Shares, units: Units) -> None:
    if not count:
        raise ResampleValueError(
            f"`prop` of {show(tuple(shares))} leaves none of the {len(units):,} {units.noun}s for "
            "validation. Raise its second share, as in `prop=(0.4, 0.3)`, or use `vfold_cv`."
        )


def _check_shares(prop: object) -> _Shares:
    prop = prop.tolist() if isinstance(prop, np.ndarray) else prop
    if not isinstance(prop, list | tuple) or len(prop) != 2:
        raise ResampleTypeError(
            "`prop` must be two shares, for training and for validation, such as `(0.6, 0.2)`, "
            f"not {show(prop)}. The test set gets the rest."
        )
    train, validation = (check_fraction("prop", share) for share in prop)
    if train + validation > 1 - _ROUNDING:
        raise ResampleValueError(
            f"`prop` must add up to less than 1, as `(0.6, 0.2)` does, and {show(prop)} leaves "
            "no rows for testing. For two sets, use `initial_split`."
        )
    return _Shares(train, validation)


@verb
def validation_set(split: Split) -> ResampleSet:
    """Make a set of one split from the training and validation rows of a three-way split.

    Pass it to `fit_resamples` or `tune_grid`. The test rows are not in it at all: its data is the
    training rows followed by the validation rows, and its positions count within that data.

    Parameters
    ----------
    split : Split
        From `initial_validation_split`, or its kin for groups and for time.

    Returns
    -------
    ResampleSet

    See Also
    --------
    initial_validation_split : Makes the split.
    tune_grid : Scores candidates on the set.

    Examples
    --------
    >>> rs.datasets.ames().pipe(rs.initial_validation_split, seed=1).pipe(rs.validation_set)
    # Validation set (0.75/0.25)
    splits              id
    <split [1758/586]>  validation
    """
    if not isinstance(split, Split) or split.val_id is None:
        error = ResampleValueError if isinstance(split, Split) else ResampleTypeError
        raise error(
            "`split` must have training, validation and test rows. Make it with "
            "`initial_validation_split(data)`, or hold out one random set with "
            "`mc_cv(data, times=1)`."
        )
    rows = np.concatenate([split.in_id, split.val_id])
    n_train = len(split.in_id)
    strata = split.scheme.strata
    groups = split.scheme.groups
    time = split.scheme.time
    share = n_train / len(rows)
    scheme = Scheme(
        "validation_set",
        f"Validation set ({share:.2g}/{1 - share:.2g})",
        "holdout",
        sides=("Training", "Validation"),
        strata=None if strata is None else strata[rows],
        groups=None if groups is None else np.unique(groups[rows], return_inverse=True)[1],
        time=None if time is None else time[rows],
    )
    sampler = ListedDraws((Draw(np.arange(n_train), np.arange(n_train, len(rows))),))
    ids = ListedIds((("validation",),))
    return ResampleSet(Snapshot(split.snapshot.take(rows)), sampler, scheme, ids, FIXED_KEY)

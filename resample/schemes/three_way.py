"""Splits into training, validation and test rows."""

import math
from collections.abc import Sequence

import numpy as np

from resample.core.checks import check_fraction
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import Data, Snapshot
from resample.core.value import evolve
from resample.core.verbs import verb
from resample.core.wording import show
from resample.schemes.listed import Listed, all_but
from resample.schemes.monte_carlo import analysis_sizes, check_prop
from resample.schemes.sampling import samples
from resample.schemes.strata import Strata, stratify
from resample.schemes.units import Columns, Units
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, ListedIds, NumberedIds, Scheme
from resample.splits.split import Split
from resample.streams.replay import Source
from resample.streams.seeds import FIXED_KEY, Seed

# 0.15 / (1 - 0.7) falls just short of one half, which would cost the validation set a row.
_ROUNDING = 1e-9


@verb
def initial_validation_split(
    data: Data,
    prop: Sequence[float] = (0.6, 0.2),
    strata: Columns | None = None,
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
    prop : pair of float
        The shares for training and for validation. The training rows are drawn first; the rest
        are divided between validation and test in proportion. Both counts are rounded down.
    strata, breaks, pool
        Keep the shares of classes, or of bins of a number, as in `initial_split`.
    seed : int, numpy.random.Generator or RStream, optional
        An `RStream` draws what two calls of rsample's ``initial_split`` draw, the second on the
        rows that the first held out and with the same strata.

    Returns
    -------
    Split
        Take its sides with `training`, `validation` and `testing`, or tune on `validation_set`.

    Examples
    --------
    >>> rs.initial_validation_split(rs.datasets.ames(), seed=1)
    <Training/Validation/Testing/Total> <1758/586/586/2930>
    """
    (train_share, validation_share), source = _check_shares(prop), Source(seed)
    units = Units.of_rows(data, strata=strata)
    least = max(3, check_prop(train_share, units))
    layers = stratify(units, strata, breaks, pool, source, least)
    sizes = analysis_sizes(layers, train_share)
    train = next(samples(source, 1, layers, sizes, replace=False).draws([0])).in_id

    rest = all_but(train, len(units))
    left = Strata(len(rest), None if layers.small_codes is None else layers.small_codes[rest])
    ratio = validation_share / (1 - train_share)
    sizes = [min(size - 1, math.floor(size * ratio + _ROUNDING)) for size in left.sizes]
    if not sum(sizes):
        raise ResampleValueError(
            f"`prop` of {show(prop)} leaves none of the {len(units):,} {units.noun}s for "
            "validation. Raise its second share, as in `prop=(0.4, 0.3)`, or use `vfold_cv`."
        )
    chosen = next(samples(source, 1, left, sizes, replace=False, name="validation").draws([0]))
    sides = (Draw(train, rest[all_but(chosen.in_id, len(rest))]), Draw(train, rest[chosen.in_id]))

    scheme = Scheme(
        "initial_validation_split",
        "Initial validation split",
        "holdout",
        sides=("Training", "Validation", "Testing"),
        strata=layers.codes,
        settings={"prop": (train_share, validation_share)},
    )
    test, validation = units.resamples(Listed(sides), scheme, NumberedIds("", 2), source.key)
    return evolve(test, id=None, val_id=validation.out_id)


def _check_shares(prop: object) -> tuple[float, float]:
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
    return train, validation


@verb
def validation_set(split: Split) -> ResampleSet:
    """Make a set of one split from the training and validation rows of a three-way split.

    Pass it to `fit_resamples` or `tune_grid`. The test rows are not in it at all: its data is the
    training rows followed by the validation rows, and its positions count within that data.

    Parameters
    ----------
    split : Split
        From `initial_validation_split`.

    Returns
    -------
    ResampleSet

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
    rows, n_train = np.concatenate([split.in_id, split.val_id]), len(split.in_id)
    strata, groups = split.scheme.strata, split.scheme.groups
    share = n_train / len(rows)
    scheme = Scheme(
        "validation_set",
        f"Validation set ({share:.2g}/{1 - share:.2g})",
        "holdout",
        sides=("Training", "Validation"),
        strata=None if strata is None else strata[rows],
        groups=None if groups is None else np.unique(groups[rows], return_inverse=True)[1],
    )
    sampler = Listed((Draw(np.arange(n_train), np.arange(n_train, len(rows))),))
    ids = ListedIds((("validation",),))
    return ResampleSet(Snapshot(split.snapshot.take(rows)), sampler, scheme, ids, FIXED_KEY)

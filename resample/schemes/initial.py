"""The first split of a project, into training and test rows."""

from resample.core.frames import Data
from resample.core.value import evolve
from resample.core.verbs import verb
from resample.schemes.monte_carlo import group_mc_cv, mc_cv
from resample.schemes.parts.units import ColumnNames
from resample.splits.resample_set import ResampleSet
from resample.splits.split import Split
from resample.streams.seeds import Seed


@verb
def initial_split(
    data: Data,
    prop: float = 0.75,
    strata: ColumnNames | None = None,
    breaks: int = 4,
    pool: float | None = None,
    *,
    seed: Seed = None,
) -> Split:
    """Split the rows at random into a training and a test set.

    Do it once, before any modelling, and resample only the training set. For clustered rows see
    `group_initial_split`, and for rows in time `initial_time_split`.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows to split.
    prop : float
        The share of rows for training, rounded down within each stratum.
    strata : column name or list of them, optional
        Draw within each class, so that classes keep their shares. A number with more than five
        distinct values is cut at its quantiles. Rows with a missing value are left out.
    breaks : int
        The number of bins for numeric strata.
    pool : float, optional
        Scatter the classes rarer than this share among the others; rsample uses 0.1. By default
        only classes too small to split are pooled.
    seed : int, numpy.random.Generator or RStream, optional
        An `RStream` draws the rows that rsample draws.

    Returns
    -------
    Split
        Take its sides with `training` and `testing`.

    See Also
    --------
    training : Takes the training rows.
    last_fit : Fits to them, and scores on the test rows.
    initial_validation_split : Adds a validation set.

    Examples
    --------
    >>> rs.initial_split(rs.datasets.cats(), prop=0.8, strata="Sex", seed=1)
    <Training/Testing/Total> <114/30/144>
    """
    return only_split(mc_cv(data, prop, 1, strata, breaks, pool, seed=seed), "initial_split")


@verb
def group_initial_split(
    data: Data,
    group: ColumnNames,
    prop: float = 0.75,
    *,
    strata: ColumnNames | None = None,
    breaks: int = 4,
    pool: float | None = None,
    seed: Seed = None,
) -> Split:
    """Split whole groups at random into a training and a test set.

    Choose it when the test should show how a model does on groups that it has not seen.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows to split.
    group : column name or list of them
        Rows with the same value stay on the same side. Rows with a missing value are left out.
    prop : float
        The share of rows for training, met as nearly as whole groups allow.
    strata, breaks, pool
        As in `initial_split`, counting groups. The strata must not vary within a group.
    seed : int, numpy.random.Generator or RStream, optional
        An `RStream` draws rsample's rows, unless the strata are binned or `pool` moves a group.

    Returns
    -------
    Split

    See Also
    --------
    group_vfold_cv : Resamples the training set by group.
    group_initial_validation_split : Adds a validation set.

    Examples
    --------
    >>> rs.group_initial_split(rs.datasets.ames(), "Neighborhood", seed=1)
    <Training/Testing/Total> <2225/705/2930>
    """
    one = group_mc_cv(data, group, prop, 1, strata=strata, breaks=breaks, pool=pool, seed=seed)
    return only_split(one, "group_initial_split")


def only_split(resamples: ResampleSet, name: str) -> Split:
    """Take the split of a set of one, as the training and test rows that `name` made."""
    settings = {key: value for key, value in resamples.scheme.settings.items() if key != "times"}
    scheme = evolve(
        resamples.scheme,
        name=name,
        title="Initial split",
        sides=("Training", "Testing"),
        settings=settings,
    )
    return Split(resamples.snapshot, resamples[0].draw, scheme)

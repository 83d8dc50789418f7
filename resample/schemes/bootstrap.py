"""Bootstraps of rows and of groups."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Literal

import numpy as np

from resample.core.arrays import AnyArray
from resample.core.checks import check_choice, check_flag, check_memory, check_times
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import Data
from resample.core.value import immutable
from resample.core.verbs import verb
from resample.core.wording import kind_of, show
from resample.schemes.apparent import with_apparent
from resample.schemes.parts.copies import hold_out_unseen_rows
from resample.schemes.parts.samples import samples
from resample.schemes.parts.strata import Strata, strata_as_given, stratify
from resample.schemes.parts.units import ColumnNames, Units, column_settings
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, NumberedIds, Sampler, Scheme
from resample.streams.replay import SeedSource
from resample.streams.seeds import Seed


@immutable("index_matrix")
class IndexMatrix(Sampler):
    """The rows that R's ``boot::boot`` draws.

    rsample draws one resample after another. ``boot`` draws a resamples-by-rows matrix all at once,
    a column at a time, so every resample depends on how many there are, and the matrix is kept.
    """

    positions: AnyArray  # (resamples, units), in the narrowest dtype that holds them

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        return (Draw(self.positions[index].astype(np.intp)) for index in indices)


def _boot_matrix(source: SeedSource, times: int, strata: Strata) -> IndexMatrix:
    """Fill the columns of each stratum in turn. A stratum of one unit takes no random numbers."""
    check_memory(
        28 * times * strata.n_units,
        f"The matrix of {times:,} resamples by {strata.n_units:,} rows",
        'Lower `times`, or drop `like="boot"`, so that no matrix is kept.',
    )
    stream = source.stream("rows")
    positions = np.empty((times, strata.n_units), dtype=np.min_scalar_type(strata.n_units))
    for units in strata.members:
        if len(units) == 1:
            positions[:, units] = units
        else:
            drawn = stream.sample(len(units), times * len(units), replace=True)
            positions[:, units] = units[drawn].reshape(len(units), times).T
    return IndexMatrix(positions)


@verb
def bootstraps(
    data: Data,
    times: int = 25,
    strata: ColumnNames | None = None,
    breaks: int = 4,
    pool: float | None = None,
    apparent: bool = False,
    *,
    like: Literal["rsample", "boot"] = "rsample",
    seed: Seed = None,
) -> ResampleSet:
    """Draw samples of the rows with replacement, each as large as the data.

    The rows that a sample misses, about 37%, are its assessment set. Choose it for intervals and
    for the .632+ error when rows are independent; otherwise see `group_bootstraps` and
    `block_bootstraps`.

    Parameters
    ----------
    data : pandas.DataFrame
        If it is itself the analysis set of a bootstrap, a row is held out only when none of its
        copies was drawn.
    times : int
        The number of resamples. Intervals need 1,000 or more.
    strata, breaks, pool
        Keep the shares of classes, or of bins of a number, as in `initial_split`. Intervals then
        take those shares as known, so for intervals stratify only on what the study fixed.
    apparent : bool
        Add a last split with the whole data on both sides. No estimate here needs it.
    like : {"rsample", "boot"}
        The R package whose rows an `RStream` draws. As in ``boot::boot``, "boot" makes a stratum
        of every value of `strata`, and keeps a matrix of `times` by rows.
    seed : int, numpy.random.Generator or RStream, optional
        An `RStream` draws the rows that R draws.

    Returns
    -------
    ResampleSet

    See Also
    --------
    replicate : Computes a statistic on each resample.
    fit_resamples : Scores a model on each.
    group_bootstraps : For rows in clusters.
    block_bootstraps : For rows in time.

    Examples
    --------
    >>> rs.bootstraps(rs.datasets.cats(), times=2, strata="Sex", seed=1)
    # Bootstrap sampling using stratification
    splits            id
    <split [144/54]>  Bootstrap1
    <split [144/56]>  Bootstrap2
    """
    times = check_times(times)
    apparent = check_flag("apparent", apparent)
    check_choice("like", like, ("rsample", "boot"))
    source = SeedSource(seed)
    units = Units.of_rows(data, join_copies=False, strata=strata)
    names = column_settings(units, strata=strata)
    sampler: Sampler
    if like == "boot":
        if pool is not None or breaks != 4:
            raise ResampleValueError(
                '`like="boot"` makes a stratum of every value, so it takes no `breaks` or `pool`. '
                "Stratify on a column made with `pd.qcut`."
            )
        stratification = strata_as_given(units, strata)
        sampler = _boot_matrix(source, times, stratification)
    else:
        stratification = stratify(units, strata, breaks, pool, source)
        sampler = samples(source, times, stratification, stratification.sizes, replace=True)
    scheme = _scheme("bootstraps", "Bootstrap sampling", stratification, times=times, **names)
    boots = units.resamples(sampler, scheme, NumberedIds("Bootstrap", times), source.key)
    boots = hold_out_unseen_rows(boots)
    return with_apparent(boots) if apparent else boots


@verb
def group_bootstraps(
    data: Data,
    group: ColumnNames,
    times: int = 25,
    apparent: bool = False,
    *,
    strata: ColumnNames | None = None,
    breaks: int = 4,
    pool: float | None = None,
    copy_id: Hashable | None = None,
    seed: Seed = None,
) -> ResampleSet:
    """Draw whole groups with replacement: the cluster bootstrap.

    Choose it when rows come in clusters, such as the visits of a patient. Each resample has as
    many groups as the data, so its number of rows varies. rsample instead draws until the number
    of rows is near the data's, so an `RStream` does not give its rows.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows to resample.
    group : column name or list of them
        Rows with the same value stay on the same side. Rows with a missing value are left out.
    times : int
        The number of resamples.
    apparent : bool
        Add a last split with the whole data on both sides.
    strata, breaks, pool
        As in `initial_split`, counting groups. The strata must not vary within a group.
    copy_id : str, optional
        The name of a column to add to each analysis and assessment set. It numbers the drawn
        groups, so a group that was drawn twice has two numbers. Group by it in a statistic,
        since grouping by `group` merges the copies.
    seed : int, numpy.random.Generator or RStream, optional
        Fixes the draws. Without it, each call gives other resamples.

    Returns
    -------
    ResampleSet

    See Also
    --------
    bootstraps : For independent rows.
    group_vfold_cv : Holds out each group once.

    Examples
    --------
    >>> rs.group_bootstraps(rs.datasets.ames(), "Neighborhood", times=2, seed=1)
    # Group bootstrap sampling
    splits               id
    <split [3488/980]>   Bootstrap1
    <split [2341/1270]>  Bootstrap2
    """
    times = check_times(times)
    apparent = check_flag("apparent", apparent)
    source = SeedSource(seed)
    units = Units.of_groups(data, group, join_copies=False, strata=strata)
    settings = column_settings(units, group=group, strata=strata)
    if copy_id is not None:
        settings["copy_id"] = _check_copy_id(copy_id, units)
    stratification = stratify(units, strata, breaks, pool, source)
    sampler = samples(source, times, stratification, stratification.sizes, replace=True)
    title = "Group bootstrap sampling"
    scheme = _scheme("group_bootstraps", title, stratification, times=times, **settings)
    boots = units.resamples(sampler, scheme, NumberedIds("Bootstrap", times), source.key)
    boots = hold_out_unseen_rows(boots)
    return with_apparent(boots) if apparent else boots


def _check_copy_id(copy_id: object, units: Units) -> Hashable:
    if isinstance(copy_id, bool) or not isinstance(copy_id, str | int):
        raise ResampleTypeError(
            f'`copy_id` must be a name for the new column, such as "copy", not {kind_of(copy_id)}.'
        )
    if copy_id in units.snapshot.frame.columns:
        raise ResampleValueError(
            f"`copy_id` must name a new column, and the data already has {show(copy_id)}. "
            "Choose another name."
        )
    return copy_id


def _scheme(name: str, title: str, strata: Strata, /, **settings: object) -> Scheme:
    return Scheme(name, strata.titled(title), "bootstrap", strata=strata.codes, settings=settings)

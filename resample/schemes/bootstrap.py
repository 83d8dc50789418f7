"""Bootstraps of rows and of groups."""

from resample.core.checks import check_flag, check_times
from resample.core.frames import Data
from resample.core.verbs import verb
from resample.schemes.sampling import samples
from resample.schemes.strata import Strata, stratify
from resample.schemes.units import Columns, Units
from resample.schemes.whole_data import with_apparent
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import NumberedIds, Scheme
from resample.streams.replay import Source
from resample.streams.seeds import Seed


@verb
def bootstraps(
    data: Data,
    times: int = 25,
    strata: Columns | None = None,
    breaks: int = 4,
    pool: float | None = None,
    apparent: bool = False,
    *,
    seed: Seed = None,
) -> ResampleSet:
    """Draw samples of the rows with replacement, each as large as the data.

    The rows that a sample misses, about 37%, are its assessment set. Choose it for intervals and
    for the .632+ error when rows are independent; otherwise see `group_bootstraps` and
    `block_bootstraps`.

    Parameters
    ----------
    data : pandas.DataFrame
    times : int
        The number of resamples. Intervals need 1,000 or more.
    strata, breaks, pool
        Keep the shares of classes, or of bins of a number, as in `initial_split`. Intervals then
        take those shares as known, so for intervals stratify only on what the study fixed.
    apparent : bool
        Add a last split with the whole data on both sides. No estimate here needs it.
    seed : int, numpy.random.Generator or RStream, optional
        An `RStream` draws the rows that rsample draws.

    Returns
    -------
    ResampleSet

    Examples
    --------
    >>> rs.bootstraps(rs.datasets.cats(), times=2, strata="Sex", seed=1)
    # Bootstrap sampling using stratification
    splits            id
    <split [144/54]>  Bootstrap1
    <split [144/56]>  Bootstrap2
    """
    times, apparent, source = check_times(times), check_flag("apparent", apparent), Source(seed)
    units = Units.of_rows(data, join_copies=False, strata=strata)
    layers = stratify(units, strata, breaks, pool, source)
    boots = _bootstraps("bootstraps", "Bootstrap sampling", units, layers, times, source)
    return with_apparent(boots) if apparent else boots


@verb
def group_bootstraps(
    data: Data,
    group: Columns,
    times: int = 25,
    apparent: bool = False,
    *,
    strata: Columns | None = None,
    breaks: int = 4,
    pool: float | None = None,
    seed: Seed = None,
) -> ResampleSet:
    """Draw whole groups with replacement: the cluster bootstrap.

    Choose it when rows come in clusters, such as the visits of a patient. Each resample has as
    many groups as the data, so its number of rows varies. rsample instead draws until the number
    of rows is near the data's, so an `RStream` does not give its rows.

    Parameters
    ----------
    data : pandas.DataFrame
    group : column name or list of them
        Rows with the same value stay on the same side. Rows with a missing value are left out.
    times : int
        The number of resamples.
    apparent : bool
        Add a last split with the whole data on both sides.
    strata, breaks, pool
        As in `initial_split`, counting groups. The strata must not vary within a group.
    seed : int, numpy.random.Generator or RStream, optional

    Returns
    -------
    ResampleSet

    Examples
    --------
    >>> rs.group_bootstraps(rs.datasets.ames(), "Neighborhood", times=2, seed=1)
    # Group bootstrap sampling
    splits               id
    <split [3488/980]>   Bootstrap1
    <split [2341/1270]>  Bootstrap2
    """
    times, apparent, source = check_times(times), check_flag("apparent", apparent), Source(seed)
    units = Units.of_groups(data, group, strata=strata)
    layers = stratify(units, strata, breaks, pool, source)
    title = "Group bootstrap sampling"
    boots = _bootstraps("group_bootstraps", title, units, layers, times, source)
    return with_apparent(boots) if apparent else boots


def _bootstraps(
    name: str, title: str, units: Units, strata: Strata, times: int, source: Source
) -> ResampleSet:
    sampler = samples(source, times, strata, strata.sizes, replace=True)
    scheme = Scheme(
        name, strata.titled(title), "bootstrap", strata=strata.codes, settings={"times": times}
    )
    return units.resamples(sampler, scheme, NumberedIds("Bootstrap", times), source.key)

"""Monte Carlo cross-validation, of rows and of groups."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from resample.core.arrays import Ints
from resample.core.checks import check_fraction, check_times
from resample.core.errors import ResampleValueError
from resample.core.frames import Data
from resample.core.value import evolve, immutable
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.schemes.parts.samples import samples
from resample.schemes.parts.strata import Strata, stratify
from resample.schemes.parts.units import ColumnNames, Units
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, NumberedIds, Sampler, Scheme
from resample.streams.replay import Replay, SeedSource
from resample.streams.seeds import Seed


@immutable("group_samples")
class GroupSamples(Sampler):
    """Shuffles the groups of each stratum, and takes the first that hold about `prop` of it."""

    replay: Replay
    strata: Strata
    sizes: Ints
    prop: float
    order: Ints | None = None  # where the resamples are not in drawn order

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        numbers = indices if self.order is None else self.order[list(indices)].tolist()
        for streams in self.replay.parts(numbers, len(self.strata.sizes)):
            parts = zip(streams, self.strata.members, strict=True)
            queues = [groups[stream.sample(len(groups))] for stream, groups in parts]
            taken = [queue[: _nearest_cut(self.sizes[queue], self.prop)] for queue in queues]
            yield Draw(np.sort(np.concatenate(taken)))


def _nearest_cut(sizes: Ints, prop: float) -> int:
    """Count the leading groups whose share of rows is nearest `prop`, leaving one on each side."""
    misses = np.abs(np.cumsum(sizes[:-1]) / sizes.sum() - prop)
    return len(misses) - int(np.argmin(misses[::-1]))  # A tie goes to the larger share.


@verb
def mc_cv(
    data: Data,
    prop: float = 0.75,
    times: int = 25,
    strata: ColumnNames | None = None,
    breaks: int = 4,
    pool: float | None = None,
    *,
    seed: Seed = None,
) -> ResampleSet:
    """Split the rows at random, many times over.

    Choose it over `vfold_cv` to set the size of the analysis set and the number of resamples
    apart. A row may be held out several times, or never.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows to resample.
    prop : float
        The share of rows for analysis, rounded down within each stratum.
    times : int
        The number of resamples.
    strata, breaks, pool
        Keep the shares of classes, or of bins of a number, as in `initial_split`.
    seed : int, numpy.random.Generator or RStream, optional
        An `RStream` draws the rows that rsample draws.

    Returns
    -------
    ResampleSet

    See Also
    --------
    vfold_cv : Holds out each row once.
    group_mc_cv : For rows in clusters.

    Examples
    --------
    >>> rs.mc_cv(rs.datasets.cats(), prop=0.8, times=2, seed=1)
    # Monte Carlo cross-validation (0.8/0.2) with 2 resamples
    splits            id
    <split [115/29]>  Resample1
    <split [115/29]>  Resample2
    """
    prop = check_fraction("prop", prop)
    times = check_times(times)
    source = SeedSource(seed)
    units = Units.of_rows(data, strata=strata)
    least = check_prop(prop, units)
    stratification = stratify(units, strata, breaks, pool, source, least)
    sampler = samples(
        source, times, stratification, analysis_sizes(stratification, prop), replace=False
    )
    scheme = _scheme("mc_cv", "Monte Carlo", stratification, prop, times)
    return units.resamples(sampler, scheme, NumberedIds("Resample", times), source.key)


@verb
def group_mc_cv(
    data: Data,
    group: ColumnNames,
    prop: float = 0.75,
    times: int = 25,
    *,
    strata: ColumnNames | None = None,
    breaks: int = 4,
    pool: float | None = None,
    seed: Seed = None,
) -> ResampleSet:
    """Split whole groups at random, many times over.

    Choose it over `group_vfold_cv` when there are few groups and you want many resamples.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows to resample.
    group : column name or list of them
        Rows with the same value stay on the same side. Rows with a missing value are left out.
    prop : float
        The share of rows for analysis, met as nearly as whole groups allow. Each side gets at
        least one group of each stratum.
    times : int
        The number of resamples.
    strata, breaks, pool, seed
        As in `group_initial_split`.

    Returns
    -------
    ResampleSet

    See Also
    --------
    group_vfold_cv : Holds out each group once.
    mc_cv : For independent rows.

    Examples
    --------
    >>> rs.group_mc_cv(rs.datasets.ames(), "Neighborhood", times=2, seed=1)
    # Group Monte Carlo cross-validation (0.75/0.25) with 2 resamples
    splits              id
    <split [2225/705]>  Resample1
    <split [2239/691]>  Resample2
    """
    prop = check_fraction("prop", prop)
    times = check_times(times)
    source = SeedSource(seed)
    units = Units.of_groups(data, group, strata=strata)
    stratification = stratify(units, strata, breaks, pool, source)
    replay = source.record_parts(
        "groups",
        times,
        len(stratification.sizes),
        lambda stream, part: stream.sample(stratification.sizes[part]),
    )
    sampler = GroupSamples(replay, stratification, units.sizes, prop)
    if source.follows_r:
        # rsample lists the resamples by their first analysis row, and then shuffles them.
        listed = np.argsort([draw.in_id[0] for draw in sampler.draws(range(times))], kind="stable")
        sampler = evolve(sampler, order=listed[np.argsort(source.stream("order").sample(times))])
    scheme = _scheme("group_mc_cv", "Group Monte Carlo", stratification, prop, times)
    return units.resamples(sampler, scheme, NumberedIds("Resample", times), source.key)


def check_prop(prop: float, units: Units) -> int:
    """Refuse a `prop` that takes no unit. Return the size of the least stratum that it splits."""
    n = len(units)
    units.require_two()
    if n * prop < 1:
        raise ResampleValueError(
            f"`prop` must take at least one of the {n:,} {units.noun}s, and {prop:g} takes none. "
            f"Use `prop={1.5 / n:.2g}` or more."
        )
    least = math.floor(1 / prop)
    return least if least * prop >= 1 else least + 1


def analysis_sizes(strata: Strata, prop: float) -> list[int]:
    """Give ⌊n · prop⌋ for each stratum, in floating point as R does: 0.29 of 100 is 28."""
    sizes = [math.floor(size * prop) for size in strata.sizes]
    asked = math.floor(strata.n_units * prop)
    if asked - sum(sizes) > max(10, 0.05 * strata.n_units):
        warn(
            f"`prop` asks for {asked:,} rows, and rounding down within {len(sizes):,} small strata "
            f"leaves {sum(sizes):,}. Merge rare classes, or set `pool`."
        )
    return sizes


def _scheme(name: str, family: str, strata: Strata, prop: float, times: int) -> Scheme:
    title = f"{family} cross-validation ({prop:.2g}/{1 - prop:.2g}) with {times} resamples"
    settings: dict[str, object] = {"prop": prop, "times": times}
    return Scheme(name, strata.titled(title), "holdout", strata=strata.codes, settings=settings)

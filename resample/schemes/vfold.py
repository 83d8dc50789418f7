"""V-fold cross-validation, of rows and of groups."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import Literal

import numpy as np

from resample.core.arrays import AnyArray, Ints
from resample.core.checks import check_choice, check_count, check_times
from resample.core.errors import ResampleValueError
from resample.core.frames import Data
from resample.core.value import Record, evolve, immutable
from resample.core.verbs import verb
from resample.schemes.parts.strata import Strata, stratify
from resample.schemes.parts.units import ColumnNames, Units
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, Kind, NumberedIds, Sampler, Scheme
from resample.streams.replay import Replay, SeedSource
from resample.streams.seeds import Seed, Stream


@immutable("dealer")
class FoldAssigner(Record):
    """A way to give each unit one of `v` folds."""

    strata: Strata
    v: int

    def assign(self, stream: Stream) -> AnyArray:
        raise NotImplementedError


@immutable("equal_counts")
class BalancedUnits(FoldAssigner):
    """Shuffles each stratum and deals it round the folds."""

    # Whether the strata take turns, in random order, each going on from the fold where the last
    # stopped. That keeps the folds' sizes within one of each other. rsample does it for groups;
    # for rows it starts every stratum at the first fold, which so gets all the odd ones.
    carry_on: bool

    def assign(self, stream: Stream) -> AnyArray:
        if self.strata.small_codes is None:
            return (stream.sample(self.strata.n_units) % self.v).astype(np.min_scalar_type(self.v))
        folds = np.empty(self.strata.n_units, dtype=np.min_scalar_type(self.v))
        for units, first in zip(self.strata.members, self._first_folds(stream), strict=True):
            folds[units] = (stream.sample(len(units)) + first) % self.v
        return folds

    def _first_folds(self, stream: Stream) -> Ints:
        sizes = np.array(self.strata.sizes)
        firsts = np.zeros_like(sizes)
        if self.carry_on:
            appearance = np.argsort([units[0] for units in self.strata.members])
            turns = appearance[stream.sample(len(sizes))]
            firsts[turns] = np.cumsum(sizes[turns]) - sizes[turns]
        return firsts


@immutable("equal_rows")
class BalancedRows(FoldAssigner):
    """Gives each group, roughly the largest first, to the fold with the fewest rows so far."""

    sizes: Ints

    def assign(self, stream: Stream) -> AnyArray:
        folds = np.empty(self.strata.n_units, dtype=np.min_scalar_type(self.v))
        # Strictly by size, every seed and every repeat would give the same folds.
        priority = self.sizes * (0.5 + stream.uniform(len(folds)))
        loads = [(0, 0, fold) for fold in range(self.v)]  # rows of this stratum, all rows, fold
        for units in self.strata.members:
            loads = sorted((0, total, fold) for _, total, fold in loads)
            queue = units[np.argsort(-priority[units], kind="stable")]
            for unit, size in zip(queue.tolist(), self.sizes[queue].tolist(), strict=True):
                within, total, fold = loads[0]
                folds[unit] = fold
                heapq.heapreplace(loads, (within + size, total + size, fold))
        return folds


@immutable("folds")
class Folds(Sampler):
    """Each fold of each repeat is held out in turn."""

    runs: tuple[tuple[Replay, FoldAssigner], ...]  # one for all repeats, or one for each

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        v = self.runs[0][1].v
        for repeat, run in groupby(indices, lambda index: index // v):
            folds = self._assign(repeat) if repeat else self._first_repeat
            for index in run:
                held_out = folds == index % v
                yield Draw(np.flatnonzero(~held_out), np.flatnonzero(held_out))

    @cached_property
    def _first_repeat(self) -> AnyArray:
        return self._assign(0)

    def _assign(self, repeat: int) -> AnyArray:
        within, run = divmod(repeat, len(self.runs))
        replay, assigner = self.runs[run]
        return assigner.assign(next(replay.streams([within])))


@verb
def vfold_cv(
    data: Data,
    v: int = 10,
    repeats: int = 1,
    strata: ColumnNames | None = None,
    breaks: int = 4,
    pool: float | None = None,
    *,
    seed: Seed = None,
) -> ResampleSet:
    """Deal the rows into `v` folds, and hold out each fold in turn.

    The usual choice for tuning and comparing models when rows are independent. For clustered rows
    see `group_vfold_cv`, and for rows in time `sliding_period`.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows to resample.
    v : int
        The number of folds.
    repeats : int
        How many times to deal afresh. Repeats steady the estimate on small data.
    strata, breaks, pool
        Keep the shares of classes, or of bins of a number, as in `initial_split`.
    seed : int, numpy.random.Generator or RStream, optional
        An `RStream` draws the rows that rsample draws.

    Returns
    -------
    ResampleSet

    See Also
    --------
    fit_resamples : Scores a model on the folds.
    group_vfold_cv : For rows in clusters.
    sliding_period : For rows in time.

    Examples
    --------
    >>> rs.vfold_cv(rs.datasets.cats(), v=2, repeats=2, seed=1)
    # 2-fold cross-validation repeated 2 times
    splits           id       id2
    <split [72/72]>  Repeat1  Fold1
    <split [72/72]>  Repeat1  Fold2
    <split [72/72]>  Repeat2  Fold1
    <split [72/72]>  Repeat2  Fold2
    """
    v = check_count("v", v, 2)
    repeats = check_times(repeats, "repeats")
    source = SeedSource(seed)
    units = Units.of_rows(data, strata=strata)
    units.require_two()
    _check_v(v, units, "Use `loo_cv` to leave one row out at a time.")

    def new_assigner() -> FoldAssigner:
        stratification = stratify(units, strata, breaks, pool, source)
        return BalancedUnits(
            stratification, v, carry_on=not source.follows_r or max(stratification.sizes) < v
        )

    return _folds(units, new_assigner, repeats, source)


@verb
def group_vfold_cv(
    data: Data,
    group: ColumnNames,
    v: int | None = None,
    repeats: int = 1,
    balance: Literal["groups", "observations"] = "groups",
    *,
    strata: ColumnNames | None = None,
    breaks: int = 4,
    pool: float | None = None,
    seed: Seed = None,
) -> ResampleSet:
    """Deal whole groups into `v` folds, and hold out each fold in turn.

    Choose it when the model must serve groups that it has not seen: new patients, new towns.

    Parameters
    ----------
    data : pandas.DataFrame
        The rows to resample.
    group : column name or list of them
        Rows with the same value stay on the same side. Rows with a missing value are left out.
    v : int, optional
        The number of folds. By default each group is a fold; with `strata`, there are as many
        folds as the smallest stratum has groups.
    repeats : int
        How many times to deal afresh.
    balance : {"groups", "observations"}
        Whether folds should have about the same number of groups, or of rows.
    strata, breaks, pool
        As in `initial_split`, counting groups. The strata must not vary within a group.
    seed : int, numpy.random.Generator or RStream, optional
        An `RStream` draws rsample's rows, unless `balance` is "observations", the strata are
        binned, or `pool` moves a group.

    Returns
    -------
    ResampleSet

    See Also
    --------
    group_mc_cv : Any number of random splits by group.
    vfold_cv : For independent rows.

    Examples
    --------
    >>> ames = rs.datasets.ames()
    >>> rs.group_vfold_cv(ames, "Neighborhood", v=3, balance="observations", seed=1)
    # Group 3-fold cross-validation
    splits              id
    <split [1953/977]>  Resample1
    <split [1956/974]>  Resample2
    <split [1951/979]>  Resample3
    """
    repeats = check_times(repeats, "repeats")
    source = SeedSource(seed)
    check_choice("balance", balance, ("groups", "observations"))
    units = Units.of_groups(data, group, strata=strata)

    def new_assigner() -> FoldAssigner:
        stratification = stratify(units, strata, breaks, pool, source)
        n_folds = min(stratification.sizes) if v is None else check_count("v", v, 2)
        _check_v(n_folds, units, "Use `v=None` to leave one group out at a time.")
        if repeats > 1 and n_folds == len(units):
            raise ResampleValueError(
                f"`repeats` must be 1 when each group is a fold, not {repeats}: every repeat would "
                f"be the same. Use `repeats=1`, or a `v` below the number of groups ({n_folds:,})."
            )
        if balance == "groups":
            return BalancedUnits(stratification, n_folds, carry_on=True)
        return BalancedRows(stratification, n_folds, units.sizes)

    return _folds(units, new_assigner, repeats, source, balance=balance)


def _check_v(v: int, units: Units, remedy: str) -> None:
    if v > len(units):
        raise ResampleValueError(
            f"`v` must be at most the number of {units.noun}s ({len(units):,}), not {v}. {remedy}"
        )


def _folds(
    units: Units,
    new_assigner: Callable[[], FoldAssigner],
    repeats: int,
    source: SeedSource,
    **settings: object,
) -> ResampleSet:
    assigner = new_assigner()
    v = assigner.v
    grouped = units.noun == "group"
    check_times(v * repeats, "v * repeats")
    # rsample scatters the rare classes afresh in each repeat, so no one set of strata holds.
    afresh = source.follows_r and assigner.strata.scattered and repeats > 1
    runs = [(source.record("folds", 1 if afresh else repeats, assigner.assign), assigner)]
    for _ in range(repeats - 1 if afresh else 0):
        again = evolve(new_assigner(), v=v)
        runs.append((source.record("folds", 1, again.assign), again))
    title = f"{'Group ' if grouped else ''}{v}-fold cross-validation"
    title += f" repeated {repeats} times" if repeats > 1 else ""
    kind: Kind = "loo" if v == (units.sizes.sum() if grouped else len(units)) else "holdout"
    scheme = Scheme(
        "group_vfold_cv" if grouped else "vfold_cv",
        assigner.strata.titled(title),
        kind,
        strata=None if afresh else assigner.strata.codes,
        settings={"v": v, "repeats": repeats, **settings},
    )
    ids = NumberedIds("Resample" if grouped else "Fold", v, repeats)
    return units.resamples(Folds(tuple(runs)), scheme, ids, source.key)

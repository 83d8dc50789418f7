"""The jackknife, which leaves out one unit at a time, and BCa's acceleration from it."""

from typing import Any

import numpy as np

from resample.core.arrays import Floats, Ints, divide
from resample.core.checks import check_memory
from resample.core.warning import warn
from resample.core.wording import counted, listing
from resample.engine.map_resamples import run_batches
from resample.engine.notes import Log
from resample.inference.influence.sampling_units import SamplingUnits
from resample.inference.replicates import Replicates
from resample.inference.replication.evaluate_set import bind_again
from resample.inference.replication.spread import rounding_error
from resample.inference.statistic import Evaluator
from resample.splits.sampler import Draw
from resample.streams.seeds import Stream


def acceleration(values: Floats, strata: Ints, repeats: Ints | None = None) -> float:
    """Give a sixth of the skewness of the jackknife's influence values.

    Efron and Tibshirani (1993), chapters 14 and, for strata, 15. It is 0 where leaving units out
    changes nothing, as for the median of heavily tied data. A value may stand for `repeats` units.
    """
    if not len(values):
        return 0.0
    counts = np.ones(len(values)) if repeats is None else repeats
    sizes = np.bincount(strata, counts)[strata]
    shifted = values - values[0]
    means = np.bincount(strata, counts * shifted)[strata] / sizes
    influence = (means - shifted) * (sizes - 1) / sizes
    largest = np.abs(influence).max()
    if largest <= rounding_error(values, values[0]):
        return 0.0
    influence /= largest
    squares = counts * influence**2
    return float(divide(squares @ influence, 6 * squares.sum() ** 1.5))


def accelerations(replicates: Replicates, most: int, **options: Any) -> Floats:
    """(terms,). Leave out what the scheme drew, in about `most` evaluations at the most."""
    resamples = replicates.resamples
    length = round(resamples.scheme.block_length or 1)
    units = SamplingUnits.of(resamples, run_length=length)
    evaluator = bind_again(replicates)
    log = Log()
    if length == 1 and (sparse := evaluator.sparse_dfbeta()) is not None:
        places = units.codes[units.rows.searchsorted(evaluator.units.heads)]
        return _sparse_accelerations(replicates, sparse, places, units)
    check_jackknife_size(len(units), len(replicates.terms))
    closed = evaluator.jackknife_values() if length == 1 and len(evaluator.rows) > 3 else None
    if closed is None:
        blocks, strata = jackknife_blocks(units, most, resamples.key.stream("jackknife"))
        values = grouped_jackknife(evaluator, replicates.terms, units, blocks, log, options)
    else:
        # Leaving out a unit that has no complete row changes nothing.
        values = np.tile(replicates.whole, (len(units), 1))
        values[units.codes[units.rows.searchsorted(evaluator.units.heads)]] = closed
        strata = units.strata
    usable = np.isfinite(values)
    samples, terms = np.nonzero(~usable)
    _warn_of_gaps(replicates, samples, terms, len(usable), log)
    columns = zip(values.T, usable.T, strict=True)
    return np.array([acceleration(v[ok], strata[ok]) if ok.any() else np.nan for v, ok in columns])


def _sparse_accelerations(
    replicates: Replicates, dfbeta: Any, places: Ints, units: SamplingUnits
) -> Floats:
    """Use a `sparse_dfbeta`, whose rows are these `places` among the units."""
    moved = places[dfbeta.indices]
    terms = np.arange(dfbeta.shape[1]).repeat(np.diff(dfbeta.indptr))
    values = replicates.whole[terms] - dfbeta.data
    usable = np.isfinite(values)
    _warn_of_gaps(replicates, moved[~usable], terms[~usable], len(units), Log())
    sizes = np.bincount(units.strata)
    found = np.full(len(replicates.terms), np.nan)
    for j in np.flatnonzero(np.isfinite(replicates.whole)).tolist():
        own = slice(dfbeta.indptr[j], dfbeta.indptr[j + 1])
        touched, strata = np.unique(units.strata[moved[own]], return_inverse=True)
        # A stratum's other units leave the term as it is, and one value stands for them all.
        repeats = np.append(usable[own], sizes[touched] - np.bincount(strata))
        kept = repeats > 0
        if kept.any():
            found[j] = acceleration(
                np.append(values[own], np.full(len(touched), replicates.whole[j]))[kept],
                np.append(strata, np.arange(len(touched)))[kept],
                repeats[kept],
            )
    return found


def check_jackknife_size(units: int, terms: int) -> None:
    check_memory(
        24 * units * terms,
        f"The jackknife of {counted(terms, 'term')} over {units:,} rows or groups",
        "Compute fewer terms at a time, or use `int_pctl`.",
    )


def jackknife_blocks(units: SamplingUnits, most: int, stream: Stream) -> tuple[Ints, Ints]:
    """Give each unit's block (-1 if it stays in) and each block's stratum.

    Blocks are random, since the skewness of sums of sorted rows is not that of the rows. A unit
    alone in its stratum is in every resample, and so stays in.
    """
    count = len(units)
    blocks = np.full(count, -1)
    strata: list[int] = []
    for members in units.by_stratum(np.arange(count) if count <= most else stream.sample(count)):
        if len(members) > 1:
            share = min(len(members), max(2, most * len(members) // count))
            blocks[members] = len(strata) + np.arange(len(members)) % share
            strata += [units.strata[members[0]]] * share
    return blocks, np.array(strata, dtype=np.intp)


def grouped_jackknife(
    evaluator: Evaluator,
    terms: tuple[str, ...],
    units: SamplingUnits,
    blocks: Ints,
    log: Log,
    options: dict[str, Any],
) -> Floats:
    """(blocks, terms): the statistic without each block."""
    of_row = blocks[units.codes]
    total = int(blocks.max()) + 1
    key = evaluator.key.child("jackknife")

    def work(positions: range, own: Log) -> Floats:
        draws = [Draw(units.rows[of_row != block]) for block in positions]
        batch = evaluator.batch(draws, positions, key)
        return evaluator.evaluate(batch, own).under(terms).estimates

    values = np.empty((total, len(terms)))
    size = evaluator.batch_size(total)
    for positions, part in run_batches(work, total, size, log, label="Jackknife", **options):
        values[positions.start : positions.stop] = part
    return values


def _warn_of_gaps(replicates: Replicates, samples: Ints, terms: Ints, total: int, log: Log) -> None:
    """Warn of the pairs of a jackknife sample and a term that have no value."""
    gaps = np.isfinite(replicates.whole)[terms]
    if replicates.small_segments is not None:
        gaps &= ~replicates.small_segments[terms]
    if gaps.any():
        names = [replicates.terms[j] for j in np.unique(terms[gaps])]
        first = next((f" The first error: {n.text}" for n in log.notes if n.type == "error"), "")
        warn(
            f"{len(np.unique(samples[gaps])):,} of {counted(total, 'jackknife sample')} have no "
            f"value for {listing(names)}, and are left out of the acceleration.{first}"
        )

"""The jackknife, which leaves out one unit at a time, and BCa's acceleration from it."""

from typing import Any

import numpy as np

from resample.core.arrays import Bools, Floats, Ints, divide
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


def acceleration(values: Floats, strata: Ints) -> float:
    """Give a sixth of the skewness of the jackknife's influence values.

    Efron and Tibshirani (1993), chapters 14 and, for strata, 15. It is 0 where leaving units out
    changes nothing, as for the median of heavily tied data.
    """
    if not len(values):
        return 0.0
    sizes = np.bincount(strata)[strata]
    shifted = values - values[0]
    influence = (np.bincount(strata, shifted)[strata] / sizes - shifted) * (sizes - 1) / sizes
    largest = np.abs(influence).max()
    if largest <= rounding_error(values, values[0]):
        return 0.0
    influence /= largest
    return float(divide(np.sum(influence**3), 6 * np.sum(influence**2) ** 1.5))


def accelerations(replicates: Replicates, most: int, **options: Any) -> Floats:
    """(terms,). Leave out what the scheme drew, in about `most` evaluations at the most."""
    resamples = replicates.resamples
    length = round(resamples.scheme.block_length or 1)
    units = SamplingUnits.of(resamples, run_length=length)
    evaluator = bind_again(replicates)
    log = Log()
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
    _warn_of_gaps(replicates, usable, log)
    columns = zip(values.T, usable.T, strict=True)
    return np.array([acceleration(v[ok], strata[ok]) if ok.any() else np.nan for v, ok in columns])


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


def _warn_of_gaps(replicates: Replicates, usable: Bools, log: Log) -> None:
    gaps = ~usable & np.isfinite(replicates.whole)
    if replicates.small_segments is not None:
        gaps &= ~replicates.small_segments
    if gaps.any():
        terms = np.array(replicates.terms, dtype=object)[gaps.any(axis=0)]
        first = next((f" The first error: {n.text}" for n in log.notes if n.type == "error"), "")
        warn(
            f"{gaps.any(axis=1).sum():,} of {counted(len(gaps), 'jackknife sample')} have no "
            f"value for {listing(terms)}, and are left out of the acceleration.{first}"
        )

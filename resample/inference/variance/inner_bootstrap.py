"""A bootstrap of each resample, drawn in the way that the resample itself was drawn."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.warning import warn
from resample.core.wording import counted
from resample.engine.map_resamples import Output, Task, map_resamples
from resample.engine.notes import Log
from resample.inference.influence.sampling_units import SamplingUnits
from resample.inference.influence.smooth_function import FunctionOfSums
from resample.inference.replicates import Replicates
from resample.inference.replication.evaluate_set import evaluate_set
from resample.inference.statistic import Evaluator, concat_values
from resample.schemes.blocks import block_sample
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw
from resample.splits.split import Split, analysis
from resample.streams.seeds import Key, Stream

# So many outer resamples share one matrix of inner counts,
_SHARING = 32
# if it has no more cells than this.
_MOST_COUNTS = 2**24
# The sums of one product are kept to this many numbers.
_MOST_SUMS = 2**18

# From (inner resamples, ..., terms) values to (..., terms).
Summary = Callable[[Floats], Floats]


def summarise_inner(
    replicates: Replicates,
    evaluator: Evaluator,
    times: int,
    summary: Summary,
    sums: FunctionOfSums | None,
    options: dict[str, Any],
) -> Floats:
    """(B, terms): a summary of each resample's inner replicates. `sums` gives the fast way."""
    resamples = replicates.resamples
    terms = replicates.terms
    total = len(resamples)
    units = SamplingUnits.of(resamples)
    known = ~np.isnan(replicates.whole)
    parts = None
    if sums is not None and not resamples.scheme.simulates and times * len(units) <= _MOST_COUNTS:
        # An incomplete row is drawn like any other, and adds nothing.
        summands = np.zeros((len(units.rows), sums.summands.shape[1]))
        summands[units.rows.searchsorted(evaluator.rows)] = sums.summands
        parts = units.totals(summands)

    def one_by_one(batch: Batch, log: Log) -> Iterator[tuple[slice, Floats]]:
        for b, draw in enumerate(batch.draws):
            position = batch.positions[b]
            key = resamples.key.child("inner").child(resamples.numbers[position])
            values = np.full((times, len(terms)), np.nan)
            with log.attempt(position):
                if resamples.scheme.simulates:
                    values = _simulated(evaluator, draw, terms, times, key)
                else:
                    values = _resampled(evaluator, units, draw.in_id, terms, times, key)
            yield slice(b, b + 1), values[:, None]

    def run(batch: Batch, log: Log) -> Output:
        pieces = None
        if sums is not None and parts is not None:
            pieces = _from_sums(
                resamples, units, FunctionOfSums(parts, sums.estimate), batch, times
            )
        found = np.empty((len(batch), len(terms)))
        gaps = 0
        for places, values in one_by_one(batch, log) if pieces is None else pieces:
            found[places] = summary(values)
            gaps += int((np.isnan(values) & known).any(axis=2).sum())
        return Output({"found": found}, {"gaps": np.array([gaps], dtype=np.float64)})

    size = max(1, min(total // 32, 16)) if parts is None else _SHARING
    [(output, log)] = map_resamples(
        resamples, [Task(run, units.rows, size)], evaluator.key, label="Inner bootstrap", **options
    )
    if len(log.failed) == total:
        log.raise_if_failed("Every inner bootstrap failed. This is the first error.")
    if gaps := int(output.totals["gaps"][0]):
        warn(
            f"{gaps:,} of {counted(total * times, 'inner resample')} have no value for some term, "
            "and are left out there."
        )
    return output.each["found"]


def _from_sums(
    resamples: ResampleSet, units: SamplingUnits, sums: FunctionOfSums, batch: Batch, times: int
) -> Iterator[tuple[slice, Floats]] | None:
    """Compute a batch's inner replicates, (times, resamples, terms), by matrix products.

    An inner resample draws *places* in its outer one. Since the units stand in random places, one
    matrix of counts is a valid inner bootstrap of every outer resample, and is drawn only once.
    """
    key = resamples.key.child("inner counts").child(resamples.numbers[batch.positions[0]])
    stream = key.stream()
    scheme = resamples.scheme
    size = len(units)
    if scheme.block_length is not None:
        drawn = np.array([draw.in_id for draw in batch.draws])
        kind = str(scheme.settings["kind"])
        places = np.array(
            [block_sample(stream, size, scheme.block_length, kind) for _ in range(times)]
        )
    else:
        copies = batch.counts[:, units.first].astype(np.intp)
        strata = units.by_stratum(np.arange(size))
        if any((copies[:, members].sum(axis=1) != len(members)).any() for members in strata):
            return None  # A hand-made resample may have any size.
        drawn = np.empty(copies.shape, dtype=np.intp)
        for b, own in enumerate(copies):
            shuffled = np.arange(size).repeat(own)[stream.sample(size)]
            drawn[b] = shuffled[units.strata[shuffled].argsort(kind="stable")]
        sizes = [len(members) for members in strata]
        starts = np.cumsum(sizes) - sizes
        places = np.hstack(
            [
                start + stream.sample(count, times * count, replace=True).reshape(times, count)
                for start, count in zip(starts, sizes, strict=True)
            ]
        )
    places += size * np.arange(times)[:, None]
    counts = np.bincount(places.ravel(), minlength=places.size).reshape(times, size).T * 1.0
    width = sums.summands.shape[1]
    step = max(1, _MOST_SUMS // (width * max(times, size)))
    by_sum = np.ascontiguousarray(sums.summands.T)

    def pieces() -> Iterator[tuple[slice, Floats]]:
        for start in range(0, len(drawn), step):
            outer = drawn[start : start + step]
            totals = by_sum.take(outer, axis=1).reshape(-1, size) @ counts
            values = sums.estimate(totals.reshape(width, -1)).reshape(len(outer), times, -1)
            yield slice(start, start + step), values.swapaxes(0, 1)

    return pieces()


def _simulated(
    evaluator: Evaluator, draw: Draw, terms: tuple[str, ...], times: int, key: Key
) -> Floats:
    """Fit the model to the simulated data, and simulate from that fit."""
    scheme = evaluator.resamples.scheme
    frame = analysis(Split(evaluator.resamples.snapshot, draw, scheme))
    inner = scheme.simulate_again(frame, times, list(key.secret))
    return evaluate_set(evaluator.statistic.bind(inner).plain, terms, Log()).under(terms).estimates


def _resampled(
    evaluator: Evaluator,
    units: SamplingUnits,
    in_id: Ints,
    terms: tuple[str, ...],
    times: int,
    key: Key,
) -> Floats:
    draw = _sampler(evaluator.resamples, units, in_id)
    stream = key.stream()
    size = evaluator.batch_size(32 * times)
    parts = []
    for start in range(0, times, size):
        positions = range(start, min(start + size, times))
        batch = evaluator.batch([Draw(draw(stream)) for _ in positions], positions, key)
        parts.append(evaluator.evaluate(batch, Log()))
    return concat_values(parts).under(terms).estimates


def _sampler(resamples: ResampleSet, units: SamplingUnits, in_id: Ints) -> Callable[[Stream], Ints]:
    """Give a way to resample an analysis set. Each copy of a group counts as a group."""
    length = resamples.scheme.block_length
    if length is not None:
        kind = str(resamples.scheme.settings["kind"])
        return lambda stream: in_id[block_sample(stream, len(in_id), length, kind)]
    copies = np.bincount(in_id, minlength=len(resamples.snapshot))[units.heads]
    pools = units.by_stratum(np.arange(len(copies)).repeat(copies))

    def draw(stream: Stream) -> Ints:
        drawn = np.concatenate([pool[stream.sample(len(pool), replace=True)] for pool in pools])
        if len(units) == len(units.rows):
            return np.asarray(units.heads[drawn])
        return units.rows.repeat(np.bincount(drawn, minlength=len(copies))[units.codes])

    return draw

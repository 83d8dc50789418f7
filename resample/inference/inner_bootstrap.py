"""Standard errors for a statistic that has none, from a bootstrap of each resample."""

from collections.abc import Callable
from typing import Any

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.warning import warn
from resample.core.wording import counted
from resample.engine.map_resamples import run_batches
from resample.engine.notes import Log
from resample.inference.drawn_units import DrawnUnits
from resample.inference.replicate import bind_again, evaluate_set
from resample.inference.replicates import Replicates
from resample.inference.statistic import Evaluator, stacked
from resample.inference.summaries import standard_deviations
from resample.schemes.blocks import block_sample
from resample.simulation.parametric import parametric_bootstraps
from resample.simulation.residual import residual_bootstraps
from resample.simulation.wild import wild_bootstraps
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw
from resample.splits.split import Split, analysis
from resample.streams.seeds import Key, Stream

_SIMULATORS: dict[str, Callable[..., ResampleSet]] = {
    scheme.__name__: scheme
    for scheme in (parametric_bootstraps, residual_bootstraps, wild_bootstraps)
}


def inner_standard_errors(replicates: Replicates, times: int, **options: Any) -> Floats:
    """(B, terms). Each resample is resampled `times` times, in the way that it was drawn."""
    resamples, terms, evaluator = replicates.resamples, replicates.terms, bind_again(replicates)
    units, total = DrawnUnits.of(resamples), len(resamples)

    def work(positions: range, log: Log) -> tuple[Floats, int]:
        errors, gaps = np.full((len(positions), len(terms)), np.nan), 0
        for b, split in enumerate(resamples[positions.start : positions.stop]):
            key = resamples.key.child("inner").child(resamples.numbers[positions[b]])
            with log.attempt(positions[b]):
                if resamples.scheme.kind == "model":
                    values = _simulated(evaluator, split, terms, times, key)
                else:
                    values = _resampled(evaluator, units, split.in_id, terms, times, key)
                errors[b] = standard_deviations(values)
                gaps += int((np.isnan(values) & ~np.isnan(replicates.whole)).any(axis=1).sum())
        return errors, gaps

    log, size = Log(), max(1, min(total // 32, 16))
    parts = [p for _, p in run_batches(work, total, size, log, label="Inner bootstrap", **options)]
    if len(log.failed) == total:
        log.raise_if_failed("Every inner bootstrap failed. This is the first error.")
    if gaps := sum(part[1] for part in parts):
        warn(
            f"{gaps:,} of {counted(total * times, 'inner resample')} have no value for some term, "
            "and are left out of its standard errors."
        )
    return np.concatenate([part[0] for part in parts])


def _simulated(
    evaluator: Evaluator, split: Split, terms: tuple[str, ...], times: int, key: Key
) -> Floats:
    """Fit the model to the simulated data, and simulate from that fit."""
    arguments = {**split.scheme.settings, "times": times, "seed": list(key.secret)}
    inner = _SIMULATORS[split.scheme.name](analysis(split), **arguments)
    return evaluate_set(evaluator.statistic.bind(inner), terms, Log()).under(terms).estimates


def _resampled(
    evaluator: Evaluator,
    units: DrawnUnits,
    in_id: Ints,
    terms: tuple[str, ...],
    times: int,
    key: Key,
) -> Floats:
    draw, stream, parts = _sampler(evaluator.resamples, units, in_id), key.stream(), []
    size = evaluator.batch_size(32 * times)
    for start in range(0, times, size):
        positions = range(start, min(start + size, times))
        batch = evaluator.batch([Draw(draw(stream)) for _ in positions], positions, key)
        parts.append(evaluator.evaluate(batch, Log()))
    return stacked(parts).under(terms).estimates


def _sampler(resamples: ResampleSet, units: DrawnUnits, in_id: Ints) -> Callable[[Stream], Ints]:
    """Give a way to resample an analysis set. Each copy of a group counts as a group."""
    settings: dict[str, Any] = resamples.scheme.settings
    if "block_length" in settings:
        length, kind = settings["block_length"], settings["kind"]
        return lambda stream: in_id[block_sample(stream, len(in_id), length, kind)]
    copies = np.bincount(in_id, minlength=len(resamples.snapshot))[units.heads]
    pools = units.by_stratum(np.arange(len(copies)).repeat(copies))

    def draw(stream: Stream) -> Ints:
        drawn = np.concatenate([pool[stream.sample(len(pool), replace=True)] for pool in pools])
        if len(units.heads) == len(units.rows):
            return np.asarray(units.heads[drawn])
        return units.rows.repeat(np.bincount(drawn, minlength=len(copies))[units.codes])

    return draw

"""The bootstraps of R's `tune::int_pctl`, which draws from each row's mean held-out prediction."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from resample.core.arrays import Floats, Ints
from resample.core.checks import check_choice
from resample.core.errors import ResampleValueError
from resample.core.warning import warn
from resample.engine.map_resamples import run_batches
from resample.engine.notes import Log
from resample.evaluation.collect import held_out_of
from resample.evaluation.results import NamedResults, ResampleResults, Results, TuneResults
from resample.evaluation.scorers.sources import pooled_table
from resample.metrics.prediction_table import PredictionTable
from resample.outcomes.classes import Classes, TwoClasses
from resample.outcomes.outcome import Predictions
from resample.outcomes.survival import Survival
from resample.streams.replay import SeedSource
from resample.streams.seeds import Seed

# tune stratifies by candidate, and rsample pools the strata that hold under 10% of the rows.
_MOST_STRATA = 10
_CELLS = 2**19


def check_like_tune(like: object, method: str) -> None:
    check_choice("like", like, ("tune",))
    if method != "percentile":
        raise ResampleValueError(
            f'`like="tune"` needs `method="percentile"`, not {method!r}: tune has no other.'
        )


def tune_replicates(
    results: Results | NamedResults, times: int, seed: Seed, n_jobs: int, progress: bool | None
) -> dict[int, Floats]:
    """Give (times, metrics) scores for each candidate that finished, by the `id` of its results."""
    found: dict[int, Floats] = {}
    for entry in results.values() if isinstance(results, Mapping) else [results]:
        candidates = [one for one in _in_tunes_order(entry) if one.masses.any()]
        if candidates:
            tables = [_row_means(one, n_jobs, progress) for one in candidates]
            source = SeedSource(candidates[0].key.integer("rows") if seed is None else seed)
            scores = _bootstrap(tables, times, source, n_jobs, progress)
            found |= dict(zip(map(id, candidates), scores, strict=True))
    return found


def _in_tunes_order(results: object) -> list[ResampleResults]:
    """List the finished candidates. tune numbers them in the order of their parameters' values."""
    if not isinstance(results, TuneResults):
        return [results] if isinstance(results, ResampleResults) else []
    places = np.flatnonzero(results._finished).tolist()
    with suppress(TypeError, ValueError):  # Values such as estimators have no order.
        places = sorted(places, key=lambda place: [*results.candidates.content[place].values()])
    return [results.results[place] for place in places]


def _row_means(results: ResampleResults, n_jobs: int, progress: bool | None) -> PredictionTable:
    """Average each row's held-out predictions, and sort the rows by their outcome."""
    outcome = results.outcome
    if isinstance(outcome, Survival):
        raise ResampleValueError('`like="tune"` is for an outcome of numbers or classes. Drop it.')
    if (
        len(results.rows) < len(results.resamples.snapshot)
        and results.resamples.scheme.rows is None
    ):
        warn(
            "tune also draws the incomplete rows, so its intervals will differ from these. Drop "
            "those rows first, both here and in R."
        )
    held_out = held_out_of(results, n_jobs=n_jobs, progress=progress)
    table = pooled_table(results, held_out, results.metrics)
    _, firsts, codes = np.unique(held_out.rows, return_index=True, return_inverse=True)

    def mean(values: Floats) -> Floats:
        totals = np.zeros((len(firsts), *values.shape[1:]))
        np.add.at(totals, codes, values)
        return np.asarray((totals.T / np.bincount(codes)).T)

    own = held_out.predictions
    means = Predictions(
        value=None if own.value is None else mean(own.value),
        score=None if own.score is None else mean(own.score),
    )
    if isinstance(outcome, Classes):
        # Unless it scores probabilities, tune lets the resamples vote. A tie goes to the first.
        has_threshold = isinstance(outcome, TwoClasses) and outcome.threshold is not None
        has_probabilities = own.value is not None and any(m.input == "prob" for m in table.metrics)
        if has_threshold or not has_probabilities:
            votes = mean(np.eye(len(outcome.classes))[outcome.labels(own)])
            means = means._replace(label=votes.argmax(axis=1))
    table = table.take(firsts)._replace(predictions=means)
    return table.take(np.argsort(table.outcome.values, kind="stable"))


def _bootstrap(
    tables: Sequence[PredictionTable],
    times: int,
    source: SeedSource,
    n_jobs: int,
    progress: bool | None,
) -> list[Floats]:
    """Bootstrap the candidates' rows, each in turn or, if there are many, all as one table."""
    starts = np.cumsum([0, *(len(table.rows) for table in tables)])
    strata: list[Ints] = np.split(np.arange(starts[-1]), starts[1:-1])
    if len(tables) > _MOST_STRATA:
        rows = np.concatenate([table.rows for table in tables])
        truth = np.concatenate([table.outcome.values for table in tables])
        strata = [np.lexsort((rows, truth))]
    sizes = [len(stratum) for stratum in strata]
    replay = source.record_parts(
        "rows", times, len(strata), lambda stream, part: stream.sample(sizes[part], replace=True)
    )

    def work(numbers: range, log: Log) -> list[Floats]:
        counts = np.zeros((len(numbers), starts[-1]))
        for own, streams in zip(counts, replay.parts(numbers, len(strata)), strict=True):
            for stream, stratum, n in zip(streams, strata, sizes, strict=True):
                own[stratum] = np.bincount(stream.sample(n, replace=True), minlength=n)
        pieces = np.split(counts, starts[1:-1], axis=1)
        return [table.scores(piece) for table, piece in zip(tables, pieces, strict=True)]

    size = int(np.clip(_CELLS // starts[-1], 1, 250))
    batches = run_batches(
        work, times, size, Log(), n_jobs=n_jobs, progress=progress, label="Resampling rows"
    )
    return [np.vstack(parts) for parts in zip(*(scores for _, scores in batches), strict=True)]

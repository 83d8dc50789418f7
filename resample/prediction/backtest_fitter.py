"""`fit_boots` of windows in time: forecast from each, and then fit the latest rows."""

import numpy as np

from resample.core.errors import ResampleValueError
from resample.core.value import evolve
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fit_outputs import FitOutputs
from resample.engine.fitted_batch import FittedBatch
from resample.engine.map_resamples import Output, map_resamples
from resample.engine.notes import Log
from resample.models.original_scale import OriginalScale
from resample.models.workflow import Workflow
from resample.outcomes.numeric import Numeric
from resample.outcomes.survival import EvalTime, at_times
from resample.prediction.backtest import Backtest
from resample.prediction.boot_fit import BootFit
from resample.schemes.parts.timeline import Timeline
from resample.schemes.sliding import window_start
from resample.splits.batch import WHOLE_DATA, Batch
from resample.splits.resample_set import ResampleSet, require_scheme
from resample.splits.sampler import Draw
from resample.streams.seeds import Key


def fit_backtest(
    workflow: Workflow,
    windows: ResampleSet,
    key: Key,
    *,
    eval_time: EvalTime,
    n_jobs: int,
    progress: bool | None,
) -> BootFit:
    """Keep each window's forecasts but not its model, and the model of the latest window."""
    bound = BoundWorkflow.of(workflow, windows)
    require_scheme(
        windows,
        isinstance(bound.outcome, Numeric),
        "An outcome of classes or of survival",
        "Windows give intervals for a number. Pass one split, such as the last, or "
        "`initial_time_split(data)`.",
    )
    schema = at_times(bound.outcome.without_rows(), eval_time)
    model_key = key.child("models")
    timeline = Timeline.of(windows)
    log = Log()
    latest = _fit_latest(bound, timeline, model_key, log)

    def forecasts(fits: FittedBatch, batch: Batch, log: Log) -> Output:
        assert fits.predictions is not None and fits.predictions.value is not None
        pieces = []
        for b, _ in fits.members(log):
            rows = batch.out_id(b)
            if bound.score_weights is not None:
                rows = rows[bound.score_weights[rows] > 0]
            origins = np.full(len(rows), batch.draws[b].in_id[-1])
            pieces.append((origins, rows, fits.predictions.value[b, rows]))
        return Output(pieces=pieces)

    task = bound.task(forecasts, FitOutputs("assessment"), len(windows))
    [(output, notes)] = map_resamples(
        windows, [task], model_key, n_jobs=n_jobs, progress=progress, label="Fitting"
    )
    log.extend(notes)
    log.report(len(windows))
    origins, rows, pred = map(np.concatenate, zip(*output.pieces, strict=True))
    if not len(rows):
        raise ResampleValueError(
            "No window has a complete row to forecast, so there are no errors to learn from. Fill "
            "the missing values in, or move the windows."
        )
    truth = np.full(len(windows.snapshot), np.nan)
    truth[bound.rows] = bound.outcome.values
    backtest = Backtest(
        timeline=timeline,
        latest=int(bound.rows[-1]),
        truth=truth,
        weights=None if bound.score_weights is None else bound.score_weights[rows],
        origins=origins,
        rows=bound.rows[rows],
        pred=pred,
    )
    return BootFit(
        resamples=windows,
        workflow=bound.workflow,
        design=bound.design,
        state=latest.member(0).state,
        text_columns=(),
        response=bound.response,
        schema=schema,
        key=key,
        whole=latest,
        batches=(),
        fitted=np.setdiff1d(np.arange(len(windows)), list(log.failed)).astype(np.intp),
        rows=bound.rows,
        training=None,
        held_out_classes=None,
        methods={},
        original_scale=OriginalScale.of(bound),
        notes=tuple(log.notes),
        backtest=backtest,
    )


def _fit_latest(bound: BoundWorkflow, timeline: Timeline, key: Key, log: Log) -> FittedBatch:
    """Fit the window that ends with the last complete row, as rows to come have no outcome yet."""
    origin = int(bound.rows[-1])
    window = Draw(np.arange(window_start(timeline, origin), origin + 1))
    batch = Batch([window], [WHOLE_DATA], bound.rows, len(timeline.series), key)
    fits = bound.fit(batch, log, FitOutputs())
    log.raise_if_failed("This happened in the fit to the latest rows.")
    return evolve(fits, predictions=None)

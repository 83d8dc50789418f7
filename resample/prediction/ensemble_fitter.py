"""The run that `fit_boots` and `predict_boots` share: fit each resample, and keep its residuals."""

import pickle
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.checks import check_memory
from resample.core.errors import ResampleValueError
from resample.core.value import evolve
from resample.core.wording import counted
from resample.engine.fit_outputs import FitOutputs
from resample.engine.fitted_batch import FittedBatch
from resample.engine.map_resamples import Output, map_resamples
from resample.engine.notes import Log
from resample.formula.design import DesignState
from resample.models.original_scale import OriginalScale
from resample.models.workflow import Workflow
from resample.outcomes.classes import Classes
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Predictions
from resample.outcomes.survival import EvalTime, Survival, at_times
from resample.prediction.accepted_resamples import (
    bind_to_bootstraps,
    has_holdout_errors,
    require_bootstrap_models,
)
from resample.prediction.boot_fit import BootFit
from resample.prediction.ensemble import compact_rows, in_bag_counts
from resample.prediction.methods.catalogue import resampling_kind
from resample.prediction.model_predictions import HeldOutClasses, TrainingPredictions
from resample.prediction.new_rows import non_numeric_columns, predictor_matrix
from resample.prediction.training_columns import TrainingColumns, last_dates
from resample.splits.batch import WHOLE_DATA, Batch
from resample.splits.resample_set import ResampleSet, warn_of_leaks
from resample.streams.seeds import Key

# A training row takes 10 bytes for each resample, and up to 14 more while methods learn from it.
_BYTES_PER_ROW = 24
# With more folds than this, one more fit is a small price for knowing the size of them all.
_MOST_UNMEASURED = 50


class RowPredictor(NamedTuple):
    """What to predict with each model, so that none need be kept."""

    predict: Callable[[FittedBatch, Log], Floats]
    size: int  # the count of numbers that it gives for one model


class EnsembleFitter:
    """A workflow bound to its resamples, and checked.

    With `residuals`, the run keeps the residuals of a numeric outcome on held-out rows.
    """

    def __init__(
        self,
        workflow: Workflow,
        resamples: ResampleSet,
        key: Key,
        *,
        residuals: bool,
        eval_time: EvalTime,
    ) -> None:
        self.resamples = resamples
        self.key = key
        bound = bind_to_bootstraps(workflow, resamples)
        self.bound = bound
        has_classes = isinstance(bound.outcome, Classes)
        self.schema = at_times(bound.outcome.without_rows(), eval_time)
        if isinstance(self.schema, Survival):
            require_bootstrap_models(resamples, "A survival curve's band")
        if not isinstance(self.schema, Numeric) and not bound.model.has_probabilities:
            suitable = (
                "`logistic_reg()` or one with `predict_proba`" if has_classes else "`cox_reg()`"
            )
            raise ResampleValueError(
                "For this outcome, bands and sets rest on probabilities, and "
                f"{bound.model.title} gives none. Use a model that does, such as {suitable}."
            )
        has_errors = has_holdout_errors(resamples)
        self._has_residuals = residuals and has_errors and isinstance(bound.outcome, Numeric)
        self._has_held_out_classes = has_errors and has_classes
        if residuals and (self._has_residuals or self._has_held_out_classes):
            warn_of_leaks(resamples)
        self._needs = FitOutputs("assessment" if self._has_held_out_classes else "none")
        if self._has_residuals:
            self._needs = FitOutputs(
                "assessment" if resampling_kind(resamples) == "folds" else "all"
            )
        weights = bound.score_weights
        self._kept: Bools | slice = slice(None) if weights is None else weights > 0

    def run(
        self, new: RowPredictor | None, *, n_jobs: int, progress: bool | None
    ) -> tuple[BootFit, Floats | None, Floats | None]:
        """Fit every resample. Given `new` rows, keep no model, but also give their predictions.

        Those are from the model of the whole data, if there is one, and from each resample's.
        """
        bound = self.bound
        total = len(self.resamples)
        model_key = self.key.child("models")
        self._check_size(new)
        if not self.resamples.scheme.is_bootstrap:
            _refuse_overlap(self.resamples)  # It draws every resample, so the size comes first.

        def use(fits: FittedBatch, batch: Batch, log: Log) -> Output:
            each = {} if new is None else {"new": new.predict(fits, log)}
            errors = self._errors(fits, batch, log)
            pieces = [evolve(fits, predictions=None)] if new is None else []
            return Output({**each, **errors.each}, errors.totals, pieces)

        log = Log()
        whole_fit = None
        whole = Output()
        if self.resamples.scheme.is_bootstrap:
            whole_fit = bound.fit_whole(model_key, log, self._needs)
            whole = use(whole_fit, bound.whole_batch(model_key), log)
            log.raise_if_failed("This happened with the model of the whole data.")
        if new is None and (whole_fit is not None or total > _MOST_UNMEASURED):
            self._check_size(new, whole_fit or bound.fit_whole(model_key, Log(), FitOutputs()))
        task = bound.task(use, self._needs, total, width=0 if new is None else new.size)
        label = "Fitting" if new is None else "Predicting"
        [(output, notes)] = map_resamples(
            self.resamples, [task], model_key, n_jobs=n_jobs, progress=progress, label=label
        )
        log.extend(notes)
        log.report(total)

        fitted = np.setdiff1d(np.arange(total), list(log.failed)).astype(np.intp)
        every = {name: compact_rows(array, fitted) for name, array in output.each.items()}
        state = bound.design.learn(bound.inputs) if whole_fit is None else whole_fit.member(0).state
        rows = bound.rows[self._kept]
        held_out_classes = None
        if self._has_held_out_classes:
            rows, held_out_classes = self._held_out_classes(output.totals)
        columns = TrainingColumns(self.resamples.snapshot, rows)
        if new is None:  # A fit that is kept holds no more of the data than it needs.
            has_errors = self._has_residuals or self._has_held_out_classes
            columns = TrainingColumns.of_formula(bound, rows if has_errors else rows[:0])
        fit = BootFit(
            resamples=self.resamples,
            workflow=bound.workflow,
            design=bound.design,
            state=state,
            text_columns=non_numeric_columns(bound.design, bound.inputs),
            response=bound.response,
            schema=self.schema,
            key=self.key,
            whole=whole.pieces[0] if whole.pieces else None,
            batches=self._joined(output.pieces),
            fitted=fitted,
            rows=rows,
            training=self._training(whole.each, every, state) if self._has_residuals else None,
            held_out_classes=held_out_classes,
            methods={},
            original_scale=OriginalScale.of(bound) if isinstance(bound.outcome, Numeric) else None,
            notes=tuple(log.notes),
            columns=columns,
            last_dates={}
            if isinstance(self.schema, Survival)
            else last_dates(bound, self.resamples.scheme),
        )
        of_whole = whole.each["new"][0] if "new" in whole.each else None
        return fit, of_whole, every.get("new")

    def _errors(self, fits: FittedBatch, batch: Batch, log: Log) -> Output:
        """Give what a batch's models say of the training rows."""
        if fits.predictions is None or fits.predictions.value is None:
            return Output()
        values = fits.predictions.value
        if self._has_held_out_classes:
            held_out = batch.held_out * fits.ok(log)[:, None]
            sums = np.einsum("bn,bn...->n...", held_out, values)
            return Output(totals={"probabilities": sums, "times": held_out.sum(axis=0)})
        counts = in_bag_counts(batch)[:, self._kept]
        for position in fits.positions[fits.ok(log) & counts.all(axis=1)].tolist():
            if position != WHOLE_DATA:
                log.note(position, "empty", "No row is left out, so it gives no residuals.")
        return Output(each={"own": values[:, self._kept], "counts": counts})

    def _training(
        self, whole: Mapping[str, AnyArray], every: Mapping[str, AnyArray], state: DesignState
    ) -> TrainingPredictions:
        bound = self.bound
        kept = self._kept
        weights = bound.score_weights
        groups = self.resamples.scheme.groups
        return TrainingPredictions(
            outcome=bound.outcome.values[kept],
            whole=whole.get("own", every["own"])[0],
            models=every["own"],
            counts=every["counts"],
            predictors=predictor_matrix(bound.design, bound.inputs, state)[kept],
            weights=None if weights is None else weights[kept] / weights[kept].mean(),
            groups=None if groups is None else groups[bound.rows][kept],
        )

    def _held_out_classes(self, totals: Mapping[str, Floats]) -> tuple[Ints, HeldOutClasses]:
        """Average each row's held-out probabilities, and give the positions of those with any."""
        bound = self.bound
        assert isinstance(bound.outcome, Classes)
        weights = bound.score_weights
        groups = self.resamples.scheme.groups
        used = np.flatnonzero(bound.weighted_for_scores(totals["times"]))
        means = (totals["probabilities"][used].T / totals["times"][used]).T
        held_out = HeldOutClasses(
            codes=bound.outcome.values[used],
            probabilities=bound.outcome.probabilities(Predictions(means)),
            weights=None if weights is None else weights[used],
            groups=None if groups is None else groups[bound.rows[used]],
        )
        return bound.rows[used], held_out

    def _joined(self, batches: Sequence[FittedBatch]) -> tuple[FittedBatch, ...]:
        """Let batches share one workflow and design, and join those that were fitted one by one.

        One batch prepares new rows once for all its models.
        """
        shared = {"workflow": self.bound.workflow, "design": self.bound.design}
        if not batches or any(fits.together is not None for fits in batches):
            return tuple(evolve(fits, **shared) for fits in batches)
        joined = evolve(
            batches[0],
            positions=np.concatenate([fits.positions for fits in batches]),
            sizes=np.concatenate([fits.sizes for fits in batches]),
            alone={int(f.positions[b]): fit for f in batches for b, fit in f.alone.items()},
            **shared,
        )
        return (joined,)

    def _check_size(self, new: RowPredictor | None, example: FittedBatch | None = None) -> None:
        """Refuse a run that cannot fit in memory. `example` shows the size of one model."""
        total = len(self.resamples)
        n = len(self.bound.rows) * self._has_residuals
        if new is not None:
            check_memory(
                total * (8 * new.size + _BYTES_PER_ROW * n),
                f"The {new.size + n:,} predictions of each of {total:,} models",
                "Use fewer resamples, or predict `new_data` in pieces with the same seed.",
            )
            return
        check_memory(
            total * (_BYTES_PER_ROW * n + (0 if example is None else _stored_size(example))),
            f"A fit of {total:,} models to {len(self.bound.rows):,} rows",
            "Use fewer resamples; or `vfold_cv(data)`, which needs 10 models; or "
            "`initial_split(data)`, which needs one; or `predict_boots`, which keeps none.",
        )


def _stored_size(fits: FittedBatch) -> int:
    """Count the bytes of a batch's one model. One that cannot be pickled counts as nothing."""
    with suppress(Exception):
        return len(pickle.dumps((fits.alone, fits.together)))
    return 0


def _refuse_overlap(resamples: ResampleSet) -> None:
    for split in resamples:
        held_out = split.out_id[resamples.scheme.lag :]
        shared = int(np.isin(held_out, split.in_id).sum())
        if shared:
            raise ResampleValueError(
                f"{split.id} has {counted(shared, 'row')} on both sides, so its errors would look "
                "too small. Hold out rows that the model is not fitted to, as `initial_split` does."
            )

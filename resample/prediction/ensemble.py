"""The ensemble of the resamples' models, which `BootFit` and `BootPredictions` share."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.frames import Snapshot
from resample.core.value import Value, immutable
from resample.core.warning import collecting
from resample.core.wording import counted
from resample.engine.fitted_batch import FittedBatch
from resample.engine.notes import Log, Note, notes_of, notes_table
from resample.formula.design import DesignInputs, DesignState
from resample.models.original_scale import OriginalScale
from resample.models.workflow import Workflow
from resample.outcomes.limits import Limits, observed_limits
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Outcome
from resample.outcomes.survival import Survival
from resample.prediction.backtest import Backtest
from resample.prediction.methods.catalogue import (
    PREDICTION_METHODS,
    ResamplingKind,
    resampling_kind,
)
from resample.prediction.methods.interval_method import IntervalMethod
from resample.prediction.model_predictions import (
    HeldOutClasses,
    TrainingPredictions,
    TrainingRecord,
)
from resample.prediction.new_rows import predictor_matrix
from resample.prediction.training_columns import TrainingColumns
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet
from resample.streams.seeds import FIXED_KEY, Key

_MANY_MODELS = 10


class Ensemble(Value):
    """The models of some resamples, or their predictions, with their errors on held-out rows."""

    resamples: ResampleSet
    workflow: Workflow
    schema: Outcome
    key: Key
    fitted: Ints
    training: TrainingRecord | None
    held_out_classes: HeldOutClasses | None
    methods: Mapping[str, IntervalMethod]
    notes: tuple[Note, ...]
    columns: TrainingColumns | None
    original_scale: OriginalScale | None

    @property
    def _backtest(self) -> Backtest | None:
        raise NotImplementedError

    @property
    def _kind(self) -> ResamplingKind:
        return resampling_kind(self.resamples)

    @cached_property
    def _learned(self) -> dict[str, IntervalMethod]:
        return dict(self.methods)

    def _method(self, name: str) -> IntervalMethod:
        """Give what a method of prediction learns from the training rows. It learns only once."""
        if name not in self._learned:
            assert self.training is not None
            learn = PREDICTION_METHODS[self._kind][name]
            self._learned[name] = learn(self.training.materialised(), self.key)
        return self._learned[name]

    @property
    def _inverse(self) -> OriginalScale | None:
        """The way to the workflow's `scale`, from the formula's, on which all arrays are held."""
        if self.workflow.scale == "formula" or self.original_scale is None:
            return None
        return self.original_scale if self.original_scale.is_transformed else None

    def _reported(self, values: Floats, rows: Ints, frame: pd.DataFrame | None = None) -> Floats:
        """Put (..., rows) values on the workflow's `scale`. By default they are training rows."""
        frame = self.resamples.snapshot.frame if frame is None else frame
        return values if self._inverse is None else self._inverse.solve(values, frame, rows)

    @property
    def _limits(self) -> Limits:
        """Give the range of a numeric outcome, or for a confidence band that of its mean."""
        assert self.workflow.model is not None
        limits: Limits = self.workflow.model.outcome_limits
        if self._backtest is not None:
            outcome = self._backtest.truth[~np.isnan(self._backtest.truth)]
        elif self.training is not None:
            outcome = self.training.outcome
        else:
            return limits
        lowest, highest = observed_limits(outcome)
        return max(limits[0], lowest), min(limits[1], highest)


@notes_of.register
def _notes(results: Ensemble) -> pd.DataFrame:
    return notes_table(results.resamples, results.notes)


def ensemble_facts(
    resamples: ResampleSet, workflow: Workflow, fitted: Ints
) -> list[tuple[str, str]]:
    """Say, for a card, what was fitted to what."""
    fits = f"{resamples.scheme.title} ({counted(len(fitted), 'fit')})"
    return [("Resamples", fits), *workflow._facts()]


def in_bag_counts(batch: Batch) -> AnyArray:
    """(B, n): how often each row was drawn, with 0 for the held-out rows and for no others."""
    counts = batch.counts.astype(np.uint16)
    if any(draw.out_id is not None for draw in batch.draws):
        counts[(counts == 0) & (batch.held_out == 0)] = 1
    return counts


@immutable("rebuilt_training")
class LazyTrainingPredictions(TrainingRecord):
    """The (B, n) predictions for the training rows, recomputed on demand rather than stored."""

    outcome: Floats
    whole: Floats
    weights: Floats | None
    groups: Ints | None
    columns: Snapshot  # the predictors of these n rows
    rows: Ints  # their positions in the data
    resamples: ResampleSet
    batches: tuple[FittedBatch, ...]
    fitted: Ints
    state: DesignState

    def materialised(self) -> TrainingPredictions:
        design = self.batches[0].design
        inputs = design.read(self.columns.frame, "the data")
        counts = np.empty((len(self.resamples), len(self.rows)), dtype=np.uint16)
        for fits in self.batches:
            positions = range(fits.positions[0], fits.positions[-1] + 1)
            counts[positions] = in_bag_counts(
                Batch.of(self.resamples, positions, self.rows, FIXED_KEY)
            )
        return TrainingPredictions(
            outcome=self.outcome,
            whole=self.whole,
            models=compact_rows(predict_ensemble(self.batches, inputs, Log()), self.fitted),
            counts=compact_rows(counts, self.fitted),
            predictors=predictor_matrix(design, inputs, self.state),
            weights=self.weights,
            groups=self.groups,
        )


def predict_ensemble(
    batches: tuple[FittedBatch, ...], new: DesignInputs, log: Log, outcome: Outcome | None = None
) -> Floats:
    """Stack the predictions of every resample, also of those that failed.

    For a survival `outcome` they are the probabilities of surviving beyond its times.
    """
    stacked = None
    for fits in batches:
        if isinstance(outcome, Survival):
            values: Floats | None = outcome.survival(fits.at(outcome.eval_time).predict(new, log))
        else:
            values = _predict_without_notes(fits, new)
            if values is None:
                values = fits.predict(new, log).value
        assert values is not None
        if len(batches) == 1:
            return values
        if stacked is None:
            stacked = np.empty((sum(map(len, batches)), *values.shape[1:]))
        stacked[fits.positions] = values
    assert stacked is not None
    return stacked


def _predict_without_notes(fits: FittedBatch, new: DesignInputs) -> Floats | None:
    """Predict numbers with many separate models, or give None once one warns or fails.

    Keeping each model's notes apart costs a fifth as much again as a linear estimator's `predict`.
    """
    is_plain = fits.design.is_fixed and isinstance(fits.outcome, Numeric) and len(new.rows) > 0
    if fits.together is not None or len(fits.alone) < _MANY_MODELS or not is_plain:
        return None
    features = fits.model.features(fits.design, new, {})
    values = np.zeros((len(fits), len(new.rows)))
    with collecting() as caught:
        try:
            for b, (_, fitted) in fits.alone.items():
                values[b] = fitted.predict(features, fits.outcome, False).value
                if caught:
                    return None
        except Exception:
            return None
    return values if np.isfinite(values.sum()) else None


def compact_rows(array: AnyArray, rows: Ints) -> AnyArray:
    """Move these rows, which are in order, to the top. The array may be too large to copy."""
    for place in np.flatnonzero(rows != np.arange(len(rows))):
        array[place] = array[rows[place]]
    return array[: len(rows)]

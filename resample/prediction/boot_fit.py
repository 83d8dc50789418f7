"""The result of `fit_boots`, and how it predicts."""

from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.checks import check_choice, check_memory
from resample.core.display import Card
from resample.core.errors import ResampleValueError
from resample.core.frames import Snapshot, as_frame
from resample.core.tidy import long_table
from resample.core.value import evolve, immutable
from resample.core.warning import collecting
from resample.core.wording import listing
from resample.engine.fitted_batch import FittedBatch
from resample.engine.notes import Log, Note, notes_footer
from resample.formula.design import Design, DesignInputs, DesignState
from resample.formula.factors.factor import Factor
from resample.models.fitted_workflow import Predictor, read_new_data
from resample.models.original_scale import OriginalScale
from resample.models.workflow import Workflow
from resample.outcomes.classes import Classes
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import Survival, at_times
from resample.prediction.accepted_resamples import require_bootstrap_models, require_holdout_errors
from resample.prediction.backtest import Backtest
from resample.prediction.boot_predictions import BootPredictions
from resample.prediction.ensemble import Ensemble, compact_rows, ensemble_facts, predict_ensemble
from resample.prediction.methods.catalogue import METHOD_NAMES
from resample.prediction.methods.interval_method import IntervalMethod
from resample.prediction.model_predictions import HeldOutClasses, NewPredictions, TrainingRecord
from resample.prediction.new_rows import fingerprints, observed_outcome, predictor_matrix
from resample.prediction.training_columns import TrainingColumns, warn_of_later_dates
from resample.schemes.parts.time_order import ranks
from resample.splits.batch import WHOLE_DATA
from resample.splits.resample_set import ResampleSet
from resample.streams.seeds import Key

INTERVALS = ("prediction", "confidence")


@immutable("boot_fit")
class BootFit(Ensemble, Predictor):
    """A workflow fitted to every resample, ready to give intervals, as `fit_boots` returns.

    Pass it to `predict` with new rows, now or after a pickle. `check_coverage` scores its intervals
    or sets. `tidy` gives each training row that some resample left out: `row` (a position in the
    data that was resampled), `truth`, and as `pred` the mean of the models that left it out. For
    windows it gives each forecast, with its series, `origin` and `horizon`.

    Attributes
    ----------
    workflow : Workflow
    resamples : ResampleSet
        The positions and the ids of the resamples. Their data has no columns, but for those
        that the workflow's `scale` needs, such as the `x` of ``np.log(y / x)``.

    See Also
    --------
    fit_boots : Makes one.
    predict : Gives its `BootPredictions` for new rows.

    Examples
    --------
    >>> rs.fit_boots(rs.datasets.cats(), "Hwt ~ Bwt", seed=1)
    # Resampled fit
    # Resamples: Bootstrap sampling (2,000 fits)
    # Formula: Hwt ~ Bwt
    # Model: Least squares
    # Methods: 'normal', 'empirical', 'jackknife+', 'adaptive'
    """

    resamples: ResampleSet
    workflow: Workflow
    design: Design
    state: DesignState  # what the formula learned from the whole data
    text_columns: tuple[str, ...]  # the predictors that are not numbers
    response: Factor
    schema: Outcome  # the classes and the event, with no values
    key: Key
    whole: FittedBatch | None  # for bootstraps, of the whole data; for windows, of the latest
    batches: tuple[FittedBatch, ...]
    fitted: Ints  # the positions of the resamples that did not fail
    rows: Ints  # the positions in the data of the rows of `training` or `held_out_classes`
    training: TrainingRecord | None  # for a numeric outcome, if the resamples leave rows out
    held_out_classes: HeldOutClasses | None  # likewise, for classes
    methods: Mapping[str, IntervalMethod]
    original_scale: OriginalScale | None  # for a numeric outcome
    notes: tuple[Note, ...]
    columns: TrainingColumns | None = None  # of those `rows`
    last_dates: dict[Hashable, pd.Timestamp] = attrs.field(factory=dict)  # of shuffled rows
    backtest: Backtest | None = None  # of windows, whose own models are not kept

    @property
    def _backtest(self) -> Backtest | None:
        return self.backtest

    @property
    def _outcome_name(self) -> str:
        return self.response.name if self._inverse is None else str(self._inverse.label)

    def _predict_new(self, new_data: object, *, interval: object, eval_time: Any) -> Any:
        fit = self if eval_time is None else evolve(self, schema=at_times(self.schema, eval_time))
        if interval is None:
            is_band = self.whole is not None and not isinstance(self.schema, Numeric)
            interval = "confidence" if is_band else "prediction"
        interval = check_interval(interval, self.resamples, fit.schema)
        if self.backtest is not None:
            return self._forecast(self.backtest, as_frame(new_data, "new_data", allow_empty=True))
        new = read_new_data(self.design, new_data)
        total = len(self.resamples)
        check_memory(
            8 * total * len(new.rows) * fit.schema.width,
            f"The predictions of {total:,} models for {len(new.rows):,} rows",
            "Predict `new_data` in pieces. That changes no row's own interval.",
        )
        log = Log()
        whole = None
        if self.whole is not None:
            whole = predict_ensemble((self.whole,), new, log, fit.schema)[0]
            log.raise_if_failed("This happened with the model of the whole data.")
        models = predict_ensemble(self.batches, new, log, fit.schema)
        known = {WHOLE_DATA, *self.fitted.tolist()} if log.notes else set()
        log.notes = [note for note in log.notes if note.position in known]
        log.failed &= known
        log.report(len(self.fitted))
        fit = fit._with_notes(log)
        return fit._predictions(new, whole, compact_rows(models, fit.fitted), interval)

    def _forecast(self, backtest: Backtest, frame: pd.DataFrame) -> BootPredictions:
        assert self.whole is not None
        ahead = backtest.place(frame)
        new = read_new_data(self.design, frame)
        log = Log()
        # The rows go in order of time, as in the backtest, for a forecaster may only count them.
        order = np.argsort(ranks(ahead.times.frame["time"]), kind="stable")
        with collecting():  # They have been read once, with any warning.
            in_order = self.design.read(frame.take(order), "`new_data`")
        pred = predict_ensemble((self.whole,), in_order, log)[:, np.argsort(order[in_order.rows])]
        log.raise_if_failed("This happened with the model of the latest rows.")
        log.report(1)
        preds = self._with_notes(log)._predictions(new, pred[0], pred, "prediction")
        return evolve(preds, ahead=ahead)

    def _with_notes(self, log: Log) -> "BootFit":
        """Add the notes of a prediction, and leave out the models that failed at it."""
        if not log.notes:
            return self
        fit = evolve(self, notes=(*self.notes, *log.notes))
        if not log.failed:
            return fit
        kept = ~np.isin(self.fitted, list(log.failed))
        training = None
        if self.training is not None:
            training = self.training.materialised()
            training = evolve(training, models=training.models[kept], counts=training.counts[kept])
        return evolve(fit, fitted=self.fitted[kept], training=training, methods={})

    def _predictions(
        self, new: DesignInputs, whole: Floats | None, models: Floats, interval: str
    ) -> BootPredictions:
        """Join the models' predictions of new rows with what was learned from the training rows."""
        warn_of_later_dates(self.last_dates, new.frame)
        has_residuals = interval == "prediction" and self.training is not None
        predictors = np.empty((len(new.rows), 0))
        hashes = np.zeros(len(new.rows), dtype=np.uint64)
        if has_residuals:
            predictors = predictor_matrix(self.design, new, self.state)
        if has_residuals and self._kind == "bootstraps":
            hashes = fingerprints(self.design, new, self.text_columns)
        return BootPredictions(
            resamples=self.resamples,
            workflow=self.workflow,
            interval=interval,
            outcome_name=self._outcome_name,
            schema=self.schema,
            key=self.key,
            fitted=self.fitted,
            new=Snapshot(new.frame.copy(deep=True)),
            rows=new.rows,
            truth=observed_outcome(self.design, self.response, new.frame),
            forecasts=NewPredictions(
                whole=models.mean(axis=0) if whole is None else whole,
                models=models,
                predictors=predictors,
                fingerprints=hashes,
            ),
            training=self.training if has_residuals else None,
            notes=self.notes,
            held_out_classes=self.held_out_classes,
            methods=self.methods if has_residuals else {},
            original_scale=self.original_scale,
            columns=self.columns,
        )

    def _card(self) -> Card:
        facts = ensemble_facts(self.resamples, self.workflow, self.fitted)
        if self.backtest is not None:
            facts += self.backtest.facts()
        if self.training is not None or self.backtest is not None:
            facts.append(("Methods", listing(METHOD_NAMES[self._kind])))
        return Card("Resampled fit", facts, footer=notes_footer(len(self.notes)))


def check_interval(interval: object, resamples: ResampleSet, outcome: Outcome | None) -> str:
    """Accept a kind of interval that these resamples can give. Survival has only the one."""
    interval = check_choice("interval", interval, INTERVALS)
    if isinstance(outcome, Survival):
        if not outcome.eval_time:
            raise ResampleValueError(
                "For a survival outcome, a band bounds the probability of surviving beyond a "
                "time. Pass that time, or a list of times, as `eval_time`."
            )
        interval = "confidence"
    if interval == "prediction":
        require_holdout_errors(
            resamples, "A prediction interval", ', or pass `interval="confidence"`.'
        )
    else:
        require_bootstrap_models(resamples, "A confidence band")
    return interval


def _numeric_table(fit: BootFit, rows: Ints, truth: Floats, pred: Floats) -> pd.DataFrame:
    truth, pred = fit._reported(np.array([truth, pred]), rows)
    return pd.DataFrame({"row": rows, "truth": truth, "pred": pred})


@long_table.register
def _held_out_table(x: BootFit) -> pd.DataFrame:
    if (backtest := x.backtest) is not None:
        rows = backtest.rows
        own = _numeric_table(x, rows, backtest.truth[rows], backtest.pred)
        labels = backtest.labels()
        return own.join(labels.rename(columns={c: f"by_{c}" for c in labels if c in own}))
    if x.training is not None:
        training = x.training.materialised()
        table = _numeric_table(x, x.rows, training.outcome, training.out_of_bag.mean)
        return table.take(training.used).reset_index(drop=True)
    if x.held_out_classes is None:
        raise ResampleValueError(
            "This fit holds no predictions of held-out rows to tabulate. Pass "
            "`predict(fit, new_data)`, which has every model's predictions."
        )
    assert isinstance(x.schema, Classes)
    codes = np.arange(len(x.schema.classes))
    value = x.schema.align_probabilities(x.held_out_classes.probabilities, codes)
    columns = x.schema.prediction_columns(Predictions(value))
    truth = x.schema.decode(x.held_out_classes.codes)
    return pd.DataFrame({"row": x.rows, "truth": truth, **columns})

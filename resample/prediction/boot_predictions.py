"""The result of `predict_boots`, and its long table."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.checks import check_instance, check_memory
from resample.core.display import Card
from resample.core.frames import Snapshot
from resample.core.tidy import long_table
from resample.core.value import immutable
from resample.core.wording import counted, show
from resample.engine.notes import Note, notes_footer
from resample.models.original_scale import OriginalScale
from resample.models.workflow import Workflow
from resample.outcomes.classes import ManyClasses, TwoClasses
from resample.outcomes.outcome import Outcome
from resample.outcomes.survival import Survival
from resample.prediction.backtest import Backtest, Forecasts
from resample.prediction.ensemble import Ensemble, ensemble_facts
from resample.prediction.methods.interval_method import IntervalMethod
from resample.prediction.methods.normal import NormalNoise
from resample.prediction.model_predictions import HeldOutClasses, NewPredictions, TrainingRecord
from resample.prediction.training_columns import TrainingColumns
from resample.splits.resample_set import ResampleSet, id_columns
from resample.streams.seeds import Key


@immutable("boot_predictions")
class BootPredictions(Ensemble):
    """Every resample's predictions for some new rows, from `predict_boots` or a `BootFit`.

    `tidy` gives the draws: `id`, `row` (a position in `new_data`), `class` if there are more than
    two or `eval_time` for survival, `model_pred` (the resample's own prediction) and `pred`. For a
    prediction interval from bootstraps, `pred` adds the noise of the "normal" method, which rows
    with equal predictors share. With `like="workboots"` the noise is that package's. Otherwise it
    equals `model_pred`. A backtest has no draws, and gives `row`, `origin`, `horizon` and `pred`.

    Attributes
    ----------
    resamples : ResampleSet
    workflow : Workflow
    interval : {"prediction", "confidence"}
    new_data : pandas.DataFrame
    outcome_name : str
        What is predicted: the formula's left side, or with ``scale="original"`` its column.
    observed : pandas.Series or None
        The outcome of the new rows on that scale, if `new_data` has it.
    bagged : pandas.Series or pandas.DataFrame
        The mean of the resamples' predictions. With two classes it is the event's probability,
        and with more classes, or for survival, it has a column for each class or time. A mean is
        taken on the formula's scale, and then put on the workflow's.

    See Also
    --------
    summarise_predictions : Gives its intervals.
    prediction_sets : Gives its sets of classes.
    check_coverage : Scores either on the training rows.
    instability : Says how far the resamples' predictions stray.

    Examples
    --------
    >>> new = pd.DataFrame({"Bwt": [2.0, 3.0]})
    >>> preds = rs.predict_boots(rs.datasets.cats(), "Hwt ~ Bwt", new, seed=1)
    >>> preds
    # Bootstrap predictions
    # Resamples: Bootstrap sampling (2,000 fits)
    # Formula: Hwt ~ Bwt
    # Model: Least squares
    # Interval: prediction, for 2 new rows
    >>> preds.bagged.round(1).tolist()
    [7.7, 11.7]
    """

    resamples: ResampleSet
    workflow: Workflow
    interval: str
    outcome_name: str
    schema: Outcome  # the classes and the event, with no values
    key: Key
    fitted: Ints  # the positions of the resamples that did not fail
    new: Snapshot
    rows: Ints  # the positions of the complete rows of `new`, which `forecasts` covers
    truth: Snapshot | None  # the outcome of all the new rows
    forecasts: NewPredictions
    training: TrainingRecord | None  # for a prediction interval of a numeric outcome
    notes: tuple[Note, ...]
    held_out_classes: HeldOutClasses | None = None
    methods: Mapping[str, IntervalMethod] = attrs.field(factory=dict)  # those already learned
    original_scale: OriginalScale | None = None
    workboots_draws: Floats | None = None  # (fitted, rows), for `like="workboots"`
    columns: TrainingColumns | None = None
    ahead: Forecasts | None = None  # after a backtest, whose `forecasts` are of one model

    @property
    def _backtest(self) -> Backtest | None:
        return None if self.ahead is None else self.ahead.backtest

    @property
    def new_data(self) -> pd.DataFrame:
        return self.new.copy()

    @property
    def observed(self) -> "pd.Series[Any] | None":
        if self.truth is None:
            return None
        if self._inverse is not None:
            return self.new.frame[self._inverse.label].copy()
        return self.truth.copy()[self.outcome_name]

    @property
    def bagged(self) -> "pd.Series[float] | pd.DataFrame":
        values = self._on_all_rows(self._reported(self.forecasts.bagged, self.rows, self.new.frame))
        index = self.new.frame.index.copy()
        if self._labels is None:
            return pd.Series(values, index, name="pred")
        if isinstance(self.schema, Survival):
            return pd.DataFrame(values, index, pd.Index(self._labels, name="eval_time"))
        return pd.DataFrame(values, index, [f"pred_{label}" for label in self._labels])

    @property
    def _last_axis(self) -> str:
        """Name the column of a table that holds the `_labels`."""
        return "eval_time" if isinstance(self.schema, Survival) else "class"

    @property
    def _labels(self) -> AnyArray | None:
        """The classes or the times along the last axis of the predictions, if they have one."""
        if isinstance(self.schema, Survival):
            return np.array(self.schema.eval_time)
        if not isinstance(self.schema, ManyClasses):
            return None
        return self.schema.decode(np.arange(len(self.schema.classes)))

    def _on_all_rows(self, values: Floats) -> Floats:
        """Spread the first axis over all the new rows, with NaN for the incomplete ones."""
        full = np.full((len(self.new), *values.shape[1:]), np.nan)
        full[self.rows] = values
        return full

    def _layout(self, n_widths: int) -> tuple[Ints, Ints, Ints]:
        """Give the width, the new row and the label that each line of a stacked table is for.

        Classes come one after another. A survival curve keeps its times together, as in `predict`.
        """
        m = len(self.new)
        each = 1 if self._labels is None else len(self._labels)
        if isinstance(self.schema, Survival):
            widths, rows, labels = np.indices((n_widths, m, each)).reshape(3, -1)
        else:
            widths, labels, rows = np.indices((n_widths, each, m)).reshape(3, -1)
        return widths, rows, labels

    def _table(self, columns: Mapping[str, Floats], widths: Floats | None = None) -> pd.DataFrame:
        """Stack (rows, [labels]) arrays on the index of the new data; with `widths`, (W, ...)."""
        n_widths = 1 if widths is None else len(widths)
        each = 1 if self._labels is None else len(self._labels)
        width_of, row_of, label_of = self._layout(n_widths)
        table: dict[str, AnyArray] = {}
        if widths is not None:
            table["interval_width"] = widths[width_of]
        if self._labels is not None:
            table[self._last_axis] = self._labels[label_of]
        index = self.new.frame.index.take(row_of) if table else self.new.frame.index.copy()
        for name, values in columns.items():
            by_row = values.reshape(n_widths, len(self.rows), each).transpose(1, 0, 2)
            table[name] = self._on_all_rows(by_row)[row_of, width_of, label_of]
        return pd.DataFrame(table, index=index)

    def _card(self) -> Card:
        interval = f"{self.interval}, for {counted(len(self.new), 'new row')}"
        if self.workboots_draws is not None:
            interval += ", like workboots"
        facts = [
            *ensemble_facts(self.resamples, self.workflow, self.fitted),
            ("Interval", interval),
        ]
        if isinstance(self.schema, TwoClasses):
            facts.append(("Probability of", show(self.schema.classes[self.schema.event])))
        title = "Bootstrap predictions" if self._kind == "bootstraps" else "Resampled predictions"
        return Card(title, facts, footer=notes_footer(len(self.notes)))


def check_predictions(preds: object) -> BootPredictions:
    remedy = "Make one with `predict_boots(data, workflow, new_data)`."
    if isinstance(preds, Ensemble):
        remedy = "Predict first, with `predict(fit, new_data)`."
    return check_instance("preds", preds, BootPredictions, remedy)


@long_table.register
def _draws(x: BootPredictions) -> pd.DataFrame:
    if x.ahead is not None:
        pred = x._on_all_rows(x._reported(x.forecasts.whole, x.rows, x.new.frame))
        return pd.DataFrame({"row": np.arange(len(pred)), **x.ahead.labels(), "pred": pred})
    size = len(x.fitted)
    m = len(x.new)
    labels = x._labels
    each = 1 if labels is None else len(labels)
    check_memory(
        100 * size * m * each,
        f"The table of {size:,} draws for {m:,} rows",
        "Predict fewer rows, or use `summarise_predictions`, which needs no such table.",
    )
    models = draws = np.moveaxis(x.forecasts.models, 0, -1)  # (rows, [labels,] B)
    if x.workboots_draws is not None:
        draws = x.workboots_draws.T
    elif x.training is not None and x._kind == "bootstraps":
        normal = x._method("normal")
        assert isinstance(normal, NormalNoise)
        draws = np.empty(models.shape)
        for rows, noisy in normal.draws(x.forecasts):
            draws[rows] = noisy.clip(*x._limits)
    models, draws = (x._reported(each.T, x.rows, x.new.frame).T for each in (models, draws))
    ids = pd.DataFrame(id_columns(x.resamples, x.fitted))
    table = ids.take(np.tile(np.arange(size), m * each)).reset_index(drop=True)
    table["row"] = np.arange(m).repeat(each * size)
    if labels is not None:
        table[x._last_axis] = np.tile(labels.repeat(size), m)
    table["model_pred"] = x._on_all_rows(models).ravel()
    table["pred"] = x._on_all_rows(draws).ravel()
    return table

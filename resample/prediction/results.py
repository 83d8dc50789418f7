"""The result of `predict_boots`, and its long table."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.checks import check_instance, check_memory
from resample.core.display import Card
from resample.core.frames import Snapshot
from resample.core.tidy import long_table
from resample.core.value import Value, immutable
from resample.core.wording import counted, show
from resample.engine.notes import Note, notes_footer, notes_of, notes_table
from resample.models.workflow import Workflow
from resample.outcomes.classes import ManyClasses, TwoClasses
from resample.outcomes.outcome import Outcome
from resample.prediction.methods.normal import noisy_draws
from resample.prediction.predictions import NewPredictions, TrainingPredictions
from resample.splits.resample_set import ResampleSet, id_columns
from resample.streams.seeds import Key


@immutable("boot_predictions")
class BootPredictions(Value):
    """Every resample's predictions for some new rows, as `predict_boots` returns.

    Read it with `summarise_predictions` and `check_coverage`. `tidy` gives the draws: `id`, `row`
    (a position in `new_data`), `class` if there are more than two, `model_pred` (the resample's
    own prediction) and `pred`. For a prediction interval, `pred` adds the noise of the "normal"
    method, which rows with equal predictors share. Otherwise it equals `model_pred`.

    Attributes
    ----------
    resamples : ResampleSet
    workflow : Workflow
    interval : {"prediction", "confidence"}
    new_data : pandas.DataFrame
    outcome_name : str
        The formula's left side, on whose scale all predictions are.
    observed : pandas.Series or None
        The outcome of the new rows on that scale, if `new_data` has it.
    bagged : pandas.Series or pandas.DataFrame
        The mean of the resamples' predictions. With two classes it is the event's probability,
        and with more it has a column for each.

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
    training: TrainingPredictions | None  # for a prediction interval
    notes: tuple[Note, ...]

    @property
    def new_data(self) -> pd.DataFrame:
        return self.new.copy()

    @property
    def observed(self) -> "pd.Series[Any] | None":
        return None if self.truth is None else self.truth.copy()[self.outcome_name]

    @property
    def bagged(self) -> "pd.Series[float] | pd.DataFrame":
        values, index = self._on_all_rows(self.forecasts.bagged), self.new.frame.index.copy()
        if self._classes is None:
            return pd.Series(values, index, name="pred")
        return pd.DataFrame(values, index, [f"pred_{label}" for label in self._classes])

    @property
    def _classes(self) -> AnyArray | None:
        """The labels along the last axis of the predictions, if they have such an axis."""
        if not isinstance(self.schema, ManyClasses):
            return None
        return self.schema.decode(np.arange(len(self.schema.classes)))

    def _on_all_rows(self, values: Floats) -> Floats:
        """Spread the first axis over all the new rows, with NaN for the incomplete ones."""
        full = np.full((len(self.new), *values.shape[1:]), np.nan)
        full[self.rows] = values
        return full

    def _card(self) -> Card:
        interval = f"{self.interval}, for {counted(len(self.new), 'new row')}"
        facts = [*run_facts(self.resamples, self.workflow, self.fitted), ("Interval", interval)]
        if isinstance(self.schema, TwoClasses):
            facts.append(("Probability of", show(self.schema.classes[self.schema.event])))
        return Card("Bootstrap predictions", facts, footer=notes_footer(len(self.notes)))


def run_facts(resamples: ResampleSet, workflow: Workflow, fitted: Ints) -> list[tuple[str, str]]:
    """Say, for a card, what was fitted to what."""
    fits = f"{resamples.scheme.title} ({counted(len(fitted), 'fit')})"
    return [("Resamples", fits), *workflow._facts()]


def check_predictions(preds: object) -> BootPredictions:
    remedy = "Make one with `predict_boots(data, workflow, new_data)`."
    return check_instance("preds", preds, BootPredictions, remedy)


@notes_of.register
def _notes(results: BootPredictions) -> pd.DataFrame:
    return notes_table(results.resamples, results.notes)


@long_table.register
def _draws(x: BootPredictions) -> pd.DataFrame:
    size, m, classes = len(x.fitted), len(x.new), x._classes
    each = 1 if classes is None else len(classes)
    check_memory(
        100 * size * m * each,
        f"The table of {size:,} draws for {m:,} rows",
        "Predict fewer rows, or use `summarise_predictions`, which needs no such table.",
    )
    models = draws = np.moveaxis(x.forecasts.models, 0, -1)  # (rows, [classes,] B)
    if x.training is not None:
        draws = np.empty(models.shape)
        for rows, noisy in noisy_draws(x.training, x.forecasts, x.key):
            draws[rows] = noisy
    ids = pd.DataFrame(id_columns(x.resamples, x.fitted))
    table = ids.take(np.tile(np.arange(size), m * each)).reset_index(drop=True)
    table["row"] = np.arange(m).repeat(each * size)
    if classes is not None:
        table["class"] = np.tile(classes.repeat(size), m)
    table["model_pred"] = x._on_all_rows(models).ravel()
    table["pred"] = x._on_all_rows(draws).ravel()
    return table

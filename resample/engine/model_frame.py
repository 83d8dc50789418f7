"""Reading a frame for a workflow, as R's `model.frame` does: predictors, outcome and weights."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.columns import as_numbers
from resample.core.errors import ResampleValueError
from resample.core.fingerprint import fingerprint
from resample.core.shared_work import SharedWork
from resample.core.value import evolve, same
from resample.core.warning import Caught, collecting, warn
from resample.core.wording import show
from resample.formula.binding import BoundFormula, bind
from resample.formula.formula import Formula
from resample.models.model import Model
from resample.models.offset_only import OffsetOnly
from resample.models.survival.survival_outcome import read_survival_outcome
from resample.models.workflow import Workflow, default_model
from resample.outcomes.classes import Classes, TwoClasses
from resample.outcomes.outcome import Outcome
from resample.outcomes.read_outcome import read_outcome

# Candidates that differ in a variable of the formula share nothing, so few are worth comparing.
_MOST_COMPARED = 32


def bind_for_model(
    workflow: Workflow,
    frame: pd.DataFrame,
    rows: Ints | None,
    reserved: Sequence[Hashable],
    reader: Callable[..., BoundFormula] = bind,
) -> tuple[Model, BoundFormula]:
    """Choose the model and what it is given, and read the frame to match.

    An estimator may first look at the columns as they are, with their incomplete rows. A
    `reader` stands in for `bind`, so that several workflows can share their readings.
    """
    model, formula = _choose_and_read(workflow, frame, rows, reserved, reader)
    if model.unfilled:
        formula = formula._replace(design=evolve(formula.design, unfilled=model.unfilled))
    if not formula.design.names:
        return OffsetOnly.of(model), formula
    return model.model if isinstance(model, OffsetOnly) else model, formula


def _choose_and_read(
    workflow: Workflow,
    frame: pd.DataFrame,
    rows: Ints | None,
    reserved: Sequence[Hashable],
    reader: Callable[..., BoundFormula],
) -> tuple[Model, BoundFormula]:
    read = partial(reader, workflow.source, frame, rows=rows, reserved=reserved)
    if workflow.model is None:
        formula = read()
        return default_model(formula), formula
    choose = partial(_choose_inputs, workflow.model, frame, read)
    if not isinstance(reader, FormulaCache) or (settings := workflow.model.input_settings) is None:
        return choose()
    name = settings, fingerprint((workflow.source, reserved))
    chosen, formula = reader.choices.once(0, name, choose)
    return workflow.model.with_inputs_of(chosen), formula


def _choose_inputs(
    unbound: Model, frame: pd.DataFrame, read: Callable[..., BoundFormula]
) -> tuple[Model, BoundFormula]:
    reusable: list[BoundFormula] = []

    def preview() -> BoundFormula:
        with collecting() as warnings:  # They are left to the reading that follows.
            try:
                formula = read(takes_missing=True, raw=True)
            except ResampleValueError:  # A computed term cannot take its missing values.
                return read(raw=True)
        if not warnings:
            reusable.append(formula)
        return formula

    model = unbound.choose_inputs(preview)
    if reusable and model.takes_columns:
        (formula,) = reusable
        if model.takes_missing:
            return model, formula
        if not any(frame[label].hasnans for label in formula.design.columns.values()):
            return model, formula._replace(design=evolve(formula.design, takes_missing=False))
    return model, read(takes_missing=model.takes_missing, raw=model.takes_columns)


def outcome_for_model(workflow: Workflow, model: Model, formula: BoundFormula) -> Outcome:
    """Read the formula's left side as the kind of outcome that the model takes it for."""
    values = formula.response_values
    levels = formula.response.levels
    name = show(formula.response.name)
    if values.ndim == 2:
        outcome: Outcome = read_survival_outcome(formula, model, workflow.event)
    else:
        outcome = read_outcome(
            values,
            levels,
            name=name,
            model=model.short_title,
            as_classes=model.classifies(values, levels is not None),
            event=workflow.event,
        )
    if workflow.threshold is None:
        return outcome
    if not isinstance(outcome, TwoClasses):
        found = "more" if isinstance(outcome, Classes) else "none"
        raise ResampleValueError(
            f"`threshold` is for an outcome with two classes, and for {model.title}, {name} has "
            f"{found}. Drop it, or classify two classes, as `logistic_reg()` does."
        )
    if not model.has_probabilities:
        raise ResampleValueError(
            f"`threshold` is a probability, and {model.title} gives none. Drop it, or "
            "wrap the estimator in scikit-learn's `CalibratedClassifierCV`."
        )
    return evolve(outcome, threshold=workflow.threshold)


def case_weights_for_model(model: Model, column: pd.Series, rows: Ints) -> Floats:
    """Read these rows' case weights, or refuse them."""
    name = f"The column of case weights, {show(column.name)},"
    weights = as_numbers(column, name)[rows]
    bad = ~np.isfinite(weights) | (weights < 0)
    if bad.any() or not weights.any():
        found = f"it has {weights[bad][0]:g}" if bad.any() else "all are 0"
        raise ResampleValueError(f"{name} must be finite and from 0 up, and {found}.")
    if not model.takes_weights:
        raise ResampleValueError(
            f"{model.title} cannot take case weights. Drop `weights`, or use a model "
            "that can, such as `linear_reg()`, `glm(family)` or `sm.WLS`."
        )
    return weights


class FormulaCache:
    """Stands in for `bind`, for one frame and one choice of rows, and remembers what it gave."""

    def __init__(self) -> None:
        self.choices = SharedWork()  # of what a model is given
        self._known: dict[str, list[tuple[object, BoundFormula, list[Caught]]]] = {}

    def __call__(self, formula: Formula, frame: Any, *, rows: Any, **options: Any) -> BoundFormula:
        known = self._known.setdefault(formula.text, [])
        asked = (formula, options)
        found = next((each for each in known[-_MOST_COMPARED:] if same(each[0], asked)), None)
        if found is None:
            with collecting() as caught:
                found = (asked, bind(formula, frame, rows=rows, **options), caught)
            known.append(found)
        for cause, text in found[2]:
            warn(text, cause)
        return found[1]

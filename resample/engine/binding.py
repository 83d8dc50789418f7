"""Reading a frame through a workflow's formula, in the way that its model wants."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import pandas as pd

from resample.core.arrays import Ints
from resample.core.errors import ResampleValueError
from resample.core.value import evolve
from resample.core.warning import collecting
from resample.formula.binding import BoundFormula, bind
from resample.models.model import Model
from resample.models.workflow import Workflow, default_model


def bind_for_model(
    workflow: Workflow,
    frame: pd.DataFrame,
    rows: Ints | None,
    reserved: Sequence[Hashable],
    reader: Callable[..., BoundFormula] = bind,
) -> tuple[Model, BoundFormula]:
    """Settle the model and what it is given, and read the frame to match.

    An estimator may first look at the columns as they are, with their incomplete rows. A
    `reader` stands in for `bind`, so that several workflows can share their readings.
    """
    read = partial(reader, workflow.source, frame, rows=rows, reserved=reserved)
    if workflow.model is None:
        formula = read()
        return default_model(formula), formula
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

    model = workflow.model.choose_inputs(preview)
    if reusable and model.takes_columns:
        (formula,) = reusable
        if model.takes_missing:
            return model, formula
        if not any(frame[label].hasnans for label in formula.design.columns.values()):
            return model, formula._replace(design=evolve(formula.design, takes_missing=False))
    return model, read(takes_missing=model.takes_missing, raw=model.takes_columns)

"""The outcome alone, read from a frame as the left side of a formula reads it."""

import pandas as pd

from resample.core.errors import ResampleError
from resample.formula.binding import BoundFormula, bind
from resample.formula.formula import Formula
from resample.formula.parsing.term_algebra import parse


def bind_response(formula: Formula, frame: pd.DataFrame) -> BoundFormula:
    """Bind a formula without its predictors, so that only a missing outcome costs a row."""
    tildes = [place for place, character in enumerate(formula.text) if character == "~"]
    for place in tildes:
        text = f"{formula.text[:place]}~ 1"
        try:
            parse(text)
        except ResampleError:
            continue  # This one stands inside a call or a quoted name.
        return bind(Formula(text, formula.variables), frame)
    raise AssertionError("A formula that was parsed has an outcome.")

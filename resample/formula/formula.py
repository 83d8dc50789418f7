"""A formula as the user gave it."""

from typing import Any

from resample.core.value import Portable, Record, immutable
from resample.formula.functions.namespace import capture_variables
from resample.formula.parsing.term_algebra import parse


@immutable("formula")
class Formula(Record):
    """The text of a formula, and the variables that were in sight where it was written."""

    text: str
    variables: Portable[dict[str, Any]]

    @classmethod
    def of(cls, text: str) -> "Formula":
        parse(text)  # A syntax error is raised now, not when the data arrives.
        return cls(text, Portable(capture_variables(text)))

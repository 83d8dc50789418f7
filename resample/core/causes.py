"""Warnings about the data that may explain an error which the same call raises later."""

from collections.abc import Iterable


class Cause(str):
    """The text of such a warning, as of a row of totals that then counts as a third class."""


def add_causes(error: Exception, said: Iterable[str]) -> None:
    """End an error's message with the causes among the call's warnings, which may be filtered."""
    causes = sorted(text for text in said if isinstance(text, Cause) and text not in str(error))
    if causes and len(error.args) == 1:
        error.args = (f"{error}\nThis may be the cause. {' '.join(causes[:3])}",)

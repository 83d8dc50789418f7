"""Reading a frame through a formula once, however many candidates of a grid have that formula."""

from typing import Any

from resample.core.value import same
from resample.core.warning import Caught, collecting, warn
from resample.formula.binding import BoundFormula, bind
from resample.formula.formula import Formula

# Candidates that differ in a variable of the formula share nothing, so few are worth comparing.
_MOST_COMPARED = 32


class Readings:
    """Stands in for `bind`, for one frame and one choice of rows, and remembers what it gave."""

    def __init__(self) -> None:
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

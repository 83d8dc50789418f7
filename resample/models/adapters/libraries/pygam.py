"""pygam."""

from typing import Any

from resample.models.adapters.libraries.library import Library


class Pygam(Library):
    needs_integer_labels = True
    weights_keyword = "weights"

    def unlisted_params(self, part: Any) -> list[str]:
        return ["lam", "n_splines", "spline_order"]  # It hands these on to its terms.

    def set_params(self, part: Any, values: dict[str, Any]) -> None:
        part.set_params(**values, force=True)  # It would pass over a name that has no value yet.

    def picks_by_position(self, part: Any) -> bool:
        return not isinstance(part.terms, str)

    def slopes(self, part: Any) -> None:
        return None  # They belong to its own basis functions.

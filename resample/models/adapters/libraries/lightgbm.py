"""LightGBM."""

from typing import Any

from resample.models.adapters.libraries.library import Library


class LightGBM(Library):
    watches_integer_labels = True  # Some releases encode only the labels that they fit.
    refuses_punctuation = True
    reads_names = True

    def has_native_categories(self, part: Any) -> bool:
        return True

"""XGBoost."""

import json
from typing import Any

import numpy as np

from resample.core.arrays import Floats
from resample.models.adapters.libraries.library import Library


class XGBoost(Library):
    needs_integer_labels = True
    refuses_punctuation = True

    def has_native_categories(self, part: Any) -> bool:
        return bool(part.enable_categorical)

    def slopes(self, part: Any) -> Floats | None:
        if not hasattr(part, "coef_"):
            return None
        # The dump runs column by column, which `coef_` reads as class by class.
        dump = json.loads(part.get_booster().get_dump(dump_format="json")[0])
        return np.array(dump["weight"], dtype=np.float64).reshape(-1, len(dump["bias"])).T

    def intercepts(self, part: Any, width: int) -> Any:
        # `intercept_` leaves out the base score.
        return part.predict(np.zeros((1, width)), output_margin=True, validate_features=False)

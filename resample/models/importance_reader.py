"""How a model offers a measure of importance of its own."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from resample.core.arrays import Floats, divide

SCALED_COEFFICIENTS = "|coefficient| × sd"


class ImportanceReader(Protocol):
    """Reads one number for each variable from a `FittedModel`."""

    def measure_name(self, fitted: Any) -> str:
        """Name the measure that this fit offers."""
        ...

    def read(
        self, measure: str, fitted: Any, features: Callable[[], Any], weights: Floats | None
    ) -> Floats:
        """Give (variables,) importances. `features` gives what the fit would see of every row."""
        ...


def column_sds(x: Floats, weights: Floats | None) -> Floats:
    """Give the weighted standard deviation of each column."""
    n = len(x) if weights is None else np.count_nonzero(weights)
    squares = (x - np.average(x, axis=0, weights=weights)) ** 2
    return np.sqrt(np.average(squares, axis=0, weights=weights) * divide(n, n - 1))

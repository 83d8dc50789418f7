"""The scales on which a statistic's error is steadiest."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from resample.inference.confidence.endpoints import Endpoints


class Scale(NamedTuple):
    transform: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    inverse: Callable[[Any], Any]


SCALES = {
    "plain": Scale(np.asarray, np.ones_like, np.asarray),
    "log": Scale(np.log, np.reciprocal, np.exp),
    "log1p": Scale(np.log1p, lambda lift: 1 / (1 + lift), np.expm1),
    "fisher": Scale(np.arctanh, lambda r: 1 / (1 - r**2), np.tanh),
}


def mapped_back(found: Endpoints, scale: Scale) -> Endpoints:
    values = scale.inverse(found.values)
    return Endpoints(values, found.mc_errors / scale.slope(values), found.used)

"""Efron and Tibshirani's blends of an apparent and an out-of-bag error.

Efron and Tibshirani (1997), "Improvements on cross-validation: the .632+ bootstrap method",
Journal of the American Statistical Association 92, 548–560. Arguments are errors: less is better.
"""

from typing import Any

import numpy as np

from resample.core.arrays import Floats, divide


def point_632(apparent: Any, oob: Any) -> Floats:
    return np.asarray(0.368 * apparent + 0.632 * oob)


def overfit_rate(apparent: Any, oob: Any, no_information: Any) -> Floats:
    """Give R: how far, from 0 to 1, the out-of-bag error has gone towards no information."""
    rate = divide(np.minimum(oob, no_information) - apparent, no_information - apparent)
    overfits = (oob > apparent) & (no_information > apparent)
    unknown = np.isnan(apparent) | np.isnan(oob) | np.isnan(no_information)
    return np.where(overfits | unknown, rate, 0.0)


def oob_weight(rate: Any) -> Floats:
    """Give w, the weight of the out-of-bag error: from 0.632 to 1."""
    return np.asarray(0.632 / (1 - 0.368 * rate))


def point_632_plus(apparent: Any, oob: Any, no_information: Any) -> Floats:
    rate = overfit_rate(apparent, oob, no_information)
    excess = np.minimum(oob, no_information) - apparent
    return np.asarray(point_632(apparent, oob) + excess * 0.368 * rate * oob_weight(rate))

"""Putting another library's classes and probabilities into the outcome's own order."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.errors import ResampleValueError
from resample.core.outcome import Outcome
from resample.core.wording import listing, show


def class_codes(labels: Any, outcome: Outcome) -> Ints:
    """Turn predicted labels into codes."""
    classes = outcome.classes or ()
    known = {label: code for code, label in enumerate(classes)}
    places, found = pd.factorize(np.asarray(labels).ravel(), use_na_sentinel=False)
    for label in found:
        if label not in known:
            raise ResampleValueError(
                f"The model predicted {show(label)}, which is not one of the outcome's classes "
                f"({listing(classes)})."
            )
    return np.array([known[label] for label in found], dtype=np.intp)[places]


def aligned_probabilities(probabilities: Floats, codes: Ints, outcome: Outcome) -> Floats:
    """Widen (n, len(codes)) to all classes, with 0 for those not seen; of two, keep the event."""
    aligned = np.zeros((len(probabilities), len(outcome.classes or ())))
    aligned[:, codes] = probabilities
    return aligned if outcome.event is None else aligned[:, outcome.event]

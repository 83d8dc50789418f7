"""Names for the kinds of array that the package passes around, and small sums on them."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
AnyArray = NDArray[Any]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def read_only(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Return a view of `array` that cannot be written to."""
    view = array.view()
    view.setflags(write=False)
    return view


def divide(top: Any, bottom: Any) -> Floats:
    """Divide, with NaN and no warning where `bottom` is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(bottom != 0, np.true_divide(top, bottom), np.nan)


def mean_and_error(scores: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the mean, count and standard error along the first axis, passing over NaN."""
    counts = (~np.isnan(scores)).sum(axis=0)
    with np.errstate(invalid="ignore"):
        means = divide(np.nansum(scores, axis=0), counts)
        squares = np.nansum((scores - means) ** 2, axis=0)
    return means, counts, np.sqrt(divide(squares, counts * np.maximum(counts - 1, 0)))


def is_zero_or_one(values: AnyArray) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def all_but(positions: Ints, n: int) -> Ints:
    """List the positions below `n` that are not among `positions`."""
    others = np.ones(n, dtype=bool)
    others[positions] = False
    return np.flatnonzero(others)

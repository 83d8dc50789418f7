"""Transforms that learn from the analysis rows, and then apply to any rows."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import patsy.builtins

from resample.core.arrays import Floats
from resample.core.checks import check_count, check_memory, check_number
from resample.core.errors import ResampleValueError
from resample.core.value import Portable, Record, immutable

_Function = TypeVar("_Function")

_TAKES_NUMBERS = "__resample_takes_numbers__"
_MOVES_BOUNDS = "moves_bounds"
_CUBIC_SPLINES = (patsy.builtins.cr, patsy.builtins.cc)
_MOST_COLUMNS = 1000


class Learned(Record):
    """What a transform has learned. It is applied to the same arguments that it learned from."""

    def apply(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError

    @property
    def for_resamples(self) -> dict[str, Any]:
        """Give the keywords that each resample gets, once the whole data has been learned from."""
        return {}


def transform_of_numbers(function: _Function) -> _Function:
    """Mark a function that takes a column as floats, without its gaps, and gives a `Learned`."""
    setattr(function, _TAKES_NUMBERS, True)
    return function


def transform_of_values(function: _Function) -> _Function:
    """Mark a function that takes a column of any kind, with its gaps, and gives a `Learned`."""
    setattr(function, _TAKES_NUMBERS, False)
    return function


def check_width(name: str, value: object, minimum: int) -> int:
    """Accept an argument that counts the columns of a basis."""
    count = check_count(name, value, minimum=minimum)
    if count > _MOST_COLUMNS:
        raise ResampleValueError(f"`{name}` must be at most {_MOST_COLUMNS:,}, not {count:,}.")
    return count


def check_basis_size(rows: int, columns: int) -> None:
    """Refuse a basis that would not fit in memory, with the square matrices that go with it."""
    check_memory(
        24 * columns * (rows + columns),
        f"A basis of {columns:,} columns for {rows:,} rows",
        "Lower its `df` or `degree`, or list fewer `knots`.",
    )


@immutable("scaling")
class Scaling(Learned):
    shift: Any
    divisor: Any

    def apply(self, x: Floats, *args: Any, **kwargs: Any) -> Any:
        return (x - self.shift) / self.divisor


@immutable("spline")
class Spline(Learned):
    """A B-spline basis whose end polynomials continue beyond the boundary, as R's do."""

    knots: Floats
    degree: int
    columns: Floats  # (basis functions, output columns): picks the functions that are kept

    def apply(self, x: Floats, *args: Any, **kwargs: Any) -> Any:
        from scipy.interpolate import BSpline

        return BSpline.construct_fast(self.knots, self.columns, self.degree)(x.reshape(len(x)))


@immutable("stateful")
class Stateful(Learned):
    """Any other of patsy's stateful transforms, or a user's. They refuse to pickle; this does."""

    parts: Portable[tuple[Any, dict[str, Any]]]

    def apply(self, *args: Any, **kwargs: Any) -> Any:
        cls, attributes = self.parts.content
        transform = cls.__new__(cls)
        vars(transform).update(attributes)
        kwargs.pop(_MOVES_BOUNDS, None)
        return transform.transform(*args, **kwargs)

    @property
    def for_resamples(self) -> dict[str, Any]:
        is_spline = any(
            f.__patsy_stateful_transform__ is self.parts.content[0] for f in _CUBIC_SPLINES
        )
        return {_MOVES_BOUNDS: True} if is_spline else {}


def center(x: Floats) -> Scaling:
    return Scaling(x.mean(axis=0), 1.0)


def standardize(x: Floats, center: bool = True, rescale: bool = True, ddof: int = 0) -> Scaling:
    spread = x.std(axis=0, ddof=ddof) if rescale else 1.0
    varies = np.ptp(x, axis=0) > 0
    return Scaling(x.mean(axis=0) if center else 0.0, np.where(varies, spread, 1.0))


def bs(
    x: Floats,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    *,
    name: str = "bs",
) -> Spline:
    """Place the knots at quantiles of the values that lie within the bounds."""
    degree = check_width("degree", degree, minimum=0)
    fewest = degree + bool(include_intercept)
    x = np.sort(x.reshape(len(x)))
    lower = float(x[0]) if lower_bound is None else check_number("lower_bound", lower_bound)
    upper = float(x[-1]) if upper_bound is None else check_number("upper_bound", upper_bound)
    if knots is not None:
        inner = np.sort(np.asarray(knots, dtype=float).ravel())
        if df is not None and df != fewest + len(inner):
            raise ResampleValueError(f"`df` must be {fewest + len(inner)} for these `knots`.")
        # A resample may not reach a fixed knot, so a learned bound moves out to it.
        lower = inner.min(initial=lower) if lower_bound is None else lower
        upper = inner.max(initial=upper) if upper_bound is None else upper
    elif df is None:
        raise ResampleValueError("`bs` needs `df` or `knots`, as in `bs(x, df=5)`.")
    else:
        pieces = check_count("df", df, minimum=max(fewest, 1)) - fewest + 1
        if pieces > _MOST_COLUMNS:
            raise ResampleValueError(
                f"`df` must be at most {_MOST_COLUMNS - 1 + fewest}, not {df}."
            )
        inside = x[x.searchsorted(lower) : x.searchsorted(upper, side="right")]
        inside = inside if len(inside) else np.array([lower, upper])
        places = np.arange(1, pieces) * (len(inside) - 1) / pieces
        inner = np.interp(places, np.arange(len(inside)), inside)
    if not lower < upper or (len(inner) and (inner[0] < lower or inner[-1] > upper)):
        raise ResampleValueError(
            f"`{name}` needs a range of values with the knots inside it, and has {lower:g} to "
            f"{upper:g}. Check the bounds, or drop the spline of a constant column."
        )
    check_basis_size(len(x), fewest + len(inner))
    # A knot on the boundary gives a basis function that is zero everywhere, and an end piece of no
    # length that could not be continued. The knot is dropped and its column kept, as zeros.
    listed = inner.tolist()
    order = degree + 1
    kept = [knot for knot in listed if lower < knot < upper]
    skipped = 0 if include_intercept else 1
    columns = np.eye(
        len(kept) + order, len(listed) + order - skipped, listed.count(lower) - skipped
    )
    return Spline(np.array([lower] * order + kept + [upper] * order), degree, columns)


# patsy's `bs` stops at its knots, and its `standardize` loops over rows, so these take their place.
_OWN: dict[Any, Callable[..., Learned]] = {
    patsy.builtins.bs: bs,
    patsy.builtins.center: center,
    patsy.builtins.standardize: standardize,
}


def is_transform(function: object) -> bool:
    """Tell whether a function is one of ours, or was made with `patsy.stateful_transform`."""
    return hasattr(function, "__patsy_stateful_transform__") or hasattr(function, _TAKES_NUMBERS)


def takes_numbers(function: Any) -> bool:
    """Tell whether a transform takes plain floats, as all of patsy's own do."""
    if hasattr(function, _TAKES_NUMBERS):
        return bool(getattr(function, _TAKES_NUMBERS))
    return bool(function.__patsy_stateful_transform__.__module__.startswith("patsy."))


def takes_values(function: Any) -> bool:
    """Tell whether a transform is one of ours that takes any column, with its gaps."""
    return getattr(function, _TAKES_NUMBERS, None) is False


def learn(function: Any, *args: Any, **kwargs: Any) -> Learned:
    """Let a stateful transform learn from its arguments."""
    if function in _OWN or hasattr(function, _TAKES_NUMBERS):
        learned: Learned = _OWN.get(function, function)(*args, **kwargs)
        return learned
    if function in _CUBIC_SPLINES:
        _check_cubic_spline(*args, **kwargs)
    elif function is patsy.builtins.te and args:
        check_basis_size(len(args[0]), math.prod(math.prod(np.shape(x)[1:]) for x in args))
    if kwargs.pop(_MOVES_BOUNDS, False):
        kwargs = _with_bounds_beyond_the_knots(*args, **kwargs)
        args = (kwargs.pop("x"),)
    cls = function.__patsy_stateful_transform__
    transform = cls()
    transform.memorize_chunk(*args, **kwargs)
    transform.memorize_finish()
    return Stateful(Portable((cls, vars(transform))))


def _check_cubic_spline(
    x: Floats, df: int | None = None, knots: Any = None, *args: Any, **kwargs: Any
) -> None:
    check_basis_size(len(x), np.size(knots) + 2 if df is None else check_width("df", df, 1))


def _with_bounds_beyond_the_knots(
    x: Floats,
    df: int | None = None,
    knots: Any = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    constraints: Any = None,
) -> dict[str, Any]:
    """Give the arguments of `cr` or `cc`, with room for a fixed knot beyond these rows."""
    if knots is not None and np.size(knots):
        margin = 0.01 * np.ptp(np.append(x, knots))
        if lower_bound is None and x.min() >= np.min(knots):
            lower_bound = np.min(knots) - margin
        if upper_bound is None and x.max() <= np.max(knots):
            upper_bound = np.max(knots) + margin
    bounds = {"lower_bound": lower_bound, "upper_bound": upper_bound}
    return {"x": x, "df": df, "knots": knots, "constraints": constraints, **bounds}

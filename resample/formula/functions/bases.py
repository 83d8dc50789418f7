"""R's bases for a curve in one number: `ns`, `rcs` and `poly`.

Each function learns from the analysis rows, copies counted, and returns an object that gives the
basis at any values.
"""

from typing import Any

import numpy as np

from resample.core.arrays import Floats
from resample.core.checks import check_number
from resample.core.errors import ResampleValueError
from resample.core.value import immutable
from resample.core.wording import counted
from resample.formula.functions.transforms import (
    Learned,
    bs,
    check_basis_size,
    check_width,
    transform_of_numbers,
)

_TIED_SHARE = 0.05  # rms treats an end value that holds this share of the rows as a pile
_FEW_ROWS = 100  # below this, rms puts the outer knots on the fifth value from each end


@immutable("natural_spline")
class NaturalSpline(Learned):
    """Cubic B-splines, combined so that they are straight at the boundary and beyond it."""

    knots: Floats  # with each boundary knot four times
    columns: Floats  # (B-splines, output columns)

    def apply(self, x: Floats, *args: Any, **kwargs: Any) -> Any:
        from scipy.interpolate import BSpline

        spline = BSpline.construct_fast(self.knots, self.columns, 3)
        x = x.reshape(len(x))
        inside = np.clip(x, self.knots[0], self.knots[-1])
        values = spline(inside)
        beyond = np.flatnonzero(x != inside)
        values[beyond] += (x - inside)[beyond, None] * spline(inside[beyond], nu=1)
        return values


@transform_of_numbers
def ns(
    x: Floats,
    df: int | None = None,
    knots: Any = None,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    *,
    intercept: bool = False,
) -> NaturalSpline:
    """Learn a natural cubic spline, with the columns of R's `splines::ns`.

    `intercept` is R's name for `include_intercept`.
    """
    from scipy.interpolate import BSpline

    x = _one_column(x, "ns")
    has_intercept = bool(include_intercept or intercept)
    if knots is None:
        if df is None:
            raise ResampleValueError("`ns` needs `df` or `knots`, as in `ns(x, df=4)`.")
        width = check_width("df", df, 1 + has_intercept)
    else:
        width = np.size(knots) + 1 + has_intercept
        if df is not None and df != width:
            raise ResampleValueError(f"`df` must be {width} for these `knots`.")
    # Two conditions at the boundary each cost a column.
    cubic = bs(x, width + 2, knots, 3, has_intercept, lower_bound, upper_bound, name="ns")
    kept = np.eye(len(cubic.columns))[:, 0 if has_intercept else 1 :]
    curvature = BSpline.construct_fast(cubic.knots, kept, 3)(cubic.knots[[0, -1]], nu=2)
    straight = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
    # A knot that ties with the boundary adds nothing, so its column is left at zero.
    columns = np.zeros((len(kept), width))
    columns[:, : straight.shape[1]] = kept @ straight
    return NaturalSpline(cubic.knots, columns)


@immutable("restricted_spline")
class RestrictedSpline(Learned):
    """x, and a truncated cube for each knot but the last two (Harrell 2015, section 2.4.5)."""

    knots: Floats  # distinct and sorted
    width: int  # the columns beyond `len(knots) - 1` are zero

    def apply(self, x: Floats, *args: Any, **kwargs: Any) -> Any:
        x = x.reshape(len(x))
        values = np.zeros((len(x), self.width), order="F")
        values[:, 0] = x
        if not len(self.knots):
            return values
        inner = self.knots[:-2]
        last_but_one = self.knots[-2]
        last = self.knots[-1]
        # Beyond the last knot the cubes cancel, so the straight line is written out.
        inside = np.minimum(x, last)[:, None]
        beyond = x[:, None] - inside
        ratio = (last - inner) / (last - last_but_one)
        own = np.maximum(inside - inner, 0)
        closing = np.maximum(inside - last_but_one, 0)
        slope = 3 * (last - inner) * (last_but_one - inner)
        cubes = own * own * own - ratio * (closing * closing * closing) + slope * beyond
        values[:, 1 : len(inner) + 1] = cubes / (last - self.knots[0]) ** 2
        return values

    @property
    def for_resamples(self) -> dict[str, Any]:
        return {"width": self.width}


@transform_of_numbers
def rcs(x: Floats, knots: Any = 5, *, width: int | None = None) -> RestrictedSpline:
    """Learn a restricted cubic spline, with the columns of `rms::rcs`.

    `knots` is their number or a list of them. Ties can change the number, so a resample is given
    the `width` of the whole data's basis.
    """
    x = _one_column(x, "rcs")
    if np.ndim(knots):
        check_basis_size(len(x), np.size(knots))
        placed = np.unique([check_number("knots", knot) for knot in np.ravel(knots).tolist()])
        if len(placed) < 3:
            raise ResampleValueError(
                "`knots` must list at least 3 different values, or count them."
            )
    else:
        placed = default_knots(np.sort(x), check_width("knots", knots, 3))
    if len(placed) < 3 and width is None:
        raise ResampleValueError(
            f"`rcs` cannot place 3 different knots among {counted(len(np.unique(x)), 'value')} in "
            f"{counted(len(x), 'row')}. Use the column as it is or as `C(x)`, or list the knots."
        )
    width = len(placed) - 1 if width is None else width
    check_basis_size(len(x), width)
    if len(placed) > width + 1:
        placed = placed[np.linspace(0, len(placed) - 1, width + 1).round().astype(int)]
    return RestrictedSpline(placed if len(placed) >= 3 else placed[:0], width)


def default_knots(ordered: Floats, count: int) -> Floats:
    """Place knots on sorted values where rms does. Ties may leave more or fewer than `count`."""
    distinct, ties = np.unique(ordered, return_counts=True)
    if len(ordered) < 6:
        return ordered[:0]
    if len(distinct) <= count + 2:
        return np.asarray(distinct[1:-1])
    # Where only an end value is piled up, as zeros often are, its neighbour is the outer knot.
    piled = ties / len(ordered) >= _TIED_SHARE
    first = distinct[1:2] if piled[0] and not piled[1:-1].any() else distinct[:0]
    last = distinct[-2:-1] if piled[-1] and not piled[1:-1].any() else distinct[:0]
    rest = ordered[(ordered > first.max(initial=-np.inf)) & (ordered < last.min(initial=np.inf))]
    free = count - len(first) - len(last)
    if free == 1:
        return np.unique([*first, np.median(rest), *last])
    tail = 0.1 if count == 3 else 0.05 if count <= 6 else 0.025
    knots = _quantiles(rest, np.linspace(0.5 if free == 2 else tail, 1 - tail, free))
    if len(np.unique(knots)) < min(free, 3):
        knots = _quantiles(rest, np.linspace(tail, 1 - tail, 2 * free))
        if len(np.unique(knots)) < 3:
            return ordered[:0]
    if 5 <= len(rest) < _FEW_ROWS:
        knots[0] = knots[0] if len(first) else rest[4]
        knots[free - 1] = knots[free - 1] if len(last) else rest[-5]
    return np.unique([*first, *knots, *last])


def _quantiles(ordered: Floats, shares: Floats) -> Floats:
    """Type 7 quantiles. One that rounding alone parts from a value of the data is that value."""
    places = (shares * (len(ordered) - 1)).round(9)
    return np.interp(places, np.arange(len(ordered)), ordered)


@immutable("polynomial")
class Polynomial(Learned):
    """Orthonormal polynomials, kept as their three-term recurrence.

    With u = x - shift and p[0] = `constant`, column k + 1 is
    ``((u - centres[k]) * p[k] - lengths[k - 1] * p[k - 1]) / lengths[k]``.
    """

    shift: float
    constant: float
    centres: Floats  # (degree,)
    lengths: Floats  # (degree,)

    def apply(self, x: Floats, *args: Any, **kwargs: Any) -> Any:
        u = x.reshape(len(x)) - self.shift
        values = np.empty((len(u), len(self.centres) + 1), order="F")
        values[:, 0] = self.constant
        for k, centre in enumerate(self.centres):
            earlier = self.lengths[k - 1] * values[:, k - 1] if k else 0.0
            values[:, k + 1] = ((u - centre) * values[:, k] - earlier) / self.lengths[k]
        return values[:, 1:]


@immutable("powers")
class Powers(Learned):
    """x, its square, and so on."""

    degree: int

    def apply(self, x: Floats, *args: Any, **kwargs: Any) -> Any:
        return x.reshape(len(x), 1) ** np.arange(1, self.degree + 1)


@transform_of_numbers
def poly(x: Floats, *more: Any, degree: int | None = None, raw: bool = False) -> Learned:
    """Learn the columns of R's `poly`: polynomials that are orthonormal on these rows."""
    if len(more) + (degree is not None) > 1 or (more and np.ndim(more[0])):
        raise ResampleValueError(
            "`poly` takes one column and a degree. For a surface, write `poly(x, 2) * poly(z, 2)`."
        )
    x = _one_column(x, "poly")
    degree = check_width("degree", more[0] if more else 1 if degree is None else degree, 1)
    check_basis_size(len(x), degree)
    if raw:
        return Powers(degree)
    distinct = len(np.unique(x))
    if degree >= distinct:
        raise ResampleValueError(
            f"`degree` must be below the number of different values ({distinct}), not {degree}."
        )
    u = x - x.mean()
    centres = np.empty(degree)
    lengths = np.empty(degree)
    earlier = np.zeros(len(x))
    current = np.full(len(x), len(x) ** -0.5)
    for k in range(degree):
        centres[k] = (u * current) @ current
        following = (u - centres[k]) * current - earlier
        lengths[k] = np.linalg.norm(following)
        earlier = lengths[k] * current
        current = following / lengths[k]
    return Polynomial(float(x.mean()), len(x) ** -0.5, centres, lengths)


def _one_column(x: Floats, name: str) -> Floats:
    if not len(x) or x.size != len(x):
        raise ResampleValueError(f"`{name}` needs one column that has some values.")
    return x.reshape(len(x))

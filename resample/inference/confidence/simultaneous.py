"""Intervals that hold for all the terms at once, by the max-t method (Westfall and Young 1993).

Each term's error in a resample is measured in units of its own 95% quantile. The largest over the
terms then says how many times its own 95% interval each must reach. So an interval keeps the
allowances of its method, for skew or for few groups, and needs no far tail of the replicates.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from resample.core.arrays import Floats
from resample.inference.confidence import endpoints
from resample.inference.confidence.endpoints import Endpoints
from resample.inference.confidence.interval_table import IntervalRequest, TermMethod
from resample.inference.confidence.scales import Scale, mapped_back
from resample.inference.replicates import Replicates

_BASE_ALPHA = 0.05
# These are formulas that hold at any level, and are asked for a higher one instead.
_FORMULAS = ("jackknife t", "Wilson", "Newcombe", "order statistics")
# A quantile's replicates are too lumpy for their middle to foretell their tails. So they are read
# at the higher level too, and each end is the farther of the two.
_LUMPY = "expanded percentile"

_Widening = Callable[[float], Endpoints]  # given the factor


def simultaneous_methods(
    replicates: Replicates,
    request: IntervalRequest,
    methods: list[TermMethod],
    scales: Sequence[Scale],
) -> list[TermMethod]:
    """Widen each method. A term that has no interval, or one without bounds, widens no other."""
    counts = np.array([method.refusal is None for method in methods])
    if replicates.small_segments is not None:
        counts &= ~replicates.small_segments
    if replicates.denominator_p is not None:
        counts &= replicates.denominator_p <= _BASE_ALPHA
    errors = [
        own
        for j in np.flatnonzero(counts).tolist()
        if (own := _scaled_errors(replicates, j, methods[j], request.alternative)) is not None
    ]
    if len(errors) < 2:
        return methods
    largest = np.fmax.reduce(errors)
    largest = np.sort(largest[~np.isnan(largest)])
    base = request.levels(_BASE_ALPHA)
    widened = []
    for method, estimate, scale in zip(methods, replicates.whole, scales, strict=True):
        if method.refusal is not None or (method.values is not None and len(method.values) < 2):
            widened.append(method)
            continue
        ways: list[_Widening] = []
        if method.name in (*_FORMULAS, _LUMPY):
            ways.append(partial(_at_higher_level, method, base))
        if method.name not in _FORMULAS:
            ways.append(partial(_stretched, method.ends(base), estimate, scale))
        widened.append(method._replace(ends=partial(_ends, method, ways, largest, base)))
    return widened


def _scaled_errors(
    replicates: Replicates, j: int, method: TermMethod, alternative: str
) -> Floats | None:
    """(B,): a term's errors on the side that matters, over their 95% quantile."""

    def scaled(errors: Floats) -> Floats | None:
        errors = {"two-sided": np.abs(errors), "greater": errors, "less": -errors}[alternative]
        known = errors[np.isfinite(errors)]
        unit = np.quantile(known, 1 - _BASE_ALPHA) if len(known) else 0
        return np.where(np.isfinite(errors), errors / unit, np.nan) if unit > 0 else None

    if method.pivots is not None:
        return scaled(method.pivots)
    found = scaled(replicates.replicated[:, j] - replicates.whole[j])
    if found is None and method.name in _FORMULAS:
        # The replicates of a share of 0 show nothing, so it counts as an independent term.
        stream = replicates.resamples.key.child("simultaneous").stream(j)
        return scaled(stream.normal(len(replicates)))
    return found


def _ends(
    method: TermMethod,
    ways: list[_Widening],
    largest: Floats,
    base: Floats,
    levels: Floats,
) -> Endpoints:
    """Give the widened ends, or the term's own where those are farther out."""
    coverage = np.diff(levels) if len(levels) == 2 else np.where(base > 0.5, levels, 1 - levels)
    [factor], [noise], _ = endpoints.percentile(largest, coverage)
    candidates = []
    for widen in ways:
        found = widen(factor)
        moved = (widen(factor + noise).values - widen(factor - noise).values) / 2
        candidates.append(Endpoints(found.values, np.hypot(found.mc_errors, moved), levels))
    return endpoints.farthest([*candidates, method.ends(levels)], base)


def _at_higher_level(method: TermMethod, base: Floats, factor: float) -> Endpoints:
    from scipy.special import ndtr, ndtri

    return method.ends(np.clip(ndtr(factor * ndtri(base)), 1e-15, 1 - 1e-15))


def _stretched(own: Endpoints, estimate: float, scale: Scale, factor: float) -> Endpoints:
    centre = scale.transform(estimate)
    values = centre + factor * (scale.transform(own.values) - centre)
    errors = abs(factor) * own.mc_errors * scale.slope(own.values)
    return mapped_back(Endpoints(values, errors, own.used), scale)

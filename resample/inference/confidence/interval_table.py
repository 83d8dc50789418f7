"""From replicates to a table of intervals, with a reason for each end that is not to be trusted."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checks import check_choice, check_fraction
from resample.core.errors import ResampleValueError
from resample.core.quantiles import warn_of_few_replicates
from resample.core.warning import warn
from resample.core.wording import listing
from resample.inference.confidence.cautions import warn_of_small_strata
from resample.inference.confidence.endpoints import Endpoints
from resample.inference.replicates import (
    Replicates,
    check_replicates,
    require_bootstrap_spread,
    warn_of_missing,
)
from resample.inference.statistic import FEWEST_UNITS
from resample.splits.resample_set import ResampleSet, require_scheme

Alpha = float | Iterable[float]
Alternative = Literal["two-sided", "less", "greater"]

ALTERNATIVES = ("two-sided", "less", "greater")
_CORRECTED = ("student-t", "symmetric t", "BCa", "calibrated", "restricted wild")

_REASONS = {
    "estimate": "The interval of {} is NaN: the statistic has no finite value on the whole data.",
    "small segment": "The interval of {} is NaN: such a segment, or one of its arms, has under "
    f"{FEWEST_UNITS} rows or groups, which cannot show their own noise. Pool it with another.",
    "denominator": "The interval of {} has no bounds: its denominator may be 0, or an arm has no "
    "events, so the data rules out no ratio. Report the plain difference, or collect more rows.",
    "empty": "The interval of {} is NaN: fewer than two replicates can be used.",
    "constant": "The replicates of {} do not vary, so the interval has no width. The data holds "
    "too few distinct values to show the uncertainty, or the statistic ignores what is resampled.",
    "narrow": "The interval of {} has no width, since most replicates tie. It understates the "
    "uncertainty: the data holds too few distinct values for this statistic.",
    "infinite": "An end for {} is not finite, since some replicates are infinite. Use a statistic "
    "that is finite on every resample, or `bayesian_bootstraps`, which never loses a row.",
    "student-t": "An end for {} is not finite, since the standard error is missing on the whole "
    "data or 0 in many resamples. Use `int_bca` or `int_pctl`.",
    "BCa": "BCa is NaN for {}: all the replicates lie on one side of the estimate, or the "
    "acceleration is undefined or too large for this level. The bootstrap is unreliable for such "
    "a statistic; `int_pctl` shows where the replicates lie.",
    "off centre": "The estimate of {} lies outside the middle 95% of its replicates: the model "
    "that they were simulated from does not reproduce it, so the interval is not to be trusted. "
    "Simulate from a model that fits this feature of the data, or use `bootstraps`.",
    "extreme BCa": "BCa moves an end for {} out to the most extreme replicates, so the interval is "
    "too short there. Raise `times`.",
    "extreme calibrated": "Calibration moves the ends for {} out to the most extreme replicates, "
    "so the interval may still be too short. Raise `inner_times` and `times`, or use `int_auto`.",
    "restricted wild": "An end for {} is not finite: no value on that side is rejected, since too "
    "few groups bear on the term. Use `int_auto`, or a larger `alpha`.",
}
_REASONS["symmetric t"] = _REASONS["student-t"]


class IntervalRequest(NamedTuple):
    """The method, levels and sides that were asked for."""

    method: str
    alphas: tuple[float, ...]
    alternative: str

    @classmethod
    def of(
        cls, resamples: ResampleSet, method: str, alpha: Any, alternative: object, verb_name: str
    ) -> "IntervalRequest":
        """Check the arguments, and that the method is valid for the scheme."""
        require_bootstrap_spread(resamples, verb_name)
        if resamples.scheme.weights_rows and method in _CORRECTED:
            why = (
                f"Its replicates are draws from a posterior, to which the {method} correction "
                "does not apply. Use `int_pctl` for a credible interval."
            )
            require_scheme(resamples, False, verb_name, why)
        if resamples.scheme.simulates and method == "BCa":
            why = (
                "The jackknife measures the skewness of resampled rows, not of values simulated "
                "from a model. Use `int_t` or `int_basic`, or resample with `bootstraps`."
            )
            require_scheme(resamples, False, verb_name, why)
        given = list(alpha) if np.iterable(alpha) and not isinstance(alpha, str) else [alpha]
        alphas = tuple(dict.fromkeys(check_fraction("alpha", value) for value in given))
        if not alphas:
            raise ResampleValueError("`alpha` must hold at least one level, such as 0.05.")
        if max(alphas) > 0.5:
            warn(
                f"`alpha={max(alphas):g}` asks for a {100 * (1 - max(alphas)):g}% interval. For a "
                f"{100 * max(alphas):g}% interval, write `alpha={1 - max(alphas):g}`."
            )
        return cls(method, alphas, check_choice("alternative", alternative, ALTERNATIVES))

    def levels(self, alpha: float) -> Floats:
        """Give the probability below each end that is wanted."""
        levels = {"less": [1 - alpha], "greater": [alpha]}
        return np.array(levels.get(self.alternative, [alpha / 2, 1 - alpha / 2]))


def read_request(
    replicates: object,
    method: str,
    alpha: Any,
    alternative: object,
    verb_name: str,
    *,
    allows_for_strata: bool = False,
) -> IntervalRequest:
    """Check a request and its replicates, and say how many of them have no value."""
    checked = check_replicates(replicates)
    request = IntervalRequest.of(checked.resamples, method, alpha, alternative, verb_name)
    warn_of_missing(checked, np.isnan(checked.replicated))
    if not allows_for_strata:
        warn_of_small_strata(checked.resamples)
    return request


class TermMethod(NamedTuple):
    """How the interval of one term is found."""

    name: str  # for the `method` column
    ends: Callable[[Floats], Endpoints]  # given the probability below each
    values: Floats | None = None  # the replicates that it reads, if any
    refusal: str | None = None  # why there is no interval, with {} for the terms
    caution: str | None = None  # likewise, why the interval may cover too seldom
    pivots: Floats | None = None  # each resample's t ratio, if the method is studentised
    least_alpha: float = 0  # below this there is no interval

    @classmethod
    def refused(cls, why: str) -> "TermMethod":
        return cls("none", _no_ends, refusal=why)


def sorted_replicates(replicates: Replicates, j: int) -> Floats:
    """Give the sorted replicates of term j that have a value."""
    values = replicates.replicated[:, j]
    return np.sort(values[~np.isnan(values)])


def interval_table(
    replicates: Replicates, request: IntervalRequest, methods: Sequence[TermMethod]
) -> pd.DataFrame:
    """Tabulate each term's ends, by its own method, and warn once of each kind of trouble."""
    rows = []
    counts = []
    troubled: dict[str, dict[str, None]] = {}
    wanted = replicates.is_wanted
    asked = [(alpha, request.levels(alpha)) for alpha in request.alphas]
    for j, (term, estimate) in enumerate(zip(replicates.terms, replicates.whole, strict=True)):
        if not wanted[j]:
            continue
        is_small = replicates.small_segments is not None and replicates.small_segments[j]
        method = TermMethod.refused(_REASONS["small segment"]) if is_small else methods[j]
        denominator_p = 0 if replicates.denominator_p is None else replicates.denominator_p[j]
        for alpha, levels in asked:
            found = None
            if is_small:
                trouble: str | None = method.refusal
            elif 2 * min(levels[0], 1 - levels[0]) < denominator_p:
                trouble = _REASONS["denominator"]
                found = _no_ends(levels)
                found.values[:] = np.copysign(np.inf, levels - 0.5)
            elif not math.isfinite(estimate):
                trouble = _REASONS["estimate"]
            elif method.refusal is not None:
                trouble = method.refusal
            elif method.values is not None and len(method.values) < 2:
                trouble = _REASONS["empty"]
            else:
                with np.errstate(all="ignore"):
                    found = method.ends(levels)
                trouble = _REASONS.get(_trouble(replicates, method, estimate, found))
                trouble = trouble or method.caution
                counts += [] if method.values is None else [len(method.values)]
            if trouble is not None:
                troubled.setdefault(trouble, {})[term] = None
            found = found or _no_ends(levels)
            lower = -np.inf if request.alternative == "less" else found.values[0]
            upper = np.inf if request.alternative == "greater" else found.values[-1]
            mc_error = math.hypot(*found.mc_errors.tolist()) / math.sqrt(len(levels))
            rows.append((term, lower, estimate, upper, alpha, method.name, mc_error))
    if counts and warn_if_too_few(min(counts), request):
        troubled.pop(_REASONS["extreme BCa"], None)
    for trouble, terms in troubled.items():
        warn(trouble.format(listing(terms)))
    columns = ["term", "lower", "estimate", "upper", "alpha", "method", "mc_error"]
    return pd.DataFrame(rows, columns=columns)


def _no_ends(levels: Floats) -> Endpoints:
    return Endpoints(*np.full((3, len(levels)), np.nan))


def _trouble(replicates: Replicates, method: TermMethod, estimate: float, found: Endpoints) -> str:
    """Name what is wrong with an interval, or give "" if nothing is."""
    values = method.values
    if not all(map(math.isfinite, found.values.tolist())):
        is_infinite = values is not None and np.isinf(values).any()
        return method.name if method.name in _REASONS and not is_infinite else "infinite"
    if values is not None and values[0] == values[-1] and values.min() == values.max():
        return "constant"
    if len(found.values) == 2 and found.values[0] == found.values[1]:
        return "constant" if values is None else "narrow"
    if values is None:
        return ""
    if method.name in ("BCa", "calibrated") and (
        np.minimum(found.used, 1 - found.used).min() * (len(values) + 1) < 1
    ):
        return f"extreme {method.name}"
    return "off centre" if _is_off_centre(replicates, values, estimate) else ""


def _is_off_centre(replicates: Replicates, values: Floats, estimate: float) -> bool:
    """Tell whether a simulation, which need not resemble the data, is centred somewhere else."""
    if not replicates.resamples.scheme.simulates:
        return False
    return bool(min(np.mean(values <= estimate), np.mean(values >= estimate)) < 0.025)


def warn_if_too_few(count: int, request: IntervalRequest) -> bool:
    alpha = min(request.alphas)
    remedy = "Raise `times`; `mc_error` shows how far the ends would move with another seed."
    return warn_of_few_replicates(count, alpha, remedy, tails=len(request.levels(alpha)))

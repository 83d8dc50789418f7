"""From replicates to a table of intervals, with a reason for each end that is not to be trusted."""

import math
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checks import check_choice, check_fraction
from resample.core.errors import ResampleValueError
from resample.core.warning import warn
from resample.core.wording import counted, listing
from resample.inference import ends
from resample.inference.replicates import Replicates, require_bootstrap
from resample.splits.resample_set import ResampleSet, require_kind

Alpha = float | Iterable[float]
Alternative = Literal["two-sided", "less", "greater"]

ALTERNATIVES = ("two-sided", "less", "greater")
_FEWEST_IN_A_TAIL = 10

_REASONS = {
    "estimate": "The interval of {} is NaN: the statistic has no finite value on the whole data.",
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
    "extreme": "BCa moves an end for {} out to the most extreme replicates, so the interval is "
    "too short there. Raise `times`.",
}


class Request(NamedTuple):
    """The method, levels and sides that were asked for."""

    method: str
    alphas: tuple[float, ...]
    alternative: str

    @classmethod
    def of(
        cls, resamples: ResampleSet, method: str, alpha: Any, alternative: object, user: str
    ) -> "Request":
        """Check the arguments, and that the method is valid for the scheme."""
        require_bootstrap(resamples, user)
        if resamples.scheme.kind == "bayesian" and method in ("student-t", "BCa"):
            why = (
                f"Its replicates are draws from a posterior, to which the {method} correction "
                "does not apply. Use `int_pctl` for a credible interval."
            )
            require_kind(resamples, (), user, why)
        if resamples.scheme.kind == "model" and method == "BCa":
            why = (
                "The jackknife measures the skewness of resampled rows, not of values simulated "
                "from a model. Use `int_t` or `int_basic`, or resample with `bootstraps`."
            )
            require_kind(resamples, (), user, why)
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


class Corrections(NamedTuple):
    """What a method needs besides the replicates."""

    accelerations: Floats | None = None  # (terms,)
    errors: Floats | None = None  # (B, terms)
    whole_errors: Floats | None = None  # (terms,); None to use the spread of the replicates


def interval_table(
    replicates: Replicates, request: Request, corrections: Corrections | None = None
) -> pd.DataFrame:
    corrections = corrections or Corrections()
    rows, counts, troubled = [], [], dict[str, dict[str, None]]()
    for j, term in enumerate(replicates.terms):
        values, estimate = replicates.replicated[:, j], float(replicates.whole[j])
        usable = ~np.isnan(values)
        if corrections.errors is not None:
            usable &= corrections.errors[:, j] >= 0
        for alpha in request.alphas:
            levels = request.levels(alpha)
            found = ends.Ends(*np.full((3, len(levels)), np.nan))
            if not math.isfinite(estimate) or usable.sum() < 2:
                trouble: str | None = "empty" if math.isfinite(estimate) else "estimate"
            else:
                with np.errstate(all="ignore"):
                    found = _ends(request.method, replicates, j, usable, levels, corrections)
                trouble = _trouble(request.method, values[usable], found)
                if trouble is None and _is_off_centre(replicates, values[usable], estimate):
                    trouble = "off centre"
                counts.append(int(usable.sum()))
            if trouble is not None:
                troubled.setdefault(trouble, {})[term] = None
            lower = -np.inf if request.alternative == "less" else found.values[0]
            upper = np.inf if request.alternative == "greater" else found.values[-1]
            mc_error = math.hypot(*found.mc_errors) / math.sqrt(len(levels))
            rows.append((term, lower, estimate, upper, alpha, request.method, mc_error))
    if counts and _warn_if_too_few(min(counts), request):
        troubled.pop("extreme", None)
    for trouble, terms in troubled.items():
        warn(_REASONS[trouble].format(listing(terms)))
    columns = ["term", "lower", "estimate", "upper", "alpha", "method", "mc_error"]
    return pd.DataFrame(rows, columns=columns)


def _ends(
    method: str, replicates: Replicates, j: int, usable: Any, levels: Floats, extra: Corrections
) -> ends.Ends:
    values, estimate = replicates.replicated[usable, j], replicates.whole[j]
    if extra.errors is not None:
        error = None if extra.whole_errors is None else extra.whole_errors[j]
        return ends.studentised(values, extra.errors[usable, j], estimate, error, levels)
    ordered = np.sort(values)
    if extra.accelerations is not None:
        return ends.bca(ordered, estimate, extra.accelerations[j], levels)
    if method == "percentile":
        return ends.percentile(ordered, levels)
    return (ends.basic if method == "basic" else ends.normal)(ordered, estimate, levels)


def _trouble(method: str, values: Floats, found: ends.Ends) -> str | None:
    """Name what is wrong with an interval, if anything is."""
    if not np.isfinite(found.values).all():
        return "infinite" if np.isinf(values).any() or method not in _REASONS else method
    if values.min() == values.max():
        return "constant"
    if len(found.values) == 2 and found.values[0] == found.values[1]:
        return "narrow"
    beyond = np.minimum(found.used, 1 - found.used).min() * (len(values) + 1)
    return "extreme" if method == "BCa" and beyond < 1 else None


def _is_off_centre(replicates: Replicates, values: Floats, estimate: float) -> bool:
    """Tell whether a simulation, which need not resemble the data, is centred somewhere else."""
    nearer_side = min(np.mean(values <= estimate), np.mean(values >= estimate))
    return replicates.resamples.scheme.kind == "model" and bool(nearer_side < 0.025)


def _warn_if_too_few(count: int, request: Request) -> bool:
    alpha = min(request.alphas)
    needed = _FEWEST_IN_A_TAIL * len(request.levels(alpha)) / alpha
    if count + 1 >= needed - 1e-6:
        return False
    warn(
        f"An interval at `alpha={alpha:g}` needs at least {needed:,.0f} replicates, so that "
        f"{_FEWEST_IN_A_TAIL} lie beyond an end, and it has {counted(count, 'replicate')}. "
        "Raise `times`; `mc_error` shows how far the ends would move with another seed."
    )
    return True

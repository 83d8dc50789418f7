"""`int_auto`: for each term, the interval that covered best in simulations of its kind."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checkpoint import Folder
from resample.core.checks import check_flag
from resample.core.verbs import verb
from resample.engine.workers import check_jobs
from resample.inference.confidence import endpoints
from resample.inference.confidence.cautions import LEAST_VARIANCE_KEPT, variance_kept
from resample.inference.confidence.endpoints import Endpoints
from resample.inference.confidence.interval_table import (
    Alpha,
    Alternative,
    IntervalRequest,
    TermMethod,
    interval_table,
    sorted_replicates,
    warn_if_too_few,
)
from resample.inference.confidence.restricted_wild import WildTest
from resample.inference.confidence.robust_t import RobustT
from resample.inference.confidence.scales import SCALES, Scale, mapped_back
from resample.inference.confidence.simultaneous import simultaneous_methods
from resample.inference.confidence.small_samples import (
    few_units_refusal,
    small_sample_refusals,
    with_cautions,
)
from resample.inference.influence.sandwich import MOST_UNITS_TOO_FEW
from resample.inference.int_wild import WILD, coefficient_tests
from resample.inference.intervals import t_method
from resample.inference.replicates import Replicates, check_replicates, warn_of_missing
from resample.inference.replication.evaluate_set import bind_again
from resample.inference.replication.spread import rounding_error
from resample.inference.statistic import ArmProportion, TermProperties
from resample.inference.variance.jackknife import acceleration
from resample.inference.variance.long_run_variance import ar1_cosine_count
from resample.inference.variance.robust_errors import MOST_EVALUATIONS, RobustErrors

# With fewer degrees of freedom than these, a resample's own standard error is too erratic to use.
_LEAST_DF_OF_ROWS = 8
_LEAST_DF_OF_GROUPS = 12
# So it is if more than this share of the resamples have no t ratio.
_MOST_UNUSABLE = 0.05
# An arm with fewer events than this, or fewer other rows, shows too little of its own noise.
_FEWEST_EVENTS = 10
# A series that affords fewer cosines than this cannot be told from a random walk.
_FEWEST_COSINES = 1.25
# Beyond the quartiles, and with fewer rows than this farther out, a quantile's replicates take too
# few values, and none beyond the sample's.
_FEWEST_ROWS_BEYOND = 25

_TOO_PERSISTENT = (
    "No method can give an interval that covers for {}, so the ends are NaN: the series is too "
    "short for how slowly it wanders, as one with a trend or a random walk is. Model the trend, or "
    "take differences, and resample what is left."
)
_TOO_EXTREME = (
    "No method can give an interval that covers for {}, so the ends are NaN: with this few rows, "
    "the true quantile too often lies beyond all of them. Choose a less extreme quantile, or "
    "assume a distribution with `parametric_bootstraps`."
)


@verb
def int_auto(
    replicates: Replicates,
    alpha: Alpha = 0.05,
    *,
    alternative: Alternative = "two-sided",
    simultaneous: bool = False,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> pd.DataFrame:
    """Give, for each term, the interval that covers best for this scheme, statistic and size.

    Choose it unless you need one method by name. The choice rests on simulations, and may improve
    from one release to the next; the `method` column names it.

    ============================ ==================================================================
    `method`                     Chosen for
    ============================ ==================================================================
    "robust t"                   A smooth statistic: the bootstrap t, with jackknife errors. Each
                                 end is the farther of the equal-tailed and the symmetric one.
    "jackknife t"                The same, where few rows or groups bear on the term
    "studentised block"          A series, under `block_bootstraps`
    "Wilson"                     A share, an accuracy or an AUC
    "Newcombe"                   A difference of two shares, if an arm has few events
    "order statistics"           A far quantile, with few rows beyond it
    "expanded percentile"        Any other quantile, or a statistic that is not smooth
    "BCa"                        Your own function, on more than 2,000 rows or groups
    "restricted wild"            Coefficients under `wild_bootstraps`
    "student-t", "percentile"    Other simulations, with and without standard errors; a posterior
    "none"                       Data for which no method can cover. A warning says why.
    ============================ ==================================================================

    Parameters
    ----------
    replicates : Replicates
        From `replicate`, on any kind of bootstrap. The scheme must suit the data: no method makes
        up for resampling the rows of clustered data or of a series.
    alpha, alternative
        As in `int_pctl`.
    simultaneous : bool
        Widen the intervals until all of them hold at once, with probability 1 − `alpha`. Choose it
        before you pick out the best of several segments. Terms that move together cost less than
        under Bonferroni's rule. An intercept counts as a term.
    n_jobs, progress, checkpoint
        For the jackknife, as in `replicate`. It runs your own function up to 2,000 more times.

    Returns
    -------
    pandas.DataFrame
        As from `int_pctl`. The ends are NaN with under five rows or groups, for a term that rests
        on one or two, for a quantile beyond the data's reach, and for a series that wanders.

    See Also
    --------
    int_t, int_bca, int_calibrated, int_wild : One method, by name.
    p_value : The test that agrees with these intervals.
    reg_intervals : The same for a model's coefficients, in one call.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=1000, seed=1)
    >>> boots.pipe(rs.replicate, rs.stat.coefs("Hwt ~ Bwt")).pipe(rs.int_auto).round(2)
            term  lower  estimate  upper  alpha    method  mc_error
    0  Intercept  -2.20     -0.36   1.38   0.05  robust t      0.07
    1        Bwt   3.36      4.03   4.75   0.05  robust t      0.03
    """
    resamples = check_replicates(replicates).resamples
    request = IntervalRequest.of(resamples, "auto", alpha, alternative, "`int_auto`")
    options = {"n_jobs": check_jobs(n_jobs), "progress": progress}
    methods = auto_methods(replicates, request, options, check_flag("simultaneous", simultaneous))
    return interval_table(replicates, request, methods)


def auto_methods(
    replicates: Replicates, request: IntervalRequest, options: dict[str, Any], simultaneous: bool
) -> list[TermMethod]:
    """Choose each term's method, and warn of the replicates that it lacks."""
    choice = _MethodSelector(replicates, request, options, simultaneous)
    with np.errstate(all="ignore"):
        methods = choice.methods()
    if any(method.name == WILD for method in methods):
        warn_if_too_few(len(replicates), request)
    reads_replicates = [method.values is not None for method in methods]
    warn_of_missing(replicates, np.isnan(replicates.replicated) & reads_replicates)
    return methods


class _MethodSelector:
    """Chooses each term's method, and computes only what the chosen ones need."""

    def __init__(
        self,
        replicates: Replicates,
        request: IntervalRequest,
        options: dict[str, Any],
        simultaneous: bool,
    ) -> None:
        self._simultaneous = simultaneous
        self._replicates = replicates
        self._request = request
        self._options = options
        self._scheme = replicates.resamples.scheme
        self._evaluator = bind_again(replicates)
        self._terms = self._evaluator.term_properties(len(replicates.terms))
        self._effective_sample = self._evaluator.effective_sample(len(replicates.terms))
        self._kept = variance_kept(self._evaluator.units)
        self._refusals = small_sample_refusals(replicates, self._evaluator, self._effective_sample)
        self._studentised: dict[Scale, RobustT] = {}

    def methods(self) -> list[TermMethod]:
        methods = [self._method(j) for j in range(len(self._terms))]
        if self._simultaneous:
            scales = [
                SCALES["plain"]
                if method.pivots is None or self._scheme.simulates
                else self._scale(j)
                for j, method in enumerate(methods)
            ]
            methods = simultaneous_methods(self._replicates, self._request, methods, scales)
        return with_cautions(list(map(_within_range, methods, self._terms)), self._evaluator)

    def _method(self, j: int) -> TermMethod:
        if not (math.isfinite(self._replicates.whole[j]) and self._replicates.is_wanted[j]):
            return TermMethod.refused("")  # The table says that there is no estimate.
        method = self._refusals[j]
        if method is None and self._scheme.draws_with_replacement:
            least_alpha = self._least_alpha(self._terms[j])
            if least_alpha > min(self._request.alphas):
                return TermMethod.refused(_TOO_EXTREME)
            method = self._for_resampled(j)
            return method._replace(least_alpha=least_alpha) if least_alpha else method
        return method or self._for_simulated(j)

    def _for_simulated(self, j: int) -> TermMethod:
        """Trust the model, or the posterior, that the replicates come from."""
        replicates = self._replicates
        if self._scheme.name == "wild_bootstraps" and self._wild_tests is not None:
            return TermMethod(WILD, self._wild_tests[j].ends)
        errors = replicates.replicated_errors
        if self._scheme.simulates and errors is not None and replicates.whole_errors[j] > 0:
            own = replicates.replicated[:, j], errors[:, j], replicates.whole[j]
            method = t_method("student-t", *own, std_error=replicates.whole_errors[j])
            return method._replace(pivots=endpoints.t_pivots(*own))
        ordered = sorted_replicates(replicates, j)
        return TermMethod("percentile", partial(endpoints.percentile, ordered), ordered)

    def _for_resampled(self, j: int) -> TermMethod:
        term = self._terms[j]
        if term.arms is not None and (method := self._newcombe(j, term.arms)) is not None:
            return method
        if self._scheme.unit == "block":
            return self._for_series(j)
        if term.is_smooth is False:
            return self._order_statistics(j) or self._expanded(j)
        if term.is_smooth is None and self._is_an_extreme(j):
            return few_units_refusal(self._evaluator)
        if term.scale == "share":
            return self._wilson(j)
        if not self._robust.whole[j] > 0:
            return self._expanded(j)
        if not self._robust.is_delete_one:
            return self._bca(j) if self._kept >= LEAST_VARIANCE_KEPT else self._expanded(j)
        are_rows = self._evaluator.units.are_rows
        if self._df(j) < (_LEAST_DF_OF_ROWS if are_rows else _LEAST_DF_OF_GROUPS):
            is_smooth = term.is_smooth or not are_rows or self._is_smooth(j)
            return self._jackknife_t(j) if is_smooth else self._expanded(j)
        if not (term.is_smooth or self._is_smooth(j)):
            return self._expanded(j)
        return self._robust_t(j, "robust t") or self._jackknife_t(j)

    def _for_series(self, j: int) -> TermMethod:
        dfbeta = np.nan_to_num(self._robust.dfbeta[:, j])
        if ar1_cosine_count(dfbeta) < _FEWEST_COSINES:
            return TermMethod.refused(_TOO_PERSISTENT)
        if self._terms[j].is_smooth is None and self._is_an_extreme(j):
            return few_units_refusal(self._evaluator)
        method = self._robust_t(j, "studentised block") if self._robust.whole[j] > 0 else None
        return method or self._expanded(j)

    @cached_property
    def _robust(self) -> RobustErrors:
        return RobustErrors(self._evaluator, self._replicates.whole_values, self._options)

    @cached_property
    def _in_resamples(self) -> tuple[Floats, Floats]:
        """(B, terms) twice: each resample's standard errors, and its linear approximation."""
        return self._robust.of_set(self._options)

    @cached_property
    def _wild_tests(self) -> list[WildTest] | None:
        return coefficient_tests(self._replicates, self._evaluator, self._options)

    def _df(self, j: int) -> float:
        if self._scheme.unit == "block":
            return self._robust.cosine_counts[j]
        units = self._evaluator.units
        return min(float(self._effective_sample.df[j]), max(len(units) - units.n_strata, 1))

    def _least_alpha(self, term: TermProperties) -> float:
        """Give the chance that all the rows lie on one side of a true quantile."""
        if term.probability is None or term.rows is None:
            return 0
        chances = {"less": [term.probability], "greater": [1 - term.probability]}
        sides = chances.get(self._request.alternative, [term.probability, 1 - term.probability])
        chance = float(sum(side**term.rows for side in sides))
        return chance * len(self._terms) if self._simultaneous else chance

    def _is_an_extreme(self, j: int) -> bool:
        """Tell whether only one or two units have any influence, as on a maximum."""
        robust = self._robust
        dfbeta = (robust.dfbeta if robust.block_dfbeta is None else robust.block_dfbeta)[:, j]
        values = self._replicates.replicated[:, j]
        estimate = float(self._replicates.whole[j])
        influential = np.abs(dfbeta) > rounding_error(values, estimate)
        is_one_sided = not (values > estimate).any() or not (values < estimate).any()
        return bool(is_one_sided and 0 < influential.sum() <= MOST_UNITS_TOO_FEW)

    def _is_smooth(self, j: int) -> bool:
        linear = self._in_resamples[1][:, j]
        return jackknife_fits(self._robust.dfbeta[:, j], linear, self._replicates.replicated[:, j])

    def _expanded(self, j: int) -> TermMethod:
        ordered = sorted_replicates(self._replicates, j)
        rule = partial(endpoints.expanded, ordered, self._df(j), variance_kept=self._kept)
        return TermMethod("expanded percentile", rule, ordered)

    def _order_statistics(self, j: int) -> TermMethod | None:
        """Bound a far quantile by the rows themselves, or by groups' replicates if farther."""
        sample = self._terms[j].sample
        p = self._terms[j].probability
        if sample is None or p is None:
            return None
        tail = min(p, 1 - p)
        if tail >= 0.25 or tail * len(sample) >= _FEWEST_ROWS_BEYOND:
            return None
        rule = partial(endpoints.order_statistics, sample, p)
        if self._evaluator.units.are_rows:
            return TermMethod("order statistics", rule)
        other = self._expanded(j)

        def farther(levels: Floats) -> Endpoints:
            return endpoints.farthest([rule(levels), other.ends(levels)], levels)

        return TermMethod("order statistics", farther, other.values)

    def _bca(self, j: int) -> TermMethod:
        ordered = sorted_replicates(self._replicates, j)
        units = self._evaluator.units
        dfbeta = np.nan_to_num(self._robust.dfbeta[:, j])
        # Spreading a dfbeta over the k units left out together divided its skewness by √k.
        skew = acceleration(-dfbeta, units.strata) * np.sqrt(len(units) / MOST_EVALUATIONS)
        return TermMethod(
            "BCa", partial(endpoints.bca, ordered, self._replicates.whole[j], skew), ordered
        )

    def _wilson(self, j: int) -> TermMethod:
        """Take a share to be of as many independent rows as would give it its standard error."""
        share = float(self._replicates.whole[j])
        rows = self._terms[j].rows
        units = self._evaluator.units
        if rows is not None and units.are_rows and (units.n_strata == 1 or share in (0, 1)):
            return TermMethod("Wilson", partial(endpoints.wilson, share, rows, np.inf))
        error = self._robust.whole[j] / self._effective_sample.inflation[j]
        if error > 0 and 0 < share < 1:
            size = share * (1 - share) / error**2
            return TermMethod("Wilson", partial(endpoints.wilson, share, size, self._df(j)))
        rows = rows or self._terms[j].least_rows
        if rows is None:
            return self._expanded(j)
        # Nothing shows how alike a group's rows are, so each group counts as one row at the most.
        size = rows if units.are_rows else min(rows, self._df(j) + 1)
        return TermMethod("Wilson", partial(endpoints.wilson, share, size, np.inf))

    def _newcombe(self, j: int, arms: tuple[ArmProportion, ArmProportion]) -> TermMethod | None:
        """Join two Wilson intervals, unless the arms have enough events for a standard error."""
        units = self._evaluator.units
        are_independent = units.are_rows and self._scheme.unit != "block"
        fewest = min(round(arm.rows * min(arm.value, 1 - arm.value)) for arm in arms)
        if fewest >= (_FEWEST_EVENTS if are_independent else 1):
            return None
        sizes = [float(arm.rows) for arm in arms]
        if not are_independent:
            # An arm with one outcome adds nothing to the standard error, so that is the other's.
            variance = self._robust.whole[j] ** 2
            for place, arm in enumerate(arms):
                spread = arm.value * (1 - arm.value)
                sizes[place] = min(arm.rows, spread / variance) if spread else arm.units
        shares = [arm.value for arm in arms]
        return TermMethod("Newcombe", partial(endpoints.newcombe, shares, sizes))

    def _scale(self, j: int) -> Scale:
        scale = SCALES.get(self._terms[j].scale, SCALES["plain"])
        is_finite = math.isfinite(scale.transform(self._replicates.whole[j]))
        return scale if is_finite else SCALES["plain"]

    def _jackknife_t(self, j: int) -> TermMethod:
        transform, slope, _ = scale = self._scale(j)
        estimate = self._replicates.whole[j]
        error = self._robust.whole[j] / self._effective_sample.inflation[j] * slope(estimate)
        rule = partial(endpoints.student, transform(estimate), error, self._df(j))
        return TermMethod("jackknife t", lambda levels: mapped_back(rule(levels), scale))

    def _robust_t(self, j: int, name: str) -> TermMethod | None:
        """Give the farthest of the bootstrap t's ends, unless too many resamples have no t."""
        scale = self._scale(j)
        if scale not in self._studentised:
            self._studentised[scale] = self._studentise(scale)
        shared = self._studentised[scale]
        if shared.counts[j] / len(shared.pivots) < 1 - _MOST_UNUSABLE:
            return None
        rule = partial(shared.ends, j)
        if self._scheme.unit == "block" and self._terms[j].is_smooth is not None:
            rule = partial(shared.ends_or_students, j, self._df(j))
        values = self._replicates.replicated[:, j][shared.known[:, j]]
        return TermMethod(name, rule, values, pivots=shared.pivots[:, j])

    def _studentise(self, scale: Scale) -> RobustT:
        """Give every term's t ratios on this scale."""
        transform, slope, _ = scale
        values = self._replicates.replicated
        errors, linear = self._in_resamples
        whole = self._replicates.whole
        estimates = transform(whole)
        if self._robust.is_recomputed:
            pivots = endpoints.t_pivots(transform(values), errors * slope(values), estimates)
        elif self._scheme.unit == "block":
            pivots = endpoints.t_pivots(transform(values), errors * slope(whole), estimates)
        else:
            # These errors are the linear approximation's, so they studentise it, and not the value.
            pivots = np.where(np.isnan(values), np.nan, linear / errors)
        return RobustT(pivots, estimates, self._robust.whole * slope(whole), scale, self._request)


def jackknife_fits(dfbeta: Floats, linear: Floats, values: Floats) -> bool:
    """Tell whether the replicates follow their `linear` approximation, in shape and in spread.

    The jackknife of a quantile takes only a few values, and has the right shape but a random
    spread. So does that of a table of counts, whose spread is right. Both must fit closely.
    """
    known = np.isfinite(values)
    if known.sum() < 3:
        return False
    explained = np.corrcoef(values[known], linear[known])[0, 1] ** 2
    spread = linear[known].std() / values[known].std()
    distinct = len(np.unique((dfbeta / np.abs(dfbeta).max()).round(6)))
    if distinct > min(12, len(dfbeta) - 1):
        return bool(explained > 0.6 and 0.75 < spread < 1.5)
    return bool(explained > 0.95 and 0.93 < spread < 1.07)


def _within_range(method: TermMethod, term: TermProperties) -> TermMethod:
    if term.lowest == -np.inf and term.highest == np.inf:
        return method

    def rule(levels: Floats) -> Endpoints:
        found = method.ends(levels)
        if all(term.lowest <= end <= term.highest for end in found.values.tolist()):
            return found
        kept = np.clip(found.values, term.lowest, term.highest)
        errors = np.where(np.abs(kept - found.values) > 0, 0, found.mc_errors)
        return Endpoints(kept, errors, found.used)

    return method._replace(ends=rule)

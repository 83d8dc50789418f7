"""Intervals and p-values for coefficients, from the restricted wild cluster bootstrap."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.checkpoint import Folder
from resample.core.checks import check_number
from resample.core.errors import ResampleValueError
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import listing
from resample.engine.workers import check_jobs
from resample.inference.confidence.interval_table import (
    Alpha,
    Alternative,
    IntervalRequest,
    TermMethod,
    interval_table,
    warn_if_too_few,
)
from resample.inference.confidence.restricted_wild import WildTest, wild_tests
from resample.inference.confidence.small_samples import small_sample_refusals, with_cautions
from resample.inference.replicates import Replicates, check_replicates
from resample.inference.replication.evaluate_set import bind_again
from resample.inference.statistic import Evaluator
from resample.splits.resample_set import require_scheme

WILD = "restricted wild"


@verb
def int_wild(
    replicates: Replicates,
    alpha: Alpha = 0.05,
    *,
    null: float = 0,
    alternative: Alternative = "two-sided",
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> pd.DataFrame:
    """Give intervals and p-values for coefficients, by the restricted wild cluster bootstrap.

    To test a value, the model is fitted with the coefficient held at it, and each group's residuals
    are multiplied by a random sign; by one of Webb's six points, if few groups bear on the term.
    The interval is the values that are not rejected. Choose it for a test with few groups.

    Parameters
    ----------
    replicates : Replicates
        Of `stat.coefs`, for least squares or a `glm`, which is linearised at its fit. The set gives
        the groups, the number of draws and the seed: it is from `group_bootstraps` or
        `wild_bootstraps`, or from `bootstraps` if the rows are independent.
    alpha, alternative
        As in `int_pctl`.
    null : float
        The value that `p_value` tests, for every term.
    n_jobs, progress, checkpoint
        As in `replicate`.

    Returns
    -------
    pandas.DataFrame
        As from `int_pctl`, and `p_value`. A term that rests on too few rows or groups is NaN, as
        in `int_auto`.

    See Also
    --------
    reg_intervals : The same in one call, with ``type="wild"``.
    int_auto : Choose the method by the scheme and the statistic.

    Examples
    --------
    >>> towns = rs.group_bootstraps(rs.datasets.ames(), "Neighborhood", times=999, seed=1)
    >>> slopes = rs.replicate(towns, rs.stat.coefs("Sale_Price ~ Gr_Liv_Area"))
    >>> rs.int_wild(slopes)[["term", "lower", "estimate", "upper", "p_value"]].round(3)
              term      lower   estimate      upper  p_value
    0    Intercept -30515.031  13289.634  54634.466    0.484
    1  Gr_Liv_Area     74.566    111.694    149.418    0.001
    """
    resamples = check_replicates(replicates).resamples
    request = IntervalRequest.of(resamples, WILD, alpha, alternative, "`int_wild`")
    null = check_number("null", null)
    tests, methods = _prepare(replicates, {"n_jobs": check_jobs(n_jobs), "progress": progress})
    warn_if_too_few(len(replicates), request)
    table = interval_table(replicates, request, methods)
    p_values = _p_values(tests, methods, null, request.alternative)
    return table.assign(
        p_value=np.array(p_values)[replicates.is_wanted].repeat(len(request.alphas))
    )


def wild_p_values(
    replicates: Replicates, null: float, alternative: str, options: dict[str, Any]
) -> list[float]:
    """Test that each coefficient is `null`, for `p_value`."""
    tests, methods = _prepare(replicates, options)
    if refused := [t for t, m in zip(replicates.terms, methods, strict=True) if m.refusal]:
        warn(
            f"The p-value of {listing(refused)} is NaN: no test keeps its level with under five "
            "rows or groups, or for a term that rests on one or two of them."
        )
    return _p_values(tests, methods, null, alternative)


def coefficient_tests(
    replicates: Replicates, evaluator: Evaluator, options: dict[str, Any]
) -> list[WildTest] | None:
    """Prepare each term's test, if the statistic is a linear model's coefficients."""
    fit = evaluator.linearised()
    if fit is None:
        return None
    key = replicates.resamples.key.child(WILD)
    return wild_tests(fit, replicates.whole, evaluator.units, len(replicates), key, options)


def _prepare(
    replicates: Replicates, options: dict[str, Any]
) -> tuple[list[WildTest], list[TermMethod]]:
    require_scheme(
        replicates.resamples,
        replicates.resamples.scheme.unit != "block",
        "`int_wild`",
        "It takes rows or groups to be independent, and those of a series are not. Use `int_auto`.",
    )
    evaluator = bind_again(replicates)
    tests = coefficient_tests(replicates, evaluator, options)
    if tests is None:
        raise ResampleValueError(
            "The restricted wild bootstrap needs `stat.coefs` of unpenalised least squares or a "
            f"`glm`, not {replicates.statistic.title} of this kind. A mean is the intercept of "
            '"y ~ 1"; for any other statistic, use `int_auto`.'
        )
    refused = small_sample_refusals(replicates, evaluator, evaluator.effective_sample(len(tests)))
    methods = [no or TermMethod(WILD, test.ends) for no, test in zip(refused, tests, strict=True)]
    return tests, with_cautions(methods, evaluator)


def _p_values(
    tests: list[WildTest], methods: list[TermMethod], null: float, alternative: str
) -> list[float]:
    return [
        np.nan if method.refusal or np.isnan(test.estimate) else test.p_value(null, alternative)
        for test, method in zip(tests, methods, strict=True)
    ]

"""Intervals for a model's coefficients, in one call."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, is_zero_or_one
from resample.core.checkpoint import Folder
from resample.core.checks import check_choice, check_flag, check_times
from resample.core.errors import ResampleValueError, UnknownNameError
from resample.core.frames import Data, as_frame, find_columns
from resample.core.value import evolve
from resample.core.verbs import verb
from resample.core.warning import collecting, warn
from resample.core.wording import listing, show, suggestion
from resample.engine.bound_workflow import BoundWorkflow, drop_incomplete_rows
from resample.inference import stat
from resample.inference.confidence.interval_table import Alpha, Alternative, IntervalRequest
from resample.inference.influence.sandwich import unit_dfbeta
from resample.inference.int_auto import int_auto
from resample.inference.int_calibrated import int_calibrated
from resample.inference.int_wild import WILD, int_wild
from resample.inference.intervals import int_basic, int_bca, int_normal, int_pctl, int_t
from resample.inference.replicate import estimate_only, replicate
from resample.inference.replicates import Replicates
from resample.inference.replication.evaluate_set import bind_again
from resample.inference.variance.robust_errors import jackknife_std_errors
from resample.models.workflow import Workflow, as_workflow
from resample.schemes.bootstrap import bootstraps, group_bootstraps
from resample.schemes.parts.units import ColumnNames
from resample.splits.resample_set import ResampleSet
from resample.streams.seeds import Seed

# Each method by the name that its table shows.
INTERVALS: dict[str, Callable[..., pd.DataFrame]] = {
    "auto": int_auto,
    "student-t": int_t,
    "symmetric t": partial(int_t, symmetric=True, std_error="robust"),
    "percentile": int_pctl,
    "basic": int_basic,
    "normal": int_normal,
    "BCa": int_bca,
    "calibrated": int_calibrated,
    WILD: int_wild,
}
_NEED_NO_WORKERS = ("percentile", "basic", "normal")  # these compute nothing more
_OTHER_NAMES = {
    "pctl": "percentile",
    "t": "student-t",
    "wild": WILD,
    "symmetric": "symmetric t",
    "symmetric-t": "symmetric t",
}
# The default is plainly too narrow at under this share of the robust standard error's width.
_LEAST_SHARE_OF_ROBUST = 0.75
# The level, or the column of a spline, that ends each factor in a term's name.
_LEVEL = re.compile(r"\[(?:T\.[\[(][^\]]*\]|[^\]]*)\](?=:|$)")

IntervalType = Literal[
    "auto", "student-t", "symmetric t", "percentile", "basic", "normal", "BCa", "calibrated", "wild"
]


@verb
def reg_intervals(
    data: Data | ResampleSet,
    workflow: Workflow | str,
    type: IntervalType | None = None,
    times: int | None = None,
    alpha: Alpha = 0.05,
    *,
    group: ColumnNames | None = None,
    keep_reps: bool = False,
    exponentiate: bool = False,
    terms: str | Sequence[str] | None = None,
    alternative: Alternative = "two-sided",
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> pd.DataFrame:
    """Give bootstrap intervals for every coefficient of a workflow.

    It is `bootstraps`, `replicate` with `stat.coefs`, and an `int_*` in one call. Resampling rows
    assumes neither normal errors nor a constant variance.

    Parameters
    ----------
    data : DataFrame or ResampleSet
        A frame's incomplete rows are left out before any are drawn, with a warning. Pass a set of
        bootstraps to resample blocks or residuals.
    workflow : Workflow or str
    type : str, optional
        "auto", which is recommended; or "student-t", "symmetric t" (with robust standard errors),
        "percentile", "basic", "normal", "BCa", "calibrated" or "wild", which adds a `p_value`.
        With `group` the default is "auto". Otherwise it is rsample's "student-t", or "percentile"
        if the model has no standard errors or the set is a Bayesian bootstrap. The default
        warns where its t interval is plainly too narrow, by the robust standard error. On skewed
        columns it often covers too little without a warning.
    times : int, optional
        As in rsample, 1,001 by default, or 2,001 for any method but "student-t".
    alpha, alternative
        As in `int_pctl`.
    group : column name or list of them, optional
        Resample whole groups, for rows that come in clusters. A ``.`` in the formula still includes
        these columns: write ``y ~ . - group``.
    keep_reps : bool
        Add the column `replicates`, with an array of the term's replicates in each row.
        ``table.explode("replicates")`` gives a row for each.
    exponentiate : bool
        Give exp of the estimates, ends and replicates: odds ratios for a logit link, rate ratios
        for a log link, and hazard ratios for a Cox model.
    terms : str or list of str, optional
        Keep only these rows of the table, in the model's order. A factor's name, such as "Sex",
        stands for all its levels. The whole model is still fitted.
    seed : int, numpy.random.Generator or RStream, optional
    n_jobs, progress, checkpoint
        As in `replicate`.

    Returns
    -------
    pandas.DataFrame
        As from `int_pctl`. The intercept has a row too.

    See Also
    --------
    int_auto : What ``type="auto"`` chooses.
    int_wild : The restricted wild cluster bootstrap.

    Examples
    --------
    >>> rs.reg_intervals(rs.datasets.cats(), "Hwt ~ Bwt + Sex", seed=1).round(3)
            term  lower  estimate  upper  alpha     method  mc_error
    0  Intercept -2.172    -0.415  1.275   0.05  student-t     0.079
    1   Sex[T.M] -0.681    -0.082  0.432   0.05  student-t     0.032
    2        Bwt  3.365     4.076  4.799   0.05  student-t     0.022
    """
    workflow = as_workflow(workflow)
    method = read_method("auto" if type is None and group is not None else type)
    keep_reps = check_flag("keep_reps", keep_reps)
    exponentiate = check_flag("exponentiate", exponentiate)
    if not isinstance(data, ResampleSet):
        usual = 1001 if method in (None, "student-t") else 2001
        times = check_times(usual if times is None else times)
        if group is None:
            data = bootstraps(drop_incomplete_rows(data, workflow), times, seed=seed)
        else:
            find_columns(as_frame(data), group, "group")
            data = group_bootstraps(drop_incomplete_rows(data, workflow), group, times, seed=seed)
    elif times is not None or seed is not None or group is not None:
        raise ResampleValueError(
            "`data` is a set of resamples, which are already drawn. Drop `times` and `seed`"
            f"{'' if group is None else ' and `group`'}, or pass the DataFrame itself."
        )
    request = IntervalRequest.of(
        data, method or "percentile", alpha, alternative, "`reg_intervals`"
    )
    options: dict[str, Any] = {"n_jobs": n_jobs, "progress": progress}
    if exponentiate:
        _warn_if_not_odds(workflow, data)
    if terms is not None:  # A misspelt term must not wait for the resamples.
        with collecting():
            _wanted(estimate_only(data, stat.coefs(workflow)).terms, terms)
    if method == WILD and not keep_reps:
        replicates = estimate_only(data, stat.coefs(workflow))
    else:
        replicates = replicate(data, stat.coefs(workflow), **options)
    if terms is not None:
        replicates = evolve(replicates, wanted=_wanted(replicates.terms, terms))
    has_errors = replicates.replicated_errors is not None
    if method == "student-t" and not has_errors:
        raise ResampleValueError(
            '`type="student-t"` needs standard errors, and the model gives none. Use "auto", "BCa" '
            'or "percentile", or `replicate` and then `int_t` with `inner_times=50`.'
        )
    if method is None:
        method = "student-t" if has_errors and not data.scheme.weights_rows else "percentile"
    options = {} if method in _NEED_NO_WORKERS else options
    table = INTERVALS[method](replicates, request.alphas, alternative=alternative, **options)
    if type is None and method == "student-t":
        _warn_if_too_narrow(replicates, table, request)
    if keep_reps:
        places = map(replicates.terms.index, table["term"])
        table["replicates"] = pd.Series([replicates.replicated[:, j].copy() for j in places])
    return _exponentiated(table) if exponentiate else table


def _wanted(known: tuple[str, ...], terms: Any) -> Bools:
    """Mark the terms that are named, in full or without their levels."""
    names = list(terms) if np.iterable(terms) and not isinstance(terms, str) else [terms]
    if not names:
        raise ResampleValueError("`terms` must name at least one term. Drop it to get them all.")
    bare = [_LEVEL.sub("", term) for term in known]
    for name in names:
        if name not in (*known, *bare):
            raise UnknownNameError(
                f"`terms` names {show(name)}, which is not a term of the model. "
                + suggestion(name, dict.fromkeys([*bare, *known]), "terms")
            )
    return np.array([term in names or own in names for term, own in zip(known, bare, strict=True)])


def _warn_if_not_odds(workflow: Workflow, resamples: ResampleSet) -> None:
    with collecting():  # `replicate` warns of what reading the formula finds.
        bound = BoundWorkflow.of(workflow, resamples)
    if bound.model.is_least_squares and is_zero_or_one(bound.outcome.as_numbers()):
        warn(
            "The outcome is a number, 0 or 1, and is fitted by least squares, so exp of a "
            "coefficient is no odds ratio. Use `workflow(formula, logistic_reg())`."
        )


def _exponentiated(table: pd.DataFrame) -> pd.DataFrame:
    with np.errstate(over="ignore", invalid="ignore"):
        ends = table[["lower", "upper"]].to_numpy()
        slopes = np.where(np.isinf(ends), 0, np.exp(ends))
        # `mc_error` is the root mean square over the ends that are finite.
        table["mc_error"] *= np.hypot(*slopes.T) / np.sqrt(np.isfinite(ends).sum(axis=1))
        table[["lower", "estimate", "upper"]] = np.exp(table[["lower", "estimate", "upper"]])
        if "replicates" in table:
            table["replicates"] = pd.Series([np.exp(own) for own in table["replicates"]])
    table.attrs["exponentiated"] = True  # so that its plot marks 1, and not 0
    return table


def _warn_if_too_narrow(
    replicates: Replicates, table: pd.DataFrame, request: IntervalRequest
) -> None:
    """Compare each interval with the normal one from a linear model's jackknife."""
    from scipy.special import ndtri

    scheme = replicates.resamples.scheme
    if not scheme.draws_with_replacement or scheme.unit == "block":
        return
    evaluator = bind_again(replicates)
    if (fit := evaluator.linearised()) is None:
        return
    units = evaluator.units
    errors = jackknife_std_errors(
        unit_dfbeta(fit, units), np.ones((1, len(units))), units, centre=False
    )[0, replicates.is_wanted]
    ends = table[["lower", "upper"]].to_numpy()
    reach = np.abs(np.where(np.isinf(ends), 0, ends - table[["estimate"]].to_numpy())).sum(axis=1)
    z = [np.abs(ndtri(request.levels(alpha))).sum() for alpha in request.alphas]
    narrow = table["term"][reach < _LEAST_SHARE_OF_ROBUST * np.outer(errors, z).ravel()]
    if len(narrow):
        warn(
            f"The interval of {listing(narrow.unique())} is plainly too narrow, by its robust "
            "standard error: a few rows have much of the leverage or of the noise, which the "
            'default t interval does not allow for. Pass `type="auto"`.'
        )


def read_method(given: object, argument: str = "type") -> str | None:
    """Accept a method's name, in any case, or the suffix of its function."""
    if given is None:
        return None
    names = {method.lower(): method for method in INTERVALS} | _OTHER_NAMES
    return check_choice(argument, names.get(str(given).lower(), given), INTERVALS)

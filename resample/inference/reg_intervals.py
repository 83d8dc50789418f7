"""Intervals for a model's coefficients, in one call."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from resample.core.checks import check_choice, check_times
from resample.core.errors import ResampleValueError
from resample.core.frames import Data
from resample.core.verbs import verb
from resample.engine.bound_workflow import complete_rows
from resample.inference import stat
from resample.inference.interval_table import (
    Alpha,
    Alternative,
    Corrections,
    Request,
    interval_table,
)
from resample.inference.intervals import MAX_JACKKNIFE, METHODS, t_table
from resample.inference.jackknife import accelerations
from resample.inference.replicate import replicate
from resample.inference.replicates import warn_of_missing
from resample.models.workflow import Workflow, as_workflow
from resample.schemes.bootstrap import bootstraps
from resample.splits.resample_set import ResampleSet
from resample.streams.seeds import Seed


@verb
def reg_intervals(
    data: Data | ResampleSet,
    workflow: Workflow | str,
    type: Literal["student-t", "percentile", "basic", "normal", "BCa"] | None = None,
    times: int | None = None,
    alpha: Alpha = 0.05,
    *,
    alternative: Alternative = "two-sided",
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Give bootstrap intervals for every coefficient of a workflow.

    It is `bootstraps`, `replicate` with `stat.coefs`, and an `int_*` in one call. Resampling rows
    assumes neither normal errors nor a constant variance.

    Parameters
    ----------
    data : DataFrame or ResampleSet
        A frame's incomplete rows are left out before any are drawn, with a warning. Pass a set of
        bootstraps to resample groups, blocks or residuals.
    workflow : Workflow or str
    type : {"student-t", "percentile", "basic", "normal", "BCa"}, optional
        By default "student-t", or "percentile" if the model has no standard errors or the set is
        a Bayesian bootstrap.
    times : int, optional
        As in rsample, 1,001 by default, or 2,001 if `type` names any method but "student-t".
    alpha, alternative
        As in `int_pctl`.
    seed : int, numpy.random.Generator or RStream, optional
    n_jobs, progress
        As in `replicate`.

    Returns
    -------
    pandas.DataFrame
        As from `int_pctl`. The intercept has a row too.

    Examples
    --------
    >>> rs.reg_intervals(rs.datasets.cats(), "Hwt ~ Bwt + Sex", seed=1).round(3)
            term  lower  estimate  upper  alpha     method  mc_error
    0  Intercept -2.172    -0.415  1.275   0.05  student-t     0.079
    1   Sex[T.M] -0.681    -0.082  0.432   0.05  student-t     0.032
    2        Bwt  3.365     4.076  4.799   0.05  student-t     0.022
    """
    workflow, method = as_workflow(workflow), _method(type)
    if not isinstance(data, ResampleSet):
        usual = 1001 if method in (None, "student-t") else 2001
        times = check_times(usual if times is None else times)
        data = bootstraps(complete_rows(data, workflow), times, seed=seed)
    elif times is not None or seed is not None:
        raise ResampleValueError(
            "`data` is a set of resamples, which are already drawn. Drop `times` and `seed`, or "
            "pass the DataFrame itself."
        )
    request = Request.of(data, method or "percentile", alpha, alternative, "`reg_intervals`")
    options: dict[str, Any] = {"n_jobs": n_jobs, "progress": progress}
    replicates = replicate(data, stat.coefs(workflow), **options)
    warn_of_missing(replicates, np.isnan(replicates.replicated))
    has_errors = replicates.replicated_errors is not None
    if method == "student-t" and not has_errors:
        raise ResampleValueError(
            '`type="student-t"` needs standard errors, and the model gives none. Use "BCa" or '
            '"percentile", or `replicate` and then `int_t` with `inner_times=50`.'
        )
    if method in (None, "student-t") and has_errors and data.scheme.kind != "bayesian":
        return t_table(replicates, request._replace(method="student-t"), None, options)
    found = accelerations(replicates, MAX_JACKKNIFE, **options) if method == "BCa" else None
    return interval_table(replicates, request, Corrections(accelerations=found))


def _method(given: object) -> str | None:
    """Accept a method's name, in any case, or the suffix of its function."""
    if given is None:
        return None
    names = {name.removeprefix("int_"): method for name, method in METHODS.items()}
    return check_choice("type", names.get(str(given).lower(), given), METHODS.values())

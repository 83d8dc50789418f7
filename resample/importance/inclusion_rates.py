"""How often a model that selects its terms keeps each one."""

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checkpoint import Folder
from resample.core.errors import ResampleValueError
from resample.core.verbs import verb
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fit_outputs import FitOutputs
from resample.engine.fitted_batch import FittedBatch
from resample.engine.map_resamples import Output, map_resamples
from resample.engine.notes import Log
from resample.formula.design import Design
from resample.models.fitted_workflow import require_coefficients
from resample.models.model import Model
from resample.models.workflow import Workflow, as_workflow
from resample.prediction.accepted_resamples import bind_to_bootstraps
from resample.splits.batch import Batch
from resample.splits.resample_set import (
    ResampleSet,
    check_resamples,
    require_scheme,
    without_apparent,
)
from resample.streams.seeds import Key, Seed

_REMEDY = "Use a model that selects, as in `workflow(formula, backward())`, or `lasso(penalty)`."


@verb
def inclusion_rates(
    resamples: ResampleSet,
    workflow: Workflow | str,
    *,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> pd.DataFrame:
    """Say how often each term survives selection, when that is repeated in every resample.

    A term that is kept in half the resamples owes its place, or its absence, to luck. Correlated
    terms stand in for each other, so each may have a low rate though one of them is always kept.

    Parameters
    ----------
    resamples : ResampleSet
        Usually bootstraps. They keep a useless term more often than new samples would; half
        samples, from ``mc_cv(data, prop=0.5)``, do not.
    workflow : Workflow
        Its model is `backward`, `lasso`, or an estimator that sets coefficients of the formula's
        columns to 0, as scikit-learn's ``Lasso`` does.
    seed : int, numpy generator or RStream, optional
        Seeds an estimator whose `random_state` is None. By default the set's own seed does.
    n_jobs, progress, checkpoint
        As in `predict_boots`.

    Returns
    -------
    pandas.DataFrame
        `term`, as in the formula; the `share` of resamples that keep it; and `n`, the number of
        resamples that did not fail. A factor or a spline is kept if any of its columns is.

    See Also
    --------
    backward : Selects terms by AIC or by a p-value.
    instability : Says how stable the predictions are.
    vi_boots : Says how much each column matters.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.cats(), times=200, seed=1)
    >>> rs.inclusion_rates(boots, rs.workflow("Hwt ~ Bwt + Sex", rs.backward()))
      term  share    n
    0  Bwt   1.00  200
    1  Sex   0.12  200
    """
    resamples = check_resamples(without_apparent(check_resamples(resamples)))
    require_scheme(
        resamples, not resamples.scheme.shuffles, "`inclusion_rates`", "Use `bootstraps`."
    )
    bound = bind_to_bootstraps(as_workflow(workflow), resamples)
    key = resamples.key if seed is None else Key.of(seed)
    log = Log()
    names = _coefficient_names(bound, bound.fit_whole(key, log))
    terms = bound.design.terms

    def count(fits: FittedBatch, batch: Batch, log: Log) -> Output:
        if not bound.design.learns_levels:
            estimates = fits.coefficients(names)[0][fits.ok(log)]
            return Output(totals={"kept": _times_kept(bound.model, bound.design, names, estimates)})
        # Pooling gives each resample columns of its own.
        kept = np.zeros(len(terms))
        for b, _ in fits.members(log):
            fitted = fits.member(b)
            table = require_coefficients(fitted)
            design = bound.design.given(fitted.state)
            kept += _times_kept(bound.model, design, table.terms, table.estimate[None])
        return Output(totals={"kept": kept})

    task = bound.task(count, FitOutputs(coefficients=True), len(resamples))
    [(output, notes)] = map_resamples(
        resamples, [task], key, n_jobs=n_jobs, progress=progress, label="Selecting"
    )
    log.extend(notes)
    log.report(len(resamples))
    n = len(resamples) - len(log.failed)
    return pd.DataFrame(
        {"term": [term.name for term in terms], "share": output.totals["kept"] / n, "n": n}
    )


def _times_kept(model: Model, design: Design, names: tuple[str, ...], estimates: Floats) -> Floats:
    """Count, for each term, the rows of (B, names) coefficients that keep it."""
    is_kept = model.is_selected(estimates)
    place_of = {name: place for place, name in enumerate(names)}
    places = ([place_of[design.names[c]] for c in term.columns] for term in design.terms)
    return np.array([is_kept[:, own].any(axis=1).sum() for own in places], dtype=np.float64)


def _coefficient_names(bound: BoundWorkflow, whole: FittedBatch) -> tuple[str, ...]:
    """List the model's coefficients, or refuse a model from which no selection can be read."""
    model = bound.model
    if model.keeps_every_term:
        raise ResampleValueError(f"{model.title} keeps every term. {_REMEDY}")
    table = whole.member(0).estimate.coefficients()
    wanted = {bound.design.names[c] for term in bound.design.terms for c in term.columns}
    if table is None or not wanted <= set(table.terms):
        raise ResampleValueError(
            f"{model.title} has no coefficient for each of the formula's columns, so there is no "
            f"telling which terms it keeps. {_REMEDY}"
        )
    return table.terms

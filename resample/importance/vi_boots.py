"""Which predictors matter, and how sure that is."""

from collections.abc import Hashable
from typing import Literal

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.core.checkpoint import Folder
from resample.core.checks import check_choice, check_instance, check_memory
from resample.core.display import Card
from resample.core.errors import ResampleValueError
from resample.core.frames import Data
from resample.core.quantiles import percentile_interval, warn_of_few_replicates
from resample.core.tidy import long_table
from resample.core.value import Value, immutable
from resample.core.verbs import verb
from resample.core.wording import counted, listing
from resample.engine.fit_outputs import FitOutputs
from resample.engine.fitted_batch import FittedBatch
from resample.engine.map_resamples import Output, map_resamples
from resample.engine.notes import Log, Note, notes_footer, notes_of, notes_table
from resample.importance.model_importance import ModelImportance
from resample.importance.permutation_importance import PermutationImportance
from resample.importance.signed_importance import SIGNED_MEASURES, SignedImportance
from resample.metrics.catalogue import Metrics
from resample.models.workflow import Workflow, as_workflow
from resample.outcomes.survival import Survival
from resample.prediction.accepted_resamples import (
    DEFAULT_TIMES,
    as_bootstraps,
    bind_to_bootstraps,
    require_rows_left_out,
)
from resample.prediction.ensemble import ensemble_facts
from resample.prediction.methods.catalogue import Widths, read_widths
from resample.prediction.workboots import is_like_workboots, lacks, workboots_bootstraps
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet, id_columns
from resample.streams.seeds import Seed


@immutable("boot_importance")
class BootImportance(Value):
    """Each predictor's importance in each resample, as `vi_boots` returns.

    Read it with `summarise_importance`. `tidy` gives `id`, `variable` and `importance`.

    Attributes
    ----------
    resamples : ResampleSet
    workflow : Workflow
    measure : str
        What the numbers are, such as ``"|t|"``.
    variables : tuple
        The columns of the data that the formula uses, or with `like="workboots"` their terms.

    Examples
    --------
    >>> rs.vi_boots(rs.datasets.cats(), "Hwt ~ Bwt + Sex", times=100, seed=1)
    # Bootstrap importance
    # Resamples: Bootstrap sampling (100 fits)
    # Formula: Hwt ~ Bwt + Sex
    # Model: Least squares
    # Measure: |t|, for 2 variables
    """

    resamples: ResampleSet
    workflow: Workflow
    measure: str
    variables: tuple[Hashable, ...]
    fitted: Ints  # the positions of the resamples that did not fail
    values: Floats  # (fitted, variables); NaN where a resample cannot tell
    notes: tuple[Note, ...]

    def _card(self) -> Card:
        measure = f"{self.measure}, for {counted(len(self.variables), 'variable')}"
        facts = [*ensemble_facts(self.resamples, self.workflow, self.fitted), ("Measure", measure)]
        return Card("Bootstrap importance", facts, footer=notes_footer(len(self.notes)))


@verb
def vi_boots(
    data: Data | ResampleSet,
    workflow: Workflow | str,
    *,
    times: int = DEFAULT_TIMES,
    method: Literal["model", "permutation"] | None = None,
    metric: Metrics = None,
    eval_time: float | None = None,
    like: Literal["workboots"] | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> BootImportance:
    """Measure, in each bootstrap, how much each column of the data matters to a model.

    Parameters
    ----------
    data : DataFrame or ResampleSet
        The training rows, or bootstraps of them, as in `predict_boots`.
    workflow : Workflow or str
        A bare formula means least squares, logistic or Cox regression, by its outcome.
    times : int
        The number of bootstraps to draw from a DataFrame.
    method : {"model", "permutation"}, optional
        ``"model"`` is the model's own measure: ``|t|`` where there are standard errors,
        else `feature_importances_`, else ``|coefficient|`` × the term's standard deviation.
        A column with several terms gets their largest ``|t|``, or the sum of the other measures.

        ``"permutation"`` is how much worse the out-of-bag score gets when the column is shuffled,
        in every term that uses it. Choose it to compare models, for factors and splines, and for
        trees, whose own measure favours columns with many values.

        By default it is the model's own, unless it has none or `metric` is given.
    metric : str or Metric, optional
        The score for ``"permutation"``: by default `rmse`, or `brier_class` for classes
        (`accuracy` if the model gives no probabilities), or `concordance_survival`.
    eval_time : float, optional
        For a survival outcome, the time at which ``"permutation"`` scores. The default metric is
        then `brier_survival`.
    like : {"workboots"}, optional
        Give a linear model's importance as that R package does: the signed t statistic of each
        term, or its coefficient if there are no standard errors. A column with several terms, such
        as a factor, gets a row for each. With an `RStream` the resamples are R's too.
    seed, n_jobs, progress, checkpoint
        As in `predict_boots`.

    Returns
    -------
    BootImportance

    See Also
    --------
    summarise_importance : Tabulate the result.
    reg_intervals : Intervals for the coefficients themselves.

    Examples
    --------
    >>> cats = rs.datasets.cats()
    >>> shuffled = rs.vi_boots(cats, "Hwt ~ Bwt + Sex", times=400, method="permutation", seed=1)
    >>> rs.summarise_importance(shuffled).round(1).head(1)
      variable  importance  importance_lower  importance_upper
    0      Bwt         1.6               1.1               2.2
    """
    if method is not None:
        check_choice("method", method, ("model", "permutation"))
    if method == "model" and (metric is not None or eval_time is not None):
        given = "eval_time" if metric is None else "metric"
        raise ResampleValueError(f'`{given}` is for `method="permutation"`. Drop one of the two.')
    workflow = as_workflow(workflow)
    is_permuted = method == "permutation" or metric is not None or eval_time is not None
    is_workboots = is_like_workboots(like)
    if is_workboots and is_permuted:
        raise lacks("permutation importance", "Drop `like`, or `method`, `metric` and `eval_time`.")
    if is_workboots:
        resamples, key = workboots_bootstraps(data, workflow, times, seed)
    else:
        resamples, key = as_bootstraps(data, workflow, times, seed, "`vi_boots`")
    bound = bind_to_bootstraps(workflow, resamples).at(eval_time)
    if is_workboots and isinstance(bound.outcome, Survival):
        raise lacks("importance for an outcome of survival")
    log = Log()
    total = len(resamples)
    variables = tuple(c for c in bound.design.columns.values() if len(bound.design.columns_of(c)))
    if not variables:
        raise ResampleValueError("The formula has no predictor to measure. Add one.")
    check_memory(
        16 * total * len(variables),
        f"The importances of {len(variables):,} variables in {total:,} resamples",
        "Use fewer resamples.",
    )
    key = key.child("models")
    own: ModelImportance | SignedImportance | None = None
    if not is_permuted:
        whole = bound.fit_whole(key, log)
        if is_workboots and (signed := SignedImportance.of(bound, variables, whole)):
            own = signed
            variables = signed.variables
        else:
            own = ModelImportance.of(bound, variables, whole)
    if own is None and is_workboots:
        raise lacks(f"importance for {bound.model.title}, which has no measure of its own")
    if own is None and method == "model":
        raise ResampleValueError(
            f"{bound.model.title} has no measure of importance that can be traced to the "
            'columns of the data. Pass `method="permutation"`, which serves any model.'
        )
    if own is None:
        remedy = 'Use `bootstraps`, or `method="model"` with a model that has its own measure.'
        require_rows_left_out(resamples, "Permutation importance", remedy)
    measurer = own or PermutationImportance(bound, variables, metric)

    def measure(fits: FittedBatch, batch: Batch, log: Log) -> Output:
        values = measurer.measure(fits, batch, log)
        for b in np.flatnonzero(fits.ok(log) & np.isnan(values).any(axis=1)).tolist():
            unknown = listing(variables[v] for v in np.flatnonzero(np.isnan(values[b])))
            text = (
                f"The importance of {unknown} is undefined (NaN), as when {measurer.why_undefined}."
            )
            log.note(batch.positions[b], "undefined", text)
        return Output(each={"values": values})

    task = bound.task(measure, FitOutputs(coefficients=own is not None), total)
    [(output, notes)] = map_resamples(
        resamples, [task], key, n_jobs=n_jobs, progress=progress, label="Fitting"
    )
    values = output.each["values"]
    log.extend(notes)
    log.report(total)
    fitted = np.setdiff1d(np.arange(total), list(log.failed))
    return BootImportance(
        resamples,
        bound.workflow,
        measurer.name,
        variables,
        fitted,
        values[fitted],
        tuple(log.notes),
    )


@verb
def summarise_importance(importance: BootImportance, interval_width: Widths = 0.95) -> pd.DataFrame:
    """Give each variable's median importance over the resamples, and its range.

    Parameters
    ----------
    importance : BootImportance
        From `vi_boots`.
    interval_width : float or list of float
        The share of the resamples that the range holds. It shows how stable a ranking is. It is
        no test: ``|t|`` is above 0 even for a column of noise.

    Returns
    -------
    pandas.DataFrame
        `variable`, `importance`, `importance_lower` and `importance_upper`, the most important
        first. A list of widths stacks one table for each, with an `interval_width` column.

    See Also
    --------
    vi_boots : Measure the importances.

    Examples
    --------
    >>> importance = rs.vi_boots(rs.datasets.cats(), "Hwt ~ Bwt + Sex", seed=1)
    >>> rs.summarise_importance(importance, 0.9).round(1)
      variable  importance  importance_lower  importance_upper
    0      Bwt        13.9              11.5              16.5
    1      Sex         0.6               0.1               1.9
    """
    check_instance("importance", importance, BootImportance, "Make one with `vi_boots`.")
    widths, several = read_widths(interval_width)
    remedy = "Raise `times` in `vi_boots`."
    warn_of_few_replicates(len(importance.fitted), 1 - widths.max(), remedy, as_width=True)
    tables = []
    for width in widths:
        # The interval of no width is the median.
        lower, upper = percentile_interval(importance.values.T, np.array([1, 1 - width]))
        table = pd.DataFrame(
            {"importance": lower[0], "importance_lower": lower[1], "importance_upper": upper[1]}
        )
        table.insert(0, "variable", pd.Series(importance.variables))
        if several:
            table.insert(0, "interval_width", width)
        size = np.abs if importance.measure in SIGNED_MEASURES else None
        tables.append(table.sort_values("importance", ascending=False, kind="stable", key=size))
    return pd.concat(tables, ignore_index=True)


summarize_importance = summarise_importance


@notes_of.register
def _notes(results: BootImportance) -> pd.DataFrame:
    return notes_table(results.resamples, results.notes)


@long_table.register
def _importance_table(x: BootImportance) -> pd.DataFrame:
    table = pd.DataFrame(id_columns(x.resamples, x.fitted.repeat(len(x.variables))))
    table["variable"] = pd.Series(x.variables * len(x.fitted))
    table["importance"] = x.values.flatten()
    return table

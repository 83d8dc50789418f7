"""Paired comparison of workflows on the same resamples."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from resample.core.checkpoint import Folder
from resample.core.checks import check_choice, check_fraction, check_number
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.value import same
from resample.core.verbs import verb
from resample.core.warning import warn
from resample.core.wording import kind_of, listing, show
from resample.evaluation.fit_resamples import check_scorable, make_scorers, model_key, run_scorers
from resample.evaluation.ranking import Ranking, shared_metrics
from resample.evaluation.results import (
    NamedResults,
    ResampleResults,
    Results,
    TuneResults,
    check_models,
    check_paired,
    describe,
    finisher_of,
    same_splits,
)
from resample.evaluation.uncertainty.assessment_layout import (
    AssessmentLayout,
    warn_of_unequal_groups,
)
from resample.evaluation.uncertainty.differences import PairedScores
from resample.evaluation.uncertainty.pooled_scores import Resampling
from resample.metrics.catalogue import Metrics
from resample.metrics.eval_times import metric_columns, time_of
from resample.metrics.metric import Metric
from resample.metrics.rules.survival import TimedRule
from resample.metrics.rules.user_rule import UserRule
from resample.models.workflow import Workflow, as_workflow
from resample.outcomes.survival import EvalTime, Survival, at_times, read_eval_time
from resample.splits.resample_set import ResampleSet, require_scheme
from resample.streams.seeds import Seed

_TIMES = 1000  # bootstraps of the held-out rows, for a metric that cannot be jackknifed


@verb
def compare_models(
    resamples: ResampleSet | NamedResults,
    workflows: Mapping[str, Workflow | str | Results] | None = None,
    *,
    metrics: Metrics = None,
    eval_time: EvalTime = None,
    baseline: str | None = None,
    alpha: float = 0.05,
    equivalence: float | Mapping[str, float] | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> pd.DataFrame:
    """Compare workflows with a baseline, by their paired differences on the same resamples.

    Resamples overlap, so more of them do not make a difference any surer than the data allows.
    The interval is the corrected resampled t of Nadeau and Bengio, which does not shrink to
    nothing as `times` or `repeats` grows. Where one set's score is no fair one, as for R² or under
    groups, the held-out predictions are pooled and jackknifed, as in `int_metrics`.

    Parameters
    ----------
    resamples : ResampleSet or dict
        Best, repeated folds or bootstraps. Or, with no `workflows`, finished results by name, all
        from the same resamples: nothing is then fitted again.
    workflows : dict
        Workflows, formulas or finished results by name. All must have the same outcome and case
        weights. A tuning result stands for its best candidate by the first of the metrics. That
        flatters a large grid, and the interval does not allow for it: `fit_nested` does.
    metrics : list of str or Metric, optional
        As in `fit_resamples`. Of finished results, by default those that they all have.
    eval_time : float or list of float, optional
        For a survival outcome, as in `fit_resamples`. Of finished results, by default the times
        that they all have.
    baseline : str, optional
        The name of the workflow that the others are set against. By default the first.
    alpha : float
        One less the confidence level of each interval. There is no adjustment for making several.
    equivalence : float or dict, optional
        The largest difference that does not matter in practice, or one for each metric by name.
    seed, n_jobs, progress, checkpoint
        As in `fit_resamples`.

    Returns
    -------
    pandas.DataFrame
        `metric`, `model`, `baseline`, `difference` (the model's score less the baseline's),
        `lower`, `upper`, `std_err`, `p_value`, `n` and `verdict`. The verdict is "better" or
        "worse" if the whole interval lies beyond the band of equivalence (or beyond 0),
        "equivalent" if it lies within the band, and otherwise "inconclusive". For a metric with a
        target, such as `calibration_slope`, the difference is of the distances from the target.
        With metrics at a time, `eval_time` follows `metric`. With tuning results, `candidate` and
        `baseline_candidate` give the winners' parameters, and are empty for an untuned model.

    See Also
    --------
    fit_resamples : Scores one workflow.
    int_metrics : An interval for one workflow's score.

    References
    ----------
    Nadeau and Bengio (2003), "Inference for the generalization error", Machine Learning 52.

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.cats(), repeats=5, seed=1)
    >>> models = {"weight": "Hwt ~ Bwt", "sex": "Hwt ~ Sex", "both": "Hwt ~ Bwt + Sex"}
    >>> table = rs.compare_models(folds, models, metrics="rmse", equivalence=0.05)
    >>> table[["model", "baseline", "difference", "lower", "upper", "verdict"]].round(3)
      model baseline  difference  lower  upper     verdict
    0   sex   weight       0.745  0.467  1.023       worse
    1  both   weight       0.008 -0.004  0.020  equivalent
    """
    if isinstance(resamples, Mapping) and workflows is None:
        workflows = resamples
        resamples = next(iter(check_models(resamples).values())).resamples
    checked = check_scorable(resamples, "`compare_models`")
    why = "It needs several assessment sets of several rows: use `vfold_cv(data, repeats=10)`."
    has_sets = checked.scheme.holds_rows_out and not checked.scheme.holds_out_one_row
    require_scheme(checked, has_sets, "`compare_models`", why)
    if len(checked) < 2:
        raise ResampleValueError(f"`resamples` has only one split. {why}")
    if not isinstance(workflows, Mapping) or len(workflows) < 2:
        number = f"{len(workflows)}" if isinstance(workflows, Mapping) else kind_of(workflows)
        raise ResampleTypeError(
            "`workflows` must be a dict of two or more workflows by name, as in "
            f"`{{'small': 'y ~ x', 'large': 'y ~ .'}}`, not {number}."
        )
    names = list(workflows)
    alpha = check_fraction("alpha", alpha)
    if baseline is not None and baseline not in names:
        check_choice("baseline", baseline, names)
    baseline = names[0] if baseline is None else baseline
    results = {
        name: finisher_of(one) for name, one in workflows.items() if isinstance(one, Results)
    }
    unfitted = {
        name: as_workflow(one, f"workflows[{name!r}]")
        for name, one in workflows.items()
        if name not in results
    }
    shared = None
    if results:
        at_times(next(iter(results.values())).outcome, eval_time)
        shared = _metrics_at_times(shared_metrics(results, metrics), read_eval_time(eval_time))
    scorers = []
    if unfitted:
        rows = next((one.rows for one in results.values()), None)
        scorers = make_scorers(
            checked, list(unfitted.values()), shared or metrics, eval_time=eval_time, rows=rows
        )
        shared = scorers[0].metrics
    assert shared is not None
    margins = _equivalence_margins(equivalence, shared)
    if unfitted:
        key = model_key(checked, seed)
        fitted = run_scorers(scorers, key, names=list(unfitted), n_jobs=n_jobs, progress=progress)
        results |= dict(zip(unfitted, fitted, strict=True))
    tuned = {name: one for name, one in workflows.items() if isinstance(one, TuneResults)}
    winners, parameters = _best_candidates(tuned, shared[0])
    results |= winners
    _check_comparable(results, checked)
    _warn_of_other_strata(results, shared)

    if checked.scheme.groups is not None:
        warn_of_unequal_groups(AssessmentLayout(results[baseline]))
    how = Resampling(_TIMES, model_key(checked, seed).child("rows"), n_jobs, progress)
    others = [name for name in names if name != baseline]
    pairs = {name: PairedScores(results[name], results[baseline], how) for name in others}
    records = []
    for m, (metric, margin) in enumerate(zip(shared, margins, strict=True)):
        which = {name: values[0] for name, values in metric_columns(shared, [m]).items()}
        for name in others:
            found = pairs[name].difference(metric, alpha)
            verdict = _verdict(found["lower"], found["upper"], metric, margin)
            pair = {**which, "model": name, "baseline": baseline}
            if tuned:
                pair["candidate"] = parameters.get(name, "")
                pair["baseline_candidate"] = parameters.get(baseline, "")
            records.append({**pair, **found, "verdict": verdict})
    return pd.DataFrame(records)


def _metrics_at_times(metrics: tuple[Metric, ...], times: tuple[float, ...]) -> tuple[Metric, ...]:
    """Of the finished metrics that have a time, keep those at the times that were asked for."""
    scored = [m.rule.eval_time if isinstance(m.rule, TimedRule) else () for m in metrics]
    for time in times:
        if any(scored) and not any(time in own for own in scored):
            raise ResampleValueError(
                f"Not all the results were scored at the `eval_time` {time:g}. Drop it, or pass "
                "the resamples and the workflows."
            )
    pairs = zip(metrics, scored, strict=True)
    kept = tuple(metric for metric, own in pairs if not times or set(own) <= set(times))
    if not kept:
        raise ResampleValueError(
            "The results were scored over more times than `eval_time` holds. Drop it, or pass the "
            "resamples and the workflows."
        )
    return kept


def _warn_of_other_strata(
    results: Mapping[str, ResampleResults], metrics: tuple[Metric, ...]
) -> None:
    """Warn of scores that are taken within strata, if the models' strata differ."""
    strata = [one.outcome.strata for one in results.values() if isinstance(one.outcome, Survival)]
    within = [m.name for m in metrics if not isinstance(m.rule, TimedRule | UserRule)]
    if within and not all(same(strata[0], other) for other in strata):
        warn(
            f"The models differ in their `strata(...)`, and {listing(within)} compares only rows "
            "of one stratum, so it judges them on different pairs. Compare them at an `eval_time`, "
            "by 'brier_survival' or 'roc_auc_survival'."
        )


def _best_candidates(
    tuned: Mapping[str, TuneResults], metric: Metric
) -> tuple[dict[str, ResampleResults], dict[str, str]]:
    """Give the results of each model's best candidate, and its parameters in words."""
    results = {}
    parameters = {}
    time = None if np.isnan(time_of(metric)) else time_of(metric)
    for name, one in tuned.items():
        ranking = Ranking({name: one}, metric.name, "mean", time)
        ranking.warn_of_race()
        results[name] = ranking.candidates[ranking.order[0]]
        parameters[name] = describe(one.candidates.content[ranking.order[0]])
    return results, parameters


def _check_comparable(results: Mapping[str, ResampleResults], resamples: ResampleSet) -> None:
    for name, one in results.items():
        errors = [note.text for note in one.notes if note.type == "error"]
        if errors and not one.masses.any():
            raise ResampleValueError(
                f"The workflow {show(name)} failed on every resample, first with {errors[0]}"
            )
    check_paired(results)
    name, first = next(iter(results.items()))
    if not same_splits(first.resamples, resamples):
        raise ResampleValueError(
            f"{show(name)} was fitted to other resamples than `resamples`. Pass the dict alone."
        )


def _equivalence_margins(equivalence: object, metrics: tuple[Metric, ...]) -> list[float | None]:
    names = [metric.name for metric in metrics]
    if equivalence is None:
        return [None] * len(names)
    given: Mapping[str, Any] = (
        equivalence if isinstance(equivalence, Mapping) else dict.fromkeys(names, equivalence)
    )
    for name, margin in given.items():
        check_choice("equivalence", name, names)
        if check_number("equivalence", margin) < 0:
            raise ResampleValueError(f"`equivalence` must be at least 0, not {show(margin)}.")
    return [given.get(name) for name in names]


def _verdict(lower: float, upper: float, metric: Metric, margin: float | None) -> str:
    if margin is not None and -margin <= lower and upper <= margin:
        return "equivalent"
    if lower > (margin or 0) or upper < -(margin or 0):
        return "better" if (lower > 0) == (metric.direction == "maximize") else "worse"
    return "inconclusive"

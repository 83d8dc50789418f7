"""Paired comparison of workflows on the same resamples."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, divide, mean_and_error
from resample.core.checks import check_choice, check_fraction, check_number
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.verbs import verb
from resample.core.wording import kind_of, show
from resample.evaluation.fit_resamples import make_scorers, model_key, run_scorers, scorable
from resample.evaluation.results import HELD_OUT
from resample.metrics.catalogue import Metrics
from resample.metrics.metric import Metric
from resample.models.workflow import Workflow, as_workflow
from resample.splits.resample_set import ResampleSet, require_kind
from resample.streams.seeds import Seed


@verb
def compare_models(
    resamples: ResampleSet,
    workflows: Mapping[str, Workflow | str],
    *,
    metrics: Metrics = None,
    baseline: str | None = None,
    alpha: float = 0.05,
    equivalence: float | Mapping[str, float] | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Compare workflows with a baseline, by their paired differences on the same resamples.

    Resamples overlap, so more of them do not make a difference any surer than the data allows.
    The interval is the corrected resampled t of Nadeau and Bengio, which does not shrink to
    nothing as `times` or `repeats` grows.

    Parameters
    ----------
    resamples : ResampleSet
        Best, repeated folds or bootstraps.
    workflows : dict
        Workflows or formulas by name. All must have the same outcome and case weights.
    metrics : list of str or Metric, optional
        As in `fit_resamples`.
    baseline : str, optional
        The name of the workflow that the others are set against. By default the first.
    alpha : float
        One less the confidence level of each interval. There is no adjustment for making several.
    equivalence : float or dict, optional
        The largest difference that does not matter in practice, or one for each metric by name.
    seed, n_jobs, progress
        As in `fit_resamples`.

    Returns
    -------
    pandas.DataFrame
        `metric`, `model`, `baseline`, `difference` (the model's mean score less the baseline's),
        `lower`, `upper`, `std_err`, `p_value`, `n` and `verdict`. The verdict is "better" or
        "worse" if the whole interval lies beyond the band of equivalence (or beyond 0),
        "equivalent" if it lies within the band, and otherwise "inconclusive". For a metric with a
        target, such as `calibration_slope`, the difference is of the distances from the target.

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
    checked = scorable(resamples, "`compare_models`")
    why = "It needs several assessment sets of several rows: use `vfold_cv(data, repeats=10)`."
    require_kind(checked, ["bootstrap", "holdout"], "`compare_models`", why)
    if len(checked) < 2:
        raise ResampleValueError(f"`resamples` has only one split. {why}")
    if not isinstance(workflows, Mapping) or len(workflows) < 2:
        number = f"{len(workflows)}" if isinstance(workflows, Mapping) else kind_of(workflows)
        raise ResampleTypeError(
            "`workflows` must be a dict of two or more workflows by name, as in "
            f"`{{'small': 'y ~ x', 'large': 'y ~ .'}}`, not {number}."
        )
    names, alpha = list(workflows), check_fraction("alpha", alpha)
    if baseline is not None and baseline not in names:
        check_choice("baseline", baseline, names)
    first = 0 if baseline is None else names.index(baseline)
    given = [as_workflow(workflow, f"workflows[{name!r}]") for name, workflow in workflows.items()]
    scorers = make_scorers(checked, given, metrics)
    shared = scorers[first].metrics
    bands = _bands(equivalence, shared)
    results = run_scorers(
        scorers, model_key(checked, seed), names=names, n_jobs=n_jobs, progress=progress
    )
    for name, one in zip(names, results, strict=True):
        errors = [note.text for note in one.notes if note.type == "error"]
        if errors and not one.masses.any():
            raise ResampleValueError(
                f"The workflow {show(name)} failed on every resample, first with {errors[0]}"
            )

    overlap, rows = _overlap(checked), []
    for m, metric in enumerate(shared):
        scores = [one.scores[HELD_OUT, :, m] for one in results]
        if metric.target is not None:
            scores = [metric.as_losses(each) for each in scores]
        for name, own in zip(names, scores, strict=True):
            if name != names[first]:
                found = corrected_t(own - scores[first], *overlap, alpha)
                verdict = _verdict(found["lower"], found["upper"], metric, bands[m])
                pair = {"metric": metric.name, "model": name, "baseline": names[first]}
                rows.append({**pair, **found, "verdict": verdict})
    return pd.DataFrame(rows)


def corrected_t(differences: Floats, ratio: float, floor: float, alpha: float) -> dict[str, Any]:
    """Nadeau and Bengio (2003): the mean of J differences has variance (1/J + ratio) s².

    `ratio` is assessment rows over analysis rows. 1/J is kept from falling below `floor`.
    """
    from scipy.special import stdtr, stdtrit

    mean, count, naive_error = map(float, mean_and_error(differences))
    error = naive_error * np.sqrt(max(1, count * floor) + count * ratio)
    reach = stdtrit(count - 1, 1 - alpha / 2) * error
    t = (np.inf if mean else 0.0) if error == 0 else divide(abs(mean), error)
    return {
        "difference": mean,
        "lower": mean - reach,
        "upper": mean + reach,
        "std_err": error,
        "p_value": float(2 * stdtr(count - 1, -t)),
        "n": int(count),
    }


def _overlap(resamples: ResampleSet) -> tuple[float, float]:
    """Give the `ratio` and the `floor` of `corrected_t`. A bootstrapped row counts once."""
    n, analysed, assessed = len(resamples.snapshot), 0, 0
    ever = np.zeros(n, dtype=bool)
    in_time = resamples.scheme.time is not None
    sample = resamples if in_time else resamples[:200]
    for split in sample:
        analysed += int(np.count_nonzero(np.bincount(split.in_id)))
        assessed += len(split.out_id)
        ever[split.out_id] = True
    # Windows that slide by less than their length score the same few rows again and again, and
    # are worth only as many as would fit side by side.
    floor = assessed / len(sample) / max(ever.sum(), 1) if in_time else 0.0
    return assessed / max(analysed, 1), float(floor)


def _bands(equivalence: object, metrics: tuple[Metric, ...]) -> list[float | None]:
    names = [metric.name for metric in metrics]
    if equivalence is None:
        return [None] * len(names)
    given: Mapping[str, Any] = (
        equivalence if isinstance(equivalence, Mapping) else dict.fromkeys(names, equivalence)
    )
    for name, band in given.items():
        check_choice("equivalence", name, names)
        if check_number("equivalence", band) < 0:
            raise ResampleValueError(f"`equivalence` must be at least 0, not {show(band)}.")
    return [given.get(name) for name in names]


def _verdict(lower: float, upper: float, metric: Metric, band: float | None) -> str:
    if band is not None and -band <= lower and upper <= band:
        return "equivalent"
    if lower > (band or 0) or upper < -(band or 0):
        return "better" if (lower > 0) == (metric.direction == "maximize") else "worse"
    return "inconclusive"

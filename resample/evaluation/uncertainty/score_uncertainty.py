"""The estimate and the interval of each score of finished results, and why some have none."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from resample.core.arrays import Floats
from resample.core.quantiles import percentile_interval
from resample.core.warning import warn
from resample.core.wording import listing
from resample.evaluation.results import HELD_OUT, ResampleResults
from resample.evaluation.scorers.pooled_metrics import is_pooled
from resample.evaluation.uncertainty.assessment_layout import (
    FEWEST_UNITS,
    AssessmentLayout,
    count_units,
    row_weights,
    warn_of_unequal_groups,
)
from resample.evaluation.uncertainty.error_components import ErrorComponents
from resample.evaluation.uncertainty.pooled_scores import PooledScores
from resample.evaluation.uncertainty.score_intervals import (
    Uncertainty,
    between_strata,
    bounded_ends,
    fisher_ends,
    fitting_inflation,
    least_error_of_rsq_trad,
    logit_ends,
    mirrored_score,
    unbiased_rsq,
    unbiased_rsq_trad,
    variance_of_auc,
)
from resample.metrics.arithmetic.point_632 import point_632_plus
from resample.metrics.eval_times import label_of
from resample.metrics.metric import Metric
from resample.metrics.rules.ranking import AveragePrecision, RocAuc
from resample.metrics.rules.regression import ExplainedVariation, SquaredCorrelation
from resample.outcomes.classes import TwoClasses
from resample.outcomes.numeric import Numeric

# One metric's estimate, the name of its method, and its ends as a function of alpha.
Interval = tuple[float, str, Callable[[float], Sequence[float]]]

# A few folds' spread is itself unsure, so an AUC's formula is added, as if it were this many more.
_DF_OF_THE_FORMULA = 10
_UNBIASED = {SquaredCorrelation: unbiased_rsq, ExplainedVariation: unbiased_rsq_trad}


def automatic_intervals(
    results: ResampleResults, layout: AssessmentLayout, pooled: PooledScores
) -> list[Interval]:
    """Judge each metric by the spread of the resamples' scores, or else by its pooled score."""
    scheme = results.resamples.scheme
    components = None
    if scheme.draws_with_replacement:
        components = ErrorComponents(results, False, "`int_metrics`")
    intervals: list[Interval] = []
    too_few = []
    undefined = []
    biased: dict[str, None] = {}
    for m, metric in enumerate(results.metrics):
        judged = None
        if not is_pooled(metric, results.outcome, scheme):
            judged = _from_spread(results, layout, m, components)
        if judged is None:
            estimate, found, name = _from_pooled(results, layout, m, components, pooled)
        else:
            (estimate, found), name = judged, "corrected t"
        rows = int(layout.is_assessed.sum())
        ends = partial(t_ends, metric, found, estimate, rows, judged is None)
        if found.units < FEWEST_UNITS:
            too_few.append(label_of(metric))
        elif metric.rule.is_biased_in_small_samples():
            biased[metric.name] = None
        elif np.isnan([estimate, found.centre, found.std_error]).any():
            undefined.append(label_of(metric))
        has_ends = label_of(metric) not in too_few and metric.name not in biased
        intervals.append((estimate, name, ends if has_ends else nan_ends))
    if too_few:
        _warn_of_few_units(too_few, layout)
    if undefined:
        warn(
            f"{listing(undefined)} cannot be worked out from these predictions, so the ends are "
            "NaN. That happens when they do not vary, or a class is never predicted. Choose "
            "another metric, model or `threshold`; `collect_notes` has each resample's reason."
        )
    if layout.units.count >= FEWEST_UNITS:
        warn_of_unequal_groups(layout)
    warn_of_biased_metrics(list(biased))
    return intervals


def warn_of_biased_metrics(names: list[str]) -> None:
    if names:
        warn(
            f"A sample overstates {listing(names)}, so no interval from held-out scores covers "
            "it, and its ends are NaN. `calibration_slope` has an interval."
        )


def percentile_ends(scores: Floats, alpha: float) -> Sequence[float]:
    return tuple(percentile_interval(np.where(np.isinf(scores), np.nan, scores)[None], alpha)[:, 0])


def nan_ends(alpha: float) -> Sequence[float]:
    return np.nan, np.nan


def inflation_of(
    results: ResampleResults, layout: AssessmentLayout, *, of_oob_spread: bool = False
) -> float:
    """Give the `fitting_inflation`, where a scored row helps to fit another's model."""
    if layout.time is not None or len(results.resamples) == 1:
        return 1.0
    return fitting_inflation(
        _columns(results) / len(results.rows),
        of_oob_spread=of_oob_spread,
        numeric=isinstance(results.outcome, Numeric),
    )


def _columns(results: ResampleResults) -> float:
    # Results that 0.1.0 stored do not record their width, and are taken to be wide.
    return np.inf if results.design_width is None else results.design_width


def _from_pooled(
    results: ResampleResults,
    layout: AssessmentLayout,
    m: int,
    components: ErrorComponents | None,
    pooled: PooledScores,
) -> tuple[float, Uncertainty, str]:
    metric = results.metrics[m]
    score = pooled.of(m)
    estimate = centre = score.estimate
    if components is not None:
        estimate, centre = _of_all_the_data(components, m, components.signs[m] * score.estimate)
    units = count_units(results, layout, m)
    inflation = inflation_of(results, layout)
    # Chance in the strata's shares is no matter of fitting.
    within_strata = max(score.variance - _hidden_by_strata(results, layout, m), 0)
    error = float(np.sqrt(score.variance + (inflation - 1) * within_strata))
    if isinstance(metric.rule, ExplainedVariation) and inflation > 1:
        error = max(error, least_error_of_rsq_trad(centre, _columns(results), len(results.rows)))
    found = Uncertainty(
        centre=centre,
        std_error=error,
        measured_at=score.measured_at,
        df=min(layout.units.most_df, units - 1),
        units=units,
        is_mean=metric.is_mean_loss and layout.time is None,
    )
    name = "corrected t" if score.is_jackknife else "bootstrap t of held-out rows"
    return _reported(metric, estimate), found, name


def _from_spread(
    results: ResampleResults, layout: AssessmentLayout, m: int, components: ErrorComponents | None
) -> tuple[float, Uncertainty] | None:
    """Judge metric m by its spread over the resamples, if they can show it."""
    metric = results.metrics[m]
    scores = results.scores[HELD_OUT, :, m] ** (2 if metric.root else 1)
    positions = np.flatnonzero(np.isfinite(scores) & (layout.sizes > 0))
    if len(positions) < 2 or (layout.has_tiny_sets and not metric.is_mean_loss):
        return None
    factor = layout.overlap(positions)
    if np.isinf(factor):
        return None
    # Windows, such as calendar months, may differ much in size.
    masses = np.ones(len(scores)) if layout.time is None else results.masses
    means = [np.average(scores[block], weights=masses[block]) for block in layout.blocks(positions)]
    average = float(np.average(scores[positions], weights=masses[positions]))
    variance = factor * np.var(means, ddof=1)
    df = len(means) - 1
    estimate = centre = average
    if components is not None:
        estimate, centre = _of_all_the_data(components, m, components.oob[m])
    elif _is_plain_auc(results, m):
        members = np.bincount(results.outcome.values[layout.is_assessed])
        both = [variance, variance_of_auc(average, *members)]
        variance = np.average(both, weights=[df, _DF_OF_THE_FORMULA])
        df += _DF_OF_THE_FORMULA
    variance *= inflation_of(results, layout, of_oob_spread=components is not None)
    if unbiased := _UNBIASED.get(type(metric.rule)):
        sizes = np.maximum(layout.sizes[positions], FEWEST_UNITS)
        centre += float(unbiased(scores[positions].clip(max=1), sizes).mean()) - average
    units = count_units(results, layout, m)
    return _reported(metric, estimate), Uncertainty(
        centre=centre,
        std_error=float(np.sqrt(variance + _hidden_by_strata(results, layout, m))),
        measured_at=average,
        df=min(df, layout.units.most_df, units - 1),
        units=units,
        is_mean=metric.is_mean_loss and layout.time is None,
    )


def _is_plain_auc(results: ResampleResults, m: int) -> bool:
    is_auc = isinstance(results.metrics[m].rule, RocAuc) and isinstance(results.outcome, TwoClasses)
    return is_auc and results.case_weights is None


def _of_all_the_data(components: ErrorComponents, m: int, oob: float) -> tuple[float, float]:
    """Carry an out-of-bag error over to the model of all the data: the estimate and the centre."""
    sign = float(components.signs[m])
    if not components.metrics[m].has_no_information:
        return (sign * float(components.corrected[m]),) * 2
    apparent = components.apparent[m]
    errors: Floats = np.array([[apparent], [oob], [components.no_information[m]]])
    blend = float(point_632_plus(*errors)[0])
    # More rows do nothing for a model of pure noise, which .632+ knows and the mirror does not.
    centre = np.fmax(mirrored_score(apparent, components.in_bag[m], oob), blend)
    return sign * blend + 0.0, sign * float(centre)


def _hidden_by_strata(results: ResampleResults, layout: AssessmentLayout, m: int) -> float:
    if layout.strata is None or m not in results.row_losses:
        return 0.0
    losses = results.row_losses[m]
    seen = np.isfinite(losses)
    weights = row_weights(results)
    return between_strata(losses[seen], weights[seen], layout.strata[seen]) / layout.units.count


def _reported(metric: Metric, score: float) -> float:
    return float(np.sqrt(np.maximum(score, 0))) if metric.root else score


def t_ends(
    metric: Metric, found: Uncertainty, estimate: float, rows: int, pooled: bool, alpha: float
) -> Sequence[float]:
    """Make the ends on the scale on which the score is most nearly normal."""
    if not np.isfinite([found.centre, found.std_error, estimate]).all():
        return nan_ends(alpha)
    ends: Sequence[float] = bounded_ends(found, metric.range, alpha)
    if isinstance(metric.rule, AveragePrecision):
        ends = logit_ends(found, alpha)
    elif isinstance(metric.rule, SquaredCorrelation):
        # The spread of squares near 0 fits neither scale, so it gets the wider end of the two.
        ends = [*fisher_ends(found, rows, alpha), *(() if pooled else ends)]
    reported = [estimate, *(_reported(metric, end) for end in ends)]
    return min(reported), max(reported)


def _warn_of_few_units(names: list[str], layout: AssessmentLayout) -> None:
    what = "members of a class, events or survivors"
    if layout.units.count < FEWEST_UNITS:
        what = f"{layout.resamples.scheme.unit}s" if layout.time is None else "dates"
    elif layout.groups is not None:
        what = f"groups with {what}"
    warn(
        f"The held-out rows have fewer than {FEWEST_UNITS} {what}, so no interval for "
        f"{listing(names)} can keep its level, and its ends are NaN. Hold out more, as "
        "cross-validation does, or gather more data."
    )

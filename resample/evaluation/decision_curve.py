"""`decision_curve`: the net benefit of acting on a model, beside that of treating all or none."""

from collections.abc import Hashable, Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checkpoint import Folder
from resample.core.errors import ResampleValueError
from resample.core.verbs import verb
from resample.evaluation.curve_parts.band import BootstrapBand
from resample.evaluation.curve_parts.optimism import (
    BootstrapRefit,
    at_each_time,
    follow_up_ends_early,
    stack_times,
    tabulate_curve,
)
from resample.evaluation.scorers.sources import ColumnArguments, PooledPredictions, PredictionSource
from resample.evaluation.threshold_perf import read_thresholds
from resample.metrics.arithmetic.net_benefit import net_benefits
from resample.outcomes.outcome import Outcome
from resample.outcomes.survival import EvalTime, Survival
from resample.streams.seeds import Seed

_STRATEGIES = ("model", "all", "none")


@verb
def decision_curve(
    source: PredictionSource,
    truth: Hashable | list[Any] | None = None,
    estimate: Hashable | None = None,
    thresholds: float | Iterable[float] | None = None,
    *,
    eval_time: EvalTime = None,
    method: Literal["optimism", "held_out"] | None = None,
    by: Hashable | list[Any] | None = None,
    weights: Hashable | None = None,
    event: Any = None,
    times: int | None = None,
    alpha: float = 0.05,
    group: Hashable | list[Any] | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: Folder = None,
) -> pd.DataFrame:
    """Weigh the good and the harm of treating the rows whose predicted risk reaches a threshold.

    One who would treat at a risk of t accepts (1 − t) / t needless treatments for each one that is
    needed. The net benefit is the share of true positives, less the share of false positives times
    t / (1 − t). A model is worth using at the thresholds where it beats treating all and none.

    Parameters
    ----------
    source : ResampleResults, TuneResults or DataFrame
        Of two classes or of survival. Bootstraps are fitted again, to correct the whole-data
        model's curve for optimism. Other results give their held-out predictions, for which they
        are fitted again unless `save_pred` kept them.
    truth, estimate : column name
        For a table, as in `score`: the event's probability, or the probability of survival.
    thresholds : float or list of float, optional
        The risks at which one would act, below 1. By default 0.01 to 0.99, in steps of 0.01.
    eval_time : float or list of float, optional
        For survival, the time by which the event counts; by default the results' own. The risk of
        the treated rows is their Kaplan-Meier estimate.
    method : {"optimism", "held_out"}, optional
        As in `calibrate`.
    by, weights, event, times, alpha, group, seed
        As in `roc_curve`, for held-out predictions.
    n_jobs, progress, checkpoint
        As in `fit_resamples`.

    Returns
    -------
    pandas.DataFrame
        `threshold`, `strategy` and `net_benefit`. The strategies are to treat by the "model", to
        treat "all" and to treat "none". The correction for optimism adds `apparent` and
        `optimism`, a band adds `lower` and `upper`, and survival adds `eval_time`.

    See Also
    --------
    calibrate : Shows whether the predicted risks are right.
    threshold_perf : Gives the sensitivity and specificity at each threshold.

    References
    ----------
    Vickers and Elkin (2006), "Decision curve analysis: a novel method for evaluating prediction
    models".

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.attrition(), times=100, seed=1)
    >>> results = rs.fit_resamples(boots, "Attrition ~ .")
    >>> rs.decision_curve(results, thresholds=0.2).round(3)
       threshold strategy  net_benefit  apparent  optimism
    0        0.2    model        0.056     0.059     0.004
    1        0.2      all       -0.048    -0.048     0.000
    2        0.2     none        0.000     0.000     0.000
    """
    cutoffs = read_thresholds(np.arange(1, 100) / 100 if thresholds is None else thresholds)
    if cutoffs.max() == 1:
        raise ResampleValueError(
            "`thresholds` must be below 1, where a false positive would cost without limit. End "
            "the range at 0.99."
        )
    band = BootstrapBand(times=times, alpha=alpha, seed=seed, n_jobs=n_jobs, progress=progress)
    labels = {
        "threshold": np.tile(cutoffs, 3),
        "strategy": np.repeat(_STRATEGIES, len(cutoffs)).tolist(),
    }

    def benefits(outcome: Outcome, pred: Floats, weighting: Floats) -> Floats:
        """Give the three strategies' curves end to end: (B, 3 × thresholds)."""
        risks = 1 - pred if isinstance(outcome, Survival) else pred
        by_model, of_all = net_benefits(outcome, risks, weighting, cutoffs)
        return np.hstack([by_model, of_all, np.zeros_like(of_all)])

    def curves(outcome: Outcome, pred: Floats, weightings: list[Floats]) -> Floats:
        return np.array([benefits(outcome, pred, weighting) for weighting in weightings])

    def corrected(refit: BootstrapRefit) -> pd.DataFrame:
        gaps = refit.optimism(
            [curves] * len(refit.whole),
            3 * len(cutoffs),
            n_jobs=n_jobs,
            progress=progress,
            label="Net benefit",
        )
        tables = []
        for (outcome, pred), (optimism, _) in zip(refit.whole, gaps, strict=True):
            apparent = benefits(outcome, pred, refit.whole_data_weights)[0]
            optimism[len(cutoffs) :] = 0  # Treating all or none learns nothing from the data.
            columns = {"net_benefit": apparent - optimism, "apparent": apparent}
            tables.append(pd.DataFrame({**labels, **columns, "optimism": optimism}))
        return stack_times(refit.outcome, tables)

    def held_out_curve(part: PooledPredictions, outcome: Outcome, pred: Floats) -> pd.DataFrame:
        unknown = np.zeros(3 * len(cutoffs))
        if follow_up_ends_early(outcome, part.table.case_weights):
            unknown[: 2 * len(cutoffs)] = np.nan  # Treating none gains nothing in any case.

        def heights(counts: Floats) -> Floats:
            return benefits(outcome, pred[None], counts * part.table.case_weights) + unknown

        found = heights(np.ones((1, len(pred))))[0]
        return pd.DataFrame(
            {**labels, "net_benefit": found, **band.percentile_ends(part, heights, found)}
        )

    def held_out(part: PooledPredictions) -> pd.DataFrame:
        sides = at_each_time(part.table.outcome, part.table.predictions)
        return stack_times(part.table.outcome, [held_out_curve(part, *side) for side in sides])

    return tabulate_curve(
        source,
        ColumnArguments(
            truth, estimate, by, weights, event=event, group=group, eval_time=eval_time
        ),
        "`decision_curve`",
        "prob",
        method=method,
        has_band=times is not None,
        corrected=corrected,
        held_out=held_out,
        n_jobs=n_jobs,
        progress=progress,
    )

"""The calibration curve: how the mean outcome follows the prediction."""

from collections.abc import Hashable, Iterable, Sized
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checkpoint import Folder
from resample.core.checks import check_choice, check_count, check_memory, check_number
from resample.core.errors import ResampleValueError
from resample.core.verbs import also_called, verb
from resample.evaluation.curve_parts.band import BootstrapBand
from resample.evaluation.curve_parts.optimism import (
    BootstrapRefit,
    CurveEstimator,
    at_each_time,
    observed_with_ipcw,
    stack_times,
    tabulate_curve,
)
from resample.evaluation.results import finisher_of
from resample.evaluation.scorers.sources import (
    ColumnArguments,
    PooledPredictions,
    PredictionSource,
    holds_results,
)
from resample.metrics.arithmetic.lowess import local_lines, lowess, window_radii
from resample.metrics.pooling import measure_association, warn_of_pooling
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Outcome
from resample.outcomes.survival import EvalTime
from resample.streams.seeds import Seed

# The windows' weights are worked out for each batch, at the cost of smoothing some 20 resamples.
_LEAST_BATCH = 25


@also_called(source="results")
@verb
def calibrate(
    results: PredictionSource,
    truth: Hashable | list[Any] | None = None,
    estimate: Hashable | None = None,
    *,
    points: int | Iterable[float] = 50,
    span: float = 2 / 3,
    eval_time: EvalTime = None,
    method: Literal["optimism", "held_out"] | None = None,
    like: Literal["rms"] | None = None,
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
    """Show how the outcome's mean follows the prediction, free of optimism.

    For a well calibrated model, of the rows given a risk of 0.3, three in ten have the event.

    From folds, `last_fit` or a table, the outcome is smoothed against the held-out predictions.
    From bootstraps it is smoothed against the whole-data predictions, and corrected as in
    `rms::calibrate`: by the mean gap between each resample's curve on its own rows and on the whole
    data. The resamples are fitted again for that, or if their predictions were not kept.

    Parameters
    ----------
    results : ResampleResults, TuneResults or DataFrame
        Of a numeric outcome, two classes or survival.
    truth, estimate : column name
        For a table, as in `score`.
    points : int or list of float
        How many evenly spaced predictions to evaluate at, or the predictions themselves. A number
        spans all but the outer 1% at each end, where a smoother has too little to go on.
    span : float
        The share of the rows in each window of the smoother, a local line with tricube weights
        (lowess without its robustness steps).
    eval_time : float or list of float, optional
        For survival, the time beyond which the predicted and the observed probabilities of
        surviving are compared; by default the results' own. Rows are weighted for censoring, which
        is taken to be unrelated to the prediction.
    method : {"optimism", "held_out"}, optional
        ``"held_out"`` takes the out-of-bag predictions of bootstraps. Choose it for a model that
        memorises its rows, such as a forest.
    like : {"rms"}, optional
        Smooth as ``rms::calibrate`` does for `lrm` and `ols`: each resample has windows of its
        own and reaches no further than its predictions, and the points run from the fifth lowest
        prediction to the fifth highest. By default all share the whole data's windows.
    by, weights, event, times, alpha, group, seed
        As in `roc_curve`, for held-out predictions.
    n_jobs, progress, checkpoint
        As in `fit_resamples`.

    Returns
    -------
    pandas.DataFrame
        Corrected for optimism: `predicted`, `apparent`, `corrected`, `optimism`, and `n`, the
        number of resamples whose predictions reached that point. From held-out predictions:
        `predicted` and `observed`, and with a band `lower` and `upper`. Held-out results need no
        correction, and repeat `observed` as `corrected`, so that this column is the curve to report
        under every scheme. Survival adds `eval_time`. Probabilities are kept between 0 and 1,
        unless `like` is given.

    See Also
    --------
    decision_curve : Shows whether acting on the predictions does good.
    score : Sums the curve up, as ``"calibration_slope"``, ``"eavg"`` or ``"emax"``.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.attrition(), times=100, seed=1)
    >>> rs.fit_resamples(boots, "Attrition ~ .").pipe(rs.calibrate, points=3).round(3)
       predicted  apparent  corrected  optimism    n
    0      0.008     0.056      0.052     0.004  100
    1      0.317     0.331      0.326     0.006  100
    2      0.626     0.705      0.684     0.021  100
    """
    if not 0 < check_number("span", span) <= 1:
        raise ResampleValueError(f"`span` must be above 0 and at most 1, not {span}.")
    like_rms = like is not None and check_choice("like", like, ["rms"]) == "rms"
    smoother = _Smoother(_read_points(points), float(span), like_rms)
    band = BootstrapBand(times=times, alpha=alpha, seed=seed, n_jobs=n_jobs, progress=progress)

    def corrected(refit: BootstrapRefit) -> pd.DataFrame:
        grids = [smoother.grid(pred[0]) for _, pred in refit.whole]
        curves = [
            smoother.curves(pred[0], grid)
            for (_, pred), grid in zip(refit.whole, grids, strict=True)
        ]
        gaps = refit.optimism(
            curves, max(map(len, grids)), n_jobs=n_jobs, progress=progress, label="Calibrating"
        )
        tables = []
        for t, (outcome, pred) in enumerate(refit.whole):
            optimism, counts = gaps[t]
            curve = curves[t](outcome, pred, [refit.whole_data_weights])[0, 0]
            apparent = smoother.in_range(curve, outcome)
            debiased = smoother.in_range(curve - optimism, outcome)
            columns = {"apparent": apparent, "corrected": debiased, "optimism": apparent - debiased}
            tables.append(pd.DataFrame({"predicted": grids[t], **columns, "n": counts}))
        return stack_times(refit.outcome, tables)

    def held_out(part: PooledPredictions) -> pd.DataFrame:
        if measure_association(part.table, part.pooling).misleads:
            warn_of_pooling("`calibrate`")
        sides = at_each_time(part.table.outcome, part.table.predictions)
        tables = [_held_out_curve(part, outcome, pred, smoother, band) for outcome, pred in sides]
        table = stack_times(part.table.outcome, tables)
        if holds_results(results) and finisher_of(results).resamples.scheme.holds_rows_out:
            table["corrected"] = table["observed"]
        return table

    return tabulate_curve(
        results,
        ColumnArguments(
            truth, estimate, by, weights, event=event, group=group, eval_time=eval_time
        ),
        "`calibrate`",
        "mean",
        method=method,
        has_band=times is not None,
        corrected=corrected,
        held_out=held_out,
        n_jobs=n_jobs,
        progress=progress,
    )


class _Smoother(NamedTuple):
    """Where and how the user asked to smooth."""

    points: int | Floats
    span: float
    like_rms: bool

    def grid(self, pred: Floats) -> Floats:
        if not isinstance(self.points, int):
            return self.points
        lowest, highest = np.quantile(pred, [0.01, 0.99])
        if self.like_rms and len(pred) > 10:
            lowest, highest = np.sort(pred)[[4, -5]]
        return np.unique(np.linspace(lowest, highest, self.points))

    def curves(self, pred: Floats, grid: Floats) -> CurveEstimator:
        """Make the function that smooths on this grid, in the windows of these predictions."""
        if self.like_rms:
            return partial(_in_own_windows, grid=grid, span=self.span)
        radii = window_radii(pred, grid, self.span)
        is_reached = (pred.min() <= grid) & (grid <= pred.max())
        return partial(_in_shared_windows, grid=grid, radii=radii, is_reached=is_reached)

    def in_range(self, curve: Floats, outcome: Outcome) -> Floats:
        return curve if self.like_rms or isinstance(outcome, Numeric) else curve.clip(0, 1)


def _read_points(points: object) -> int | Floats:
    if isinstance(points, str) or not isinstance(points, Iterable):
        count = check_count("points", points, minimum=2)
        check_memory(1000 * count, "The curve", "Lower `points`.")
        return count
    if isinstance(points, Sized):
        check_memory(1000 * len(points), "The curve", "List fewer `points`.")
    grid = np.array([check_number("points", point) for point in points])
    if not len(grid) or np.isinf(grid).any():
        raise ResampleValueError(
            "`points` is empty or infinite. Give a count, or some predictions."
        )
    return np.unique(grid)


def _held_out_curve(
    part: PooledPredictions,
    outcome: Outcome,
    pred: Floats,
    smoother: _Smoother,
    band: BootstrapBand,
) -> pd.DataFrame:
    weights = part.table.case_weights
    counted = pred[weights > 0] if weights.any() else pred
    grid = smoother.grid(counted)
    curves = smoother.curves(counted, grid)

    def heights(counts: Floats) -> Floats:
        return smoother.in_range(curves(outcome, pred[None], [counts * weights])[0], outcome)

    observed = heights(np.ones((1, len(pred))))[0]
    ends = band.percentile_ends(part, heights, observed, 1 if smoother.like_rms else _LEAST_BATCH)
    return pd.DataFrame({"predicted": grid, "observed": observed, **ends})


def _in_shared_windows(
    outcome: Outcome,
    pred: Floats,
    weights: list[Floats],
    *,
    grid: Floats,
    radii: Floats,
    is_reached: Any,
) -> Floats:
    return np.where(
        is_reached, local_lines(pred, *observed_with_ipcw(outcome, weights), grid, radii), np.nan
    )


def _in_own_windows(
    outcome: Outcome, pred: Floats, weights: list[Floats], *, grid: Floats, span: float
) -> Floats:
    y, weights = observed_with_ipcw(outcome, weights)
    curves = np.full((len(weights), max(len(pred), *map(len, weights)), len(grid)), np.nan)
    for w, b in np.ndindex(curves.shape[:2]):
        weighting = weights[w][b % len(weights[w])]
        if weighting.sum() > 0:
            corners = lowess(pred[b % len(pred)], y, weighting, span)
            curves[w, b] = np.interp(grid, *corners, left=np.nan, right=np.nan)
    return curves

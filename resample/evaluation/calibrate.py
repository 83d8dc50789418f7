"""The calibration curve, and its correction for optimism."""

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, divide, mean_and_error
from resample.core.checks import check_count, check_instance, check_memory, check_number
from resample.core.errors import ResampleValueError
from resample.core.verbs import verb
from resample.core.warning import collecting
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fitted_batch import FittedBatch
from resample.engine.map_resamples import Output, map_resamples
from resample.engine.notes import Log
from resample.engine.prepared_workflow import Needs
from resample.evaluation.error_components import require_bootstraps
from resample.evaluation.results import ResampleResults
from resample.outcomes.classes import Classes, ManyClasses, TwoClasses
from resample.splits.batch import Batch


@verb
def calibrate(
    results: ResampleResults,
    *,
    points: int = 50,
    span: float = 2 / 3,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Show how the outcome's mean follows the prediction, corrected for optimism.

    For a well calibrated model, of the rows given a risk of 0.3, three in ten have the event. The
    apparent curve smooths the outcome against the whole-data predictions. As in `rms::calibrate`,
    its optimism is the mean gap between each resample's curve on its own rows and on the whole
    data. The resamples are fitted again, since `fit_resamples` does not keep their predictions.

    Parameters
    ----------
    results : ResampleResults
        From bootstraps, of a numeric or a two-class outcome.
    points : int
        How many evenly spaced predictions to evaluate at. They span all but the outer 1% at each
        end, where a smoother has too little to go on.
    span : float
        The share of the rows in each window of the smoother, a local line with tricube weights
        (lowess without its robustness steps). Every resample uses the whole data's windows.
    n_jobs, progress
        As in `fit_resamples`.

    Returns
    -------
    pandas.DataFrame
        `predicted`, `apparent`, `corrected`, `optimism`, and `n`: the number of resamples whose
        predictions reached that point. Probabilities are kept between 0 and 1.

    Examples
    --------
    >>> boots = rs.bootstraps(rs.datasets.attrition(), times=100, seed=1)
    >>> rs.fit_resamples(boots, "Attrition ~ .").pipe(rs.calibrate, points=3).round(3)
       predicted  apparent  corrected  optimism    n
    0      0.008     0.056      0.052     0.004  100
    1      0.317     0.331      0.326     0.006  100
    2      0.626     0.705      0.684     0.021  100
    """
    remedy = "Pass the result of `fit_resamples`; for a tuned workflow, fit the chosen one."
    require_bootstraps(check_instance("results", results, ResampleResults, remedy), "`calibrate`")
    resamples, points = results.resamples, check_count("points", points, minimum=2)
    if not 0 < check_number("span", span) <= 1:
        raise ResampleValueError(f"`span` must be above 0 and at most 1, not {span}.")
    check_memory(24 * points * len(resamples), "The resamples' curves", "Lower `points`.")
    with collecting():  # Every warning has been given before.
        bound = BoundWorkflow.of(results.workflow, resamples, results.rows)
    outcome, log = bound.outcome, Log()
    if isinstance(outcome, ManyClasses) or (
        isinstance(outcome, TwoClasses) and not bound.model.has_probabilities
    ):
        raise ResampleValueError(
            "`calibrate` needs predicted numbers, or probabilities of two classes. For more "
            "classes, model one against the rest, as in `I(y == 'a') ~ x`."
        )
    y, everyone = outcome.as_numbers(), bound.weighted(np.ones((1, len(bound.rows))))
    whole = _own_predictions(bound.fit_whole(results.key, log, Needs("all")))
    lowest, highest = np.quantile(whole, [0.01, 0.99])
    grid = np.unique(np.linspace(lowest, highest, points))
    radii = np.array([_radius(whole[0], at, span) for at in grid])
    apparent = local_lines(whole, y, [everyone], grid, radii)[0, 0]

    def gaps(fits: FittedBatch, batch: Batch, log: Log) -> Output:
        weights = [bound.weighted(batch.in_bag), everyone]
        in_bag, on_all = local_lines(_own_predictions(fits), y, weights, grid, radii)
        return Output(each={"gaps": np.where(fits.ok(log)[:, None], in_bag - on_all, np.nan)})

    task = bound.task(gaps, Needs("all"), len(resamples))
    [(output, _)] = map_resamples(
        resamples, [task], results.key, n_jobs=n_jobs, progress=progress, label="Calibrating"
    )
    optimism, counts, _ = mean_and_error(output.each["gaps"])
    curves = np.array([apparent, apparent - optimism])
    apparent, corrected = curves if not isinstance(outcome, Classes) else curves.clip(0, 1)
    return pd.DataFrame(
        {
            "predicted": grid,
            "apparent": apparent,
            "corrected": corrected,
            "optimism": apparent - corrected,
            "n": counts,
        }
    )


def _own_predictions(fits: FittedBatch) -> Floats:
    assert fits.predictions is not None and fits.predictions.value is not None
    return fits.predictions.value


def local_lines(x: Floats, y: Floats, weights: list[Floats], grid: Floats, radii: Floats) -> Floats:
    """Smooth y against each row of x under each weighting: (weightings, B, grid).

    Cleveland (1979), "Robust locally weighted regression and smoothing scatterplots".
    """
    curves, ones_and_y = np.empty((len(weights), len(x), len(grid))), np.c_[np.ones_like(y), y]
    for point, (at, radius) in enumerate(zip(grid, radii, strict=True)):
        u = (x - at) / radius
        kernel = np.maximum(1 - np.abs(u * u * u), 0)
        kernel *= kernel * kernel
        for w, weighting in enumerate(weights):
            local = kernel * weighting
            mass, sum_y = (local @ ones_and_y).T
            local *= u
            sum_u, sum_uy = (local @ ones_and_y).T
            mean_u, mean_y = divide(sum_u, mass), divide(sum_y, mass)
            spread = np.einsum("bn,bn->b", local, u) - sum_u * mean_u
            # Where the window holds a single value of x, the line falls back to a mean.
            slope = np.where(spread > 1e-10 * mass, divide(sum_uy - sum_u * mean_y, spread), 0)
            curves[w, :, point] = mean_y - slope * mean_u
    return curves


def _radius(x: Floats, at: float, span: float) -> float:
    """Give the distance to the edge of a window, widened if ties would leave it empty."""
    distances = np.sort(np.abs(x - at))
    radius = distances[max(int(span * len(x) + 1e-10), 1) - 1]
    if radius > distances[0] * (1 + 1e-6) + 1e-9 * distances[-1]:
        return float(radius)
    return float(2 * distances[-1]) or 1.0

"""What the predictions of windows in time have besides: an origin, a horizon and a history."""

from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, Ints
from resample.evaluation.results import HeldOut, ResampleResults
from resample.metrics.arithmetic.naive_errors import History, Panel
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Outcome
from resample.schemes.parts.timeline import Timeline, analysis_ranges, has_timeline, series_codes
from resample.splits.resample_set import ResampleSet

FORECAST_COLUMNS = ("origin", "horizon")


def forecast_columns(results: ResampleResults, held_out: HeldOut) -> dict[str, "pd.Series[Any]"]:
    """Give the `origin` and the `horizon` of each prediction, if the resamples are windows."""
    if not has_timeline(results.resamples.scheme):
        return {}
    timeline = Timeline.of(results.resamples)
    origins = analysis_ranges(results.resamples)[1][held_out.positions]
    horizons = timeline.horizons(origins, results.rows[held_out.rows])
    return {"origin": timeline.times_of(origins), "horizon": pd.Series(horizons)}


def panel_of(
    resamples: ResampleSet, rows: Ints, outcome: Outcome, weights: Floats | None
) -> Panel | None:
    """Lay the outcome of the complete `rows` out in time, if the resamples are in time."""
    scheme = resamples.scheme
    if scheme.time is None or scheme.groups is not None or not isinstance(outcome, Numeric):
        return None
    truth, masses = np.zeros((2, len(resamples.snapshot)))
    truth[rows] = outcome.values
    masses[rows] = 1 if weights is None else weights
    return Panel(truth, masses, series_codes(resamples), scheme.time)


def history_of(results: ResampleResults, held_out: HeldOut) -> History | None:
    """Give the analysis rows behind each held-out prediction, if the resamples are in time."""
    panel = panel_of(results.resamples, results.rows, results.outcome, results.case_weights)
    if panel is None:
        return None
    first, last = analysis_ranges(results.resamples)[:, held_out.positions]
    return History(panel, results.rows[held_out.rows], first, last)

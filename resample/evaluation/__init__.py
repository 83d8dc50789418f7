"""How good is the model?"""

from resample.evaluation.calibration import calibrate
from resample.evaluation.collecting import collect_extracts, collect_metrics, collect_predictions
from resample.evaluation.comparing import compare_models
from resample.evaluation.estimates import (
    blend_632plus,
    estimate_632,
    estimate_632plus,
    estimate_errors,
    estimate_optimism,
)
from resample.evaluation.final_fit import last_fit
from resample.evaluation.nesting import fit_nested
from resample.evaluation.resampling import fit_resamples
from resample.evaluation.results import LastFit, NestedResults, ResampleResults, TuneResults
from resample.evaluation.selecting import select_best, select_by_one_std_err, show_best
from resample.evaluation.tuning import tune_grid

__all__ = [
    "LastFit",
    "NestedResults",
    "ResampleResults",
    "TuneResults",
    "blend_632plus",
    "calibrate",
    "collect_extracts",
    "collect_metrics",
    "collect_predictions",
    "compare_models",
    "estimate_632",
    "estimate_632plus",
    "estimate_errors",
    "estimate_optimism",
    "fit_nested",
    "fit_resamples",
    "last_fit",
    "select_best",
    "select_by_one_std_err",
    "show_best",
    "tune_grid",
]

"""How good is the model?"""

from resample.validation.calibration import calibrate
from resample.validation.collecting import collect_extracts, collect_metrics, collect_predictions
from resample.validation.comparing import compare_models
from resample.validation.estimates import (
    blend_632plus,
    estimate_632,
    estimate_632plus,
    estimate_errors,
    estimate_optimism,
)
from resample.validation.final_fit import last_fit
from resample.validation.nesting import fit_nested
from resample.validation.resampling import fit_resamples
from resample.validation.results import LastFit, NestedResults, ResampleResults, TuneResults
from resample.validation.selecting import select_best, select_by_one_std_err, show_best
from resample.validation.tuning import tune_grid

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

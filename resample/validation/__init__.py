"""How good is the model?"""

from resample.validation.collecting import collect_extracts, collect_metrics, collect_predictions
from resample.validation.estimates import (
    blend_632plus,
    estimate_632,
    estimate_632plus,
    estimate_errors,
    estimate_optimism,
)
from resample.validation.resampling import fit_resamples
from resample.validation.results import ResampleResults, TuneResults

__all__ = [
    "ResampleResults",
    "TuneResults",
    "blend_632plus",
    "collect_extracts",
    "collect_metrics",
    "collect_predictions",
    "estimate_632",
    "estimate_632plus",
    "estimate_errors",
    "estimate_optimism",
    "fit_resamples",
]

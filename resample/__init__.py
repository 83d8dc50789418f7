"""Bootstraps, cross-validation and honest intervals for pandas."""

from resample import datasets
from resample.core.errors import ResampleError, ResampleWarning
from resample.core.notes import collect_notes
from resample.core.resample_set import ResampleSet
from resample.core.rstream import RStream
from resample.core.split import Split, analysis, assessment, testing, training, validation
from resample.core.tidy import tidy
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
from resample.inference import stat
from resample.inference.intervals import int_basic, int_bca, int_normal, int_pctl, int_t
from resample.inference.p_values import p_value
from resample.inference.parametric import parametric_bootstraps
from resample.inference.regression import reg_intervals
from resample.inference.replicates import Replicates
from resample.inference.replicating import replicate
from resample.inference.residual import residual_bootstraps
from resample.inference.statistic import Statistic
from resample.inference.summaries import summarise_replicates, summarize_replicates, vcov
from resample.inference.wild import wild_bootstraps
from resample.metrics.define import metric
from resample.metrics.metric import Metric
from resample.models.custom import custom_model
from resample.models.fitted import FittedWorkflow, predict
from resample.models.fitting import fit
from resample.models.generalised import glm, logistic_reg
from resample.models.least_squares import linear_reg
from resample.models.model import Model
from resample.models.workflows import Workflow, workflow
from resample.plots.choosing import autoplot
from resample.prediction.coverage import check_coverage
from resample.prediction.importance import (
    BootImportance,
    summarise_importance,
    summarize_importance,
    vi_boots,
)
from resample.prediction.predicting import predict_boots
from resample.prediction.results import BootPredictions
from resample.prediction.summarising import summarise_predictions, summarize_predictions
from resample.schemes.bayesian import bayesian_bootstraps
from resample.schemes.blocks import block_bootstraps
from resample.schemes.bootstrap import bootstraps, group_bootstraps
from resample.schemes.initial import group_initial_split, initial_split
from resample.schemes.loo import loo_cv
from resample.schemes.manual import make_splits, manual_rset
from resample.schemes.monte_carlo import group_mc_cv, mc_cv
from resample.schemes.nested import NestedResampleSet, nested_cv
from resample.schemes.permutation import permutations
from resample.schemes.rolling import initial_time_split, rolling_origin
from resample.schemes.sliding import sliding_index, sliding_period, sliding_window
from resample.schemes.splitters import from_cv
from resample.schemes.three_way import initial_validation_split, validation_set
from resample.schemes.vfold import group_vfold_cv, vfold_cv
from resample.schemes.whole_data import apparent

__version__ = "0.1.0"

__all__ = [
    "BootImportance",
    "BootPredictions",
    "FittedWorkflow",
    "LastFit",
    "Metric",
    "Model",
    "NestedResampleSet",
    "NestedResults",
    "RStream",
    "Replicates",
    "ResampleError",
    "ResampleResults",
    "ResampleSet",
    "ResampleWarning",
    "Split",
    "Statistic",
    "TuneResults",
    "Workflow",
    "analysis",
    "apparent",
    "assessment",
    "autoplot",
    "bayesian_bootstraps",
    "blend_632plus",
    "block_bootstraps",
    "bootstraps",
    "calibrate",
    "check_coverage",
    "collect_extracts",
    "collect_metrics",
    "collect_notes",
    "collect_predictions",
    "compare_models",
    "custom_model",
    "datasets",
    "estimate_632",
    "estimate_632plus",
    "estimate_errors",
    "estimate_optimism",
    "fit",
    "fit_nested",
    "fit_resamples",
    "from_cv",
    "glm",
    "group_bootstraps",
    "group_initial_split",
    "group_mc_cv",
    "group_vfold_cv",
    "initial_split",
    "initial_time_split",
    "initial_validation_split",
    "int_basic",
    "int_bca",
    "int_normal",
    "int_pctl",
    "int_t",
    "last_fit",
    "linear_reg",
    "logistic_reg",
    "loo_cv",
    "make_splits",
    "manual_rset",
    "mc_cv",
    "metric",
    "nested_cv",
    "p_value",
    "parametric_bootstraps",
    "permutations",
    "predict",
    "predict_boots",
    "reg_intervals",
    "replicate",
    "residual_bootstraps",
    "rolling_origin",
    "select_best",
    "select_by_one_std_err",
    "show_best",
    "sliding_index",
    "sliding_period",
    "sliding_window",
    "stat",
    "summarise_importance",
    "summarise_predictions",
    "summarise_replicates",
    "summarize_importance",
    "summarize_predictions",
    "summarize_replicates",
    "testing",
    "tidy",
    "training",
    "tune_grid",
    "validation",
    "validation_set",
    "vcov",
    "vfold_cv",
    "vi_boots",
    "wild_bootstraps",
    "workflow",
]

"""Bootstraps, cross-validation and honest intervals for pandas."""

import sys as _sys

from resample import datasets
from resample.core.errors import ResampleError, ResampleWarning
from resample.core.old_paths import answer_old_paths as _answer_old_paths
from resample.core.storage import load as _load  # noqa: F401 (every pickle names it)
from resample.core.storage import publish as _publish
from resample.core.tidy import tidy
from resample.engine.fit import fit
from resample.engine.notes import collect_notes
from resample.evaluation.augment import augment
from resample.evaluation.bootstrap_error import (
    blend_632plus,
    estimate_632,
    estimate_632plus,
    estimate_errors,
    estimate_optimism,
)
from resample.evaluation.calibrate import calibrate
from resample.evaluation.collect import collect_extracts, collect_metrics, collect_predictions
from resample.evaluation.compare_models import compare_models
from resample.evaluation.conf_mat import conf_mat
from resample.evaluation.decision_curve import decision_curve
from resample.evaluation.fit_resamples import fit_resamples
from resample.evaluation.int_metrics import int_metrics
from resample.evaluation.results import LastFit, NestedResults, ResampleResults, TuneResults
from resample.evaluation.roc_pr_curves import pr_curve, roc_curve
from resample.evaluation.score import score
from resample.evaluation.threshold_perf import threshold_perf
from resample.importance.inclusion_rates import inclusion_rates
from resample.importance.vi_boots import (
    BootImportance,
    summarise_importance,
    summarize_importance,
    vi_boots,
)
from resample.inference import stat
from resample.inference.int_auto import int_auto
from resample.inference.int_calibrated import int_calibrated
from resample.inference.int_wild import int_wild
from resample.inference.intervals import int_basic, int_bca, int_normal, int_pctl, int_t
from resample.inference.p_value import p_value
from resample.inference.reg_intervals import reg_intervals
from resample.inference.replicate import replicate
from resample.inference.replicates import Replicates
from resample.inference.statistic import Statistic
from resample.inference.summaries import summarise_replicates, summarize_replicates, vcov
from resample.metrics.define import metric
from resample.metrics.metric import Metric
from resample.models.adapters.custom_model import custom_model
from resample.models.fitted_workflow import FittedWorkflow, predict
from resample.models.glm import glm
from resample.models.linear.generalised import logistic_reg
from resample.models.linear.lasso import lasso
from resample.models.linear.least_squares import linear_reg
from resample.models.model import Model
from resample.models.selection.backward import backward
from resample.models.survival.cox_reg import cox_reg
from resample.models.workflow import Workflow, workflow
from resample.plots.autoplot import autoplot
from resample.prediction.boot_fit import BootFit
from resample.prediction.boot_predictions import BootPredictions
from resample.prediction.check_coverage import check_coverage
from resample.prediction.fit_boots import fit_boots
from resample.prediction.instability import instability
from resample.prediction.predict_boots import predict_boots
from resample.prediction.prediction_sets import prediction_sets
from resample.prediction.summarise_predictions import summarise_predictions, summarize_predictions
from resample.schemes.apparent import apparent
from resample.schemes.bayesian import bayesian_bootstraps
from resample.schemes.blocks import block_bootstraps
from resample.schemes.bootstrap import bootstraps, group_bootstraps
from resample.schemes.from_cv import from_cv
from resample.schemes.initial import group_initial_split, initial_split
from resample.schemes.initial_validation import (
    group_initial_validation_split,
    initial_validation_split,
    initial_validation_time_split,
    validation_set,
)
from resample.schemes.loo import loo_cv
from resample.schemes.manual import make_splits, manual_rset
from resample.schemes.monte_carlo import group_mc_cv, mc_cv
from resample.schemes.nested import NestedResampleSet, nested_cv
from resample.schemes.permutation import permutations
from resample.schemes.rolling import initial_time_split, rolling_origin
from resample.schemes.sliding import sliding_index, sliding_period, sliding_window
from resample.schemes.vfold import group_vfold_cv, vfold_cv
from resample.simulation.parametric import parametric_bootstraps
from resample.simulation.residual import residual_bootstraps
from resample.simulation.wild import wild_bootstraps
from resample.splits.resample_set import ResampleSet
from resample.splits.split import Split, analysis, assessment, testing, training, validation
from resample.streams.r_stream import RStream
from resample.tuning.fit_best import finalize_workflow, fit_best
from resample.tuning.fit_nested import fit_nested
from resample.tuning.last_fit import last_fit
from resample.tuning.make_grid import grid_regular, grid_space_filling
from resample.tuning.select_best import (
    select_best,
    select_by_one_std_err,
    select_by_pct_loss,
    show_best,
)
from resample.tuning.tune_grid import tune_grid
from resample.tuning.tune_race import tune_race

__version__ = "0.2.0"

__all__ = [
    "BootFit",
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
    "augment",
    "autoplot",
    "backward",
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
    "conf_mat",
    "cox_reg",
    "custom_model",
    "datasets",
    "decision_curve",
    "estimate_632",
    "estimate_632plus",
    "estimate_errors",
    "estimate_optimism",
    "finalize_workflow",
    "fit",
    "fit_best",
    "fit_boots",
    "fit_nested",
    "fit_resamples",
    "from_cv",
    "glm",
    "grid_regular",
    "grid_space_filling",
    "group_bootstraps",
    "group_initial_split",
    "group_initial_validation_split",
    "group_mc_cv",
    "group_vfold_cv",
    "inclusion_rates",
    "initial_split",
    "initial_time_split",
    "initial_validation_split",
    "initial_validation_time_split",
    "instability",
    "int_auto",
    "int_basic",
    "int_bca",
    "int_calibrated",
    "int_metrics",
    "int_normal",
    "int_pctl",
    "int_t",
    "int_wild",
    "lasso",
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
    "pr_curve",
    "predict",
    "predict_boots",
    "prediction_sets",
    "reg_intervals",
    "replicate",
    "residual_bootstraps",
    "roc_curve",
    "rolling_origin",
    "score",
    "select_best",
    "select_by_one_std_err",
    "select_by_pct_loss",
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
    "threshold_perf",
    "tidy",
    "training",
    "tune_grid",
    "tune_race",
    "validation",
    "validation_set",
    "vcov",
    "vfold_cv",
    "vi_boots",
    "wild_bootstraps",
    "workflow",
]

_publish(_sys.modules[__name__], "resample")
_publish(stat, "resample.stat")
_publish(datasets, "resample.datasets")
# Once imported, the module `resample.testing` takes the verb's name, so pickles need another.
_testing = testing
_testing.__qualname__ = "_testing"
_answer_old_paths()

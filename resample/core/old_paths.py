"""Opening the pickles that name a class or a function by the path that it had in 0.1.0 or 0.2.0.

pickle imports a path such as ``resample.core.tape`` and takes a name from it. `answer_old_paths`
makes both steps succeed, whether or not such a file still exists. Later releases store no private
path, so the tables below never change, however files move.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from resample.core.storage import REGISTRY, load

# Old module -> the public functions and classes that it defined.
PUBLIC_NAMES = {
    "core.errors": "ResampleError ResampleWarning",
    "core.notes": "collect_notes",
    "core.split": "analysis assessment testing training validation",
    "core.tidy": "tidy",
    "datasets.examples": (
        "ames attrition cats chicago credit fatcats lung penguins sacramento waits wave"
    ),
    "engine.fit": "fit",
    "engine.notes": "collect_notes",
    "evaluation.augment": "augment",
    "evaluation.bootstrap_error": (
        "blend_632plus estimate_632 estimate_632plus estimate_errors estimate_optimism"
    ),
    "evaluation.calibrate": "calibrate",
    "evaluation.calibration": "calibrate",
    "evaluation.collect": "collect_extracts collect_metrics collect_predictions",
    "evaluation.collecting": "collect_extracts collect_metrics collect_predictions",
    "evaluation.compare_models": "compare_models",
    "evaluation.comparing": "compare_models",
    "evaluation.conf_mat": "conf_mat",
    "evaluation.curves": "pr_curve roc_curve",
    "evaluation.decision_curve": "decision_curve",
    "evaluation.estimates": (
        "blend_632plus estimate_632 estimate_632plus estimate_errors estimate_optimism"
    ),
    "evaluation.final_fit": "last_fit",
    "evaluation.fit_resamples": "fit_resamples",
    "evaluation.int_metrics": "int_metrics",
    "evaluation.nesting": "fit_nested",
    "evaluation.resampling": "fit_resamples",
    "evaluation.score": "score",
    "evaluation.selecting": "select_best select_by_one_std_err show_best",
    "evaluation.threshold_perf": "threshold_perf",
    "evaluation.tuning": "tune_grid",
    "importance.inclusion_rates": "inclusion_rates",
    "importance.vi_boots": "BootImportance summarise_importance vi_boots",
    "inference.int_auto": "int_auto",
    "inference.int_calibrated": "int_calibrated",
    "inference.int_wild": "int_wild",
    "inference.intervals": "int_basic int_bca int_normal int_pctl int_t",
    "inference.p_value": "p_value",
    "inference.p_values": "p_value",
    "inference.parametric": "parametric_bootstraps",
    "inference.reg_intervals": "reg_intervals",
    "inference.regression": "reg_intervals",
    "inference.replicate": "replicate",
    "inference.replicating": "replicate",
    "inference.residual": "residual_bootstraps",
    "inference.stat": "coefs corr difference mean median metric quantile ratio std vectorised",
    "inference.statistic": "Statistic",
    "inference.summaries": "summarise_replicates vcov",
    "inference.wild": "wild_bootstraps",
    "metrics.define": "metric",
    "models.adapters.custom": "custom_model",
    "models.custom": "custom_model",
    "models.fitted": "predict",
    "models.fitted_workflow": "FittedWorkflow predict",
    "models.fitting": "fit",
    "models.generalised": "glm logistic_reg",
    "models.glm": "glm",
    "models.least_squares": "linear_reg",
    "models.linear.generalised": "logistic_reg",
    "models.linear.lasso": "lasso",
    "models.linear.least_squares": "linear_reg",
    "models.model": "Model",
    "models.selection.backward": "backward",
    "models.survival.cox_reg": "cox_reg",
    "models.workflow": "Workflow workflow",
    "models.workflows": "workflow",
    "plots.autoplot": "autoplot",
    "plots.choosing": "autoplot",
    "prediction.boot_fit": "BootFit",
    "prediction.check_coverage": "check_coverage",
    "prediction.coverage": "check_coverage",
    "prediction.fit_boots": "fit_boots",
    "prediction.importance": "summarise_importance vi_boots",
    "prediction.instability": "instability",
    "prediction.predict_boots": "predict_boots",
    "prediction.predicting": "predict_boots",
    "prediction.prediction_sets": "prediction_sets",
    "prediction.summarise_predictions": "summarise_predictions",
    "prediction.summarising": "summarise_predictions",
    "schemes.bayesian": "bayesian_bootstraps",
    "schemes.blocks": "block_bootstraps",
    "schemes.bootstrap": "bootstraps group_bootstraps",
    "schemes.initial": "group_initial_split initial_split",
    "schemes.loo": "loo_cv",
    "schemes.manual": "make_splits manual_rset",
    "schemes.monte_carlo": "group_mc_cv mc_cv",
    "schemes.nested": "nested_cv",
    "schemes.permutation": "permutations",
    "schemes.rolling": "initial_time_split rolling_origin",
    "schemes.sliding": "sliding_index sliding_period sliding_window",
    "schemes.splitters": "from_cv",
    "schemes.three_way": (
        "group_initial_validation_split initial_validation_split initial_validation_time_split "
        "validation_set"
    ),
    "schemes.vfold": "group_vfold_cv vfold_cv",
    "schemes.whole_data": "apparent",
    "simulation.parametric": "parametric_bootstraps",
    "simulation.residual": "residual_bootstraps",
    "simulation.wild": "wild_bootstraps",
    "splits.resample_set": "ResampleSet",
    "splits.split": "Split analysis assessment testing training validation",
    "streams.r_stream": "RStream",
    "testing.invariants": "InvariantError check_invariants",
    "testing.strategies": "frames resample_sets",
    "tuning.fit_best": "finalize_workflow fit_best",
    "tuning.fit_nested": "fit_nested",
    "tuning.last_fit": "last_fit",
    "tuning.make_grid": "grid_regular grid_space_filling",
    "tuning.select_best": "select_best select_by_one_std_err select_by_pct_loss show_best",
    "tuning.tune_grid": "tune_grid",
    "tuning.tune_race": "tune_race",
}
# Those names belong to `resample` itself, except in these.
_NAMESPACES = {
    "datasets.examples": "resample.datasets",
    "inference.stat": "resample.stat",
    "testing.invariants": "resample.testing",
    "testing.strategies": "resample.testing",
}

# Old module -> old name -> today's tag.
TAGS_0_1_0 = {
    "core.frames": {"Snapshot": "snapshot"},
    "core.notes": {"Note": "note"},
    "core.outcome": {"Outcome": "outcome", "Predictions": "predictions"},
    "core.recipe": {
        "Draw": "draw",
        "NumberedIds": "numbered_ids",
        "ListedIds": "listed_ids",
        "Scheme": "scheme",
    },
    "core.resample_set": {"ResampleSet": "resample_set"},
    "core.rstream": {"RStream": "r_stream"},
    "core.seeding": {"Key": "key"},
    "core.split": {"Split": "split"},
    "core.tape": {"KeyedTape": "keyed_replay", "RTape": "r_replay"},
    "core.value": {"_unpack": "portable"},
    "evaluation.results": {
        "ResampleResults": "resample_results",
        "NestedResults": "nested_results",
        "LastFit": "last_fit",
        "TuneResults": "tune_results",
    },
    "evaluation.scoring": {"HeldOut": "held_out"},
    "formula.coding": {"Block": "design_block"},
    "formula.design": {"Design": "design"},
    "formula.evaluating": {"Step": "formula_step", "Program": "program"},
    "formula.factor": {"Factor": "factor"},
    "formula.formula": {"Formula": "formula"},
    "formula.transforms": {"Scaling": "scaling", "Spline": "spline", "Stateful": "stateful"},
    "inference.coefficients": {"Coefs": "coefs"},
    "inference.column_statistics": {"ColumnStatistic": "column_statistic"},
    "inference.distributions": {
        "FamilyDraws": "family_draws",
        "ClassDraws": "class_draws",
        "ScipyDraws": "scipy_draws",
    },
    "inference.replicates": {"Replicates": "replicates"},
    "inference.residual": {"ResampledResiduals": "resampled_residuals"},
    "inference.simulated": {"SimulatedColumn": "simulated_column", "Simulations": "simulations"},
    "inference.targets": {
        "Target": "target",
        "Classes": "class_target",
        "Transformed": "transformed_target",
    },
    "inference.user_function": {"UserFunction": "user_function"},
    "inference.wild": {"MultipliedResiduals": "multiplied_residuals"},
    "metrics.calibration": {"Slope": "calibration_slope", "Intercept": "calibration_intercept"},
    "metrics.confusion": {
        "Accuracy": "accuracy",
        "Sensitivity": "sensitivity",
        "Specificity": "specificity",
        "Precision": "precision",
        "FMeasure": "f_measure",
        "BalancedAccuracy": "balanced_accuracy",
        "Kappa": "kappa",
        "MatthewsCorrelation": "matthews_correlation",
    },
    "metrics.custom": {"UserRule": "user_rule"},
    "metrics.metric": {"Metric": "metric"},
    "metrics.probabilities": {"Brier": "brier", "LogLoss": "log_loss"},
    "metrics.ranking": {"RocAuc": "roc_auc", "AveragePrecision": "average_precision"},
    "metrics.regression": {
        "SquaredError": "squared_error",
        "AbsoluteError": "absolute_error",
        "SquaredCorrelation": "squared_correlation",
        "ExplainedVariation": "explained_variation",
        "PercentageError": "percentage_error",
        "HuberLoss": "huber_loss",
        "PoissonLogLoss": "poisson_log_loss",
    },
    "models.custom": {"CustomModel": "custom_model", "CustomEstimate": "custom_fit"},
    "models.families": {"Logistic": "logistic_family", "StatsmodelsFamily": "statsmodels_family"},
    "models.fitted": {"FittedWorkflow": "fitted_workflow"},
    "models.generalised": {"GeneralisedLinear": "generalised_linear"},
    "models.least_squares": {"LeastSquares": "least_squares"},
    "models.linear_fits": {"LinearEstimate": "linear_fit"},
    "models.model": {"Coefficients": "coefficients"},
    "models.sklearn_adapter": {"SklearnModel": "sklearn_model", "SklearnEstimate": "sklearn_fit"},
    "models.statsmodels_adapter": {
        "StatsmodelsModel": "statsmodels_model",
        "StatsmodelsEstimate": "statsmodels_fit",
    },
    "models.workflows": {"Workflow": "workflow"},
    "prediction.evidence": {"Forecasts": "new_predictions", "Evidence": "training_predictions"},
    "prediction.importance": {"BootImportance": "boot_importance"},
    "prediction.results": {"BootPredictions": "boot_predictions"},
    "schemes.bayesian": {"WeightedRows": "weighted_rows"},
    "schemes.blocks": {"Blocks": "blocks"},
    "schemes.listed": {"Listed": "listed_splits"},
    "schemes.loo": {"OneOut": "one_out"},
    "schemes.monte_carlo": {"GroupSamples": "group_samples"},
    "schemes.nested": {
        "InnerPlan": "inner_plan",
        "NestedResampleSet": "nested_resample_set",
        "InnerResamples": "inner_resamples",
    },
    "schemes.permutation": {"ShuffleColumns": "shuffle_columns", "Permutations": "permutations"},
    "schemes.sampling": {"Samples": "samples", "StratifiedSamples": "stratified_samples"},
    "schemes.splitters": {"Recorded": "recorded_splits"},
    "schemes.strata": {"Strata": "strata"},
    "schemes.units": {"UnitRows": "unit_rows"},
    "schemes.vfold": {"EqualCounts": "equal_counts", "EqualRows": "equal_rows", "Folds": "folds"},
    "schemes.whole_data": {"ThenApparent": "then_apparent"},
    "schemes.windows": {"Windows": "windows"},
}
TAGS_0_2_0 = {
    "core.causes": {"Cause": "data_hint"},
    "core.errors": {
        "ResampleValueError": "value_error",
        "ResampleTypeError": "type_error",
        "ResampleIndexError": "index_error",
        "ResampleImportError": "import_error",
        "ResampleMemoryError": "memory_error",
        "UnknownNameError": "unknown_name_error",
    },
    "models.adapters.cloning": {"_TargetEncoderFolds": "target_encoder_folds"},
    "splits.resample_set": {"_NotATableError": "not_a_table_error"},
}

_MODULES = {f"resample.{path}" for path in (*PUBLIC_NAMES, *TAGS_0_1_0, *TAGS_0_2_0)}
_PACKAGES = {name.rpartition(".")[0] for name in _MODULES}


def answer_old_paths() -> None:
    """Let the old paths be found. Call it once the package has imported its modules."""
    for name in (_MODULES | _PACKAGES) & sys.modules.keys():
        _add_old_names(sys.modules[name])
    sys.meta_path.append(_RemovedModules())


class _RemovedModules(MetaPathFinder, Loader):
    """Makes an empty module for an old path. It is asked only when no file has been found."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MODULES or name in _PACKAGES else None

    def exec_module(self, module: ModuleType) -> None:
        _add_old_names(module)


def _add_old_names(module: ModuleType) -> None:
    names = vars(module)
    if module.__name__ in _PACKAGES:
        names.setdefault("__path__", [])  # Only a package can have submodules.
    if module.__name__ not in _MODULES:
        return
    path = module.__name__.removeprefix("resample.")
    names["__getattr__"] = partial(_look_up, path)
    for name in PUBLIC_NAMES.get(path, "").split():
        # Where the module has become a package, a file may bear its function's name.
        if isinstance(names.get(name), ModuleType):
            del names[name]


def _look_up(path: str, name: str) -> Any:
    if name in PUBLIC_NAMES.get(path, "").split():
        home = import_module(_NAMESPACES.get(path, "resample"))
        return getattr(home, "_testing" if name == "testing" else name)
    tag = (TAGS_0_1_0.get(path, {}) | TAGS_0_2_0.get(path, {})).get(name)
    if tag is None:
        raise AttributeError(f"module 'resample.{path}' has no attribute {name!r}")
    if tag == "portable":  # It was stored as a call of a function, not as a class.
        return lambda packed: load("portable", 1, {"packed": packed})
    return REGISTRY[tag].cls

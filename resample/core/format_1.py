"""Opening the pickles of version 0.1.0, which name each class by the path that it had then.

pickle imports a path such as ``resample.core.tape`` and takes a name from it. `answer_old_names`
makes both steps succeed, from the table below, whether or not such a file still exists.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from resample.core.storage import REGISTRY, load, public_object

# Old module -> old name -> today's tag, or "rs." and a public name. This table never changes.
OLD_NAMES: dict[str, dict[str, str]] = {
    "core.frames": {"Snapshot": "snapshot"},
    "core.notes": {"Note": "note", "collect_notes": "rs.collect_notes"},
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
    "core.split": {
        "Split": "split",
        "analysis": "rs.analysis",
        "assessment": "rs.assessment",
        "training": "rs.training",
        "testing": "rs.testing",
        "validation": "rs.validation",
    },
    "core.tape": {"KeyedTape": "keyed_replay", "RTape": "r_replay"},
    "core.tidy": {"tidy": "rs.tidy"},
    "core.value": {"_unpack": "portable"},
    "evaluation.calibration": {"calibrate": "rs.calibrate"},
    "evaluation.collecting": {
        "collect_metrics": "rs.collect_metrics",
        "collect_predictions": "rs.collect_predictions",
        "collect_extracts": "rs.collect_extracts",
    },
    "evaluation.comparing": {"compare_models": "rs.compare_models"},
    "evaluation.estimates": {
        "estimate_632plus": "rs.estimate_632plus",
        "estimate_632": "rs.estimate_632",
        "estimate_optimism": "rs.estimate_optimism",
        "estimate_errors": "rs.estimate_errors",
        "blend_632plus": "rs.blend_632plus",
    },
    "evaluation.final_fit": {"last_fit": "rs.last_fit"},
    "evaluation.nesting": {"fit_nested": "rs.fit_nested"},
    "evaluation.resampling": {"fit_resamples": "rs.fit_resamples"},
    "evaluation.results": {
        "ResampleResults": "resample_results",
        "NestedResults": "nested_results",
        "LastFit": "last_fit",
        "TuneResults": "tune_results",
    },
    "evaluation.scoring": {"HeldOut": "held_out"},
    "evaluation.selecting": {
        "show_best": "rs.show_best",
        "select_best": "rs.select_best",
        "select_by_one_std_err": "rs.select_by_one_std_err",
    },
    "evaluation.tuning": {"tune_grid": "rs.tune_grid"},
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
    "inference.intervals": {
        "int_pctl": "rs.int_pctl",
        "int_basic": "rs.int_basic",
        "int_normal": "rs.int_normal",
        "int_t": "rs.int_t",
        "int_bca": "rs.int_bca",
    },
    "inference.p_values": {"p_value": "rs.p_value"},
    "inference.parametric": {"parametric_bootstraps": "rs.parametric_bootstraps"},
    "inference.regression": {"reg_intervals": "rs.reg_intervals"},
    "inference.replicates": {"Replicates": "replicates"},
    "inference.replicating": {"replicate": "rs.replicate"},
    "inference.residual": {
        "ResampledResiduals": "resampled_residuals",
        "residual_bootstraps": "rs.residual_bootstraps",
    },
    "inference.simulated": {"SimulatedColumn": "simulated_column", "Simulations": "simulations"},
    "inference.stat": {
        "mean": "rs.stat.mean",
        "median": "rs.stat.median",
        "quantile": "rs.stat.quantile",
        "std": "rs.stat.std",
        "corr": "rs.stat.corr",
        "coefs": "rs.stat.coefs",
    },
    "inference.statistic": {"Statistic": "rs.Statistic"},
    "inference.summaries": {"summarise_replicates": "rs.summarise_replicates", "vcov": "rs.vcov"},
    "inference.targets": {
        "Target": "target",
        "Classes": "class_target",
        "Transformed": "transformed_target",
    },
    "inference.user_function": {"UserFunction": "user_function"},
    "inference.wild": {
        "MultipliedResiduals": "multiplied_residuals",
        "wild_bootstraps": "rs.wild_bootstraps",
    },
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
    "metrics.define": {"metric": "rs.metric"},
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
    "models.custom": {
        "custom_model": "rs.custom_model",
        "CustomModel": "custom_model",
        "CustomEstimate": "custom_fit",
    },
    "models.families": {"Logistic": "logistic_family", "StatsmodelsFamily": "statsmodels_family"},
    "models.fitted": {"FittedWorkflow": "fitted_workflow", "predict": "rs.predict"},
    "models.fitting": {"fit": "rs.fit"},
    "models.generalised": {
        "logistic_reg": "rs.logistic_reg",
        "glm": "rs.glm",
        "GeneralisedLinear": "generalised_linear",
    },
    "models.least_squares": {"linear_reg": "rs.linear_reg", "LeastSquares": "least_squares"},
    "models.linear_fits": {"LinearEstimate": "linear_fit"},
    "models.model": {"Coefficients": "coefficients", "Model": "rs.Model"},
    "models.sklearn_adapter": {"SklearnModel": "sklearn_model", "SklearnEstimate": "sklearn_fit"},
    "models.statsmodels_adapter": {
        "StatsmodelsModel": "statsmodels_model",
        "StatsmodelsEstimate": "statsmodels_fit",
    },
    "models.workflows": {"Workflow": "workflow", "workflow": "rs.workflow"},
    "plots.choosing": {"autoplot": "rs.autoplot"},
    "prediction.coverage": {"check_coverage": "rs.check_coverage"},
    "prediction.evidence": {"Forecasts": "new_predictions", "Evidence": "training_predictions"},
    "prediction.importance": {
        "BootImportance": "boot_importance",
        "vi_boots": "rs.vi_boots",
        "summarise_importance": "rs.summarise_importance",
    },
    "prediction.predicting": {"predict_boots": "rs.predict_boots"},
    "prediction.results": {"BootPredictions": "boot_predictions"},
    "prediction.summarising": {"summarise_predictions": "rs.summarise_predictions"},
    "schemes.bayesian": {
        "WeightedRows": "weighted_rows",
        "bayesian_bootstraps": "rs.bayesian_bootstraps",
    },
    "schemes.blocks": {"Blocks": "blocks", "block_bootstraps": "rs.block_bootstraps"},
    "schemes.bootstrap": {"bootstraps": "rs.bootstraps", "group_bootstraps": "rs.group_bootstraps"},
    "schemes.initial": {
        "initial_split": "rs.initial_split",
        "group_initial_split": "rs.group_initial_split",
    },
    "schemes.listed": {"Listed": "listed_splits"},
    "schemes.loo": {"OneOut": "one_out", "loo_cv": "rs.loo_cv"},
    "schemes.manual": {"make_splits": "rs.make_splits", "manual_rset": "rs.manual_rset"},
    "schemes.monte_carlo": {
        "GroupSamples": "group_samples",
        "mc_cv": "rs.mc_cv",
        "group_mc_cv": "rs.group_mc_cv",
    },
    "schemes.nested": {
        "InnerPlan": "inner_plan",
        "NestedResampleSet": "nested_resample_set",
        "InnerResamples": "inner_resamples",
        "nested_cv": "rs.nested_cv",
    },
    "schemes.permutation": {
        "ShuffleColumns": "shuffle_columns",
        "Permutations": "permutations",
        "permutations": "rs.permutations",
    },
    "schemes.rolling": {
        "initial_time_split": "rs.initial_time_split",
        "rolling_origin": "rs.rolling_origin",
    },
    "schemes.sampling": {"Samples": "samples", "StratifiedSamples": "stratified_samples"},
    "schemes.sliding": {
        "sliding_window": "rs.sliding_window",
        "sliding_index": "rs.sliding_index",
        "sliding_period": "rs.sliding_period",
    },
    "schemes.splitters": {"Recorded": "recorded_splits", "from_cv": "rs.from_cv"},
    "schemes.strata": {"Strata": "strata"},
    "schemes.three_way": {
        "initial_validation_split": "rs.initial_validation_split",
        "validation_set": "rs.validation_set",
    },
    "schemes.units": {"UnitRows": "unit_rows"},
    "schemes.vfold": {
        "EqualCounts": "equal_counts",
        "EqualRows": "equal_rows",
        "Folds": "folds",
        "vfold_cv": "rs.vfold_cv",
        "group_vfold_cv": "rs.group_vfold_cv",
    },
    "schemes.whole_data": {"ThenApparent": "then_apparent", "apparent": "rs.apparent"},
    "schemes.windows": {"Windows": "windows"},
}


def answer_old_names() -> None:
    """Let the old paths be found. Call it once the package has imported its modules."""
    for path in OLD_NAMES:
        module = sys.modules.get(f"resample.{path}")
        if module is not None:
            _add_old_names(module)
    sys.meta_path.append(_RemovedModules())


class _RemovedModules(MetaPathFinder, Loader):
    """Makes an empty module for an old path. It is asked only when no file has been found."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, self) if package == "resample" and rest in OLD_NAMES else None

    def exec_module(self, module: ModuleType) -> None:
        _add_old_names(module)


def _add_old_names(module: ModuleType) -> None:
    vars(module)["__getattr__"] = partial(_look_up, module.__name__)


def _look_up(module: str, name: str) -> Any:
    target = OLD_NAMES[module.removeprefix("resample.")].get(name)
    if target is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    if target.startswith("rs."):
        return public_object(target.removeprefix("rs."))
    if target == "portable":  # It was stored as a call of a function, not as a class.
        return lambda packed: load("portable", 1, {"packed": packed})
    return REGISTRY[target].cls

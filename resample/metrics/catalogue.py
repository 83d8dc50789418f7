"""The built-in metrics by name, and the choice of metrics for one outcome and model."""

from collections.abc import Iterable, Mapping

from resample.core.errors import ResampleTypeError, ResampleValueError, UnknownNameError
from resample.core.value import evolve
from resample.core.wording import kind_of, listing, show, suggestion
from resample.metrics.eval_times import for_survival, refuse_repeats
from resample.metrics.metric import Metric
from resample.metrics.rule import metric_error
from resample.metrics.rules import (
    calibration,
    calibration_error,
    confusion,
    probabilities,
    ranking,
    regression,
    rms_indexes,
    survival,
)
from resample.outcomes.classes import Classes
from resample.outcomes.outcome import Outcome
from resample.outcomes.survival import Survival

Metrics = str | Metric | Iterable[str | Metric] | None

BUILT_IN = {
    entry.name: entry
    for entry in [
        Metric("rmse", "minimize", "numeric", regression.SquaredError(), root=True),
        Metric("mse", "minimize", "numeric", regression.SquaredError()),
        Metric("mae", "minimize", "numeric", regression.AbsoluteError()),
        Metric("rsq", "maximize", "numeric", regression.SquaredCorrelation()),
        Metric("rsq_trad", "maximize", "numeric", regression.ExplainedVariation()),
        Metric("mape", "minimize", "numeric", regression.PercentageError()),
        Metric("smape", "minimize", "numeric", regression.SymmetricPercentageError()),
        Metric("mase", "minimize", "numeric", regression.ScaledError()),
        Metric("ccc", "maximize", "numeric", regression.ConcordanceCorrelation()),
        Metric("pinball_loss", "minimize", "numeric", regression.PinballLoss()),
        Metric("huber_loss", "minimize", "numeric", regression.HuberLoss()),
        Metric("poisson_log_loss", "minimize", "numeric", regression.PoissonLogLoss()),
        Metric("accuracy", "maximize", "class", confusion.Accuracy()),
        Metric("bal_accuracy", "maximize", "class", confusion.BalancedAccuracy()),
        Metric("j_index", "maximize", "class", confusion.YoudenIndex()),
        Metric("kap", "maximize", "class", confusion.Kappa()),
        Metric("mcc", "maximize", "class", confusion.MatthewsCorrelation()),
        Metric("sens", "maximize", "class", confusion.Sensitivity()),
        Metric("spec", "maximize", "class", confusion.Specificity()),
        Metric("sensitivity", "maximize", "class", confusion.Sensitivity()),
        Metric("specificity", "maximize", "class", confusion.Specificity()),
        Metric("precision", "maximize", "class", confusion.Precision()),
        Metric("recall", "maximize", "class", confusion.Sensitivity()),
        Metric("ppv", "maximize", "class", confusion.PositivePredictiveValue()),
        Metric("npv", "maximize", "class", confusion.NegativePredictiveValue()),
        Metric("f_meas", "maximize", "class", confusion.FMeasure()),
        Metric("roc_auc", "maximize", "prob", ranking.RocAuc()),
        Metric("pr_auc", "maximize", "prob", ranking.PrAuc()),
        Metric("average_precision", "maximize", "prob", ranking.AveragePrecision()),
        Metric("brier_class", "minimize", "prob", probabilities.Brier()),
        Metric("mn_log_loss", "minimize", "prob", probabilities.LogLoss()),
        Metric("calibration_slope", "target", "prob", calibration.CalibrationSlope(), target=1.0),
        Metric(
            "calibration_intercept",
            "target",
            "prob",
            calibration.CalibrationIntercept(),
            target=0.0,
        ),
        Metric("emax", "minimize", "prob", calibration_error.LargestCalibrationError()),
        Metric("eavg", "minimize", "prob", calibration_error.MeanCalibrationError()),
        Metric("rsq_nagelkerke", "maximize", "prob", rms_indexes.Nagelkerke()),
        Metric("dxy", "maximize", "prob", ranking.SomersD()),
        Metric("d_index", "maximize", "prob", rms_indexes.DiscriminationIndex()),
        Metric("u_index", "minimize", "prob", rms_indexes.UnreliabilityIndex()),
        Metric("q_index", "maximize", "prob", rms_indexes.QualityIndex()),
        Metric("g_index", "maximize", "prob", rms_indexes.GIndex()),
        Metric("gp_index", "maximize", "prob", rms_indexes.GpIndex()),
        Metric("concordance_survival", "maximize", "survival", survival.Concordance()),
        Metric("brier_survival", "minimize", "survival", survival.SurvivalBrier()),
        Metric("brier_survival_integrated", "minimize", "survival", survival.IntegratedBrier()),
        Metric("roc_auc_survival", "maximize", "survival", survival.TimeDependentAuc()),
    ]
}

# Names from elsewhere, for which the nearest spelling would be a different metric or none.
_KNOWN_AS = {
    "r2": "rsq_trad",
    "r2_score": "rsq_trad",
    "mean_squared_error": "mse",
    "root_mean_squared_error": "rmse",
    "mean_absolute_error": "mae",
    "mean_absolute_percentage_error": "mape",
    "auc": "roc_auc",
    "mean_pinball_loss": "pinball_loss",
    "quantile_loss": "pinball_loss",
    "youden": "j_index",
    "f1": "f_meas",
    "f1_score": "f_meas",
    "kappa": "kap",
    "matthews_corrcoef": "mcc",
    "nagelkerke": "rsq_nagelkerke",
    "r2_nagelkerke": "rsq_nagelkerke",
    "nagelkerke_r2": "rsq_nagelkerke",
    "ici": "eavg",
    "somers_d": "dxy",
    "d": "d_index",
    "u": "u_index",
    "q": "q_index",
    "g": "g_index",
    "gp": "gp_index",
    "slope": "calibration_slope",
    "brier": "brier_class",
    "brier_score": "brier_class",
    "log_loss": "mn_log_loss",
    "concordance": "concordance_survival",
    "concordance_index": "concordance_survival",
    "c_index": "concordance_survival",
    "integrated_brier_score": "brier_survival_integrated",
    "cumulative_dynamic_auc": "roc_auc_survival",
}


def built_in(name: str) -> Metric:
    """Look a metric up by name."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    meant = _KNOWN_AS.get(name.lower().removeprefix("neg_"), name)
    hint = suggestion(meant, BUILT_IN, "metrics", most=len(BUILT_IN))
    raise UnknownNameError(f"There is no metric called {show(name)}. {hint}")


def choose_metrics(
    metrics: Metrics, outcome: Outcome, *, has_probabilities: bool, has_scores: bool = False
) -> tuple[Metric, ...]:
    """Read a user's `metrics` argument, and refuse what cannot score this outcome and model.

    A model that `has_scores`, such as those of a decision function, can be scored on its ranking.
    """
    if metrics is None:
        metrics = outcome.default_metrics(has_probabilities)
    chosen = [_with_input_for(entry, outcome) for entry in read_metrics(metrics)]
    if isinstance(outcome, Survival):
        return for_survival(chosen, outcome, has_probabilities=has_probabilities)
    for entry in chosen:
        is_served = has_probabilities or (has_scores and entry.ranks)
        _check_input(entry, outcome, is_served)
        entry.rule.check_outcome(outcome, entry.name)
    return tuple(chosen)


def read_metrics(metrics: Metrics) -> list[Metric]:
    """Turn a name, a metric or several of either into a list of metrics with distinct names."""
    entries: list[object] = [metrics]
    if isinstance(metrics, Iterable) and not isinstance(metrics, str | bytes | Mapping):
        entries = list(metrics)
    if not entries:
        raise ResampleValueError(
            "`metrics` must hold at least one metric, and it is empty. "
            "Leave it out for the defaults."
        )
    chosen = [_as_metric(entry) for entry in entries]
    if isinstance(metrics, set | frozenset):  # A set's order differs from run to run.
        chosen.sort(key=lambda entry: entry.name)
    refuse_repeats(chosen)
    return chosen


def _as_metric(entry: object) -> Metric:
    if isinstance(entry, Metric):
        return entry
    if isinstance(entry, str):
        return built_in(entry)
    need = "`metrics` must hold names, such as 'rmse', or the results of `metric`"
    if callable(entry):
        name = getattr(entry, "__name__", "")
        call = f"metric({name if name.isidentifier() else 'function'}, ...)"
        raise ResampleTypeError(f"{need}, not a bare function. Wrap it: `{call}`.")
    raise ResampleTypeError(f"{need}, not {kind_of(entry)}.")


def _with_input_for(entry: Metric, outcome: Outcome) -> Metric:
    """Settle the input of a metric that can score several kinds of outcome."""
    if isinstance(outcome, Survival):
        rule = entry.rule.for_survival()
        return entry if rule is None else evolve(entry, input="survival", rule=rule)
    if entry.rule.scores_any_mean:
        return evolve(entry, input="numeric" if not isinstance(outcome, Classes) else "prob")
    return entry


def _check_input(metric: Metric, outcome: Outcome, has_probabilities: bool) -> None:
    if metric.input == "survival":
        raise metric_error(
            metric.name,
            "scores a time to an event. Write the formula as `Surv(time, event) ~ ...`.",
        )
    if not isinstance(outcome, Classes):
        if metric.input == "numeric":
            return
        raise metric_error(
            metric.name,
            "scores a classifier, and this model predicts numbers. Use a metric such as 'rmse', "
            "or a classifier such as `logistic_reg()`.",
        )
    if metric.input == "numeric":
        raise metric_error(
            metric.name,
            f"scores numbers, and the outcome has classes "
            f"({listing(outcome.classes)}). Use a metric such as 'accuracy' or 'brier_class'. For "
            "a function of your own, give `metric` input='class' or input='prob'.",
        )
    if metric.input == "prob" and not has_probabilities:
        raise metric_error(
            metric.name,
            "needs probabilities, and this model predicts only classes. Use a metric such as "
            "'accuracy', or a model with `predict_proba`.",
        )

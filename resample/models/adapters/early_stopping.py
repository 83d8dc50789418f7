"""Fitting a booster with rows on which it decides when to stop, as `validation=` asks."""

from collections.abc import Mapping
from typing import Any

from resample.core.errors import ResampleValueError
from resample.core.warning import warn
from resample.models.adapters.introspection import (
    fit_arguments,
    flat_steps,
    is_sampler,
    library_of,
    named_steps,
    own_params,
    unprefixed,
)
from resample.models.adapters.libraries.library import FitData

# The settings by which the boosters may be told to stop.
_STOPPING = (
    *("early_stopping_rounds", "early_stopping_round", "early_stopping", "n_iter_no_change"),
    *("callbacks", "od_wait", "od_pval", "od_type", "use_best_model"),
)


def check_stops_early(estimator: Any) -> None:
    """Refuse an estimator that cannot be given validation rows."""
    last = flat_steps(estimator)[-1]
    if not {"eval_set", "eval_X", "X_val"} & fit_arguments(last).keys():
        raise ResampleValueError(
            f"`validation` keeps rows for early stopping, and {type(last).__name__} takes none. It "
            "is for LightGBM, XGBoost and CatBoost, alone or as a pipeline's last step. "
            "Drop it."
        )


def is_set_to_stop(estimator: Any, options: Mapping[str, Any]) -> bool:
    """Tell whether the last step has been told to stop early."""
    last = flat_steps(estimator)[-1]
    settings = own_params(last) | unprefixed(options)
    if "X_val" in fit_arguments(last):
        return settings.get("early_stopping") is True
    return any(settings.get(name) for name in _STOPPING)


def warn_if_it_never_stops(estimator: Any, options: Mapping[str, Any]) -> None:
    if not is_set_to_stop(estimator, options):
        takes_x_val = "X_val" in fit_arguments(flat_steps(estimator)[-1])
        setting = "early_stopping=True" if takes_x_val else "early_stopping_rounds=20"
        warn(
            "`validation` keeps rows out of the fit, but the estimator is not set to stop early, "
            f"so they go unused. Give it `{setting}`, or drop `validation`."
        )


def fit_with_validation(
    estimator: Any, training: FitData, validation: FitData, options: Mapping[str, Any]
) -> None:
    """Fit in place. A pipeline's earlier steps learn from the training rows, and transform both."""
    steps = named_steps(estimator)
    if not steps:
        keywords = {**library_of(estimator).validation_keywords(estimator, validation), **options}
        if training.weights is not None:
            keywords["sample_weight"] = training.weights
        estimator.fit(training.x, training.y, **keywords)
        return
    for name, step in steps[:-1]:
        own = _options_of(name, options)
        if is_sampler(step):
            x, y = step.fit_resample(training.x, training.y, **own)
            training = FitData(x, y, None)
            continue
        training = training._replace(x=fit_transform(step, training.x, training.y, **own))
        validation = validation._replace(x=step.transform(validation.x))
    name, last = steps[-1]
    general = {key: value for key, value in options.items() if "__" not in key}
    fit_with_validation(last, training, validation, general | _options_of(name, options))


def fit_transform(step: Any, x: Any, y: Any, **options: Any) -> Any:
    """Fit a transformer as a pipeline would, and give what it makes of these rows."""
    if hasattr(step, "fit_transform"):
        return step.fit_transform(x, y, **options)
    return step.fit(x, y, **options).transform(x)


def _options_of(step: str, options: Mapping[str, Any]) -> dict[str, Any]:
    prefix = f"{step}__"
    return {n.removeprefix(prefix): v for n, v in options.items() if n.startswith(prefix)}

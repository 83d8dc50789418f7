"""How case weights reach the regressors and classifiers inside an estimator.

They go to the models that predict, and not to transformers. Some wrappers pass a keyword such as
``ridge__sample_weight`` down to them. The others need scikit-learn's metadata routing.
"""

from inspect import signature
from typing import Any

from resample.models.adapters.introspection import (
    final_predictors,
    fit_arguments,
    is_frozen,
    is_search,
    is_unknown_code,
    library_of,
    named_steps,
    own_params,
    parts,
    sklearn,
    takes_any_keyword,
    wrapped_estimators,
)
from resample.models.adapters.libraries.scikit_learn import BAGGING, is_a

WEIGHTS = "sample_weight"


def weights_keyword(estimator: Any) -> str | None:
    """Name the keyword of `fit` that takes weights all the way down, without routing."""
    if steps := named_steps(estimator):
        name, last = steps[-1]
        inner = weights_keyword(last)
        return None if inner is None else f"{name}__{inner}"
    arguments = fit_arguments(estimator)
    inner_keywords = {weights_keyword(member) for member in wrapped_estimators(estimator)}
    searches = is_a(estimator, "GridSearchCV", "RandomizedSearchCV") and takes_any_keyword(
        estimator
    )
    if not inner_keywords or (is_unknown_code(estimator) and not searches):
        passes_on = takes_any_keyword(estimator) and not is_search(estimator)
        general = WEIGHTS if WEIGHTS in arguments or passes_on else None
        return library_of(estimator).weights_keyword or general
    passes_keywords_on = is_search(estimator) or is_a(
        estimator, "TransformedTargetRegressor", "RFE"
    )
    if passes_keywords_on and not is_a(estimator, "RFECV"):
        return inner_keywords.pop()
    if is_a(estimator, *BAGGING, "AdaBoostRegressor"):  # These draw rows by weight.
        return WEIGHTS
    is_ensemble = "estimators" in own_params(estimator)
    takes_them = WEIGHTS in arguments or is_ensemble
    return WEIGHTS if takes_them and inner_keywords == {WEIGHTS} else None


def can_be_weighted(estimator: Any) -> bool:
    """Tell whether weights can reach every model that predicts, by either way."""
    if weights_keyword(estimator) is not None:
        return True
    # Routing reads only the signature of a class's own `fit`.
    return all(WEIGHTS in signature(part.fit).parameters for part in final_predictors(estimator))


def request_weights(estimator: Any) -> None:
    """Settle each request for weights that the user has left open. Routing must be enabled."""
    for part in parts(estimator):
        if is_frozen(part):
            continue
        for method in ("fit", "score"):
            if WEIGHTS in _open_requests(part, method):
                wanted = hasattr(part, "predict") or not hasattr(part, "transform")
                getattr(part, f"set_{method}_request")(**{WEIGHTS: wanted})
        if is_a(part, "RFECV") and part.scoring is None:
            part.scoring = "accuracy" if sklearn("base").is_classifier(part) else "r2"
        if isinstance(vars(part).get("scoring"), str) and wrapped_estimators(part):
            part.scoring = _weighted_scorer(part.scoring)


def _open_requests(part: Any, method: str) -> list[str]:
    if not hasattr(part, f"set_{method}_request"):
        return []
    requests = getattr(part._get_metadata_request(), method).requests
    return [name for name, request in requests.items() if request is None]


def _weighted_scorer(name: str) -> Any:
    return sklearn("metrics").get_scorer(name).set_score_request(**{WEIGHTS: True})

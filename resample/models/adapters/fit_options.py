"""Checks of the options that are passed on to another library's `fit`."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from resample.core.errors import ResampleTypeError, ResampleValueError, UnknownNameError
from resample.core.wording import kind_of, show, suggestion

_WEIGHTS = "Put the weights in the data, and name their column in `workflow(..., weights=)`."
_OFFSET = "Put the values in the data, and write `offset(...)` in the formula."
_VALIDATION = "To stop early, keep rows of each analysis set with `workflow(..., validation=0.2)`."
_OTHER = "Put the values in the data, and use them in the `fit` of `custom_model(fit, predict)`."

# Arguments that always hold a value for each row, and where those values belong.
_PER_ROW = {
    **dict.fromkeys(("weights", "sample_weight", "var_weights", "freq_weights"), _WEIGHTS),
    **dict.fromkeys(("offset", "exposure"), _OFFSET),
    **dict.fromkeys(("eval_set", "eval_X", "eval_y", "X_val", "y_val"), _VALIDATION),
    **dict.fromkeys(("groups", "exog_infl", "exog_precision", "base_margin", "init_score"), _OTHER),
}


def read_fit_options(options: object) -> dict[str, Any]:
    """Accept the `fit_options` of a workflow."""
    if options is None:
        return {}
    if not isinstance(options, Mapping) or not all(isinstance(name, str) for name in options):
        raise ResampleTypeError(
            "`fit_options` must be a dict of keywords for the model's `fit`, such as "
            f"`{{'q': 0.9}}`, not {kind_of(options)}."
        )
    refuse_per_row(options, "`fit_options`")
    return dict(options)


def option_facts(options: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Give the line that a printed workflow has for its options, if it has any."""
    written = ", ".join(f"{name}={show(value)}" for name, value in options.items())
    return [("Fit options", written)] if options else []


def per_row_names(options: Mapping[str, Any], lengths: Collection[int] = ()) -> list[str]:
    """Find the options that have a value for each row: by name, or by one of these lengths."""
    found = []
    for name, value in options.items():
        last = name.rpartition("__")[2]
        if isinstance(value, Mapping):  # as in statsmodels' `cov_kwds`
            found += per_row_names({f"{name}__{key}": v for key, v in value.items()}, lengths)
        is_array = isinstance(value, list | tuple | range) or np.ndim(value) > 0
        if is_array and (last in _PER_ROW or (len(value) in lengths and last != "start_params")):
            found.append(name)
    return found


def per_row_refusal(name: str, where: str) -> str:
    return (
        f"{show(name)} in {where} has a value for each row, which cannot follow the rows when they "
        f"are resampled, left out or predicted. {_PER_ROW.get(name.rpartition('__')[2], _OTHER)}"
    )


def refuse_per_row(options: Mapping[str, Any], where: str, lengths: Collection[int] = ()) -> None:
    if names := per_row_names(options, lengths):
        raise ResampleValueError(per_row_refusal(names[0], where))


def refuse_unknown(options: Mapping[str, Any], known: Collection[str], model: str) -> None:
    """Refuse an option that the model's `fit` would reject, or ignore."""
    for name in options:
        if name not in known:
            hint = suggestion(name, known, "options") if known else "It has none."
            raise UnknownNameError(
                f"`fit_options` names {show(name)}, which is not an option of the `fit` of "
                f"{model}. {hint}"
            )

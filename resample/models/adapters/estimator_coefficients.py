"""A linear estimator's coefficients, given only where their true names are known."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from resample.core.arrays import Bools, Floats, Ints
from resample.formula.design import DesignMatrix
from resample.models.adapters.introspection import fitted_steps, has_class_name, is_from_library
from resample.models.linear.basis import find_basis
from resample.models.model import AnalysisSet, Coefficients
from resample.outcomes.classes import Classes, TwoClasses


def last_step_names(estimator: Any, given: Sequence[str]) -> list[str] | None:
    """Name the columns that a fitted estimator's last step saw, if its earlier steps can."""
    *before, last = fitted_steps(estimator)
    names: list[str] | None = list(given)
    for step in before:
        names = names_out(step, names)
    return _names_in(last) if names is None and is_from_library(last, "sklearn") else names


def _names_in(step: Any) -> list[str] | None:
    """Give the names that a step was fitted under, unless an earlier one made them up."""
    names = list(map(str, getattr(step, "feature_names_in_", ())))
    return None if names == [f"x{j}" for j in range(len(names))] else names


def names_out(step: Any, names: list[str] | None) -> list[str] | None:
    """Name the columns that a fitted transformer makes of these, or give None."""
    if not hasattr(step, "get_feature_names_out"):
        return None
    names = _names_in(step) or names
    if names is None:
        return None  # It would make up names such as x0.
    try:
        return list(map(str, step.get_feature_names_out(names)))
    except (AttributeError, TypeError, ValueError):
        return None


def slopes_of(last: Any) -> Floats | None:
    """Give (classes or 1, columns) coefficients, if the estimator has one for each column."""
    if is_from_library(last, "pygam") or not hasattr(last, "coef_"):
        return None  # pygam's belong to its own basis functions.
    slopes = last.coef_.toarray() if hasattr(last.coef_, "toarray") else last.coef_
    return np.atleast_2d(np.array(slopes, dtype=np.float64))


def coefficients_of(
    estimator: Any, names: list[str], sample: AnalysisSet, seen: Ints | None
) -> Coefficients | None:
    """Tabulate the last step, which saw columns of these `names` and the classes `seen`."""
    last = fitted_steps(estimator)[-1]
    values = slopes_of(last)
    if values is None or values.shape[1:] != (len(names),):
        return None
    if getattr(last, "fit_intercept", True) and hasattr(last, "intercept_"):
        names = ["Intercept", *names]
        values = np.column_stack([_intercepts(last, values), values])
    design = sample.design
    if isinstance(sample.features, DesignMatrix):
        unknown = np.array(design.names, dtype=object)[_unidentified(sample.features, sample)]
        values[:, np.isin(np.array(names, dtype=object), unknown)] = np.nan
    if set(names) <= set(design.names):  # as our own models order them
        order = np.argsort([design.names.index(name) for name in names])
        names = [names[j] for j in order]
        values = values[:, order]
    outcome = sample.outcome
    if isinstance(outcome, TwoClasses) and seen is not None and len(values) == 1:
        values = values if seen[-1] == outcome.event else -values
    elif isinstance(outcome, Classes) and seen is not None:
        if len(values) != len(seen) or has_class_name(
            last, "BaseSVC"
        ):  # Its rows are pairs of classes.
            return None
        names = [f"{outcome.classes[code]}:{name}" for code in seen for name in names]
    elif len(values) > 1:
        return None
    return Coefficients(tuple(names), values.ravel(), np.full(values.size, np.nan))


def _intercepts(last: Any, slopes: Floats) -> Floats:
    intercepts = np.broadcast_to(np.ravel(last.intercept_), len(slopes))
    if hasattr(last, "_x_mean"):  # Partial least squares reports the intercept at the mean.
        return np.asarray(intercepts - slopes @ last._x_mean)
    return intercepts


def _unidentified(features: DesignMatrix, sample: AnalysisSet) -> Bools:
    """Mark the design's columns that a resample says nothing of, for which scikit-learn gives 0."""
    design = sample.design
    x = np.ones((len(features.x), len(design.names)))
    x[:, design.priority[design.has_intercept :]] = features.x
    if sample.known_aliases is None or np.isnan(x).any() or sample.known_aliases().any():
        return np.asarray(~x.any(axis=0))  # A penalty may settle what the data leaves open.
    return find_basis(x, sample.weights, design, 0, sample.known_aliases()).unidentified

"""A linear estimator's coefficients, given only where their true names are known."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from resample.core.arrays import Bools, Ints
from resample.formula.design import DesignMatrix
from resample.models.adapters.introspection import fitted_steps, library_of
from resample.models.adapters.libraries.scikit_learn import ScikitLearn
from resample.models.linear.basis import find_basis
from resample.models.model import AnalysisSet, Coefficients
from resample.outcomes.classes import Classes, TwoClasses


def last_step_names(estimator: Any, given: Sequence[str]) -> list[str] | None:
    """Name the columns that a fitted estimator's last step saw, if its earlier steps can."""
    *before, last = fitted_steps(estimator)
    names: list[str] | None = list(given)
    for step in before:
        names = names_out(step, names)
    return _names_in(last) if names is None and isinstance(library_of(last), ScikitLearn) else names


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


def coefficients_of(
    estimator: Any, names: list[str], sample: AnalysisSet, seen: Ints | None
) -> Coefficients | None:
    """Tabulate the last step, which saw columns of these `names` and the classes `seen`."""
    last = fitted_steps(estimator)[-1]
    values = library_of(last).slopes(last)
    if values is None or values.shape[1:] != (len(names),):
        return None
    if getattr(last, "fit_intercept", True) and hasattr(last, "intercept_"):
        intercepts = np.ravel(library_of(last).intercepts(last, len(names)))
        names = ["Intercept", *names]
        values = np.column_stack([np.broadcast_to(intercepts, len(values)), values])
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
        has_pairs = hasattr(last, "decision_function_shape")  # a row for each pair of classes
        if len(values) != len(seen) or has_pairs:
            return None
        names = [f"{outcome.classes[code]}:{name}" for code in seen for name in names]
    elif len(values) > 1:
        return None
    return Coefficients(tuple(names), values.ravel(), np.full(values.size, np.nan))


def _unidentified(features: DesignMatrix, sample: AnalysisSet) -> Bools:
    """Mark the design's columns that a resample says nothing of, for which scikit-learn gives 0."""
    design = sample.design
    x = np.ones((len(features.x), len(design.names)))
    x[:, design.priority[design.has_intercept :]] = features.x
    if sample.known_aliases is None or np.isnan(x).any() or sample.known_aliases().any():
        return np.asarray(~x.any(axis=0))  # A penalty may settle what the data leaves open.
    return find_basis(x, sample.weights, design, 0, sample.known_aliases()).unidentified

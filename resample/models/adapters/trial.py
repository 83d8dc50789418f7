"""The rows on which an estimator is tried, where its tags do not say what it takes."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray
from resample.formula.binding import BoundFormula
from resample.formula.design import Design, DesignState
from resample.models.adapters import estimator_inputs
from resample.models.adapters.cloning import deep_copy
from resample.models.adapters.estimator_outcome import are_usual, as_estimator_outcome
from resample.models.adapters.input_choice import complete_after_steps, handles_missing, works_on
from resample.models.adapters.introspection import declare_factors
from resample.models.adapters.traits import EstimatorTraits


class Trial:
    """Each table is built on first use, and includes the incomplete rows."""

    def __init__(self, traits: EstimatorTraits, bound: Callable[[], BoundFormula]) -> None:
        self._traits = traits
        self.bound = bound

    @cached_property
    def _state(self) -> DesignState:
        return self.bound().design.learn(self.bound().inputs)

    @cached_property
    def columns(self) -> pd.DataFrame:
        design, inputs = self.bound().design, self.bound().inputs
        return estimator_inputs.own_columns(self._traits, design, inputs, self._state, None, {}, {})

    def design(self) -> pd.DataFrame:
        design, inputs = self.bound().design, self.bound().inputs
        x = estimator_inputs.feature_matrix(design, design.matrix(inputs, self._state))
        names = estimator_inputs.feature_names(design)
        if self._traits.sanitises_names:
            names = estimator_inputs.names_for_boosters(names)
        return pd.DataFrame(x, columns=names)

    @cached_property
    def y(self) -> AnyArray:
        """Give the outcome with the labels that the real fit will see."""
        values, levels = self.bound().response_values, self.bound().response.levels
        needs_integers = any(library.needs_integer_labels for library in self._traits.libraries)
        if levels is None or needs_integers or not are_usual(levels):
            return as_estimator_outcome(values)
        return np.array(levels)[values]

    @cached_property
    def estimators(self) -> list[Any]:
        concrete = self._traits.concrete_estimators
        return [declare_factors(deep_copy(each), self.columns, {}) for each in concrete]

    def needs_factors(self) -> bool:
        """Tell whether the first step fails on dummies, and works on the factors themselves."""
        if all(dtype.kind in "biufmM" for dtype in self.columns.dtypes):
            return False
        estimators = self.estimators
        return not works_on(estimators, self.design, self.y) and works_on(
            estimators, self.columns.copy, self.y
        )

    def fills_gaps(self, as_columns: bool) -> bool:
        """Try the data's gaps on the steps. If it has none, try one in each column."""
        x = self.columns.copy() if as_columns else self.design()
        if not x.isna().any(axis=None):
            x = x.mask(np.outer(np.arange(len(x)) == 0, [dtype.kind != "b" for dtype in x.dtypes]))
        return bool(x.isna().any(axis=None)) and handles_missing(self.estimators, x, self.y)

    def unfilled(self, as_columns: bool) -> tuple[Hashable, ...]:
        """Name the other columns, if the data has no gaps and the steps would fill only some."""
        x = self.columns if as_columns else self.design()
        if x.isna().any(axis=None):
            return ()
        design = self.bound().design
        labels = list(dict.fromkeys(design.columns.values()))
        sources = list(design.frame_sources.values()) if as_columns else _sources(design)
        gaps = np.array([[label in own for own in sources] for label in labels], dtype=bool)
        gaps = gaps.reshape(-1, x.shape[1]) & [dtype.kind != "b" for dtype in x.dtypes]
        is_filled = gaps.any(axis=1) & complete_after_steps(self.estimators[0], x, self.y, gaps)
        x = x.mask(np.outer(np.arange(len(x)) == 0, gaps[is_filled].any(axis=0)))
        if not is_filled.any() or not handles_missing(self.estimators, x, self.y):
            return ()
        return tuple(label for label, filled in zip(labels, is_filled, strict=True) if not filled)


def _sources(design: Design) -> list[set[Hashable]]:
    """For each column of `Trial.design`, name the data's columns that it is made from."""
    return [
        {label for number in term.factors for label in design.factors[number].columns.values()}
        for term in design.terms
        for _ in term.columns
    ]

"""A linear model's importance as workboots gives it: for each term, and with its sign."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, Self

import numpy as np

from resample.core.arrays import Floats, divide
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fitted_batch import FittedBatch
from resample.engine.notes import Log
from resample.importance.model_importance import ModelImportance
from resample.outcomes.classes import ManyClasses
from resample.prediction.workboots import lacks
from resample.splits.batch import Batch

SIGNED_MEASURES = ("t", "coefficient")


class SignedImportance(NamedTuple):
    """Reads each term's t statistic, or its coefficient where there are no standard errors."""

    name: str
    terms: tuple[str, ...]
    variables: tuple[Hashable, ...]  # for each term: the column that has only it, or its own name
    why_undefined: str = ModelImportance.why_undefined

    @classmethod
    def of(
        cls, bound: BoundWorkflow, columns: Sequence[Hashable], whole: FittedBatch
    ) -> Self | None:
        """Find the terms of the whole-data fit, if it is linear."""
        fitted = whole.member(0)
        table = fitted.estimate.coefficients()
        if table is None:
            return None
        if isinstance(bound.outcome, ManyClasses):
            raise lacks("signed importance for more than two classes")
        design = bound.design.given(fitted.state)
        has_errors = bool(np.isfinite(table.std_error).any())
        terms = [term for term in table.terms if term != "Intercept"]
        if has_errors:  # Leave out a dispersion and its like.
            terms = [term for term in terms if term in design.names] or terms
        spans = {column: design.columns_of(column) for column in columns}
        users = np.bincount(np.concatenate(list(spans.values())))
        labels = {
            design.names[span[0]]: column
            for column, span in spans.items()
            if len(span) == 1 and users[span[0]] == 1
        }
        name = "t" if has_errors else "coefficient"
        return cls(name, tuple(terms), tuple(labels.get(term, term) for term in terms))

    def measure(self, fits: FittedBatch, batch: Batch, log: Log) -> Floats:
        """Give (B, terms) importances."""
        estimates, errors = fits.coefficients(self.terms)
        return divide(estimates, errors) if self.name == "t" else estimates

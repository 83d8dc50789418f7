"""`backward`: a model that drops terms of its formula, and then fits those that are left."""

import math
from typing import Any

import attrs
import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.checks import check_choice, check_fraction
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.value import evolve, immutable
from resample.core.verbs import verb
from resample.core.wording import kind_of
from resample.formula.binding import BoundFormula
from resample.formula.design import Design, DesignInputs, DesignState
from resample.models.linear.generalised import GeneralisedLinear
from resample.models.linear.least_squares import linear_reg
from resample.models.model import AnalysisSet, Coefficients, FittedModel, Model, derived
from resample.models.selection.backward_solver import BackwardSolver
from resample.models.survival.cox_reg import CoxRegression
from resample.models.workflow import default_model
from resample.outcomes.outcome import Outcome, Predictions

_USUAL_P = 0.05


@verb
def backward(model: Model | None = None, *, rule: str | float = "aic") -> Model:
    """Specify backward selection of a formula's terms, to be repeated inside each resample.

    Selecting once and then validating the chosen model flatters it, since the selection has seen
    every row. As the model of a workflow, selection is part of what is validated.

    Starting from all the terms, it drops the one that is missed least, until each that is left
    earns its place. A factor or a spline goes as a whole, and a term stays while an interaction of
    it does. With the default rule this is R's ``step(direction="backward")``.

    Parameters
    ----------
    model : Model, optional
        `linear_reg()`, `logistic_reg()`, `cox_reg()`, or `glm` with a binomial, Poisson, Gamma or
        Gaussian family. By default, that of a bare formula.
    rule : {"aic", "bic", "p"} or float
        Drop a term while that lowers this criterion. A number, such as 0.157, drops the term with
        the largest p-value while that is above it, and ``"p"`` means 0.05. The test is of the
        likelihood ratio, or an F test where the model estimates a dispersion.

    Returns
    -------
    Model
        The `model` of a `workflow`. The coefficients of a dropped term are 0. Standard errors are
        NaN, since the usual ones ignore the selection and are too small.

    See Also
    --------
    inclusion_rates : Says how often each term is kept.
    estimate_optimism : Corrects the scores of the selected model.
    lasso : Selects columns and shrinks them, and takes more columns than rows.

    Examples
    --------
    >>> model = rs.workflow("Hwt ~ Bwt + Sex", rs.backward())
    >>> rs.fit(rs.datasets.cats(), model).coefs.round(3).to_dict()
    {'Intercept': -0.357, 'Sex[T.M]': 0.0, 'Bwt': 4.034}
    """
    has_likelihood = isinstance(model, GeneralisedLinear | CoxRegression) or model == linear_reg()
    if model is not None and not has_likelihood:
        found = model.title if isinstance(model, Model) else kind_of(model)
        error = ResampleValueError if isinstance(model, Model) else ResampleTypeError
        raise error(
            "`model` must be `linear_reg()` with no penalty, `logistic_reg()`, `cox_reg()`, or "
            f"`glm` with a binomial, Poisson, Gamma or Gaussian family, not {found}. To select for "
            "another model, put a selector in a scikit-learn pipeline."
        )
    return Backward(model, rule)


def _read_rule(rule: object) -> str | float:
    if not isinstance(rule, str):
        return check_fraction("rule", rule)
    name = check_choice("rule", rule.lower(), ("aic", "bic", "p"))
    return _USUAL_P if name == "p" else name


@immutable("backward")
class Backward(Model):
    model: Model | None  # None until the outcome is known
    rule: str | float = attrs.field(converter=_read_rule)

    solves_batches = True
    drops_aliased = True
    takes_weights = True

    @property
    def _inner(self) -> Model:
        return self.model or linear_reg()

    @property
    def title(self) -> str:
        rule = self.rule.upper() if isinstance(self.rule, str) else f"p > {self.rule:g}"
        if self.model is None:
            return f"Backward selection by {rule}"
        return f"{self.model.title}, with backward selection by {rule}"

    def complexity(self, n: int) -> tuple[float, ...]:
        """Give the p-value above which a term of one column is dropped."""
        if not isinstance(self.rule, str):
            return (self.rule,)
        price = 2 if self.rule == "aic" else math.log(n)
        return (math.erfc(math.sqrt(price / 2)),)

    def with_data_schema(self, frame: pd.DataFrame, bound: BoundFormula) -> Model:
        return evolve(
            self, model=(self.model or default_model(bound)).with_data_schema(frame, bound)
        )

    def classifies(self, values: AnyArray, is_categorical: bool) -> bool:
        return self._inner.classifies(values, is_categorical)

    def check(self, outcome: Outcome, design: Design, name: str) -> None:
        self._inner.check(outcome, design, name)

    @derived
    def takes_survival(self) -> bool:
        return self._inner.takes_survival

    @derived
    def hazard_ties(self) -> str | None:
        return self._inner.hazard_ties

    @derived
    def outcome_limits(self) -> tuple[float, float]:
        return self._inner.outcome_limits

    def is_selected(self, estimates: Floats) -> Bools:
        return np.asarray(estimates != 0)  # A NaN was kept, and diverges or is aliased.

    def features(
        self, design: Design, data: DesignInputs, state: DesignState, rows: Ints | None = None
    ) -> Any:
        return self._inner.features(design, data, state, rows)

    def fit(self, sample: AnalysisSet) -> "SelectedFit":
        design = sample.design
        is_kept = np.ones(len(design.names), dtype=bool)
        kept_terms = BackwardSolver(sample, self._inner, self.rule).kept_terms()
        for term, stays in zip(design.terms, kept_terms, strict=True):
            is_kept[term.columns] = stays
        columns = np.flatnonzero(is_kept)
        known = sample.known_aliases
        reduced = sample._replace(
            features=_only(sample.features, columns),
            design=_reduced_design(design, is_kept),
            known_aliases=None if known is None else lambda: known()[columns],
        )
        terms = design.names[self.takes_survival :]
        return SelectedFit(self._inner.fit(reduced), columns, terms)

    def solver(self, sample: AnalysisSet) -> BackwardSolver | None:
        try:
            selector = BackwardSolver(sample, self._inner, self.rule)
        except ResampleValueError:
            return None  # Each resample then says for itself what is wrong.
        return selector if selector.can_start_batches else None


@immutable("selected_fit")
class SelectedFit(FittedModel):
    """A model of some of the design's columns."""

    fitted: FittedModel
    columns: Ints
    terms: tuple[str, ...]  # the names of all the coefficients, also of those dropped

    def predict(self, features: Any, outcome: Outcome, labels: bool) -> Predictions:
        return self.fitted.predict(_only(features, self.columns), outcome, labels)

    def coefficients(self) -> Coefficients | None:
        table = self.fitted.coefficients()
        if table is None:
            return None
        found = dict(zip(table.terms, table.estimate.tolist(), strict=True))
        estimates = np.array([found.get(term, 0.0) for term in self.terms])
        return Coefficients(self.terms, estimates, np.full(len(self.terms), np.nan))


def _only(features: Any, columns: Ints) -> Any:
    return features._replace(x=features.x[:, columns])


def _reduced_design(design: Design, is_kept: Bools) -> Design:
    """Describe the matrix that is left without some whole terms."""
    before = np.append(0, np.cumsum(is_kept)).tolist()
    blocks = tuple(
        block._replace(start=before[block.start], stop=before[block.stop])
        for block in design.blocks
        if is_kept[block.start : block.stop].all()
    )
    names = tuple(name for name, stays in zip(design.names, is_kept, strict=True) if stays)
    return evolve(design, blocks=blocks, names=names)

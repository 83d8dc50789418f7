"""A workflow that has read its data, and fits one resample at a time."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools, Floats, Ints
from resample.core.columns import as_numbers
from resample.core.errors import ResampleValueError
from resample.core.frames import HOLDS_COPIES, Snapshot, find_column
from resample.core.value import evolve
from resample.core.warning import warn
from resample.core.wording import show
from resample.engine.binding import bind_for_model
from resample.engine.fitted_batch import write_predictions
from resample.engine.validation_rows import units_of, validation_rows
from resample.formula.binding import BoundFormula, bind
from resample.formula.design import State
from resample.models.linear.basis import aliased_in_the_data, find_basis
from resample.models.model import AnalysisSet, FittedModel
from resample.models.survival.reading import read_survival
from resample.models.workflow import Workflow
from resample.outcomes.classes import Classes, TwoClasses
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.reading import read_outcome
from resample.splits.batch import WHOLE_DATA, Batch
from resample.splits.copy_marks import add_copy_id
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Scheme
from resample.streams.seeds import Key


class Needs(NamedTuple):
    """What a verb needs of each fit, besides the model."""

    # Which of the data's own rows to predict. The other rows then hold any finite value.
    predictions: Literal["none", "assessment", "all"] = "none"
    labels: bool = False  # a classifier's own choice of class
    coefficients: bool = False
    scores: bool = False  # decision scores, from a classifier that has them and no probabilities


class PreparedWorkflow:
    """A workflow that has read a frame, checked it, and chosen its model.

    Its arrays cover the n complete rows, whose positions in the frame are `rows`.
    """

    def __init__(
        self,
        workflow: Workflow,
        frame: pd.DataFrame,
        rows: Ints | None = None,
        scheme: Scheme | None = None,
        reader: Callable[..., BoundFormula] = bind,
    ) -> None:
        weights = workflow.weights
        reserved = [] if weights is None else [find_column(frame, weights, "weights")]
        model, formula = bind_for_model(workflow, frame, rows, reserved, reader)
        self.model = model.with_data_schema(frame, formula)
        self._scheme = scheme
        self.workflow = evolve(workflow, source=formula.formula, model=self.model)
        self.design = formula.design
        self.response = formula.response
        self.inputs = formula.inputs
        self.rows = formula.inputs.rows
        self.outcome = self._read_outcome(formula)
        if workflow.threshold is not None:
            self.outcome = self._with_threshold(workflow.threshold)
        self.model.check(self.outcome, self.design, show(self.response.name))
        self.case_weights = None if weights is None else self._read_weights(frame[weights])
        if frame.attrs.get(HOLDS_COPIES):
            self._warn_if_it_tunes_itself()

    @classmethod
    def of(
        cls,
        workflow: Workflow,
        resamples: ResampleSet,
        rows: Ints | None = None,
        reader: Callable[..., BoundFormula] = bind,
    ) -> Self:
        """Prepare to fit a set of resamples, on all the rows that take part in it or on `rows`."""
        rows = resamples.scheme.rows if rows is None else rows
        bound = cls(workflow, resamples.snapshot.frame, rows, resamples.scheme, reader)
        model = bound.model
        if model.row_tie is not None and _moves_rows(resamples):
            raise ResampleValueError(model.row_tie.refusal)
        if resamples.scheme.draws_with_replacement:
            bound._warn_if_it_tunes_itself()
        if resamples.scheme.weights_rows and (not model.takes_weights or model.reads_frame):
            raise ResampleValueError(
                f"{model.title} cannot take the weights of a Bayesian bootstrap. Use `bootstraps`."
            )
        if model.drops_aliased and bound._aliases.any():
            warn(aliased_in_the_data(bound.design, bound._aliases), "aliased")
        return bound

    def weighted(self, weights: Floats) -> Floats:
        """Multiply (B, n) resampling weights by the case weights."""
        return weights if self.case_weights is None else weights * self.case_weights

    def blank_predictions(self, shape: tuple[int, ...], needs: Needs) -> Predictions:
        """Make the arrays that models fitted one by one write their predictions into."""
        blank = self.model.blank_predictions(self.outcome, shape, needs.labels)
        if needs.scores and self.model.has_decision_scores and isinstance(self.outcome, Classes):
            scores = self.outcome.blank_predictions(shape, probabilities=True, labels=False).value
            return blank._replace(score=scores)
        return blank

    def features(self, state: State, rows: Ints | None = None) -> Any:
        """Give what the model sees of these complete rows."""
        if not self.design.is_fixed:
            return self.model.features(self.design.given(state), self.inputs, state, rows)
        return self._fixed_features if rows is None else self._fixed_features.take(rows)

    @cached_property
    def _fixed_features(self) -> Any:
        return self.model.features(self.design, self.inputs, {})

    @cached_property
    def _aliases(self) -> Bools:
        """Mark the columns that are aliased in the whole data."""
        if self.model.drops_aliased and self.design.is_fixed:
            matrix = self._fixed_features
        else:
            matrix = self.design.matrix(self.inputs, self.design.learn(self.inputs))
        x = np.nan_to_num(matrix.x)
        return find_basis(x, self.case_weights, self.design, self.model.ridge_penalty).aliased

    def _known_aliases(self, state: State) -> Bools:
        """Mark those of a resample's own columns that are aliased in the whole data."""
        design = self.design.given(state)
        if design is self.design:
            return self._aliases
        return np.isin(design.names, np.array(self.design.names)[self._aliases])

    def _fit_alone(
        self,
        batch: Batch,
        b: int,
        needs: Needs,
        y: AnyArray | None,
        predictions: Predictions | None,
    ) -> tuple[State, FittedModel]:
        """Fit resample b on its own, and write what it predicts into `predictions`."""
        tie = self.model.row_tie
        if tie is not None and tie.is_in_predictions and predictions is not None:
            raise ResampleValueError(tie.refusal)
        in_id = self._in_order(batch.in_id(b))
        is_whole = batch.positions[b] == WHOLE_DATA
        weights = self._analysis_weights(batch, b, in_id)
        state = self.design.learn(self.inputs, in_id)
        # Where most rows will be predicted, the basis of a spline is worked out once for them all.
        every_row = None
        if not self.design.is_opaque and (len(in_id) >= batch.n or needs.predictions == "all"):
            every_row = self.features(state)
        if self.model.reads_frame and batch.draws[b].rewrite is not None:
            features = self._rewritten_frame(batch, b)
        elif every_row is None:
            features = self.features(state, in_id)
        else:
            features = every_row if is_whole else every_row.take(in_id)
        if self.model.reads_frame and not is_whole:
            features = self._with_copy_id(features, in_id)
        outcome = self.outcome if y is None else evolve(self.outcome, values=y)
        fitted = self.model.fit(
            AnalysisSet(
                features=features,
                outcome=outcome.take(in_id),
                weights=weights,
                design=self.design.given(state),
                state=state,
                key=batch.key(b),
                known_aliases=None if is_whole else partial(self._known_aliases, state),
                wants_coefficients=needs.coefficients,
                has_copies=batch.has_copies[b],
                validation=self._validation_rows(in_id, outcome, batch.key(b)),
            )
        )
        if predictions is None:
            return state, fitted

        def predict(rows: Ints | slice, features: Any) -> None:
            found = self.outcome.within_range(fitted.predict(features, self.outcome, needs.labels))
            if predictions.score is not None:
                found = found._replace(score=fitted.decision_scores(features, self.outcome))
            write_predictions(predictions, (b, rows), found, self.outcome)

        if needs.predictions == "all" and every_row is not None:
            predict(slice(None), every_row)
            return state, fitted
        if needs.predictions == "all":
            predict(in_id, self.features(state, in_id))
        out_id = batch.out_id(b)
        if len(out_id):
            predict(out_id, self.features(state, out_id))
        return state, fitted

    def _in_order(self, in_id: Ints) -> Ints:
        """Give a model with folds of its own the data's order. A scheme's may follow its strata."""
        if not self.model.tunes_itself or self.model.row_tie is not None:
            return in_id
        if self._scheme is None or "source_rows" not in self._scheme.settings:
            return np.sort(in_id)
        # This frame is itself an outer analysis set, in its scheme's order.
        sources = np.asarray(self._scheme.settings["source_rows"])
        return in_id[np.argsort(sources[self.rows[in_id]], kind="stable")]

    def _with_copy_id(self, frame: pd.DataFrame, in_id: Ints) -> pd.DataFrame:
        scheme = self._scheme
        if scheme is None or scheme.copy_id is None or scheme.groups is None:
            return frame
        marked = frame.copy()
        add_copy_id(marked, scheme.copy_id, scheme.groups, self.rows[in_id])
        return marked

    def _validation_rows(self, in_id: Ints, outcome: Outcome, key: Key) -> Bools | None:
        share = self.model.validation_share
        if share is None:
            return None
        units, are_in_time = self._units
        classes = outcome.values[in_id] if isinstance(outcome, Classes) else None
        return validation_rows(units[in_id], share, classes, None if are_in_time else key)

    @cached_property
    def _units(self) -> tuple[Ints, bool]:
        """Number the complete rows by what must stay together, and say if the numbers are times."""
        units, are_in_time = units_of(self.inputs.frame, self._scheme)
        return units[self.rows], are_in_time

    def _analysis_weights(self, batch: Batch, b: int, in_id: Ints) -> Floats | None:
        weights = None if self.case_weights is None else self.case_weights[in_id]
        if batch.has_weights:
            weights = self.weighted(batch.in_bag[b])[in_id]
        if not len(in_id) or (weights is not None and not weights.any()):
            raise ResampleValueError("The analysis set has no complete row with any weight.")
        return weights

    def _rewritten_frame(self, batch: Batch, b: int) -> pd.DataFrame:
        """Give the complete rows of an analysis set in which a scheme has changed some values."""
        draw = batch.draws[b]
        assert draw.rewrite is not None
        frame = draw.rewrite.analysis(Snapshot(self.inputs.frame), draw.in_id)
        return frame.take(np.flatnonzero(np.isin(draw.in_id, self.rows)))

    def _read_outcome(self, formula: BoundFormula) -> Outcome:
        values = formula.response_values
        if values.ndim == 2:
            return read_survival(formula, self.model, self.workflow.event)
        levels = self.response.levels
        return read_outcome(
            values,
            levels,
            name=show(self.response.name),
            model=self.model.short_title,
            as_classes=self.model.classifies(values, levels is not None),
            event=self.workflow.event,
        )

    def _with_threshold(self, threshold: float) -> TwoClasses:
        if not isinstance(self.outcome, TwoClasses):
            found = "more" if isinstance(self.outcome, Classes) else "none"
            raise ResampleValueError(
                f"`threshold` is for an outcome with two classes, and for {self.model.title}, "
                f"{show(self.response.name)} has {found}. Drop it, or classify two classes, as "
                "`logistic_reg()` does."
            )
        if not self.model.has_probabilities:
            raise ResampleValueError(
                f"`threshold` is a probability, and {self.model.title} gives none. Drop it, or "
                "wrap the estimator in scikit-learn's `CalibratedClassifierCV`."
            )
        return evolve(self.outcome, threshold=threshold)

    def _read_weights(self, column: pd.Series) -> Floats:
        name = f"The column of case weights, {show(column.name)},"
        weights = as_numbers(column, name)[self.rows]
        bad = ~np.isfinite(weights) | (weights < 0)
        if bad.any() or not weights.any():
            found = f"it has {weights[bad][0]:g}" if bad.any() else "all are 0"
            raise ResampleValueError(f"{name} must be finite and from 0 up, and {found}.")
        if not self.model.takes_weights:
            raise ResampleValueError(
                f"{self.model.title} cannot take case weights. Drop `weights`, or use a model "
                "that can, such as `linear_reg()`, `glm(family)` or `sm.WLS`."
            )
        return weights

    def _warn_if_it_tunes_itself(self) -> None:
        if self.model.tunes_itself:
            warn(
                "The estimator tunes itself by its own cross-validation. In a bootstrap, copies of "
                "a row fall on both sides of its splits, which favours overfitting. Resample with "
                "`vfold_cv`, or tune with `nested_cv` and `fit_nested`."
            )


def _moves_rows(resamples: ResampleSet) -> bool:
    """Tell whether a value for each row, taken by position, could land on other rows.

    It cannot if every analysis set is the data in its order. Nor can it if there is just one
    training set: values that were not made for that have another length.
    """
    scheme = resamples.scheme
    rows = np.arange(len(resamples.snapshot)) if scheme.rows is None else scheme.rows
    if scheme.weights_rows:
        return True
    if len(resamples) == 1 and not scheme.is_bootstrap and len(resamples[0].in_id) < len(rows):
        return False
    return not all(np.array_equal(split.in_id, rows) for split in resamples)

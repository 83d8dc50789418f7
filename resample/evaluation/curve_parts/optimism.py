"""The two ways to free a curve of optimism: correct it by the bootstrap, or hold rows out."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, divide, mean_and_error
from resample.core.checks import check_choice, check_memory
from resample.core.errors import ResampleValueError
from resample.core.value import evolve
from resample.core.warning import collecting, warn
from resample.engine.bound_workflow import BoundWorkflow
from resample.engine.fit_outputs import FitOutputs
from resample.engine.fitted_batch import FittedBatch
from resample.engine.map_resamples import Output, map_resamples
from resample.engine.notes import Log
from resample.evaluation.collect import held_out_of
from resample.evaluation.results import ResampleResults, tabulate
from resample.evaluation.scorers.sources import (
    ColumnArguments,
    PooledPredictions,
    holds_results,
    refuse_columns,
    tabulate_source,
)
from resample.evaluation.uncertainty.error_components import (
    require_bootstraps,
    underestimates_optimism,
)
from resample.metrics.inputs.plain_columns import RequiredInput
from resample.outcomes.classes import ManyClasses, TwoClasses
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import Survival, at_times, read_eval_time
from resample.splits.batch import Batch

# From an outcome, (B, n) predictions of it and some weightings, to (weightings, B, points).
CurveEstimator = Callable[[Outcome, Floats, list[Floats]], Floats]

_EVERY_ROW = FitOutputs("all", to_score=True)


def at_each_time(outcome: Outcome, predictions: Predictions) -> list[tuple[Outcome, Floats]]:
    """Give the predicted means beside their outcome: for survival, S(t) for each time by itself."""
    assert predictions.value is not None
    if not isinstance(outcome, Survival):
        return [(outcome, predictions.value)]
    survival = outcome.survival(predictions)
    return [(outcome.at(time), survival[..., t]) for t, time in enumerate(outcome.eval_time)]


def observed_with_ipcw(outcome: Outcome, weights: list[Floats]) -> tuple[Floats, list[Floats]]:
    """Give the outcome and its weights: for survival 0 or 1, by inverse censoring probability."""
    if not isinstance(outcome, Survival):
        return outcome.as_numbers(), weights
    known = [np.where(w > 0, w * outcome.censoring_weights(w)[..., 0], 0) for w in weights]
    return np.asarray(outcome.time > outcome.eval_time[0], dtype=np.float64), known


def follow_up_ends_early(outcome: Outcome, weights: Floats) -> bool:
    """Tell whether these rows' follow-up ends in censoring by some `eval_time`."""
    if not isinstance(outcome, Survival):
        return False
    return bool(np.isnan(outcome.censoring_weights(weights[None])[0, weights > 0]).any())


def stack_times(outcome: Outcome, tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the tables of `at_each_time`, which for survival gain the column `eval_time`."""
    stacked = pd.concat(tables, ignore_index=True)
    if isinstance(outcome, Survival):
        stacked.insert(0, "eval_time", np.repeat(outcome.eval_time, [len(t) for t in tables]))
    return stacked


def check_predictable(
    outcome: Outcome, has_probabilities: bool, verb_name: str, need: RequiredInput
) -> None:
    """Refuse an outcome or a model that has no one predicted mean for each row."""
    if isinstance(outcome, ManyClasses):
        raise ResampleValueError(
            f"{verb_name} needs probabilities of two classes, not of {len(outcome.classes)}. "
            "Model one against the rest, as in `I(y == 'a') ~ x`."
        )
    if isinstance(outcome, TwoClasses) and not has_probabilities:
        raise ResampleValueError(
            f"{verb_name} needs probabilities of two classes, and this model predicts only the "
            "class. Use a model with `predict_proba`, or wrap this one in `CalibratedClassifierCV`."
        )
    if isinstance(outcome, Numeric) and need == "prob":
        raise ResampleValueError(
            f"{verb_name} is for two classes or for survival, and this model predicts numbers. "
            "Fit a classifier, as in `I(y > 10) ~ x`."
        )
    if not isinstance(outcome, Survival):
        return
    if not outcome.eval_time or not has_probabilities:
        raise ResampleValueError(
            f"{verb_name} needs the probability of surviving beyond a time. Pass `eval_time`, in "
            "the units of the time column, and use a model that predicts more than a risk score."
        )
    outcome.require_survivors(max(outcome.eval_time))


class BootstrapRefit:
    """The workflow of some bootstrap results, to be fitted again for a curve of its predictions."""

    def __init__(
        self,
        results: ResampleResults,
        columns: ColumnArguments,
        verb_name: str,
        need: RequiredInput,
    ) -> None:
        require_bootstraps(results, verb_name)
        self._results = results
        self._verb_name = verb_name
        with collecting():  # Every warning has been given before.
            self._bound = BoundWorkflow.of(results.workflow, results.resamples, results.rows)
        eval_time = results._eval_time if columns.eval_time is None else columns.eval_time
        self._bound = self._bound.at(eval_time)
        self.outcome = self._bound.scored_outcome
        check_predictable(self.outcome, self._bound.model.has_probabilities, verb_name, need)
        self.whole_data_weights = self._bound.weighted_for_scores(
            np.ones((1, len(self._bound.rows)))
        )
        # At each time, the (1, n) predictions of the model that is fitted to the whole data.
        self.whole = self._predicted(self._bound.fit_whole(results.key, Log(), _EVERY_ROW))

    def optimism(
        self,
        curves: list[CurveEstimator],
        points: int,
        *,
        n_jobs: int,
        progress: bool | None,
        label: str,
    ) -> list[tuple[Floats, Floats]]:
        """Average the resamples' curves on their own rows less those on the whole data.

        For each of `curves`, one for each time, gives that mean and how many resamples it has.
        """
        bound = self._bound
        resamples = self._results.resamples
        size = 24 * points * len(curves) * len(resamples)
        check_memory(size, "The resamples' curves", "Ask for fewer points.")

        first_outcome, apparent = self.whole[0]
        y, [known] = observed_with_ipcw(first_outcome, [self.whole_data_weights])

        def mean_squares(pred: Floats, counts: Floats) -> Floats:
            return divide((counts * known * (pred - y) ** 2).sum(axis=1), counts @ known[0])

        def gaps(fits: FittedBatch, batch: Batch, log: Log) -> Output:
            weights = [bound.weighted_for_scores(batch.in_bag), self.whole_data_weights]
            predicted = self._predicted(fits)
            sides = [batch.in_bag, np.ones((1, batch.n)), batch.held_out]
            errors = np.column_stack([mean_squares(predicted[0][1], side) for side in sides])
            found = {"errors": np.where(fits.ok(log)[:, None], errors, np.nan)}
            for t, (outcome, pred) in enumerate(predicted):
                in_bag, on_all = curves[t](outcome, pred, weights)
                found[str(t)] = np.where(fits.ok(log)[:, None], in_bag - on_all, np.nan)
            return Output(each=found)

        task = bound.task(gaps, _EVERY_ROW, len(resamples))
        [(output, _)] = map_resamples(
            resamples, [task], self._results.key, n_jobs=n_jobs, progress=progress, label=label
        )
        (in_bag, on_all, oob), _, mc_errors = mean_and_error(output.each["errors"])
        corrected = mean_squares(apparent, np.ones_like(apparent))[0] + on_all - in_bag
        scale = float(np.var(apparent))
        # The correction of a curve is checked by that of the squared error.
        if underestimates_optimism(oob - corrected, oob, scale, lambda: mc_errors[2]):
            warn(
                f"{self._verb_name}'s correction for optimism is far rosier than the out-of-bag "
                "predictions. It flatters a model that memorises its rows or has many noise "
                "predictors: pass `method='held_out'`, or fit to `vfold_cv`."
            )
        return [mean_and_error(output.each[str(t)])[:2] for t in range(len(curves))]

    def _predicted(self, fits: FittedBatch) -> list[tuple[Outcome, Floats]]:
        assert fits.predictions is not None
        return at_each_time(self.outcome, fits.predictions)


def tabulate_curve(
    source: object,
    columns: ColumnArguments,
    verb_name: str,
    need: RequiredInput,
    *,
    method: str | None,
    has_band: bool,
    corrected: Callable[[BootstrapRefit], pd.DataFrame],
    held_out: Callable[[PooledPredictions], pd.DataFrame],
    n_jobs: int,
    progress: bool | None,
) -> pd.DataFrame:
    """Correct the curve of bootstraps for optimism, and take any other from its predictions."""
    if method is not None:
        check_choice("method", method, ("optimism", "held_out"))

    def checked(part: PooledPredictions) -> pd.DataFrame:
        check_predictable(
            part.table.outcome, part.table.predictions.value is not None, verb_name, need
        )
        if follow_up_ends_early(part.table.outcome, part.table.case_weights):
            warn(
                f"{verb_name} is NaN where the follow-up of the judged rows ends before the "
                "`eval_time`, since their survival to it is unknown. Choose an earlier time."
            )
        return held_out(part)

    def of_results(results: ResampleResults) -> pd.DataFrame:
        can_correct = results.resamples.scheme.draws_with_replacement
        if method == "held_out" or (method is None and not can_correct):
            kept = _at_asked_times(results, columns)
            assert kept.workflow.model is not None
            check_predictable(kept.outcome, kept.workflow.model.has_probabilities, verb_name, need)
            kept = evolve(kept, held_out=held_out_of(kept, n_jobs=n_jobs, progress=progress))
            return tabulate_source(kept, columns, {verb_name: need}, checked)
        if has_band or columns.by is not None or columns.event is not None:
            raise ResampleValueError(
                "`times`, `by` and `event` are for held-out predictions, and this curve is "
                "corrected for optimism. Drop them, or pass `method='held_out'`."
            )
        return corrected(BootstrapRefit(results, columns, verb_name, need))

    if holds_results(source):
        refuse_columns(columns)
        return tabulate(source, of_results)
    if method == "optimism":
        raise ResampleValueError(
            "The correction for optimism fits the model again, which a table cannot. Pass the "
            "result of `fit_resamples` on bootstraps."
        )
    return tabulate_source(source, columns, {verb_name: need}, checked)


def _at_asked_times(results: ResampleResults, columns: ColumnArguments) -> ResampleResults:
    """Add the times that were asked for. If one is new, the kept predictions are dropped."""
    outcome = results.outcome
    asked = read_eval_time(columns.eval_time)
    if not asked or (isinstance(outcome, Survival) and set(asked) <= set(outcome.eval_time)):
        return results
    outcome = at_times(outcome, [*(results._eval_time or ()), *asked])
    return evolve(results, outcome=outcome, held_out=None)

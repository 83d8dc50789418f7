"""What `fit_resamples` and `tune_grid` return."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats, Ints, divide, mean_and_error
from resample.core.display import Card
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.storage import storable_tuple
from resample.core.value import Portable, Value, immutable, same
from resample.core.wording import counted, kind_of, listing, show
from resample.engine.notes import Note, notes_footer
from resample.metrics.eval_times import label_of, metric_columns
from resample.metrics.metric import Metric
from resample.models.fitted_workflow import FittedWorkflow
from resample.models.workflow import Workflow
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.survival import Survival
from resample.splits.resample_set import ResampleSet, id_columns
from resample.streams.seeds import Key

# The ways in which a model is scored. All but the first are for bootstraps only.
HELD_OUT, IN_BAG, WHOLE, NO_INFORMATION = range(4)

_CANDIDATES_SHOWN = 5

# A parameter with one of these names gets `param_` before it in every table. Any other gets it only
# in a table that has a column of that name, as that of `int_metrics` has `alpha`.
_RESULT_COLUMNS = {"id", "id2", "metric", "method", "mean", "n", "std_err", "estimate", "row"} | {
    *("apparent", "oob", "no_information", "overfit_rate", "weight", "optimism", "mc_error"),
    *("in_bag", "whole", "truth", "pred", "type", "note", "extract"),
}


@storable_tuple("held_out")
class HeldOut(NamedTuple):
    """The assessment predictions of some resamples, end to end."""

    positions: Ints  # of each one's resample in the set
    rows: Ints  # among the complete rows
    predictions: Predictions

    @classmethod
    def joined(cls, parts: Sequence["HeldOut"]) -> "HeldOut":
        fields = zip(*(part.predictions for part in parts), strict=True)
        arrays: list[Any] = [None if same[0] is None else np.concatenate(same) for same in fields]
        return cls(
            positions=np.concatenate([part.positions for part in parts]),
            rows=np.concatenate([part.rows for part in parts]),
            predictions=Predictions(*arrays),
        )


@immutable("resample_results")
class ResampleResults(Value):
    """The scores of one workflow on a set of resamples, as `fit_resamples` returns.

    Read it with `collect_metrics`, `estimate_errors` and their kin. `tidy` gives each resample's
    scores: `id`, `metric`, `estimate`.

    Attributes
    ----------
    resamples : ResampleSet
        The resamples that were fitted, less any ``Apparent`` split.
    workflow : Workflow
    metrics : tuple of Metric

    See Also
    --------
    fit_resamples : Makes it.
    collect_metrics : Its scores, as a table.

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.cats(), seed=rs.RStream(1))
    >>> rs.fit_resamples(folds, "Hwt ~ Bwt")
    # Resampling results
    # Resamples: 10-fold cross-validation (10 splits)
    # Formula: Hwt ~ Bwt
    # Model: Least squares
    metric      mean   n    std_err
    rmse     1.45263  10  0.0956211
    rsq     0.633702  10  0.0590123
    """

    resamples: ResampleSet
    workflow: Workflow
    metrics: tuple[Metric, ...]
    key: Key  # seeded the models
    rows: Ints  # the positions of the complete rows; the arrays below cover these
    outcome: Outcome
    case_weights: Floats | None
    scores: Floats  # (ways, B, metrics)
    masses: Floats  # (B,): the weight of each assessment set
    whole: Floats | None  # (2, metrics): the apparent and the no-information scores
    row_losses: dict[int, Floats]  # by metric: each row's mean out-of-bag loss
    held_out: HeldOut | None
    extracts: Portable[dict[int, Any]] | None
    notes: tuple[Note, ...]
    # The number of columns of the design. None in results that version 0.1.0 stored.
    design_width: int | None = attrs.field(default=None, kw_only=True)
    # Without `held_out`, the predictions of the `pooled_positions`, if an interval needs them.
    to_pool: HeldOut | None = attrs.field(default=None, kw_only=True)

    def _facts(self) -> list[tuple[str, str]]:
        return [_resamples_fact(self.resamples), *self.workflow._facts()]

    @property
    def _is_pooled(self) -> bool:
        """Tell whether the assessment sets are too small to score one by one."""
        return self.resamples.scheme.holds_out_one_row

    @property
    def _eval_time(self) -> tuple[float, ...] | None:
        """Give the times at which a survival outcome was predicted."""
        return (self.outcome.eval_time or None) if isinstance(self.outcome, Survival) else None

    def _summary(self, places: list[int], pooled: bool = False) -> pd.DataFrame:
        """Summarise these metrics. Pooling gives NaN for any but a mean loss."""
        means, counts, errors = mean_and_error(self.scores[HELD_OUT][:, places])
        if pooled or self._is_pooled:
            means = np.array([self._pooled_loss(m) for m in places], dtype=np.float64)
            counts = np.full(len(places), np.count_nonzero(self.masses))
            errors = np.full(len(places), np.nan)
        names = metric_columns(self.metrics, places)
        return pd.DataFrame({**names, "mean": means, "n": counts, "std_err": errors})

    def _pooled_loss(self, m: int) -> float:
        if not self.metrics[m].is_mean_loss:
            return np.nan
        power = 2 if self.metrics[m].root else 1
        # One undefined resample makes it undefined, as it does the score of the pooled table.
        losses = np.where(self.masses > 0, self.scores[HELD_OUT, :, m], 0) ** power
        return float(divide((self.masses * losses).sum(), self.masses.sum()) ** (1 / power))

    def _card(self) -> Card:
        # Pooling any metric but a mean loss would score every prediction, maybe by a user's code.
        later = [each.name for each in self.metrics if self._is_pooled and not each.is_mean_loss]
        table = self._summary([m for m, each in enumerate(self.metrics) if each.name not in later])
        rows = list(table.itertuples(index=False, name=None))
        pointer = f"For {listing(dict.fromkeys(later))}, see `collect_metrics`" if later else ""
        footer = ". ".join(filter(None, [pointer, notes_footer(len(self.notes))]))
        header = table.columns.tolist() if rows else []
        return Card("Resampling results", self._facts(), header, rows, footer)


@immutable("nested_results")
class NestedResults(ResampleResults):
    """The outer scores of a tuning procedure, as `fit_nested` returns.

    It is a `ResampleResults`, whose unsummarised scores show the parameters that each outer split
    chose. Its `workflow` is the grid's first candidate.

    Attributes
    ----------
    chosen : pandas.DataFrame
        `id`, and the parameters chosen in that outer split.

    See Also
    --------
    fit_nested : Makes it.

    Examples
    --------
    >>> nested = rs.nested_cv(
    ...     rs.datasets.wave(),
    ...     lambda data: rs.vfold_cv(data, v=3, seed=1),
    ...     lambda data: rs.vfold_cv(data, v=5, seed=2),
    ... )
    >>> rs.fit_nested(nested, lambda df: f"y ~ bs(x, df={df})", {"df": [4, 15]}).chosen
          id  df
    0  Fold1   4
    1  Fold2   4
    2  Fold3   4
    """

    choices: Portable[tuple[dict[str, Any], ...]]

    @property
    def chosen(self) -> pd.DataFrame:
        ids = pd.DataFrame(id_columns(self.resamples))
        return pd.concat([ids, parameter_table(self.choices.content)], axis=1)

    def _facts(self) -> list[tuple[str, str]]:
        tuned = f"{listing(self.choices.content[0])}, afresh in each outer split"
        return [_resamples_fact(self.resamples), ("Tuned", tuned)]


@immutable("last_fit")
class LastFit(ResampleResults):
    """A workflow fitted to the training set and scored on the test set, as `last_fit` returns.

    It is a `ResampleResults` that keeps its predictions and its model.

    Attributes
    ----------
    fitted : FittedWorkflow

    See Also
    --------
    last_fit : Makes it.

    Examples
    --------
    >>> split = rs.initial_split(rs.datasets.cats(), seed=1)
    >>> rs.last_fit(split, "Hwt ~ Bwt").fitted.n
    108
    """

    fitted: FittedWorkflow


@immutable("tune_results")
class TuneResults(Value):
    """The scores of several candidates on one set of resamples, as `tune_grid` returns.

    `collect_metrics`, `estimate_errors` and their kin take it too, and add a column for each
    parameter. `show_best` and `select_best` choose among the candidates.

    Attributes
    ----------
    grid : pandas.DataFrame
        One row for each candidate.
    results : tuple of ResampleResults
        In the same order.

    See Also
    --------
    tune_grid : Makes it.
    select_best : Chooses a candidate.

    Examples
    --------
    >>> folds = rs.vfold_cv(rs.datasets.wave(), seed=1)
    >>> rs.tune_grid(folds, lambda df: f"y ~ bs(x, df={df})", {"df": [4, 5, 6]})
    # Tuning results
    # Resamples: 10-fold cross-validation (10 splits)
    # Candidates: 3, over 'df'
    # Metrics: 'rmse', 'rsq'
    # Best by rmse: df=4
    df  metric     mean   n   std_err
     4  rmse    2.05442  10  0.213639
     5  rmse     2.0737  10  0.196325
     6  rmse    2.09267  10   0.19448
    """

    candidates: Portable[tuple[dict[str, Any], ...]]
    results: tuple[ResampleResults, ...]

    @property
    def grid(self) -> pd.DataFrame:
        return parameter_table(self.candidates.content)

    @property
    def _finished(self) -> Bools:
        """Mark the candidates that met every resample. A race drops the others on the way."""
        met = np.array([len(one.resamples) for one in self.results])
        return np.asarray(met == met.max())

    def _card(self) -> Card:
        finished = self._finished
        first = self.results[int(finished.argmax())]
        count = f"{len(self.results):,}, over {listing(self.candidates.content[0])}"
        facts = [
            _resamples_fact(first.resamples),
            ("Candidates", count if finished.all() else f"{count}; {finished.sum():,} finished"),
            ("Metrics", listing(dict.fromkeys(metric.name for metric in first.metrics))),
        ]
        facts += [fact for fact in first.workflow._facts() if fact[0] == "Inputs"]
        metric = first.metrics[0]
        table = tabulate(self, lambda one: one._summary([0]))
        losses = np.where(finished, metric.as_losses(table["mean"].to_numpy()), np.nan)
        ranked = np.argsort(losses, kind="stable")[: np.count_nonzero(~np.isnan(losses))]
        notes = notes_footer(sum(len(one.notes) for one in self.results))
        if not len(ranked):
            # Pooling any metric but a mean loss would score every prediction.
            is_put_off = first._is_pooled and not metric.is_mean_loss
            pointer = "For the pooled scores, see `show_best`" if is_put_off else ""
            return Card("Tuning results", facts, footer=". ".join(filter(None, [pointer, notes])))
        facts.append((f"Best by {label_of(metric)}", describe(self.candidates.content[ranked[0]])))
        rows = list(table.take(ranked[:_CANDIDATES_SHOWN]).itertuples(index=False, name=None))
        more = len(self.results) - len(rows)
        pointer = f"... and {more:,} more: see `collect_metrics`" if more else ""
        footer = ". ".join(filter(None, [pointer, notes]))
        return Card("Tuning results", facts, table.columns.tolist(), rows, footer)


Results = ResampleResults | TuneResults
NamedResults = Mapping[str, Results]  # several models, on the same resamples


def candidates_of(results: Results | NamedResults) -> list[ResampleResults]:
    """List the results of every single workflow, in the order of the rows of `tabulate`."""
    if isinstance(results, Mapping):
        return [one for model in results.values() for one in candidates_of(model)]
    return list(results.results) if isinstance(results, TuneResults) else [results]


def finisher_of(results: Results | NamedResults) -> ResampleResults:
    """Give a candidate that met every resample, to say what they all were scored on and by."""
    return max(candidates_of(results), key=lambda one: len(one.resamples))


def check_models(models: Mapping[Any, object]) -> dict[str, ResampleResults]:
    """Accept results by name whose scores compare, and give a finisher of each."""
    if not models:
        raise ResampleValueError("The dict holds no results. Pass some, by name.")
    finishers = {}
    for name, one in models.items():
        if not isinstance(one, Results):
            raise ResampleTypeError(
                f"{show(name)} must come from `fit_resamples` or a tuning verb, not be "
                f"{kind_of(one)}. To fit workflows, pass `compare_models(resamples, workflows)`, "
                "or pipe the resamples through `fit_resamples` for each."
            )
        finishers[name] = finisher_of(one)
    check_paired(finishers)
    return finishers


def check_paired(results: Mapping[str, ResampleResults]) -> None:
    """Refuse results whose scores do not pair up, resample by resample."""
    (first_name, first), *others = results.items()
    for name, one in others:
        if not same_splits(one.resamples, first.resamples):
            raise ResampleValueError(
                f"{show(name)} was fitted to other resamples than {show(first_name)}, so their "
                "scores do not pair up. Make one set, and fit every workflow to it."
            )
        if not np.array_equal(one.rows, first.rows):
            raise ResampleValueError(
                f"{show(name)} and {show(first_name)} were scored on different rows, since they "
                "leave out different incomplete ones. Drop those rows first, fill the gaps with "
                "`impute(...)` in the formula, or pass `compare_models(resamples, workflows)`."
            )
        if not same((one.outcome, one.case_weights), (first.outcome, first.case_weights)):
            raise ResampleValueError(
                f"{show(name)} and {show(first_name)} differ in their outcome, its scale, its "
                "event or their case weights, so their scores do not compare. Give them the same, "
                'or undo a transformed left side with `workflow(..., scale="original")`.'
            )


def same_splits(a: ResampleSet, b: ResampleSet) -> bool:
    """Compare the rows alone: the frames may differ in their predictors."""
    if len(a) != len(b):
        return False
    if a is b or same((a.sampler, tuple(a.numbers)), (b.sampler, tuple(b.numbers))):
        return True
    pairs = zip(pairing_order(a).tolist(), pairing_order(b).tolist(), strict=True)
    splits = ((a[i], b[j]) for i, j in pairs)
    return all(same((x.in_id, x.out_id), (y.in_id, y.out_id)) for x, y in splits)


def pairing_order(resamples: ResampleSet) -> Ints:
    """Give the positions by which resamples pair up. A race meets windows out of their order."""
    if resamples.scheme.time is None:
        return np.arange(len(resamples))
    return np.argsort(resamples.numbers)


def tabulate(results: object, table_of: Callable[[ResampleResults], pd.DataFrame]) -> pd.DataFrame:
    """Make a table of one workflow's results, or of each candidate's beside its parameters.

    The tables of a dict of results are stacked, each beside its name.
    """
    if isinstance(results, Mapping):
        check_models(results)
        return _stacked([_named_table(name, one, table_of) for name, one in results.items()])
    if isinstance(results, ResampleResults):
        return table_of(results)
    if not isinstance(results, TuneResults):
        first = " Pipe the resamples through it first." if isinstance(results, ResampleSet) else ""
        raise ResampleTypeError(
            f"`results` must come from `fit_resamples`, not be {kind_of(results)}.{first}"
        )
    tables = [table_of(candidate) for candidate in results.results]
    parameters = results.grid.take(np.arange(len(tables)).repeat([len(t) for t in tables]))
    stacked = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    return with_parameter_columns(parameters, stacked)


def _named_table(
    name: str, results: Results, table_of: Callable[[ResampleResults], pd.DataFrame]
) -> pd.DataFrame:
    try:
        table = tabulate(results, table_of)
    except ResampleValueError as error:
        error.args = (f"In {show(name)}: {error}",)
        raise
    # A column that already has the name is a parameter, or else one of the data.
    is_parameter = "model" in parameter_names(results) and "param_model" not in table
    table = table.rename(columns={"model": "param_model" if is_parameter else "by_model"})
    return pd.concat([pd.DataFrame({"model": [name] * len(table)}, table.index), table], axis=1)


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Stack tables whose columns differ. Each column keeps its place, and its values their type."""
    columns: list[Hashable] = []
    for table in tables:
        place = len(columns)
        for column in reversed(table.columns):
            if column in columns:
                place = columns.index(column)
            else:
                columns.insert(place, column)
    filled = [table for table in tables if len(table)] or tables[:1]
    # Beside the gaps of another model, or its fractions, whole numbers would become floats.
    kinds = {c: {t[c].dtype.kind if c in t else "f" for t in filled} for c in columns}
    mixed = [c for c in columns if len(kinds[c]) > 1]
    kept = [table.astype({c: object for c in mixed if c in table}) for table in filled]
    return pd.concat(kept, ignore_index=True).reindex(columns=columns)


def parameter_names(results: Results) -> list[str]:
    if isinstance(results, TuneResults):
        return list(results.candidates.content[0])
    return list(results.choices.content[0]) if isinstance(results, NestedResults) else []


def with_parameter_columns(parameters: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Put the parameters of each row before its own columns, with no name twice."""
    renamed = {name: f"param_{name}" for name in parameters if name in table}
    return pd.concat([parameters.rename(columns=renamed).reset_index(drop=True), table], axis=1)


def parameter_table(candidates: tuple[dict[str, Any], ...]) -> pd.DataFrame:
    """Give each parameter a column, under a name that no result column has."""
    columns = {}
    for name in candidates[0]:
        label = f"param_{name}" if name in _RESULT_COLUMNS else name
        columns[label] = parameter_column([candidate[name] for candidate in candidates])
    return pd.DataFrame(columns)


def parameter_column(values: Sequence[Any]) -> "pd.Series[Any]":
    """Make a column of one parameter's values. Mixed ones, such as 3 and None, stay as they are."""
    types = {type(value) for value in values}
    alike = len(types) == 1 or types == {int, float}
    return pd.Series(list(values), dtype=None if alike else object)


def describe(candidate: Mapping[Any, object]) -> str:
    """Write a candidate's parameters, as in ``C=10, kernel='rbf'``."""
    return ", ".join(f"{name}={_short(value)}" for name, value in candidate.items())


def _short(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else show(value)


def _resamples_fact(resamples: ResampleSet) -> tuple[str, str]:
    return "Resamples", f"{resamples.scheme.title} ({counted(len(resamples), 'split')})"

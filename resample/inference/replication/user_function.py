"""A statistic that is any function of a DataFrame, called on one resample at a time."""

import copy
import decimal
import inspect
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.value import Portable, evolve, immutable
from resample.core.wording import kind_of, listing, show
from resample.engine.notes import Log
from resample.inference.replication.isolation import IsolatedFunction
from resample.inference.statistic import Evaluator, Statistic, TermValues, concat_values
from resample.splits.batch import Batch
from resample.splits.copy_marks import with_fresh_index
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw
from resample.splits.split import Split, analysis

_LONE_TERM = "statistic"
_ERROR_COLUMNS = ("std_error", "std.error", "std_err")
_NEED = "`statistic` must return a number, a dict, a Series or a table of `term` and `estimate`"


def as_statistic(statistic: object, index: str | None = None) -> Statistic:
    """Accept a batched statistic or a function. `index` is the argument of `replicate`."""
    if isinstance(statistic, UserFunction) and index is not None:
        return evolve(statistic, index=index)
    if isinstance(statistic, Statistic):
        return statistic
    need = '`statistic` must be a function of a DataFrame or one such as `stat.mean("x")`'
    if getattr(statistic, "__module__", None) == "resample.stat":
        name = getattr(statistic, "__name__", "")
        raise ResampleTypeError(f"{need}. Call it first: `stat.{name}(...)`.")
    if not callable(statistic):
        is_model = hasattr(statistic, "formula") or (
            isinstance(statistic, str) and "~" in statistic
        )
        remedy = " For a model's coefficients, use `stat.coefs(workflow)`." if is_model else ""
        raise ResampleTypeError(f"{need}, not {kind_of(statistic)}.{remedy}")
    return UserFunction(Portable(statistic), index)


@immutable("user_function")
class UserFunction(Statistic):
    """Any function of a DataFrame."""

    function: Portable[Callable[..., Any]]
    index: str | None = None  # "fresh", "original", or None for the original labels with a check

    @property
    def title(self) -> str:
        function = self.function.content
        return str(getattr(function, "__name__", type(function).__name__))

    def bind(self, resamples: ResampleSet) -> Evaluator:
        return FunctionEvaluator(self, resamples)


def takes_weights(function: Callable[..., Any], resamples: ResampleSet, title: str) -> bool:
    """Tell whether to pass `weights`, and refuse a function that needs them and has no place."""
    default = _default_weights(function)
    is_required = default is inspect.Parameter.empty
    if resamples.scheme.weights_rows and not is_required and default is not None:
        raise ResampleValueError(
            "A Bayesian bootstrap keeps every row and varies only the weights, and "
            f"`statistic` ({title}) cannot take them. Give it a parameter named "
            "`weights`, with no default but None, as in "
            '`lambda data, weights: np.average(data["x"], weights=weights)`, '
            "or use `bootstraps`."
        )
    return resamples.scheme.weights_rows or is_required


def _default_weights(function: Callable[..., Any]) -> object:
    """Give the default of the `weights` parameter, or False if there is no such parameter."""
    try:
        parameters = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):  # Some built-ins have no signature.
        return False
    named = (p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
    return next((p.default for p in named if p.name == "weights"), False)


class FunctionEvaluator(Evaluator):
    """Calls a user's function on the analysis set of one resample after another."""

    statistic: UserFunction

    def __init__(self, statistic: UserFunction, resamples: ResampleSet) -> None:
        super().__init__(statistic, resamples)
        self._function = statistic.function.content
        self._is_weighted = takes_weights(self._function, resamples, statistic.title)

    def batch_size(self, total: int) -> int:
        return max(1, min(super().batch_size(total), total // 32, 32))

    def evaluate(self, batch: Batch, log: Log) -> TermValues:
        results = [TermValues.missing(1)] * len(batch)
        for b, draw in enumerate(batch.draws):
            with log.attempt(batch.positions[b]):
                results[b] = self.call(self.frame(draw), draw)
        return concat_values(results)

    def for_checks(self) -> "FunctionEvaluator":
        """Give the same calls of an isolated copy, which leave the user's variables as they are."""
        calls = copy.copy(self)
        calls._function = IsolatedFunction(self._function)
        return calls

    @property
    def is_random(self) -> bool:
        """Whether a call of the isolated copy has drawn from a generator that outlasts it."""
        return isinstance(self._function, IsolatedFunction) and self._function.is_random

    def summarises(self, column: Hashable) -> bool:
        """Tell whether the function reads a column, by calling it without.

        A random function is passed over, since its noise would be taken for the column's effect.
        """
        draw = Draw(self.rows)
        log = Log()
        with log.attempt(0):
            whole = self.call(self.frame(draw), draw)
            again = self.call(self.frame(draw), draw).under(whole.terms)
            if self.is_random or not np.allclose(
                whole.estimates, again.estimates, rtol=1e-6, atol=0, equal_nan=True
            ):
                return False
            without = self.call(self.frame(draw).drop(columns=[column]), draw)
            return not set(whole.terms) <= set(without.terms)
        return True

    def frame(self, draw: Draw) -> pd.DataFrame:
        frame = analysis(Split(self.resamples.snapshot, draw, self.resamples.scheme))
        return with_fresh_index(frame, draw.in_id) if self.statistic.index == "fresh" else frame

    def call(self, frame: pd.DataFrame, draw: Draw) -> TermValues:
        if not self._is_weighted:
            return _parse_result(self._function(frame))
        weights = np.ones(len(frame)) if draw.weights is None else draw.weights
        return _parse_result(self._function(frame, weights=weights / weights.sum()))


def _parse_result(result: Any) -> TermValues:
    """Turn one result into terms, estimates and standard errors."""
    errors = None
    if isinstance(result, pd.DataFrame):
        names, estimates, errors = _columns(result)
    elif isinstance(result, pd.Series):
        names = result.index
        estimates = result.to_numpy()
    elif isinstance(result, Mapping):
        if {"term", "estimate"} <= result.keys():  # a table, or one row of it
            return _parse_result(pd.DataFrame([result] if np.ndim(result["term"]) == 0 else result))
        names = result.keys()
        estimates = result.values()
    elif isinstance(result, list | tuple) or (isinstance(result, np.ndarray) and result.ndim == 1):
        names = getattr(result, "_fields", range(len(result)))
        estimates = result
    elif result is not None and _as_number(result) is not None:
        names = [_LONE_TERM]
        estimates = [result]
    else:
        remedy = " Does the function lack a `return`?" if result is None else ""
        raise ResampleTypeError(f"{_NEED}, not {kind_of(result)}.{remedy}")
    terms = _terms(names)
    values = _numbers(estimates, terms)
    return TermValues(terms, values, values * np.nan if errors is None else _numbers(errors, terms))


def _columns(table: pd.DataFrame) -> tuple[Any, Any, Any]:
    if "estimate" not in table.columns:
        raise ResampleValueError(
            f"{_NEED}, and its table has the columns {listing(table.columns)}. Rename them, or "
            "turn a matrix into a Series with `.stack()`."
        )
    names: Any = table.index
    if "term" in table.columns:
        names = table["term"].tolist()
    elif len(table) == 1 and isinstance(names, pd.RangeIndex):
        names = [_LONE_TERM]
    errors = next((table[name].to_numpy() for name in _ERROR_COLUMNS if name in table), None)
    return names, table["estimate"].to_numpy(), errors


def _terms(names: Iterable[Any]) -> tuple[str, ...]:
    terms = tuple(":".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in names)
    if len(set(terms)) < len(terms):
        index = pd.Index(terms)
        raise ResampleValueError(
            f"`statistic` returned more than one value for {listing(index[index.duplicated()])}. "
            "Give each value a name of its own, and summarise rows rather than return them."
        )
    return terms


def _numbers(values: Any, terms: tuple[str, ...]) -> Floats:
    """(1, terms)."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiub":
        return values.astype(np.float64)[None]
    read = [_as_number(value) for value in values]
    for term, value, number in zip(terms, values, read, strict=True):
        if number is None:
            raise ResampleTypeError(
                f"`statistic` must return one number for each term, and for {show(term)} it "
                f"returned {show(value)}. Leave such entries out, or convert them."
            )
    return np.array([read], dtype=np.float64)


def _as_number(value: Any) -> float | None:
    if value is None or value is pd.NA or value is np.ma.masked:
        return np.nan
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.ravel()[0]
    is_real = isinstance(value, numbers.Real | np.bool_ | decimal.Decimal)
    return float(value) if is_real and not isinstance(value, np.timedelta64) else None

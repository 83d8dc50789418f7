"""A statistic that is any function of a DataFrame, called on one resample at a time."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.value import Portable, immutable
from resample.core.wording import kind_of
from resample.engine.notes import Log
from resample.inference.returned import read_returned
from resample.inference.statistic import Evaluator, Statistic, Values, stacked
from resample.splits.batch import Batch
from resample.splits.resample_set import ResampleSet
from resample.splits.split import Split, analysis


def as_statistic(statistic: object) -> Statistic:
    """Accept a batched statistic or a function."""
    if isinstance(statistic, Statistic):
        return statistic
    need = '`statistic` must be a function of a DataFrame or one such as `stat.mean("x")`'
    if getattr(statistic, "__module__", None) == "resample.inference.stat":
        name = getattr(statistic, "__name__", "")
        raise ResampleTypeError(f"{need}. Call it first: `stat.{name}(...)`.")
    if not callable(statistic):
        is_model = hasattr(statistic, "formula") or (
            isinstance(statistic, str) and "~" in statistic
        )
        remedy = " For a model's coefficients, use `stat.coefs(workflow)`." if is_model else ""
        raise ResampleTypeError(f"{need}, not {kind_of(statistic)}.{remedy}")
    return UserFunction(Portable(statistic))


@immutable("user_function")
class UserFunction(Statistic):
    function: Portable[Callable[..., Any]]

    @property
    def title(self) -> str:
        function = self.function.content
        return str(getattr(function, "__name__", type(function).__name__))

    def bind(self, resamples: ResampleSet) -> Evaluator:
        default = _default_weights(self.function.content)
        is_required = default is inspect.Parameter.empty
        is_bayesian = resamples.scheme.kind == "bayesian"
        if is_bayesian and not is_required and default is not None:
            raise ResampleValueError(
                "A Bayesian bootstrap keeps every row and varies only the weights, and "
                f"`statistic` ({self.title}) cannot take them. Give it a parameter named "
                "`weights`, with no default but None, as in "
                '`lambda data, weights: np.average(data["x"], weights=weights)`, '
                "or use `bootstraps`."
            )
        return _Calls(self, resamples, is_bayesian or is_required)


def _default_weights(function: Callable[..., Any]) -> object:
    """Give the default of the `weights` parameter, or False if there is no such parameter."""
    try:
        parameters = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):  # Some built-ins have no signature.
        return False
    named = (p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
    return next((p.default for p in named if p.name == "weights"), False)


class _Calls(Evaluator):
    def __init__(self, statistic: UserFunction, resamples: ResampleSet, weighted: bool) -> None:
        super().__init__(statistic, resamples)
        self._function, self._weighted = statistic.function.content, weighted

    def batch_size(self, total: int) -> int:
        return max(1, min(super().batch_size(total), total // 32, 32))

    def evaluate(self, batch: Batch, log: Log) -> Values:
        results = [Values.missing(1)] * len(batch)
        for b, draw in enumerate(batch.draws):
            with log.attempt(batch.positions[b]):
                frame = analysis(Split(self.resamples.snapshot, draw, self.resamples.scheme))
                options = {}
                if self._weighted:
                    weights = np.ones(len(frame)) if draw.weights is None else draw.weights
                    options["weights"] = weights / weights.sum()
                results[b] = read_returned(self._function(frame, **options))
        return stacked(results)

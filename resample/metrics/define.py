"""`metric`: configure a built-in metric, or make one from a function."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, cast, get_args

from resample.core.checks import check_choice, check_flag, check_number
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.value import Portable, evolve
from resample.core.verbs import verb
from resample.core.wording import kind_of, show, suggestion
from resample.metrics.catalogue import built_in
from resample.metrics.metric import Direction, Input, Metric
from resample.metrics.rule import UNBOUNDED, Range
from resample.metrics.rules.sklearn_functions import recognise
from resample.metrics.rules.user_rule import UserRule, parameters_of

_ARGUMENTS = ("name", "direction", "input", "target", "mean_loss", "no_information", "range")


@verb
def metric(
    fn: str | Callable[..., Any],
    *,
    name: str | None = None,
    direction: Direction | None = None,
    input: Input | None = None,
    target: float | None = None,
    mean_loss: bool = False,
    no_information: float | None = None,
    range: tuple[float | None, float | None] | None = None,
    **options: Any,
) -> Metric:
    """Make a metric from a function, or set the options of a built-in one.

    Prefer a built-in metric where there is one: it scores many resamples at once, and its
    no-information value is exact.

    Parameters
    ----------
    fn : str or callable
        The name of a built-in metric, a function from ``sklearn.metrics``, or your own
        ``fn(truth, pred)`` on NumPy arrays. Its value must not grow with the number of rows, as
        a sum does. If it has a ``sample_weight`` argument, bootstrap counts and case weights go
        there. If not, whole weights repeat rows and fractional ones are an error.
    name : str, optional
        The name in results. By default the function's own, and ``"custom"`` for a lambda.
    direction : {"minimize", "maximize", "target"}, optional
        Which scores are better. Required, unless the function is scikit-learn's.
    input : {"numeric", "class", "prob", "survival"}, optional
        What the function scores. Known for scikit-learn's functions, else ``"numeric"``.
        With ``"class"`` it gets the outcome's own labels, and the event as ``pos_label`` if it
        has that argument. With ``"prob"`` and two classes, `truth` is 1 for the event and else
        0, and `pred` is the event's probability. With more classes, `pred` has a column for
        each and `truth` holds the position of the right one. With ``"survival"``, `truth` has two
        columns, the time and 1 for an event, and `pred` is the risk score.
    target : float, optional
        The ideal score, for a metric that can be too high or too low.
    mean_loss : bool, default False
        Whether the score is the mean of one term for each row, so that the out-of-bag estimate
        can average row by row. Have `fn` return those terms: a function that returns their mean
        is called once for each row.
    no_information : float, optional
        The score of predictions that are unrelated to the outcome, such as 0.5 for an AUC.
        By default it is estimated from seeded permutations.
    range : pair of float, optional
        The lowest and the highest possible score, such as ``(0, 1)`` or ``(0, None)``, within
        which `int_metrics` keeps an interval. By default there is no limit. If the function
        has a ``range`` argument of its own, the value goes there instead.
    **options
        Keyword arguments for the function. The page on metrics lists the options of the built-in
        ones, such as ``beta`` (``f_meas``), ``quantile`` (``pinball_loss``) and
        ``estimator="macro"``, ``"macro_weighted"`` or ``"micro"``, the average over classes.

    Returns
    -------
    Metric
        An entry for the `metrics` argument of `fit_resamples`.

    See Also
    --------
    fit_resamples : Scores a workflow by metrics.
    score : Scores a table of predictions.

    Examples
    --------
    >>> rs.metric("huber_loss", delta=2)
    # Metric huber_loss
    # input: numeric
    # direction: minimize
    # delta: 2
    >>> from sklearn.metrics import fbeta_score
    >>> rs.metric(fbeta_score, beta=2, name="f2")
    # Metric f2
    # input: class
    # direction: maximize
    # beta: 2
    >>> def shortfall(truth, pred):
    ...     return np.maximum(truth - pred, 0)
    >>> rs.metric(shortfall, direction="minimize", mean_loss=True).name
    'shortfall'
    """
    if name is not None and not (isinstance(name, str) and name):
        raise ResampleTypeError(f"`name` must be some text, not {show(name)}.")
    mean_loss = check_flag("mean_loss", mean_loss)
    if isinstance(fn, str):
        facts = (direction, input, target, mean_loss or None, no_information, range)
        return _configured(
            built_in(fn), name, dict(zip(_ARGUMENTS[1:], facts, strict=True)), options
        )
    if not callable(fn):
        raise ResampleTypeError(
            f"`fn` must be a function or the name of a built-in metric, not {kind_of(fn)}."
        )

    while isinstance(fn, functools.partial) and not fn.args:
        options = {**fn.keywords, **options}
        fn = fn.func
    if range is not None and _takes(fn, "range"):
        options = {**options, "range": range}
        range = None
    known = recognise(fn)
    _check_signature(fn, options)
    own_name = str(getattr(fn, "__name__", ""))
    name = name or (own_name if own_name.isidentifier() else "custom")
    direction, target = _checked_direction(
        direction or ("target" if target is not None else known.direction), target
    )
    if input is None and known.direction is not None and known.input is None:
        raise ResampleValueError(
            f"`{own_name}` takes neither classes nor probabilities. To give it one of them "
            "anyway, set `input`."
        )
    input = cast(Input, check_choice("input", input or known.input or "numeric", get_args(Input)))
    if no_information is not None:
        no_information = _finite("no_information", no_information)
    as_known = (direction, input) == (known.direction, known.input)
    if known.equivalent and as_known and not options and no_information is None and range is None:
        return evolve(built_in(known.equivalent), name=name)
    coded = input == "prob" or known.input == "class"
    rule = UserRule(
        function=Portable(fn),
        keywords=Portable(options),
        input=input,
        coded=coded,
        mean_loss=mean_loss,
        known_no_information=no_information,
        range=known.range if range is None else _checked_range(range),
        ranks=known.ranks,
    )
    return Metric(name, direction, input, rule, target)


def _configured(
    entry: Metric, name: str | None, facts: dict[str, Any], options: dict[str, Any]
) -> Metric:
    for argument, value in facts.items():
        if value is not None:
            raise ResampleValueError(
                f"`{argument}` describes a function of your own, and {show(entry.name)} is built "
                "in. Leave it out."
            )
    accepted = ["name", *entry.rule.options()]
    if "average" in options and "estimator" in accepted:  # scikit-learn's word for it
        average = options.pop("average")
        options.setdefault("estimator", "macro_weighted" if average == "weighted" else average)
    for option in options:
        if option not in accepted:
            raise ResampleTypeError(
                f"The metric {show(entry.name)} has no option `{option}`. "
                + suggestion(option, accepted, "options")
            )
    return evolve(entry, name=name or entry.name, rule=evolve(entry.rule, **options))


def _takes(function: Callable[..., Any], keyword: str) -> bool:
    parameters = parameters_of(function)
    return keyword in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def _checked_range(ends: object) -> Range:
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise ResampleTypeError(
            f"`range` must be a pair, such as (0, 1) or (0, None), not {show(ends)}."
        )
    lowest, highest = (
        no_limit if end is None else check_number("range", end)
        for end, no_limit in zip(ends, UNBOUNDED, strict=True)
    )
    if not lowest < highest:
        raise ResampleValueError(
            f"`range` is empty: its first end must be below its second, and it is {show(ends)}."
        )
    return lowest, highest


def _check_signature(function: Callable[..., Any], options: dict[str, Any]) -> None:
    if "sample_weight" in options:
        raise ResampleValueError(
            "`sample_weight` cannot be fixed, since every resample has its own rows. "
            "Give case weights to `workflow(..., weights=)`."
        )
    parameters = parameters_of(function)
    if not parameters:
        return
    for option in options:
        if not _takes(function, option):
            raise ResampleTypeError(
                f"Neither `metric` nor its function has an argument `{option}`. "
                + suggestion(option, [*_ARGUMENTS, *list(parameters)[2:]], "arguments")
            )
    supplied = {key: None for key in ("sample_weight", "pos_label") if key in parameters}
    try:
        inspect.signature(function).bind(None, None, **{**supplied, **options})
    except TypeError as error:
        raise ResampleTypeError(
            f"`fn` must be callable as `fn(truth, pred)`, and is not: {error}. "
            "Give its other arguments to `metric` as keywords."
        ) from None


def _checked_direction(
    direction: str | None, target: float | None
) -> tuple[Direction, float | None]:
    if direction is None:
        raise ResampleValueError(
            "`direction` is needed for this function: 'minimize' if smaller scores are better, "
            "or 'maximize' if larger ones are."
        )
    checked = cast(Direction, check_choice("direction", direction, get_args(Direction)))
    if (checked == "target") != (target is not None):
        raise ResampleValueError(
            "`target` and direction='target' go together, and here `target` is "
            f"{show(target)} and `direction` is {show(direction)}. Give both or neither."
        )
    return checked, None if target is None else _finite("target", target)


def _finite(name: str, value: object) -> float:
    number = check_number(name, value)
    if math.isinf(number):
        raise ResampleValueError(f"`{name}` must be finite, not {show(value)}.")
    return number

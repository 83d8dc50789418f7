"""Reading the columns of predictions that a user already has, as an outcome and its predictions.

The same columns can mean different things: 0 and 1 are numbers to `rmse` and classes to
`accuracy`. So the reader is told who will use the predictions and what each of them needs.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas.api import types

from resample.core.arrays import Bools, Floats, Ints, is_zero_or_one
from resample.core.columns import as_levels, as_numbers, check_labels, plain
from resample.core.conversions import from_polars, is_polars
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import Data
from resample.core.messy_data import refuse_numbers_as_text
from resample.core.warning import warn
from resample.core.wording import counted, kind_of, left_out, listing, show
from resample.outcomes.classes import Classes, TwoClasses
from resample.outcomes.numeric import Numeric
from resample.outcomes.outcome import Outcome, Predictions
from resample.outcomes.read_outcome import read_outcome

# Numbers; classes, given or the likeliest; probabilities; any score that ranks the rows; numbers or
# probabilities; predictions of survival.
RequiredInput = Literal["numeric", "class", "prob", "rank", "mean", "survival"]
# By who needs it, as the subject of a sentence: {"The metric 'roc_auc'": "rank"}.
RequiredInputs = Mapping[str, RequiredInput]

# How our tables, tidymodels' and most people's name the probability of a class.
_PREFIXES = ("pred_", ".pred_", "prob_", "proba_", "probability_", "")
# Probabilities that were saved to two decimals may miss a total of 1 by this much for each class.
_ROUNDING = 0.005
# A column is suspect if its correlation with its class is this many standard errors below 0.
_BACKWARDS = 3.5


def complete_rows(columns: Sequence[pd.Series]) -> Ints:
    """Give the positions of the rows that no column lacks, and warn of the others."""
    absent = np.array([plain(column).isna().to_numpy() for column in columns])
    missing = np.asarray(absent.any(axis=0))
    names = [column.name for column, gaps in zip(columns, absent, strict=True) if gaps.any()]
    if missing.all():
        raise ResampleValueError(f"Every row has a missing value, in {listing(names)}.")
    if missing.any():
        warn(left_out(int(missing.sum()), listing(names), of=len(missing)))
    return np.flatnonzero(~missing)


def read_arrays(
    truth: Any, estimate: Any, weights: Any, needs: RequiredInputs, event: Any
) -> tuple[Outcome, Predictions, Floats]:
    """Read values that are paired by position. `estimate` may have a column for each class."""
    truths, estimates, weighting = paired_columns(truth, estimate, weights)
    if len(truths) != 1:
        raise ResampleValueError("`truth` must hold one value for each row.")
    columns = [*truths, *estimates, *weighting]
    rows = complete_rows(columns)
    complete = [column.take(rows) for column in estimates]
    if len(complete) > 1 and not isinstance(estimate, pd.DataFrame):
        complete = _in_order_of_classes(complete, truths[0].take(rows))
    outcome, predictions = read_predictions(truths[0].take(rows), complete, needs, event=event)
    case_weights = read_weights(weighting[0].take(rows)) if weighting else np.ones(len(rows))
    return outcome, predictions, case_weights


def _in_order_of_classes(columns: list[pd.Series], truth: pd.Series) -> list[pd.Series]:
    """Reorder an array's columns, which are sorted as `predict_proba`'s are, for a categorical."""
    if not isinstance(truth.dtype, pd.CategoricalDtype):
        return columns
    classes = as_levels(truth)[1]
    if len(classes) != len(columns):
        return columns
    in_sorted_order = as_levels(pd.Series(classes))[1]
    return [columns[in_sorted_order.index(label)] for label in classes]


def paired_columns(
    truth: Any, estimate: Any, weights: Any
) -> tuple[list[pd.Series], list[pd.Series], list[pd.Series]]:
    """Turn each argument into named columns, and check that their rows can be paired."""
    truths = _as_columns(truth, "truth")
    estimates = _as_columns(estimate, "estimate")
    weighting = [] if weights is None else _as_columns(weights, "weights")
    if len(weighting) > 1:
        raise ResampleValueError("`weights` must hold one value for each row.")
    columns = [*truths, *estimates, *weighting]
    for column in columns:
        if len(column) != len(truths[0]) or not len(column):
            raise ResampleValueError(
                f"The truth has {counted(len(truths[0]), 'value')} and {show(column.name)} has "
                f"{len(column):,}. Give one of each for every row, and at least one row."
            )
    indexes = [x.index for x in (truth, estimate, weights) if isinstance(x, Data)]
    for index in indexes[1:]:
        if not index.equals(indexes[0]) and set(index) == set(indexes[0]):
            raise ResampleValueError(
                "The values have the same index labels in different orders. Put them in one "
                "order, as with `estimate.loc[truth.index]`, or pass arrays."
            )
    return truths, estimates, weighting


def _as_columns(values: Any, name: str) -> list[pd.Series]:
    if is_polars(values):
        values = from_polars(values)
        values = values.iloc[:, 0] if values.shape[1] == 1 else values
    if isinstance(values, pd.DataFrame):
        return [column for _, column in values.items()]
    if isinstance(values, pd.Series):
        return [values.rename(values.name if isinstance(values.name, str) else name)]
    if np.ndim(values) == 1:
        return [pd.Series(values, name=name)]
    if np.ndim(values) == 2:
        table = np.asarray(values)
        return [pd.Series(column, name=f"{name}[:, {k}]") for k, column in enumerate(table.T)]
    raise ResampleTypeError(
        f"`{name}` must be an array, a list or a Series, not {kind_of(values)}. For the columns of "
        "a table, use `score(data, truth, estimate)`."
    )


def finite_numbers(column: pd.Series) -> Floats:
    """Read a column that has no missing value as floats, and refuse infinity."""
    values = as_numbers(column, f"The column {show(column.name)}")
    if np.isinf(values).any():
        raise ResampleValueError(
            f"The column {show(column.name)} is infinite in row "
            f"{show(column.index[int(np.isinf(values).argmax())])}. Drop such rows."
        )
    return values


def read_weights(column: pd.Series) -> Floats:
    """Read case weights that have no missing value."""
    weights = finite_numbers(column)
    if (weights < 0).any() or not weights.any():
        raise ResampleValueError(
            f"The weights in {show(column.name)} must be 0 or more, and not all 0. The least is "
            f"{weights.min():g}."
        )
    return weights


def read_predictions(
    truth: pd.Series,
    estimates: Sequence[pd.Series],
    needs: RequiredInputs,
    *,
    event: Any = None,
    others: Sequence[object] = (),
) -> tuple[Outcome, Predictions]:
    """Read complete columns as an outcome and one model's predictions of it.

    `others` are the names of the table's other columns, which an error may point to.
    """
    for needed_by, need in needs.items():
        if need == "survival":
            raise ResampleValueError(
                f"{needed_by} scores a time to an event, so the truth has two columns. Name them "
                "as in `score(data, 'Surv(time, status)', estimate)`."
            )
    if _is_about_numbers(truth, estimates, needs, event):
        if len(estimates) > 1:
            raise ResampleValueError(
                f"{show(truth.name)} holds numbers, so `estimate` must be one column, not "
                f"{listing(column.name for column in estimates)}. Score them one at a time."
            )
        return Numeric(finite_numbers(truth)), Predictions(finite_numbers(estimates[0]))
    _refuse_measurements(truth, needs)
    check_labels(truth, "classes")
    is_label = [_holds_labels(column, truth, needs, len(estimates)) for column in estimates]
    labels = [column for column, label in zip(estimates, is_label, strict=True) if label]
    numbers = [column for column, label in zip(estimates, is_label, strict=True) if not label]
    if len(labels) > 1:
        raise ResampleValueError(
            f"`estimate` must have at most one column of classes, and it has "
            f"{listing(column.name for column in labels)}. Score them one at a time."
        )
    outcome = _read_classes(truth, labels, numbers, event)
    if not numbers:
        _refuse_need_of_probabilities(labels[0], outcome, needs, others)
    return outcome, Predictions(
        value=_read_probabilities(numbers, outcome, needs, bool(labels)) if numbers else None,
        label=outcome.encode(labels[0]) if labels else None,
    )


def _is_numeric(column: pd.Series) -> bool:
    return plain(column).dtype.kind in "fiu"


def _is_about_numbers(
    truth: pd.Series, estimates: Sequence[pd.Series], needs: RequiredInputs, event: Any
) -> bool:
    """Tell whether the outcome is to be read as numbers, and not as classes."""
    if event is not None or {"class", "prob", "rank"} & set(needs.values()):
        return False
    if "numeric" in needs.values():
        return True
    if not _is_numeric(truth):
        return False
    levels = as_levels(truth)[1]
    for column in filter(_is_numeric, estimates):
        if _class_named_by(column, levels) is not None and plain(column).between(0, 1).all():
            return False
    if not all(map(_is_numeric, estimates)):
        return not all(plain(column).dtype == bool for column in estimates)
    pred = np.array([finite_numbers(column) for column in estimates])
    return not (is_zero_or_one(finite_numbers(truth)) and pred.min() >= 0 and pred.max() <= 1)


def _refuse_measurements(truth: pd.Series, needs: RequiredInputs) -> None:
    values = finite_numbers(truth) if _is_numeric(truth) else np.zeros(1)
    fractions = values[values != np.round(values)]
    if len(fractions):
        needed_by = next(
            (needed_by for needed_by, need in needs.items() if need != "numeric"), "`event`"
        )
        raise ResampleValueError(
            f"{needed_by} is for classes, and the truth, {show(truth.name)}, has values such as "
            f"{fractions[0]:g}. The truth comes first, and the estimate second. For a numeric "
            "outcome, use a metric such as 'rmse'."
        )


def _holds_labels(column: pd.Series, truth: pd.Series, needs: RequiredInputs, count: int) -> bool:
    """Tell predicted classes from probabilities and scores, of `count` estimate columns."""
    if not _is_numeric(column):
        return True
    classes = as_levels(truth)[1]
    is_coded = all(isinstance(label, int | float) for label in classes)
    values = finite_numbers(column)
    if _class_named_by(column, classes) is not None or (values != np.round(values)).any():
        return False
    if not types.is_float_dtype(column):
        # Whole numbers that are not the classes themselves are points on a scale, for a ranking.
        is_scale = "rank" in needs.values() and not set(values) <= {0, 1, *classes}
        return not is_scale
    if not is_coded or (count > 1 and column.name != "pred"):
        return False
    if not {"prob", "rank", "mean"} & set(needs.values()) or count > 1:
        return True
    if not is_zero_or_one(values):
        return set(values) <= set(classes)
    warn(
        f"{show(column.name)} holds only 0 and 1, and is taken for probabilities. If it holds "
        "predicted classes, pass the model's probabilities instead."
    )
    return False


def _class_named_by(column: pd.Series, classes: Sequence[Any]) -> int | None:
    """Give the place of the class whose probability a column is named for, as `pred_Yes` is."""
    for place, label in enumerate(classes):
        if any(str(column.name) == f"{prefix}{label}" for prefix in _PREFIXES):
            return place
    return None


def _read_classes(
    truth: pd.Series, labels: list[pd.Series], numbers: list[pd.Series], event: Any
) -> Classes:
    """Make the outcome. Its classes are those observed, predicted or given a probability."""
    codes, observed = as_levels(truth)
    unobserved = _named_but_unobserved(numbers, observed)
    if labels:
        unobserved += _unobserved_labels(truth, [*observed, *unobserved], labels[0])
    categories = truth.cat.categories.tolist() if hasattr(truth, "cat") else []
    if len(observed) + len(unobserved) == 1:  # The other class can still be known.
        pair = [False, True] if isinstance(observed[0], bool) else [0, 1]
        candidates = categories or (pair if observed[0] in pair else [event])
        unobserved = [label for label in candidates if label not in (observed[0], None)][:1]
    classes = [*observed, *unobserved]
    if len(classes) == 1:
        raise ResampleValueError(
            f"{show(truth.name)} holds only {show(classes[0])}, so the other class is unknown. "
            "Make it a categorical of all the classes, or score a whole table with `by=`."
        )
    if set(classes) <= set(categories):
        classes.sort(key=categories.index)
    elif unobserved:
        classes = list(as_levels(pd.Series(classes))[1])
    if event is None and len(classes) == 2 and len(numbers) == 1:
        named = _class_named_by(numbers[0], classes)
        event = None if named is None else classes[named]
    outcome = read_outcome(
        np.array([classes.index(label) for label in observed], dtype=np.intp)[codes],
        tuple(classes),
        name=show(truth.name),
        model="A classifier",
        as_classes=True,
        event=event,
    )
    assert isinstance(outcome, Classes)
    return outcome


def _named_but_unobserved(columns: list[pd.Series], known: Sequence[Any]) -> list[Any]:
    """List the further classes in names such as `pred_rare`, if every known class has a column."""
    places = [_class_named_by(column, known) for column in columns]
    if not set(range(len(known))) <= set(places):
        return []
    further = [str(c.name) for c, place in zip(columns, places, strict=True) if place is None]
    texts = [name.partition("pred_")[2] for name in further if "pred_" in name[:6]]
    if isinstance(known[0], bool):
        return [text == "True" for text in texts]
    is_whole = isinstance(known[0], int)
    return [int(text) if is_whole and text.lstrip("-").isdigit() else text for text in texts]


def _unobserved_labels(truth: pd.Series, observed: Sequence[Any], column: pd.Series) -> list[Any]:
    """List the predicted classes that never occur, and refuse those that are misspelt."""
    predicted = as_levels(column)[1]
    new = [label for label in predicted if label not in observed]
    if not new or (hasattr(truth, "cat") and set(new) <= set(truth.cat.categories)):
        return new
    spellings = {str(label).strip().casefold() for label in observed}
    respelt = any(str(label).strip().casefold() in spellings for label in new)
    if respelt or (len(new) == len(predicted) and len(observed) > 1):
        if not respelt:
            refuse_numbers_as_text(plain(column), f"The column {show(column.name)}")
        raise ResampleValueError(
            f"The predicted classes in {show(column.name)} ({listing(predicted)}) are not those of "
            f"{show(truth.name)} ({listing(observed)}). Write both alike, as with `.map(...)`."
        )
    if len(observed) == 2:
        warn(
            f"{show(column.name)} predicts {listing(new)}, which {show(truth.name)} never holds, "
            "so there are more than two classes and rates are averaged over them."
        )
    return new


def _refuse_need_of_probabilities(
    labels: pd.Series, outcome: Classes, needs: RequiredInputs, others: Sequence[object]
) -> None:
    needed_by = next(
        (needed_by for needed_by, need in needs.items() if need in ("prob", "rank", "mean")), None
    )
    if needed_by is None:
        return
    if isinstance(outcome, TwoClasses):
        wanted = [f"pred_{outcome.classes[outcome.event]}"]
        remedy = f"Pass the probability of {show(outcome.classes[outcome.event])}"
    else:
        wanted = [f"pred_{label}" for label in outcome.classes]
        remedy = "Pass a list of columns, with the probability of each class"
    if set(wanted) <= set(others):
        remedy += f": {listing(wanted)}"
    raise ResampleValueError(
        f"{needed_by} needs probabilities, and {show(labels.name)} holds classes "
        f"({listing(as_levels(labels)[1])}). {remedy}."
    )


def _read_probabilities(
    columns: list[pd.Series], outcome: Classes, needs: RequiredInputs, has_labels: bool
) -> Floats:
    """Lay the columns out as `Predictions.value`: the event's, or one for each class."""
    values = np.column_stack([finite_numbers(column) for column in columns])
    names = [column.name for column in columns]
    places = [_class_named_by(column, outcome.classes) for column in columns]
    is_single = isinstance(outcome, TwoClasses) and len(columns) == 1
    if not is_single and len(columns) != len(outcome.classes):
        raise ResampleValueError(
            f"There are {len(outcome.classes)} classes ({listing(outcome.classes)}), so `estimate` "
            "must list a column of probabilities for each, or one of classes, not "
            f"{listing(names)}."
        )
    ranks_only = bool(needs) and all(
        need == "rank" or (need == "class" and has_labels) for need in needs.values()
    )
    if not ranks_only:
        _check_probabilities(values, columns)
    if is_single:
        assert isinstance(outcome, TwoClasses)
        if places[0] is None:
            _warn_of_another_class(values[:, 0], names[0], outcome, outcome.event)
        return np.asarray(values[:, 0] if places[0] in (None, outcome.event) else 1 - values[:, 0])
    unnamed = iter(place for place in range(len(columns)) if place not in places)
    codes = [next(unnamed) if place is None else place for place in places]
    for k, place in enumerate(places):
        if place is None and _warn_of_another_class(values[:, k], names[k], outcome, codes[k]):
            break
    return outcome.align_probabilities(values, np.array(codes), checks=False)


def _warn_of_another_class(values: Floats, name: object, outcome: Classes, code: int) -> bool:
    """Warn, and say so, if a column is plainly lower in the class that it is taken to be for."""
    is_member = outcome.values == code
    spread = values.std() * is_member.std()
    covariance = np.mean((values - values.mean()) * is_member)
    if not np.ptp(values) or covariance * np.sqrt(len(values)) >= -_BACKWARDS * spread:
        return False
    remedy = "Name each column for its class, as in 'pred_<class>'"
    if isinstance(outcome, TwoClasses):
        remedy = "If it is for the other class, say so with `event=`, or name it 'pred_<class>'"
    warn(
        f"{show(name)} is taken to be for the class {show(outcome.classes[code])}, yet it is "
        f"lower in that class's rows than in the others. {remedy}."
    )
    return True


def _check_probabilities(values: Floats, columns: list[pd.Series]) -> None:
    outside: Bools = (values < -1e-9) | (values > 1 + 1e-9)
    if outside.any():
        row, place = np.argwhere(outside)[0]
        in_percent = values.min() >= 0 and 10 < values.max() <= 100
        remedy = "Divide percentages by 100." if in_percent else ""
        raise ResampleValueError(
            f"{show(columns[place].name)} must hold probabilities, from 0 to 1, and it holds "
            f"{values[row, place]:g}. "
            + (remedy or "Other scores serve only to rank, as for 'roc_auc' and `roc_curve`.")
        )
    totals = values.sum(axis=1)
    wrong = np.abs(totals - 1) > _ROUNDING * len(columns) + 1e-9
    if len(columns) > 1 and wrong.any():
        raise ResampleValueError(
            f"The probabilities in {listing(column.name for column in columns)} must add up to 1, "
            f"and in row {show(columns[0].index[int(wrong.argmax())])} they add up to "
            f"{totals[wrong][0]:g}. Pass one model's column for each class."
        )

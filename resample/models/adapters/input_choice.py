"""Whether an estimator is given the data's own columns, or the design matrix.

It gets the columns if it can make proper use of them. Tags settle that for most estimators, but
not for a `ColumnTransformer` or a function: whether a factor comes out of one as numbers depends
on the data. So the columns are followed through the steps, and such a step is tried on a few rows.
Nothing that it learns there is kept.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Bools
from resample.core.warning import collecting
from resample.core.wording import listing
from resample.models.adapters import missing_values
from resample.models.adapters.cloning import seeded_clone
from resample.models.adapters.early_stopping import fit_transform
from resample.models.adapters.estimator_outcome import on_index_of
from resample.models.adapters.introspection import (
    flat_steps,
    has_encoder,
    input_tags,
    is_frozen,
    is_imputer,
    is_sampler,
    is_unknown_code,
    library_of,
    own_params,
    parts,
    unprefixed,
    wrapped_estimators,
)
from resample.models.adapters.libraries.library import NAMED_FACTORS
from resample.models.adapters.libraries.scikit_learn import BAGGING, SELECTORS, is_a
from resample.streams.seeds import FIXED_KEY

_ROWS_TRIED = 200
# Parameters that have an entry for each column, and those that list the positions of some.
_ONE_FOR_EACH = ("monotone_constraints", "monotonic_cst", "feature_weights", "feature_types")
_POSITIONS = ("interaction_constraints", "interaction_cst", "categorical_feature", *NAMED_FACTORS)


class InputChoice(NamedTuple):
    """What an estimator is given."""

    columns: bool
    takes_missing: bool
    warning: str | None = None  # if the other choice may be the one that was meant


def takes_only_numbers(estimator: Any) -> bool:
    """Tell whether an estimator can use no column but as a number, whatever the data."""
    first = flat_steps(estimator)[0]
    if is_sampler(first) and input_tags(first).string:
        return False
    if is_frozen(first):
        return takes_only_numbers(first.estimator)
    if is_unknown_code(first) or is_a(first, *SELECTORS) or is_imputer(first):
        return False
    if wrapped_estimators(first):
        hands_on = missing_values.passes_columns_on(first) or is_a(first, *BAGGING)
        return not hands_on or all(map(takes_only_numbers, wrapped_estimators(first)))
    return not (_encodes(first) or has_native_categories(first) or _has_terms(first))


def columns_or_design(
    estimators: list[Any],
    columns: pd.DataFrame,
    design: Callable[[], pd.DataFrame],
    y: AnyArray,
    *,
    takes_missing: bool,
) -> InputChoice:
    """Choose for the `concrete_estimators` of one, whose tags may say that it `takes_missing`.

    Both frames include the incomplete rows.
    """
    every_part = [part for estimator in estimators for part in parts(estimator)]
    design_works = partial(works_on, estimators, design, y)
    as_design = InputChoice(False, takes_missing)
    others = _non_numeric(columns)
    has_missing = not takes_missing and _has_missing(columns)
    if has_missing and handles_missing(estimators, columns, y):
        as_columns = InputChoice(True, True)
    else:
        as_columns = InputChoice(True, takes_missing)
        if has_missing:
            complete = columns.notna().all(axis=1).to_numpy()
            if not complete.any():
                return as_design
            columns = columns[complete]
            y = y[complete]
    if not others and _are_plain(columns):
        return as_columns

    dry_run = _DryRun(estimators, y, checks_missing=False)
    is_accepted = dry_run.accepts(columns)
    if dry_run.raised and _design_is_no_better(every_part, columns, design_works):
        return as_columns  # The fit will then fail as a plain loop would, for the true reason.
    if not is_accepted:  # The design has its dates as numbers.
        columns = columns.apply(lambda c: c.rank() if c.dtype.kind in "mM" else c)
    coded = [name for name in others if _has_numbers_as_levels(columns[name])]
    if coded and not dry_run.encodes and _reads_levels_as_numbers(estimators, columns, coded, y):
        if has_encoder(every_part) or not design_works():  # It will not be given dummies.
            return as_design._replace(warning=_levels_as_numbers_warning(coded))
        selects = dry_run.met_unknown_code or any(is_a(part, *SELECTORS) for part in every_part)
        is_ambiguous = is_accepted and selects
        return as_design._replace(
            warning=_ambiguity_warning(coded, "design") if is_ambiguous else None
        )
    if not is_accepted:
        return as_design
    if others and dry_run.met_unknown_code and not dry_run.wrapped_accept and design_works():
        return as_columns._replace(warning=_ambiguity_warning(others, "columns"))
    return as_columns


def handles_missing(estimators: list[Any], columns: pd.DataFrame, y: AnyArray) -> bool:
    """Try whether the transformers deal with the missing values that these columns have."""
    return _DryRun(estimators, y, checks_missing=True).accepts(columns)


def complete_after_steps(estimator: Any, x: pd.DataFrame, y: AnyArray, gaps: Bools) -> Bools:
    """Give a row each pattern of `gaps`, and mark those that are filled before any step fails."""
    rows = np.linspace(0, len(x) - 1, len(gaps) + _ROWS_TRIED).astype(np.intp)
    made = x.take(rows).reset_index(drop=True).mask(np.pad(gaps, ((0, _ROWS_TRIED), (0, 0))))
    is_complete = np.zeros(len(rows), dtype=bool)
    with suppress(Exception), collecting():
        for step in _transformers(seeded_clone(estimator, FIXED_KEY)):
            made = fit_transform(step, made, on_index_of(y[rows], made))
            cells = made.sum(axis=1) if hasattr(made, "toarray") else made
            is_complete[:] = ~np.asarray(pd.isna(cells)).reshape(len(rows), -1).any(axis=1)
    return is_complete[: len(gaps)]


def _transformers(estimator: Any) -> list[Any]:
    """List the steps that new rows go through, on into the first estimator of a wrapper."""
    *first, last = flat_steps(estimator)
    inner = [step for member in wrapped_estimators(last)[:1] for step in _transformers(member)]
    return [step for step in first if not is_sampler(step)] + inner


class _DryRun:
    """Follows columns through an estimator, until they are numbers or some step cannot go on."""

    def __init__(self, estimators: list[Any], y: AnyArray, *, checks_missing: bool) -> None:
        self._estimators = estimators
        self._y = y
        self._checks_missing = checks_missing
        self.raised = False  # whether a step that was tried failed
        self.encodes = False  # whether a step says that it takes categories
        self.met_unknown_code = False  # whether an unknown regressor or classifier had to be tried
        self.wrapped_accept = False  # whether that one holds estimators that take the columns

    def accepts(self, columns: pd.DataFrame) -> bool:
        few = np.linspace(0, len(columns) - 1, min(len(columns), _ROWS_TRIED)).astype(np.intp)
        if self._checks_missing:  # Each column's first missing value is among the rows.
            few = np.union1d(few, columns.isna().to_numpy().argmax(axis=0))
        # A step may fail on a few rows only for want of more.
        for rows in [few] if len(few) == len(columns) else [few, np.arange(len(columns))]:
            self.raised = False
            try:
                with collecting():
                    return all(
                        self._follow(
                            seeded_clone(each, FIXED_KEY), columns.take(rows), self._y[rows]
                        )
                        for each in self._estimators
                    )
            except Exception:
                self.raised = True
        return False

    def _follow(self, estimator: Any, x: Any, y: AnyArray) -> bool:
        *transformers, last = flat_steps(estimator)
        for step in transformers:
            missing = self._checks_missing and _has_missing(x)
            if is_sampler(step):
                said = input_tags(step)
                if (_non_numeric(x) and not said.string) or (missing and not said.allow_nan):
                    return False
                continue
            if _encodes(step) and not missing:
                self.encodes = True
                return True
            if _non_numeric(x) and _transforms_only_numbers(step):
                return False
            x = fit_transform(step, x, on_index_of(y, x))
            if not _non_numeric(x) and not (self._checks_missing and _has_missing(x)):
                return True
        return self._predicts_from(last, x, y)

    def _predicts_from(self, last: Any, x: Any, y: AnyArray) -> bool:
        if is_frozen(last):
            last.predict(x)
            return not takes_only_numbers(last)
        if wrapped_estimators(last) and not is_unknown_code(last):
            if is_a(last, *BAGGING):
                x = np.asarray(x)
            elif not missing_values.passes_columns_on(last):
                return False
            return all(self._follow(member, x.copy(), y) for member in wrapped_estimators(last))
        if wrapped_estimators(last) and self._wrapped_accept(
            last, x, y
        ):  # a wrapper of the user's own
            self.met_unknown_code = True
            self.wrapped_accept = True
            last.fit(x, on_index_of(y, x))
            return not _has_missing(last.predict(x))
        if self._checks_missing and _has_missing(x) and not input_tags(last).allow_nan:
            return False
        if not (is_unknown_code(last) and is_unknown_code(last, "predict")):
            self.encodes = _takes_as_they_are(last, x)
            return self.encodes
        if _non_numeric(x) and not _encodes(last):
            self.met_unknown_code = True
            last.fit(x, on_index_of(y, x))
            last.predict(x)
        return True

    def _wrapped_accept(self, wrapper: Any, x: Any, y: AnyArray) -> bool:
        dry_run = _DryRun(wrapped_estimators(wrapper), y, checks_missing=self._checks_missing)
        return dry_run.accepts(_as_frame(x)) and not dry_run.met_unknown_code


def _encodes(part: object) -> bool:
    if is_a(part, "CategoricalNB"):  # In scikit-learn 1.6 its tags do not say so.
        return True
    said = input_tags(part)
    return bool(said.categorical or said.string or said.dict) and not is_a(part, *SELECTORS)


def _transforms_only_numbers(step: Any) -> bool:
    if is_unknown_code(step) and is_unknown_code(step, "transform"):
        return False
    if is_imputer(step):
        return getattr(step, "strategy", "mean") in ("mean", "median")
    if is_unknown_code(step):  # It has a `fit` of its own, and the library's `transform`.
        return not (is_a(step, *SELECTORS) or _encodes(step))
    return takes_only_numbers(step)


def has_native_categories(part: Any) -> bool:
    return library_of(part).has_native_categories(part)


def _has_terms(part: Any) -> bool:
    return library_of(part).picks_by_position(part)


def _takes_as_they_are(last: Any, x: Any) -> bool:
    """Tell whether a regressor or a classifier of a known library takes these columns."""
    frame = _as_frame(x)
    others = _non_numeric(frame)
    if (answer := library_of(last).takes_columns(last, frame)) is not None:
        return answer
    if _has_terms(last) or is_a(last, "CategoricalNB"):
        return all(_has_numbers_as_levels(frame[name]) for name in others)
    if not has_native_categories(last):
        return not others
    named = own_params(last).get("categorical_features")
    if named is not None and not isinstance(named, str):
        named = np.asarray(named)
        return set(others) <= set(named if named.dtype.kind in "OU" else frame.columns[named])
    most_levels = getattr(last, "max_bins", np.inf)
    return isinstance(x, pd.DataFrame) and all(
        column.nunique() <= most_levels
        if isinstance(column.dtype, pd.CategoricalDtype)
        else column.dtype.kind in "biuf" and not isinstance(column.dtype, pd.ArrowDtype)
        for _, column in x.items()
    )


def _as_frame(x: Any) -> pd.DataFrame:
    return (x if isinstance(x, pd.DataFrame) else pd.DataFrame(x)).infer_objects()


def _non_numeric(x: Any) -> list[Any]:
    """Name the columns that hold categories, text or dates."""
    if (
        not isinstance(x, pd.DataFrame)
        and getattr(getattr(x, "dtype", None), "kind", "O") in "biuf"
    ):
        return []
    return [name for name, dtype in _as_frame(x).dtypes.items() if dtype.kind not in "biuf"]


def _are_plain(columns: pd.DataFrame) -> bool:
    """Tell whether the columns are the design's own: the same numbers under the same names."""
    return all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in columns.dtypes)


def _has_missing(x: Any) -> bool:
    return bool(np.asarray(pd.isna(x.data if hasattr(x, "toarray") else x)).any())


def _has_numbers_as_levels(column: pd.Series) -> bool:
    dtype = column.dtype
    return isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype.kind in "biuf"


def _reads_levels_as_numbers(
    estimators: list[Any], columns: pd.DataFrame, coded: list[Any], y: AnyArray
) -> bool:
    """Write the levels as words, and see whether they reach a model that needs numbers."""
    worded = columns.copy()
    for name in coded:
        worded[name] = columns[name].cat.rename_categories("level {}".format)
    dry_run = _DryRun(estimators, y, checks_missing=False)
    return not dry_run.accepts(worded) and (dry_run.met_unknown_code or not dry_run.raised)


def _design_is_no_better(
    every_part: list[Any], columns: pd.DataFrame, design_works: Callable[[], bool]
) -> bool:
    if has_encoder(every_part):  # It would be given the same columns, but for dates as numbers.
        return not any(dtype.kind in "mM" for dtype in columns.dtypes)
    picks = any(is_a(part, "ColumnTransformer") for part in every_part)
    return picks and not design_works()


def works_on(estimators: list[Any], design: Callable[[], pd.DataFrame], y: AnyArray) -> bool:
    """Try a table on the first step that reads the columns."""
    x = design().reset_index(drop=True).dropna()
    outcome = on_index_of(y[x.index], x)
    try:
        with collecting():
            for estimator in estimators:
                _fit_first_step(seeded_clone(estimator, FIXED_KEY), x, outcome)
    except Exception:
        return False
    return True


def _fit_first_step(estimator: Any, x: pd.DataFrame, y: Any) -> None:
    first = flat_steps(estimator)[0]
    if wrapped_estimators(first) and not is_unknown_code(first):
        for member in wrapped_estimators(first):
            _fit_first_step(member, x, y)
    elif is_unknown_code(first) or is_a(first, *SELECTORS):
        first.fit(x, y)
        if hasattr(first, "transform"):
            first.transform(x)


def _ambiguity_warning(names: list[Any], given: str) -> str:
    how = "as they are" if given == "columns" else "as dummies"
    return (
        f"The estimator accepts {listing(names)} both as they are and coded as numbers, and the "
        f'results may differ. It is given them {how}. Say which you mean with `inputs="columns"` '
        'or `inputs="design"` in `workflow`.'
    )


def _levels_as_numbers_warning(names: list[Any]) -> str:
    return (
        f"The estimator needs its factors uncoded, and reads the levels of some of "
        f"{listing(names)} as numbers. Have it code them, or confirm the numbers with "
        '`inputs="columns"` in `workflow`.'
    )


def positions_warning(
    every_part: list[Any], fit_options: dict[str, Any], n_terms: int, names: list[str]
) -> str | None:
    """Give a warning if a setting counts columns, and dummies have moved them."""
    if len(names) == n_terms:
        return None
    for part in every_part:
        setting = _setting_by_position(part, unprefixed(fit_options), len(names))
        if setting is not None:
            return (
                f"`{setting}` of {type(part).__name__} counts columns by position, and the "
                f"estimator is given dummies in place of factors: {listing(names, 12)}. If it "
                'counts those, say so with `inputs="design"` in `workflow`. Otherwise name the '
                'columns, or pass `inputs="columns"` and have the estimator code the factors.'
            )
    return None


def _setting_by_position(part: Any, options: dict[str, Any], width: int) -> str | None:
    if _has_terms(part):
        return "terms"
    if is_a(part, "ColumnTransformer"):
        picked = [entry[2] for entry in part.transformers]
        return "transformers" if any(map(_are_positions, picked)) else None
    for name, value in (own_params(part) | options).items():
        if name in _ONE_FOR_EACH and value is not None and not isinstance(value, dict):
            if len(value.split(",") if isinstance(value, str) else value) != width:
                return name
        elif name in _POSITIONS and _are_positions(value):
            return name
    return None


def _are_positions(value: object) -> bool:
    if isinstance(value, slice):
        return _are_positions([value.start, value.stop])
    if isinstance(value, list | tuple | set | range | np.ndarray):
        return any(map(_are_positions, value))
    return isinstance(value, int | np.integer | np.bool_) or str(value).startswith("[[")

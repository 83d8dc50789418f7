"""Unfitted, seeded copies of an estimator, so that the user's own object is never touched."""

import copy
import functools
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from resample.core.errors import ResampleValueError
from resample.core.value import Record, immutable, same
from resample.core.warning import warn
from resample.models.adapters.introspection import (
    flat_steps,
    is_estimator,
    is_frozen,
    library_of,
    named_parts,
    own_params,
    parts,
    sklearn,
)
from resample.models.adapters.libraries.scikit_learn import is_a
from resample.streams.seeds import Key

_DEEPEST_COMPARED = 40
_CHOSEN_IN_FIT = {"final_estimator", "param_grid", "param_distributions"}
_OTHER_NAMES_OF_THE_SEED = ("seed", "random_seed")


def unfitted_clone(estimator: Any) -> Any:
    """Copy an estimator's settings, without anything that it has learned.

    That is `clone`, unless the clone has lost a setting, as it loses the terms of a pygam model.
    Then the estimator is copied whole.
    """
    try:
        cloned = sklearn("base").clone(estimator)
        if _has_same_settings(estimator, cloned):
            return cloned
    except (AttributeError, ImportError, RuntimeError, TypeError):
        pass
    try:
        whole = deep_copy(estimator, unfitted=True)
    except TypeError as error:
        raise ResampleValueError(
            f"{type(estimator).__name__} cannot be cloned or copied ({error}), and each fit needs "
            "its own. Make a new one inside the `fit` of `custom_model(fit, predict)`."
        ) from error
    for part in parts(whole):
        if not is_frozen(part) and _fitted_attributes(part):
            for name in _fitted_attributes(part):
                del vars(part)[name]
            warn(
                f"This {type(part).__name__} is already fitted and cannot be cloned, so its copies "
                "may remember something of the rows that it saw, such as their range. Pass one "
                "that has not been fitted."
            )
    return whole


def deep_copy(estimator: Any, *, unfitted: bool = False) -> Any:
    """Copy an estimator as it stands. A frozen part is shared, since nothing changes it."""
    shared = {id(part): part for part in parts(estimator) if is_frozen(part)}
    for part in parts(estimator) if unfitted else ():
        if (fresh := library_of(part).unfitted(part)) is not None:
            shared[id(part)] = fresh
    try:
        return copy.deepcopy(estimator, shared)
    except TypeError:  # Its own `__sklearn_clone__` may know how.
        return sklearn("base").clone(estimator)


def seeded_clone(estimator: Any, key: Key) -> Any:
    """Copy an unfitted estimator, and seed each random part that the user has not."""
    return SeededCloner(estimator).seeded(key)


class SeededCloner:
    """Makes seeded copies of one estimator, whose random parts it looks for only once."""

    def __init__(self, estimator: Any) -> None:
        self._estimator = estimator
        found = list(named_parts(estimator))
        self._frozen = [part for _, part in found if is_frozen(part)]
        self._steps = set(map(id, flat_steps(estimator)))
        self._libraries = [(place, part, library_of(part)) for place, (_, part) in enumerate(found)]
        # (place among the parts, prefix, part, parameter), for each that awaits a seed
        self._unseeded = [
            (place, path, part, name)
            for place, (path, part) in enumerate(found)
            for name in ([] if is_frozen(part) else _unseeded_parameters(part))
        ]

    def seeded(self, key: Key) -> Any:
        copies = {id(part): part for part in self._frozen}
        try:
            estimator = copy.deepcopy(self._estimator, copies)
        except TypeError:
            estimator = deep_copy(self._estimator)
            copies = {}

        def copy_of(place: int, part: Any) -> Any:
            return copies[id(part)] if id(part) in copies else parts(estimator)[place]

        for place, path, part, name in self._unseeded:
            _seed(copy_of(place, part), name, key.integer(path + name))
        for place, part, library in self._libraries:
            library.prepare(copy_of(place, part), is_wrapped=id(part) not in self._steps)
        return estimator


def _unseeded_parameters(part: Any) -> list[str]:
    own = own_params(part)
    names = [
        name
        for name, value in own.items()
        if _is_unseeded_function(value)
        or (hasattr(value, "get_n_splits") and getattr(value, "random_state", 0) is None)
    ]
    has_a_seed = any(own.get(name) is not None for name in _OTHER_NAMES_OF_THE_SEED)
    if own.get("random_state", 0) is None and not has_a_seed:
        names.append("random_state")
    takes_no_seed = own.get("random_state", "deprecated") == "deprecated"
    shuffles = isinstance(own.get("cv"), int) and own.get("shuffle", True)
    if is_a(part, "TargetEncoder") and takes_no_seed and shuffles:
        names.append("cv")
    return names


def _seed(part: Any, name: str, seed: int) -> None:
    if name == "random_state":
        part.set_params(random_state=seed)
        return
    own = own_params(part)
    if callable(own[name]):
        part.set_params(**{name: functools.partial(own[name], random_state=seed)})
    elif isinstance(own[name], int):
        part.set_params(cv=_TargetEncoderFolds(own["cv"], own["target_type"], seed))
    else:
        own[name].random_state = seed


def _is_unseeded_function(value: object) -> bool:
    """Recognise a function such as `mutual_info_regression`, given without its seed."""
    if not inspect.isfunction(value) and not isinstance(value, functools.partial):
        return False
    try:
        argument = inspect.signature(value).parameters.get("random_state")
    except ValueError:  # A compiled function may not show its arguments.
        return False
    return argument is not None and argument.default is None


@immutable("target_encoder_folds")
class _TargetEncoderFolds(Record):
    """The shuffled folds of a `TargetEncoder`, which takes a seed only through its splitter.

    It stays in the user's fitted estimator, and is pickled with that.
    """

    n_splits: int
    target_type: str
    random_state: int

    def __setstate__(self, state: Any) -> None:
        vars(self).update(state)  # Version 0.2.0 stored it by its path, as a plain object.

    def get_n_splits(self, *args: object, **kwargs: object) -> int:
        return int(self.n_splits)

    def split(self, x: Any, y: Any, groups: object = None) -> Any:
        kind = self.target_type
        if kind == "auto":
            kind = sklearn("utils.multiclass").type_of_target(y)
        splitters = sklearn("model_selection")
        folds = splitters.KFold if kind == "continuous" else splitters.StratifiedKFold
        return folds(self.n_splits, shuffle=True, random_state=self.random_state).split(x, y)


def _fitted_attributes(part: object) -> list[str]:
    """Name the attributes that a fit has left, which by convention end in an underscore."""
    names = getattr(part, "__dict__", ())
    return [name for name in names if name.endswith("_") and not name.startswith("__")]


def _has_same_settings(a: Any, b: Any, depth: int = 0) -> bool:
    """Tell whether `b` has all the settings of `a`, comparing objects by what they hold."""
    if a is b or depth > _DEEPEST_COMPARED:
        return True
    if type(a) is not type(b):
        return False
    if is_estimator(a) and (_fitted_attributes(a) or _says_it_is_fitted(a)):
        return _has_same_settings(own_params(a), own_params(b), depth + 1)
    if isinstance(a, Mapping):
        return all(
            name in b and _has_same_settings(value, b[name], depth + 1) for name, value in a.items()
        )
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(
            _has_same_settings(*pair, depth + 1) for pair in zip(a, b, strict=True)
        )
    if is_estimator(a):
        # Private attributes are the estimator's own business: `clone` carries over what matters.
        public = {name: value for name, value in vars(a).items() if not name.startswith("_")}
        return _has_same_settings(
            {**own_params(a), **public}, {**own_params(b), **vars(b)}, depth + 1
        )
    if hasattr(a, "get_params"):  # `clone` rebuilds these too, such as a kernel or pygam's terms.
        return _has_same_settings(vars(a), vars(b), depth + 1)
    is_plain = isinstance(a, int | float | str | np.generic | np.ndarray)
    return same(a, b) if is_plain else True  # Anything else has been deep-copied.


def _says_it_is_fitted(part: Any) -> bool:
    return bool(getattr(part, "__sklearn_is_fitted__", bool)())


def concrete_estimators(estimator: Any) -> list[Any]:
    """Make explicit what an estimator chooses only in `fit`, so that it can be inspected.

    A stack gets its default last step. A search gives one copy for each estimator in its grid.
    """
    if not any(_CHOSEN_IN_FIT & own_params(part).keys() for part in parts(estimator)):
        return [estimator]
    explicit = deep_copy(estimator)
    for part in parts(explicit):
        if is_a(part, "StackingClassifier", "StackingRegressor") and part.final_estimator is None:
            linear = sklearn("linear_model")
            classifies = is_a(part, "StackingClassifier")
            part.final_estimator = linear.LogisticRegression() if classifies else linear.RidgeCV()
    found = []
    for place, part in enumerate(parts(explicit)):
        for setting in _grid_estimators(part):
            variant = deep_copy(explicit)
            parts(variant)[place].estimator.set_params(**deep_copy(setting))
            found.append(variant)
    return found or [explicit]


def _grid_estimators(part: Any) -> list[dict[str, Any]]:
    """List settings of a search that between them use each estimator in its grid."""
    own = own_params(part)
    grids = own.get("param_grid", own.get("param_distributions", []))
    settings = []
    for grid in [grids] if isinstance(grids, Mapping) else grids:
        swapped = {
            name: values
            for name, values in grid.items()
            if isinstance(values, list | tuple) and any(map(is_estimator, values))
        }
        for turn in range(max(map(len, swapped.values()), default=0)):
            settings.append({name: v[turn % len(v)] for name, v in swapped.items()})
    return settings

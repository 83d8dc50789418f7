"""Fitting and applying an estimator step by step, with what other candidates have worked out.

A step that might change its rows gets its own copy of them, and a shared step is applied as a
copy. So nothing that one candidate does can reach another.
"""

import copy
import pickle
import random
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from resample.core.fingerprint import fingerprint
from resample.core.shared_work import SharedWork, warn_again
from resample.core.warning import collecting
from resample.models.adapters.early_stopping import fit_transform
from resample.models.adapters.introspection import is_sampler
from resample.models.adapters.sharing.ensembles import Ensemble, Forest, Member, as_ensemble
from resample.models.adapters.sharing.library_class import library_class
from resample.models.model import Stages

_PIPELINES = ("sklearn.Pipeline", "imblearn.Pipeline")
# The numbers that say where the factors are, or how many levels they may have.
_ABOUT_FACTORS = (
    *("categorical_feature", "cat_feature", "categorical_column", "cat_column"),
    "max_bins",
)
_Rows = Callable[[], tuple[Any, Any]]  # It gives predictors and an outcome that may be changed.


class _Slot(NamedTuple):
    """The place of a step, in a pipeline's list of them."""

    prefix: str  # of its parameters, such as ``ridge__``; its seed depends on this
    steps: list[tuple[str, Any]]
    place: int

    @property
    def step(self) -> Any:
        return self.steps[self.place][1]

    def fill(self, step: Any) -> None:
        self.steps[self.place] = (self.steps[self.place][0], step)


def stages_of(estimator: Any, options: Mapping[str, Any], inputs: Hashable) -> Stages | None:
    """Describe the fit of an unfitted estimator. `options` are the keywords for its `fit`.

    The first step joins `inputs`, since it has a say in how the columns are prepared.
    """
    pipelines: list[Any] = []
    *leading, last = _slots([("", estimator)], pipelines)
    if not all(map(_is_valid, pipelines)) or not all(n.startswith(last.prefix) for n in options):
        return None
    steps = [fingerprint((slot.prefix, slot.step)) for slot in leading]
    ensemble = as_ensemble(last.step, _unprefixed(options, last))
    if ensemble is None:
        return Stages((inputs, steps[0]), (*steps, object())) if steps else None
    steps.append((last.prefix, ensemble.family(), fingerprint(options)))
    return Stages((inputs, steps[0]), tuple(steps), int(ensemble.size))


def without_last_numbers(estimator: Any) -> object:
    """List an estimator's settings, less the numbers of a library's model in the last step.

    Those have no say in which columns it is given, since no trial fits such a step.
    """
    *leading, last = _slots([("", estimator)], [])
    if library_class(last.step) is None or hasattr(last.step, "fit_transform"):
        return estimator
    settings = {
        name: Real if isinstance(value, Real) and not isinstance(value, bool) else value
        for name, value in last.step.get_params(deep=False).items()
    }
    factors = [vars(last.step).get(name) for name in _ABOUT_FACTORS]
    return [(slot.prefix, slot.step) for slot in leading], type(last.step), settings, factors


class StagedEstimator:
    """Stands in for one candidate's seeded estimator, while one resample is fitted and scored.

    `form` names the way in which it is given its rows: only those given them alike share.
    """

    def __init__(self, estimator: Any, shared: SharedWork, form: Hashable) -> None:
        self._root = [("", estimator)]
        self._pipelines: list[Any] = []
        *self._leading, self._last = _slots(self._root, self._pipelines)
        self._only_reads = _only_reads(self._last.step)
        self._shared = shared
        self._form = form
        self._borrowed = 0  # how many of the leading steps other candidates have too
        self._ensemble: Ensemble | None = None
        self._keywords: Mapping[str, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self)["_root"][0][1], name)

    def fit_rows(
        self, rows: _Rows, options: Mapping[str, Any], weights: Mapping[str, Any], *, is_kept: bool
    ) -> Any:
        """Give what to predict with: if the fit `is_kept`, an ordinary estimator of its own."""
        reach = self._shared.route.shared
        # A step that seeds a global generator may have happened to leave it as it found it.
        if self._leading and self._shared.at(0).get("generators") != (now := _global_generators()):
            self._shared.forget_from(1)
            self._shared.at(0)["generators"] = now
        for depth, slot in enumerate(self._leading, 1):
            if depth >= reach:
                rows = _itself(_fit_step(slot.step, *rows()))
                continue
            fit = partial(_fit_to_share, slot.step, rows)
            step, made, is_repeatable = self._shared.once(depth, self._form, fit)
            slot.fill(step)
            if is_repeatable:
                is_safe = self._is_only_read(slot, made[0]) and not is_kept
                rows = _itself(made) if is_safe else partial(copy.deepcopy, made)
                self._borrowed = depth
            else:
                del self._shared.at(depth)[self._form]
                rows = _itself(made)
                reach = depth
        depth = len(self._leading) + 1
        known = self._shared.at(depth) if depth < reach else None
        own, weights = _unprefixed(options, self._last), _unprefixed(weights, self._last)
        member = self._fit_last(rows, own, weights, known, is_kept=is_kept)
        self._last.fill(member.estimator)
        self._keywords = member.keywords
        # A pipeline whose last step does not say that it is fitted has its own complaint to make.
        if is_kept or not all(each.__sklearn_is_fitted__() for each in self._pipelines):
            self._stop_borrowing()
        return self._root[0][1] if is_kept else self

    def call(self, method: str, rows_id: int, x: Any) -> Any:
        """Predict `x`, a copy of the rows that every candidate knows by `rows_id`."""
        if not self._borrowed and self._pipelines:
            return getattr(self._root[0][1], method)(x, **self._keywords)
        name: Hashable = (self._form, rows_id, isinstance(x, np.ndarray))
        rows = _itself(x)
        for depth, slot in enumerate(self._leading, 1):
            if is_sampler(slot.step):
                continue
            if depth > self._borrowed:
                rows = _itself(slot.step.transform(rows()))
                continue
            apply = partial(_apply_to_share, slot.step, rows)
            changed, made = self._shared.once(depth, name, apply)
            rows = _itself(made) if self._is_only_read(slot, made) else partial(copy.deepcopy, made)
            if changed is not None:
                del self._shared.at(depth)[name]
                self._stop_borrowing()
                slot.fill(changed)
                rows = _itself(made)
        depth = len(self._leading) + 1
        size, larger = self._shared.at(depth).get(self._form, (0, None))
        forest = self._ensemble
        if isinstance(forest, Forest) and size >= forest.size and self._borrowed == depth - 1:
            sizes = self._shared.route.sizes
            means = self._shared.once(
                depth, (name, size), lambda: forest.running_means(larger, rows(), sizes)
            )
            return forest.predict_from(larger, means, method)
        return getattr(self._last.step, method)(rows(), **self._keywords)

    def _fit_last(
        self,
        rows: _Rows,
        options: Mapping[str, Any],
        weights: Mapping[str, Any],
        known: dict[Hashable, Any] | None,
        *,
        is_kept: bool,
    ) -> Member:
        """Cut it from a larger ensemble, or else fit it and leave it for the smaller ones."""
        estimator = self._last.step
        ensemble = None if known is None else as_ensemble(estimator, options)
        self._ensemble = ensemble
        if known is None or ensemble is None:
            estimator.fit(*rows(), **options, **weights)
            return Member(estimator)
        size, larger = known.get(self._form, (0, None))
        if size >= ensemble.size:
            return Member(ensemble.copy_from(larger)) if is_kept else ensemble.view_of(larger)
        try:
            with collecting() as caught:
                estimator.fit(*rows(), **options, **weights)
        finally:
            warn_again(caught)
        if not caught and ensemble.can_cut(estimator):  # A warning may be of a late round alone.
            larger = ensemble.copy_from(estimator) if is_kept else estimator
            if larger is not None:
                known[self._form] = ensemble.size, larger
        return Member(estimator)

    def _is_only_read(self, slot: _Slot, x: object) -> bool:
        """Tell whether a step's output needs no copy. A sparse matrix may be sorted in place."""
        return self._only_reads and slot is self._leading[-1] and isinstance(x, np.ndarray)

    def _stop_borrowing(self) -> None:
        for slot in self._leading[: self._borrowed]:
            slot.fill(copy.deepcopy(slot.step))
        self._borrowed = 0


def _slots(steps: list[tuple[str, Any]], pipelines: list[Any], prefix: str = "") -> Iterator[_Slot]:
    """List what the rows go through in turn. The pipelines that are opened join `pipelines`."""
    for place, (name, step) in enumerate(steps):
        own = f"{prefix}{name}__" if pipelines else ""
        if _is_plain_pipeline(step):
            pipelines.append(step)
            yield from _slots(step.steps, pipelines, own)
        elif step is not None and not isinstance(step, str):
            yield _Slot(own, steps, place)


def _is_plain_pipeline(step: Any) -> bool:
    """Recognise a pipeline that does no more than hand each step's output to the next."""
    if library_class(step) not in _PIPELINES or "_skl_callbacks" in vars(step):
        return False
    does_more = any(map(vars(step).get, ("memory", "verbose", "transform_input")))
    return isinstance(step.steps, list) and not does_more


def _only_reads(model: Any) -> bool:
    """Recognise a model of scikit-learn's that holds no other code, and may not overwrite rows."""
    return (library_class(model) or "").startswith("sklearn.") and all(
        isinstance(value, Real | str | None)
        and value != "precomputed"
        and (bool(value) or not name.startswith("copy"))
        for name, value in vars(model).items()
    )


def _is_valid(pipeline: Any) -> bool:
    try:
        pipeline._validate_params()
        pipeline._validate_steps()
    except Exception:
        return False
    return True


def _unprefixed(options: Mapping[str, Any], slot: _Slot) -> dict[str, Any]:
    return {name.removeprefix(slot.prefix): value for name, value in options.items()}


def _itself(value: Any) -> Callable[[], Any]:
    return lambda: value


def _fit_step(step: Any, x: Any, y: Any) -> tuple[Any, Any]:
    if is_sampler(step):
        return tuple(step.fit_resample(x, y))
    return fit_transform(step, x, y), y


def _fit_to_share(step: Any, rows: _Rows) -> tuple[Any, tuple[Any, Any], bool]:
    """Fit a step, and tell whether the result can stand for another candidate's."""
    before = _global_generators()
    made = _fit_step(step, *rows())
    return step, made, _global_generators() == before and _can_copy((step, made))


def _apply_to_share(step: Any, rows: Callable[[], Any]) -> tuple[Any, Any]:
    """Apply a copy of a step. The copy comes too if it might not do the same again, else None."""
    own = copy.deepcopy(step)
    before = fingerprint(own), _global_generators()
    made = own.transform(rows())
    is_repeatable = (fingerprint(own), _global_generators()) == before and _can_copy(made)
    return None if is_repeatable else own, made


def _global_generators() -> Hashable:
    return pickle.dumps(np.random.get_state(legacy=False)), random.getstate()  # noqa: NPY002


def _can_copy(thing: object) -> bool:
    try:
        copy.deepcopy(thing)
    except Exception:
        return False
    return True

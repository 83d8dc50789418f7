"""What one candidate has worked out on a batch, and the next may use."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar, cast

from resample.core.warning import Caught, collecting, warn

_T = TypeVar("_T")


class Route(NamedTuple):
    """A candidate's place in a plan of shared work. The default shares nothing."""

    # The stages of its fit, from reading the data on. Equal beginnings are the same work.
    stages: tuple[int, ...] = ()
    shared: int = 0  # how many of the stages another fit has too
    has_twins: bool = False  # another candidate has the very same fit, and another threshold
    follows: bool = False  # it must run after the candidate before it, in the same worker
    sizes: frozenset[int] = frozenset()  # of the ensembles that are cut from one fit with it

    @property
    def shares_steps(self) -> bool:
        """Tell whether it shares more than the data, and so keeps a resample's intermediates."""
        return self.shared > 1


class SharedWork:
    """The results of the stages on one route. Those off the next candidate's route are let go."""

    def __init__(self) -> None:
        self.route = Route()
        self._results: dict[int, dict[Hashable, Any]] = {}

    def enter(self, route: Route) -> None:
        """Turn to the next candidate."""
        self.forget_from(common_length(self.route.stages, route.stages))
        self.route = route

    def forget_from(self, depth: int) -> None:
        self._results = {each: own for each, own in self._results.items() if each < depth}

    def at(self, depth: int) -> dict[Hashable, Any]:
        """Give the results of one stage, by name, to read or add to."""
        return self._results.setdefault(depth, {})

    def once(self, depth: int, name: Hashable, compute: Callable[[], _T]) -> _T:
        """Give a result, and its warnings, to each that asks. A failure is not remembered."""
        results = self.at(depth)
        caught: list[Caught] = []
        try:
            if name not in results:
                with collecting() as caught:
                    results[name] = compute(), caught
            result, caught = results[name]
        finally:
            warn_again(caught)
        return cast(_T, result)


def warn_again(caught: list[Caught]) -> None:
    for cause, text in caught:
        warn(text, cause)


def common_length(a: tuple[int, ...], b: tuple[int, ...]) -> int:
    """Count the stages with which two routes both begin."""
    differences = (depth for depth, (x, y) in enumerate(zip(a, b, strict=False)) if x != y)
    return next(differences, min(len(a), len(b)))

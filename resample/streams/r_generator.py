"""R's random numbers behind NumPy's method names, for a user's own simulator."""

from typing import Any

import numpy as np

from resample.core.errors import ResampleTypeError
from resample.streams.r_stream import RStream

Size = int | tuple[int, ...] | None


class RGenerator:
    """The methods of `numpy.random.Generator` that can be drawn just as R draws them.

    A simulator that keeps to these runs unchanged under an integer seed and under an `RStream`.
    """

    def __init__(self, stream: RStream) -> None:
        self._stream = stream

    def random(self, size: Size = None) -> Any:
        """Draw as ``runif(size)`` does."""
        return self.uniform(size=size)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Size = None) -> Any:
        """Draw as ``runif(size, low, high)`` does."""
        width = np.subtract(high, low)
        return np.asarray(low) + np.asarray(width) * _shaped(self._stream.uniform, size, width)

    def standard_normal(self, size: Size = None) -> Any:
        """Draw as ``rnorm(size)`` does."""
        return self.normal(size=size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None) -> Any:
        """Draw as ``rnorm(size, loc, scale)`` does."""
        return np.asarray(loc) + np.asarray(scale) * _shaped(self._stream.normal, size, loc, scale)

    def integers(self, low: int, high: int | None = None, size: Size = None) -> Any:
        """Draw whole numbers from `low` to below `high`, as ``sample`` with replacement does."""
        if high is None:
            return self.choice(low, size)
        return low + self.choice(high - low, size)

    def choice(self, a: Any, size: Size = None, replace: bool = True) -> Any:
        """Draw as ``sample(a, size, replace)`` does."""
        is_count = np.ndim(a) == 0
        n = int(a) if is_count else len(a)
        places = _shaped(lambda count: self._stream.sample(n, count, replace), size)
        return places if is_count else np.asarray(a)[places]

    def permutation(self, x: Any) -> Any:
        """Shuffle as ``sample(x)`` does."""
        return self.choice(x, int(x) if np.ndim(x) == 0 else len(x), replace=False)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.random.Generator, name):
            raise AttributeError(name)
        raise ResampleTypeError(
            f"`rng.{name}` cannot follow R's stream. With an `RStream`, `rng` has `random`, "
            "`uniform`, `normal`, `standard_normal`, `integers`, `choice` and `permutation`. "
            "Use an integer seed."
        )


def _shaped(draw: Any, size: Size, *parameters: Any) -> Any:
    """Draw an array of this size, or else of the parameters' shape."""
    shape = np.broadcast_shapes(*map(np.shape, parameters)) if size is None else size
    return draw(int(np.prod(shape))).reshape(shape)[()]

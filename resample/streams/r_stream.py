"""R's default random number generator."""

from collections.abc import Callable, Iterable
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import numpy as np

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.checks import check_choice, check_count, check_flag, check_memory
from resample.core.display import Card
from resample.core.errors import ResampleValueError
from resample.core.storage import register, stored
from resample.core.verbs import verb

_P = ParamSpec("_P")
_T = TypeVar("_T")

_STATE_WORDS = 624
_SAMPLE_KINDS = ("rounding", "rejection")
_MERSENNE_TWISTER_WITH_INVERSION = 403
_LARGEST_POOL = 10**7
_LARGEST_INTEGER = 2**31 - 1


class RStream:
    """R's random numbers: ``RStream(1)`` draws what R draws after ``set.seed(1)``.

    Pass it as `seed=` to get the very rows that rsample draws. Like a NumPy ``Generator`` it
    advances as it is used, so one stream can follow an R script through several calls.

    Parameters
    ----------
    seed : int
        The argument of R's ``set.seed``.
    sample_kind : {"rejection", "rounding"}
        R's ``sample.kind``. Use "rounding" for analyses run before R 3.6.

    See Also
    --------
    bootstraps : Takes one as `seed`, as every scheme does.

    Examples
    --------
    >>> stream = rs.RStream(1)
    >>> stream.uniform(2).round(7)
    array([0.2655087, 0.3721239])
    >>> rs.RStream(1).sample(10) + 1  # R counts from 1
    array([ 9,  4,  7,  1,  2,  5,  3, 10,  6,  8])
    """

    @verb
    def __init__(self, seed: int, sample_kind: str = "rejection") -> None:
        word = check_count("seed", seed, minimum=-_LARGEST_INTEGER) % 2**32
        kind = sample_kind.lower() if isinstance(sample_kind, str) else sample_kind
        self._sample_kind = check_choice("sample_kind", kind, _SAMPLE_KINDS)
        words = []
        for _ in range(51 + _STATE_WORDS):
            word = (69069 * word + 1) % 2**32
            words.append(word)
        self._bits = np.random.MT19937(0)
        self._restore(np.array([_STATE_WORDS, *words[51:]], dtype=np.uint32), used=0)

    @classmethod
    def from_state(cls, ints: Iterable[int]) -> Self:
        """Continue from the 626 integers of R's ``.Random.seed``."""
        state = np.array(list(ints))
        if state.shape != (_STATE_WORDS + 2,) or state.dtype.kind not in "iu":
            raise ResampleValueError(
                f"`ints` must be the {_STATE_WORDS + 2} integers of R's `.Random.seed`, "
                f"not {state.size} values of type {state.dtype}."
            )
        kind, generator = divmod(int(state[0]), 10_000)
        usable = kind in (0, 1) and 0 <= state[1] <= _STATE_WORDS and state[2:].any()
        if generator != _MERSENNE_TWISTER_WITH_INVERSION or not usable:
            raise ResampleValueError(
                "`ints` must be a state of R's default generator, which starts with 10403 or 403 "
                f"and a position up to {_STATE_WORDS}, not with {state[0]} and {state[1]}."
            )
        stream = cls(0, _SAMPLE_KINDS[kind])
        stream._restore((state[1:].astype(np.int64) % 2**32).astype(np.uint32), used=0)
        return stream

    @property
    def sample_kind(self) -> str:
        """How indices are drawn: "rejection" or "rounding"."""
        return self._sample_kind

    def uniform(self, size: int) -> Floats:
        """Draw what R's ``runif(size)`` draws."""
        return np.maximum(self._words(_checked_size(size)) / 2**32, 0.5 / (2**32 - 1))

    def normal(self, size: int) -> Floats:
        """Draw what R's ``rnorm(size)`` draws."""
        from scipy.special import ndtri

        coarse, fine = self.uniform(2 * _checked_size(size)).reshape(-1, 2).T
        return np.asarray(ndtri((np.floor(coarse * 2**27) + fine) / 2**27))

    def sample(self, n: int, size: int | None = None, replace: bool = False) -> Ints:
        """Draw what R's ``sample.int(n, size, replace)`` draws, less one."""
        n = check_count("n", n)
        size = _checked_size(n if size is None else size)
        if n > _LARGEST_INTEGER:
            raise ResampleValueError(f"`n` must be at most {_LARGEST_INTEGER:,}, not {n:,}.")
        if check_flag("replace", replace):
            return self._with_replacement(n, size)
        if size > n:
            raise ResampleValueError(
                f"`size` must be at most `n` ({n}) without replacement, not {size}. "
                "Pass `replace=True`."
            )
        if n > _LARGEST_POOL:
            raise ResampleValueError(
                f"RStream samples without replacement from at most {_LARGEST_POOL:,} rows, not "
                f"{n:,}, since R changes its algorithm there. Use an integer seed."
            )
        pool = list(range(n))
        drawn = []
        for index in self._shrinking_indices(n, size):
            drawn.append(pool[index])
            pool[index] = pool[-1]
            pool.pop()
        return np.array(drawn, dtype=np.intp)

    def pipe(
        self, function: Callable[Concatenate[Self, _P], _T], /, *args: _P.args, **kwargs: _P.kwargs
    ) -> _T:
        """Return ``function(self, *args, **kwargs)``."""
        return function(self, *args, **kwargs)

    def __repr__(self) -> str:
        return f"<RStream, sample_kind={self._sample_kind!r}, {self._used:,} numbers drawn>"

    def _repr_html_(self) -> str:
        facts = [("sample_kind", self._sample_kind), ("Numbers drawn", f"{self._used:,}")]
        return Card("R's random stream", facts).html()

    def __reduce__(self) -> tuple[Any, ...]:
        fields = {"sample_kind": self._sample_kind, "state": self._state(), "used": self._used}
        return stored(RStream, fields)

    @classmethod
    def _resumed(cls, sample_kind: str, state: AnyArray, used: int) -> "RStream":
        """Make a stream that stands at `state`, with `used` words behind it."""
        stream = cls.__new__(cls)
        stream.__setstate__((sample_kind, state, used))
        return stream

    def __setstate__(self, state: tuple[str, AnyArray, int]) -> None:
        self._sample_kind = state[0]
        self._bits = np.random.MT19937(0)
        self._restore(*state[1:])

    # Each round of the two methods below asks for no more candidates than are still needed, so
    # the stream stops exactly where R's does.

    def _with_replacement(self, n: int, size: int) -> Ints:
        if self._sample_kind == "rounding":
            return (n * self.uniform(size)).astype(np.intp)
        accepted = [np.empty(0, dtype=np.intp)]
        while size:
            candidates = self._candidates((n - 1).bit_length(), size)
            accepted.append(candidates[candidates < n])
            size -= len(accepted[-1])
        return np.concatenate(accepted)

    def _shrinking_indices(self, n: int, size: int) -> list[int]:
        """Draw an index below n, then one below n - 1, and so on."""
        if self._sample_kind == "rounding":
            return list((np.arange(n, n - size, -1) * self.uniform(size)).astype(int).tolist())
        indices: list[int] = []
        while len(indices) < size:
            bits = (n - 1).bit_length()
            draws_at_this_width = n - (1 << bits) // 2
            wanted = min(size - len(indices), draws_at_this_width)
            for candidate in self._candidates(bits, wanted).tolist():
                if candidate < n:
                    indices.append(candidate)
                    n -= 1
        return indices

    def _candidates(self, bits: int, count: int) -> Ints:
        pieces = (self._words(count * (bits // 16 + 1)) >> 16).reshape(count, -1)
        joined = pieces[:, 0] if bits < 16 else pieces[:, 0] << 16 | pieces[:, 1]
        return np.asarray(joined & ((1 << bits) - 1), dtype=np.intp)

    def _words(self, count: int) -> AnyArray:
        self._used += count
        return self._bits.random_raw(count).view(np.int64)

    def _skip_to(self, used: int) -> None:
        self._bits.random_raw(used - self._used, output=False)
        self._used: int = used

    def _state(self) -> AnyArray:
        """Return the position, then the 624 words."""
        state = self._bits.state["state"]
        return np.append(state["pos"], state["key"]).astype(np.uint32)

    def _restore(self, state: AnyArray, used: int) -> None:
        inner: Any = {"key": state[1:].copy(), "pos": int(state[0])}
        self._bits.state = {"bit_generator": "MT19937", "state": inner}
        self._used = used


def _checked_size(size: object) -> int:
    count = check_count("size", size, minimum=0)
    if count > _LARGEST_POOL:
        check_memory(24 * count, f"A draw of {count:,} values", "Lower `size`.")
    return count


register("r_stream", RStream, lambda _, fields: RStream._resumed(**fields))

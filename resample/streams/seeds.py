"""The one place where a seed becomes random numbers.

The rows that a seed draws are promised for good. NumPy promises the raw output of its bit
generators, but not what `Generator` methods make of it, so `KeyedStream` uses raw output alone.
"""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from resample.core.arrays import AnyArray, Floats, Ints
from resample.core.checkpoint import refuse_if_checkpointing
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.value import Record, immutable
from resample.core.wording import show
from resample.streams.r_stream import RStream

Seed = (
    int
    | np.integer[Any]
    | Sequence[int]
    | AnyArray
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | np.random.RandomState
    | RStream
    | None
)

# Up to this many rows an index comes from 32 bits, which makes no row likelier than another by
# more than one part in 65,536. Above it, an index comes from 53 bits.
_SMALL_POOL = 2**16
_UNSEEDED = b"unseeded"  # starts the secret of a key that no later run can draw again


class Stream(Protocol):
    """What a scheme draws from: an `RStream` or a `KeyedStream`."""

    def sample(self, n: int, size: int | None = None, replace: bool = False) -> Ints: ...

    def uniform(self, size: int) -> Floats: ...

    def normal(self, size: int) -> Floats: ...


@immutable("key")
class Key(Record):
    """A fixed seed, from which independent seeds and streams are derived by name or number."""

    secret: bytes

    @classmethod
    def of(cls, seed: Seed) -> "Key":
        """Fix a user's seed. A NumPy generator advances; an `RStream` is only read."""
        if seed is None:
            refuse_if_checkpointing()
            return cls(_UNSEEDED + np.random.PCG64().random_raw(3).tobytes())
        if isinstance(seed, RStream):
            return cls(_digest(seed._state().astype("<u4").tobytes()))
        if isinstance(seed, np.random.RandomState):
            return cls(seed.bytes(32))
        return cls(_bit_generator(seed).random_raw(4).astype("<u8").tobytes())

    @property
    def is_unseeded(self) -> bool:
        return self.secret.startswith(_UNSEEDED)

    def child(self, name: str | int) -> "Key":
        """Derive the key of one purpose, stratum or resample."""
        return Key(self._derive(name))

    def integer(self, name: str | int) -> int:
        """Derive a seed below 2**31, as scikit-learn's `random_state` takes."""
        return int.from_bytes(self._derive(name)[:4], "little") >> 1

    def stream(self, name: str | int = 0) -> "KeyedStream":
        """Derive a stream."""
        return next(self.streams([name]))

    def streams(self, names: Iterable[str | int]) -> Iterator["KeyedStream"]:
        """Derive a stream for each name. Each is valid until the next is taken."""
        bits = np.random.PCG64DXSM(0)
        stream = KeyedStream(bits)
        for name in names:
            digest = self._derive(name)
            start = int.from_bytes(digest[:16], "little")
            step = int.from_bytes(digest[16:], "little") | 1
            bits.state = {
                "bit_generator": "PCG64DXSM",
                "state": {"state": start, "inc": step},
                "has_uint32": 0,
                "uinteger": 0,
            }
            yield stream

    def _derive(self, name: str | int) -> bytes:
        return _digest(self.secret + str(name).encode())


# The key of schemes that draw nothing. Models with random parts are seeded from it.
FIXED_KEY = Key(bytes(32))


class KeyedStream:
    """The draws of an `RStream`, made faster, from one of NumPy's bit generators."""

    __slots__ = ("_bits",)

    def __init__(self, bits: np.random.BitGenerator) -> None:
        self._bits = bits

    def generator(self) -> np.random.Generator:
        """Give NumPy's own methods on this stream, for a user's code."""
        return np.random.Generator(self._bits)

    def uniform(self, size: int) -> Floats:
        """Draw values strictly between 0 and 1."""
        words = self._bits.random_raw(size)
        words >>= np.uint64(12)
        values: Floats = np.add(words.view(np.int64), 0.5)
        values *= 2.0**-52
        return values

    def normal(self, size: int) -> Floats:
        from scipy.special import ndtri

        return np.asarray(ndtri(self.uniform(size)))

    def sample(self, n: int, size: int | None = None, replace: bool = False) -> Ints:
        size = n if size is None else size
        if not replace:
            return self._permutation(n)[:size]
        if n > _SMALL_POOL:
            values = self.uniform(size)
            values *= n
            return values.astype(np.intp)
        words = self._bits.random_raw((size + 1) // 2).astype("<u8", copy=False)
        indices: AnyArray = np.multiply(words.view("<u4")[:size], n, dtype=np.int64)
        indices >>= 32
        return indices.astype(np.intp, copy=False)

    def _permutation(self, n: int) -> Ints:
        """Order the rows by random keys. Ties fall by position, the same on every platform."""
        low = np.uint64((1 << n.bit_length()) - 1)
        keys = self._bits.random_raw(n)
        if 500 < n < 2**15:
            return _order_by_radix(keys, ~low)
        # Each row's position rides in the low bits of its key, so that a plain sort does the work
        # of a slower argsort.
        keys &= ~low
        keys |= np.arange(n, dtype=np.uint64)
        keys.sort()
        keys &= low
        return keys.view(np.int64).astype(np.intp, copy=False)


def _order_by_radix(keys: AnyArray, mask: np.uint64) -> Ints:
    """Give the stable order of ``keys & mask``: by their top 16 bits, and then settle the ties.

    On some processors NumPy's sort of 64-bit numbers takes three times as long.
    """
    tops = keys.astype("<u8", copy=False).view("<u2")[3::4].copy()
    order = tops.argsort(kind="stable")
    tops = tops.take(order)
    follows_its_like = np.zeros(len(keys) + 1, dtype=bool)
    np.equal(tops[1:], tops[:-1], out=follows_its_like[1:-1])
    tied = (follows_its_like[1:] | follows_its_like[:-1]).nonzero()[0]
    rows = order.take(tied)
    order[tied] = rows.take((keys.take(rows) & mask).argsort(kind="stable"))
    return order


def _digest(material: bytes) -> bytes:
    return hashlib.blake2b(material, digest_size=32).digest()


def _bit_generator(seed: Any) -> np.random.BitGenerator:
    if isinstance(seed, np.random.Generator):
        return seed.bit_generator
    if isinstance(seed, np.random.BitGenerator):
        return seed
    need = "`seed` must be an integer from 0 up, a NumPy generator, an `RStream` or None"
    try:
        if not isinstance(seed, bool | str):
            return np.random.PCG64(seed)
    except ValueError:
        raise ResampleValueError(f"{need}, not {show(seed)}.") from None
    except TypeError:
        pass
    raise ResampleTypeError(f"{need}, not {show(seed)}.")

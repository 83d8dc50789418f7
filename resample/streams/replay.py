"""Random draws that are recorded once and can be made again, in any order, without being kept."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import repeat

import numpy as np

from resample.core.arrays import AnyArray
from resample.core.value import Record, immutable
from resample.streams.r_stream import RStream
from resample.streams.seeds import Key, Seed, Stream

# A checkpoint of R's generator takes 2.5 kB. These two keep them few, and the way from one to
# any draw short.
_MOST_CHECKPOINTS = 256
_LEAST_SPACING = 2**14


class Replay(Record):
    """Where each of a run of draws begins."""

    def streams(self, indices: Iterable[int]) -> Iterator[Stream]:
        """Give the stream at the start of each draw. Each is valid until the next is taken."""
        raise NotImplementedError

    def parts(self, indices: Sequence[int], count: int) -> Iterator[Iterable[Stream]]:
        """Give, for each draw of `record_parts`, a stream for each part, to use in turn."""
        raise NotImplementedError


@immutable("keyed_replay")
class KeyedReplay(Replay):
    """Every draw has a stream of its own, so the first k do not depend on how many follow."""

    key: Key

    def streams(self, indices: Iterable[int]) -> Iterator[Stream]:
        return self.key.streams(indices)

    def parts(self, indices: Sequence[int], count: int) -> Iterator[Iterable[Stream]]:
        return (repeat(stream, count) for stream in self.streams(indices))


@immutable("r_replay")
class RReplay(Replay):
    """The draws follow one another on R's stream."""

    sample_kind: str
    starts: AnyArray  # for each draw, how many words of the stream come before it
    checkpoint_starts: AnyArray  # the same for each checkpoint
    checkpoints: AnyArray  # (checkpoints, 625)

    def streams(self, indices: Iterable[int]) -> Iterator[Stream]:
        stream = None
        for index in indices:
            start = int(self.starts[index])
            nearest = int(np.searchsorted(self.checkpoint_starts, start, side="right")) - 1
            earliest = int(self.checkpoint_starts[nearest])
            if stream is None:
                stream = RStream._resumed(self.sample_kind, self.checkpoints[nearest], earliest)
            elif not earliest <= stream._used <= start:
                stream._restore(self.checkpoints[nearest], earliest)
            stream._skip_to(start)
            yield stream

    def parts(self, indices: Sequence[int], count: int) -> Iterator[Iterable[Stream]]:
        times = len(self.starts) // count
        runs = (
            self.streams(map((part * times).__add__, map(int, indices))) for part in range(count)
        )
        return zip(*runs, strict=True)


class SeedSource:
    """A user's seed during one call.

    Every use has a name. With an `RStream` the uses follow one another on the stream, as in R.
    With any other seed each name has its own independent numbers.
    """

    def __init__(self, seed: Seed) -> None:
        self.key = Key.of(seed)
        self._r_stream = seed if isinstance(seed, RStream) else None

    @property
    def follows_r(self) -> bool:
        """Whether the user asked for the rows that R draws."""
        return self._r_stream is not None

    def stream(self, name: str) -> Stream:
        """Give a stream for draws that are made now and kept."""
        return self._r_stream or self.key.stream(name)

    def record(self, name: str, times: int, draw: Callable[[Stream], object]) -> Replay:
        """Set aside `times` draws. `draw` must use the stream just as the replay will."""
        stream = self._r_stream
        if stream is None:
            return KeyedReplay(self.key.child(name))
        stride = -(-times // _MOST_CHECKPOINTS)
        starts = np.empty(times, dtype=np.int64)
        marks = [stream._used]
        checkpoints = [stream._state()]
        for index in range(times):
            starts[index] = stream._used
            if index % stride == 0 and stream._used - marks[-1] >= _LEAST_SPACING:
                marks.append(stream._used)
                checkpoints.append(stream._state())
            draw(stream)
        return RReplay(stream.sample_kind, starts, np.array(marks), np.array(checkpoints))

    def record_parts(
        self, name: str, times: int, count: int, draw: Callable[[Stream, int], object]
    ) -> Replay:
        """Set aside `times` draws of `count` parts each, such as one part for each stratum.

        R makes the first part of every draw, then the second. `draw` is told which part to make.
        """
        parts = (part for part in range(count) for _ in range(times))
        return self.record(name, times * count, lambda stream: draw(stream, next(parts)))

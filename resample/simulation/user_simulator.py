"""A parametric bootstrap from the user's own function, ``simulate(data, rng)``.

The function gives one column of numbers, or a whole frame. A column of numbers takes the batched
paths of the built-in simulations. Anything else is simulated when its analysis set is asked for.
"""

import inspect
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import AnyArray, Ints
from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.frames import Snapshot, find_column
from resample.core.value import Portable, Record, immutable, same
from resample.core.wording import counted, kind_of, listing, show
from resample.models.targets import Target
from resample.simulation.simulated import Simulations, Simulator, simulated_scheme
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, NumberedIds, Rewrite, Sampler
from resample.streams.r_generator import RGenerator
from resample.streams.r_stream import RStream
from resample.streams.replay import Replay, SeedSource
from resample.streams.seeds import KeyedStream, Stream

_NAME = "parametric_bootstraps"


@immutable("own_simulator")
class UserSimulator(Record):
    """The user's function, and the data that it is given."""

    function: Portable[Callable[..., Any]]
    snapshot: Snapshot
    column: Hashable | None  # the column that an array of values replaces

    def call(self, stream: Stream) -> Any:
        """Give a frame, or one value for each row."""
        if isinstance(stream, RStream):
            rng: Any = RGenerator(stream)
        else:
            assert isinstance(stream, KeyedStream)
            rng = stream.generator()
        return self._checked(self.function.content(self.snapshot.copy(), rng))

    def frame(self, stream: Stream) -> pd.DataFrame:
        """Give a whole simulated data set."""
        made = self.call(stream)
        if isinstance(made, pd.DataFrame):
            return made.copy()
        frame = self.snapshot.copy()
        frame[self.column] = made
        return frame

    def _checked(self, made: Any) -> Any:
        data = self.snapshot.frame
        if isinstance(made, pd.DataFrame):
            lacking = [name for name in data.columns if name not in made.columns]
            if lacking:
                raise ResampleValueError(
                    f"The simulator's frame lacks the column {listing(lacking)}. Keep the data's "
                    "columns, as `data.assign(y=...)` does."
                )
        elif np.ndim(made) != 1:
            raise ResampleTypeError(
                "The simulator must return a DataFrame, or one value for each row, not "
                f"{kind_of(made)} of shape {np.shape(made)}."
            )
        elif self.column is None:
            raise ResampleValueError(
                "The simulator returned one column, so `column` must say which it replaces: "
                f"{listing(data.columns)}."
            )
        if len(made) != len(data):
            raise ResampleValueError(
                f"The simulator returned {counted(len(made), 'row')}, and the data has "
                f"{len(data):,}. A sample of another size gives intervals of the wrong width."
            )
        # A Series is read by position: a simulated series often has dates of its own.
        return made.array if isinstance(made, pd.Series | pd.Index) else made


@immutable("own_numbers")
class UserColumn(Simulator):
    """One numeric column from the user's function."""

    own: UserSimulator

    def noise(self, stream: Stream) -> AnyArray:
        values = np.array(self.own.frame(stream)[self.own.column], dtype=np.float64)
        if not np.isfinite(values).all():
            raise ResampleValueError(
                f"The simulator gave a missing or infinite value of {show(self.own.column)}. To "
                "simulate missing values, return a whole frame."
            )
        return values

    def values(self, noise: AnyArray) -> AnyArray:
        return noise


@immutable("simulated_frame")
class SimulatedFrame(Rewrite):
    """One resample, in which the user's function may have changed any column."""

    own: UserSimulator
    replay: Replay
    number: int

    def analysis(self, snapshot: Snapshot, in_id: Ints) -> pd.DataFrame:
        return self.own.frame(next(self.replay.streams([self.number])))


@immutable("simulated_frames")
class SimulatedFrames(Sampler):
    """A new data set each time. Nothing is held out."""

    own: UserSimulator
    replay: Replay

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        rows = np.arange(len(self.own.snapshot))
        for index in indices:
            yield Draw(rows, rows[:0], rewrite=SimulatedFrame(self.own, self.replay, int(index)))


def from_user_simulator(
    snapshot: Snapshot,
    function: Callable[..., Any],
    column: Hashable | None,
    times: int,
    source: SeedSource,
) -> ResampleSet:
    """Make the set, after a trial shows that the seed alone decides what the function gives."""
    _check_signature(function)
    frame = snapshot.frame
    if column is not None:
        column = find_column(frame, column, "column")
    elif frame.shape[1] == 1:
        column = frame.columns[0]
    own = UserSimulator(Portable(function), snapshot, column)
    first = _trial(own, source)

    replay = source.record(_NAME, times, own.call)
    sampler: Sampler = SimulatedFrames(own, replay)
    if _is_numeric_column(first) and _is_numeric_column(frame[column]):
        sampler = Simulations(replay, np.arange(len(frame)), UserColumn(own), Target(column), None)
    scheme = simulated_scheme(_NAME, times=times, workflow=own.function, column=column)
    return ResampleSet(snapshot, sampler, scheme, NumberedIds("Bootstrap", times), source.key)


def _check_signature(function: Callable[..., Any]) -> None:
    try:
        inspect.signature(function).bind(None, None)
    except TypeError:
        raise ResampleTypeError(
            "A simulator takes the data and a random generator, as in "
            "`lambda data, rng: data.assign(y=rng.poisson(3, len(data)))`."
        ) from None
    except ValueError:  # Some built-in functions have no signature.
        pass


def _trial(own: UserSimulator, source: SeedSource) -> Any:
    def new_stream() -> Stream:
        return RStream(1) if source.follows_r else source.key.stream("trial")

    stream = new_stream()
    try:
        first = own.call(stream)
    except (TypeError, ValueError) as error:
        if RGenerator.__name__ in str(error):
            error.add_note(
                "With an `RStream`, `rng` only resembles a NumPy generator: it takes no `p`, and "
                "other libraries cannot draw from it. Use an integer seed."
            )
        raise
    took_nothing = same(stream.uniform(1), new_stream().uniform(1))
    if took_nothing or not pd.DataFrame(first).equals(pd.DataFrame(own.call(new_stream()))):
        raise ResampleValueError(
            "The simulator must take all its random numbers from its second argument, `rng`, so "
            "that each resample is different and can be drawn again. Write `rng.normal(...)`, or "
            "pass `random_state=rng` to SciPy, pandas or statsmodels."
        )
    return first


def _is_numeric_column(values: Any) -> bool:
    if isinstance(values, pd.DataFrame):
        return False
    column = pd.Series(values)
    return column.dtype.kind in "fiu" and not column.hasnans

"""Sets whose resamples keep every row and simulate one column."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from resample.core.arrays import AnyArray, Ints
from resample.core.frames import Snapshot
from resample.core.value import Record, evolve, immutable
from resample.models.targets import Target
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, NumberedIds, Rewrite, Sampler, Scheme
from resample.streams.replay import Replay, SeedSource
from resample.streams.seeds import Stream


class Simulator(Record):
    """A way to turn random numbers into one value for each row."""

    def noise(self, stream: Stream) -> AnyArray:
        """Draw the random numbers of one resample."""
        raise NotImplementedError

    def values(self, noise: AnyArray) -> AnyArray:
        raise NotImplementedError


@immutable("simulated_column")
class SimulatedColumn(Rewrite):
    """New values for one column, which a model may take as its outcome."""

    target: Target
    values: AnyArray
    terms: tuple[str, ...] | None  # of the model that simulated them; None for a distribution

    def simulated(self) -> AnyArray:
        return self.values

    def column(self, snapshot: Snapshot, in_id: Ints) -> Any:
        return self.target.column(self.values, snapshot.frame, in_id)

    def analysis(self, snapshot: Snapshot, in_id: Ints) -> pd.DataFrame:
        frame = snapshot.take(in_id)
        frame[self.target.label] = self.column(snapshot, in_id)
        return frame


@immutable("simulations")
class Simulations(Sampler):
    """The same rows each time, with new values in one column. Nothing is held out."""

    replay: Replay
    rows: Ints
    simulator: Simulator
    target: Target
    terms: tuple[str, ...] | None

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        for stream in self.replay.streams(indices):
            values = self.simulator.values(self.simulator.noise(stream))
            column = SimulatedColumn(self.target, values, self.terms)
            yield Draw(self.rows, self.rows[:0], rewrite=column)


def simulated_set(
    name: str,
    snapshot: Snapshot,
    rows: Ints,
    simulator: Simulator,
    target: Target,
    source: SeedSource,
    times: int,
    terms: tuple[str, ...] | None = None,
    /,
    **arguments: object,
) -> ResampleSet:
    """Make the set of the function `name`. Its `arguments` let an inner bootstrap call it again."""
    replay = source.record(name, times, simulator.noise)
    sampler = Simulations(replay, rows, simulator, target, terms)
    scheme = simulated_scheme(name, times=times, **arguments)
    if len(rows) < len(snapshot):
        scheme = evolve(scheme, rows=rows)
    return ResampleSet(snapshot, sampler, scheme, NumberedIds("Bootstrap", times), source.key)


def simulated_scheme(name: str, /, **arguments: object) -> Scheme:
    """Describe the sets that the function `name` simulates when it is given these arguments."""
    title = f"{name.partition('_')[0].capitalize()} bootstrap sampling"
    return Scheme(name, title, "model", settings=arguments)

"""Samplers that draw one sample for each resample: of all units, or within each stratum."""

from collections.abc import Iterator, Sequence

import numpy as np

from resample.core.value import immutable
from resample.schemes.strata import Strata
from resample.splits.sampler import Draw, Sampler
from resample.streams.replay import Replay, Source


@immutable("samples")
class Samples(Sampler):
    """Samples of all units, in drawn order."""

    replay: Replay
    n_units: int
    size: int
    replace: bool

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        n, size, replace = self.n_units, self.size, self.replace
        return (Draw(stream.sample(n, size, replace)) for stream in self.replay.streams(indices))


@immutable("stratified_samples")
class StratifiedSamples(Sampler):
    """A sorted sample of each stratum, one after another."""

    replay: Replay
    strata: Strata
    sizes: tuple[int, ...]
    replace: bool

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        for streams in self.replay.parts(indices, len(self.sizes)):
            parts = zip(streams, self.strata.members, self.sizes, strict=True)
            drawn = [
                units[np.sort(stream.sample(len(units), size, self.replace))]
                for stream, units, size in parts
            ]
            yield Draw(np.concatenate(drawn))


def samples(
    source: Source,
    times: int,
    strata: Strata,
    sizes: Sequence[int],
    *,
    replace: bool,
    name: str = "rows",
) -> Sampler:
    """Set aside `times` samples, with `sizes` units from each stratum."""
    replay = source.record_parts(
        name,
        times,
        len(sizes),
        lambda stream, part: stream.sample(strata.sizes[part], sizes[part], replace),
    )
    if strata.small_codes is None:
        return Samples(replay, strata.n_units, sizes[0], replace)
    return StratifiedSamples(replay, strata, tuple(sizes), replace)

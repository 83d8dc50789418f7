"""Recipes that draw one sample for each resample: of all units, or within each stratum."""

from collections.abc import Iterator, Sequence

import numpy as np

from resample.core.recipe import Draw, Recipe
from resample.core.tape import Source, Tape
from resample.core.value import immutable
from resample.schemes.strata import Strata


@immutable
class Samples(Recipe):
    """Samples of all units, in drawn order."""

    tape: Tape
    n_units: int
    size: int
    replace: bool

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        n, size, replace = self.n_units, self.size, self.replace
        return (Draw(stream.sample(n, size, replace)) for stream in self.tape.streams(indices))


@immutable
class StratifiedSamples(Recipe):
    """A sorted sample of each stratum, one after another."""

    tape: Tape
    strata: Strata
    sizes: tuple[int, ...]
    replace: bool

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        for streams in self.tape.parts(indices, len(self.sizes)):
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
) -> Recipe:
    """Set aside `times` samples, with `sizes` units from each stratum."""
    tape = source.record_parts(
        name,
        times,
        len(sizes),
        lambda stream, part: stream.sample(strata.sizes[part], sizes[part], replace),
    )
    if strata.small_codes is None:
        return Samples(tape, strata.n_units, sizes[0], replace)
    return StratifiedSamples(tape, strata, tuple(sizes), replace)

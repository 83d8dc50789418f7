"""Splits whose sides are runs of consecutive rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from resample.core.arrays import Ints
from resample.core.value import immutable
from resample.core.warning import warn
from resample.core.wording import counted
from resample.schemes.parts.units import Units
from resample.splits.resample_set import ResampleSet
from resample.splits.sampler import Draw, NumberedIds, Sampler, Scheme
from resample.streams.seeds import FIXED_KEY


@immutable("windows")
class Windows(Sampler):
    """Two ranges of rows for each split."""

    bounds: Ints  # (splits, 4): the start and stop of analysis, then of assessment

    def draws(self, indices: Sequence[int]) -> Iterator[Draw]:
        for index in indices:
            start, stop, assess_start, assess_stop = self.bounds[index]
            yield Draw(np.arange(start, stop), np.arange(assess_start, assess_stop))


def windows(units: Units, bounds: Ints, scheme: Scheme) -> ResampleSet:
    """Make the set of these windows, and warn if one of them divides the rows of a date."""
    assert scheme.time is not None
    stop = bounds[:, 1]
    assess_start = bounds[:, 2] + scheme.lag
    assessed = assess_start < bounds[:, 3]
    divided = int((scheme.time[stop[assessed] - 1] == scheme.time[assess_start[assessed]]).sum())
    if divided:
        warn(
            f"In {counted(divided, 'split')}, rows of one date are on both sides, since "
            f"`{scheme.name}` counts rows. To keep them together, use `sliding_index`, "
            "`sliding_period` or `initial_time_split(data, index=...)`."
        )
    return units.resamples(Windows(bounds), scheme, NumberedIds("Slice", len(bounds)), FIXED_KEY)

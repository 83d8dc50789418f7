"""The two arms that a difference compares, within each segment of the data."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resample.core.arrays import Bools, Floats, Ints
from resample.core.errors import ResampleValueError, UnknownNameError
from resample.core.warning import warn
from resample.core.wording import listing, show, suggestion
from resample.inference.influence.sampling_units import SamplingUnits
from resample.inference.stat.by_groups import ByGroups
from resample.inference.stat.contrasts import Contrast, compare, contrast_errors, contrast_label
from resample.inference.statistic import FEWEST_UNITS


class Arms(NamedTuple):
    """A *cell* is one arm of one segment. Lists by cell hold each segment's first, then last."""

    pair: ByGroups
    segments: ByGroups
    contrast: Contrast

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        rows: Ints,
        by: tuple[Hashable, ...],
        compared: tuple[Any, ...],
        within: tuple[Hashable, ...],
        relative: bool,
    ) -> "Arms":
        pair = _two_of(ByGroups.of(frame, by, rows), by, compared)
        segments = ByGroups.of(frame, within, rows[pair.codes[rows] >= 0], "within")
        return cls(pair, segments, "relative" if relative else "difference")

    def cells(self) -> ByGroups:
        is_in = (self.pair.codes >= 0) & (self.segments.codes >= 0)
        codes = np.where(is_in, 2 * self.segments.codes + self.pair.codes, -1)
        return ByGroups([(s, arm) for s in self.segments.values for arm in self.pair.values], codes)

    def terms(self, names: tuple[str, ...]) -> tuple[str, ...]:
        label = contrast_label(self.contrast, self.pair.label(0), self.pair.label(1))
        return self.segments.terms(tuple(f"{name}[{label}]" for name in names))

    def compared(self, by_cell: Sequence[Floats]) -> Floats:
        """Compare the cells' (m, k) values, and set the segments side by side."""
        return compare(self.contrast, np.hstack(by_cell[::2]), np.hstack(by_cell[1::2]))

    def errors(self, estimates: Sequence[Floats], errors: Sequence[Floats]) -> Floats:
        """Give the standard errors of `compared`, as if the arms were independent."""
        first, last = ((np.hstack(estimates[a::2]), np.hstack(errors[a::2])) for a in (0, 1))
        return contrast_errors(self.contrast, first, last)

    def are_small(self, members: Sequence[Ints], units: SamplingUnits, width: int) -> Bools | None:
        """Mark the `width` terms of each segment that has too few units in an arm."""
        if self.segments.values == [None]:
            return None
        sizes = np.array([units.count(own) for own in members]).reshape(-1, 2)
        return np.repeat(sizes.min(axis=1) < FEWEST_UNITS, width)


def usable_jackknife(values: Floats, small: Bools | None) -> Floats | None:
    """Accept a closed form that is finite. `small` terms get no interval, so they do not count."""
    if small is not None:
        values[:, small] = 0
    return values if np.isfinite(values).all() else None


def difference_title(title: str, within: tuple[Hashable, ...], relative: bool) -> str:
    segments = f" within {', '.join(map(str, within))}" if within else ""
    return f"{'relative ' * relative}difference of {title}{segments}"


def _two_of(levels: ByGroups, by: tuple[Hashable, ...], compared: tuple[Any, ...]) -> ByGroups:
    known = levels.values
    if len(known) < 2:
        raise ResampleValueError(
            f"A difference needs two levels of `by` ({listing(by)}), and the complete "
            f"rows have only {listing(known)}. Check the filter that made the data."
        )
    pair = list(compared or (known[0], known[-1]))
    for level in pair:
        if level not in known:
            raise UnknownNameError(
                f"`levels` names {show(level)}, which is not a level of {listing(by)}. "
                + suggestion(level, known, "levels")
            )
    if len(known) > 2 and not compared:
        warn(
            f"`by` ({listing(by)}) has {len(known):,} levels. The difference is "
            f"{show(pair[1])} less {show(pair[0])}, and leaves out {listing(known[1:-1])}. "
            f"Choose the two with `levels={tuple(pair)!r}`."
        )
    codes = np.select([levels.codes == known.index(level) for level in pair], [0, 1], -1)
    return ByGroups(pair, codes)

"""Names along an axis: cut short so that they stay distinct, and fitted into the room there is."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile
from typing import TYPE_CHECKING

from resample.core.display import one_line

if TYPE_CHECKING:
    from matplotlib.axis import Axis

_SMALLEST_FONT = 6.0  # points
_HEAD = 10  # the characters that a name keeps of its start


def abbreviated(names: Sequence[str], width: int) -> list[str]:
    """Cut long names in the middle, or elsewhere if that is where they differ."""
    labels = [one_line(name, width) for name in names]
    for _ in range(len(names)):
        alike = defaultdict(set)
        for name, label in zip(names, labels, strict=True):
            alike[label].add(name)
        clashes = [sorted(group) for group in alike.values() if len(group) > 1]
        if not clashes:
            break
        shared = sum(
            1 for _ in takewhile(lambda c: len(set(c)) == 1, zip(*clashes[0], strict=False))
        )
        start = max(shared - 6, _HEAD)
        for place, name in enumerate(names):
            if name in clashes[0]:
                rest = name[start:]
                room = width - _HEAD - 3
                rest = rest if len(rest) <= room else f"{rest[: room - 3]}..."
                labels[place] = one_line(f"{name[:_HEAD]}...{rest}", width)
    return labels


def fit_rows(axis: "Axis") -> None:
    """Make the names on a vertical axis smaller, and at worst fewer, until they are apart."""
    from resample.plots.ticks import LINE

    _shrink(axis, LINE)


def fit_columns(axis: "Axis") -> bool:
    """Wrap the names on a horizontal axis, or else stand them upright. Tell whether they stand."""
    from resample.plots.ticks import CHARACTER, LINE, room_on

    labels = [label.get_text() for label in axis.get_ticklabels()]
    length, size = room_on(axis)
    characters = max(int(length / max(len(labels), 1) / (CHARACTER * size)) - 1, 1)
    wrapped = [textwrap.wrap(label, characters, break_long_words=False) for label in labels]
    if all(len(lines) <= 3 and all(len(line) <= characters for line in lines) for lines in wrapped):
        axis.set_ticklabels(["\n".join(lines) for lines in wrapped])
        return False
    axis.set_tick_params(labelrotation=90)
    _shrink(axis, LINE)
    return True


def _shrink(axis: "Axis", line: float) -> None:
    from resample.plots.ticks import room_on

    labels = [label.get_text() for label in axis.get_ticklabels()]
    length, size = room_on(axis)
    low, high = axis.get_view_interval()
    fitting = length / max(abs(high - low), 1) / line
    if fitting >= size:
        return
    axis.set_tick_params(labelsize=max(fitting, _SMALLEST_FONT))
    every = math.ceil(_SMALLEST_FONT / fitting)
    axis.set_ticklabels([label * (place % every == 0) for place, label in enumerate(labels)])

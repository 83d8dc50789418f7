"""Ticks that never run together: numbers written in full, and names fitted into their room.

Importing this module imports matplotlib.
"""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.dates import AutoDateFormatter, AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import AutoLocator, Formatter, MaxNLocator, ScalarFormatter

from resample.core.wording import readable

# The width of a character, and the height of a line, as shares of the font's size.
_CHARACTER = 0.64
_LINE = 1.2
_SMALLEST_FONT = 6.0  # points
_STEPS = [1, 2, 2.5, 5, 10]


class PlainNumbers(Formatter):
    """Writes 250,000 and 0.0025, with no factor or offset in a corner."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return readable(x, 6)

    def format_ticks(self, values: list[float]) -> list[str]:
        ticks = np.asarray(values, dtype=np.float64)
        if len(ticks) < 2:
            return [readable(tick) for tick in ticks]
        step = float(np.abs(np.diff(ticks)).min())
        largest = float(np.abs(ticks).max())
        power = int(np.floor(np.log10(step) + 1e-9))
        places = -power + (abs(step / 10.0**power - round(step / 10.0**power)) > 1e-3)
        if largest >= 1e12 or largest < 1e-5:
            digits = max(int(np.floor(np.log10(largest))) + places + 1, 1)
            labels = ["0" if abs(tick) < step / 1e3 else f"{tick:.{digits}g}" for tick in ticks]
        else:
            form = f"z{',' * (largest >= 1e4)}.{max(places, 0)}f"
            labels = [format(tick, form) for tick in ticks]
        return [self.fix_minus(label) for label in labels]


class RoomyTicks(MaxNLocator):
    """Places as many round ticks as there is room for the labels of, whenever it is drawn."""

    def __init__(self, *, integer: bool) -> None:
        super().__init__(integer=integer, steps=[1, 2, 5, 10] if integer else _STEPS)

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        length, size = _room_on(self.axis)
        ticks: Sequence[float] = []
        for bins in range(8, 0, -1):
            self.set_params(nbins=bins, min_n_ticks=2 if bins > 1 else 1)
            ticks = super().tick_values(vmin, vmax)
            needed = 2 * _LINE * size
            if isinstance(self.axis, XAxis):
                longest = max(map(len, PlainNumbers().format_ticks(list(ticks))))
                needed = (longest + 2) * _CHARACTER * size
            if len(ticks) < 2 or length * abs(ticks[1] - ticks[0]) >= needed * abs(vmax - vmin):
                break
        return ticks


def _room_on(axis: Axis) -> tuple[float, float]:
    """Give the length of an axis and the size of its labels, in points."""
    box = axis.axes.bbox
    pixels = box.width if isinstance(axis, XAxis) else box.height
    size = axis.majorTicks[0].label1.get_fontsize()
    return pixels * 72 / axis.axes.figure.dpi, float(size)


def tidy_numbers(axis: Axis) -> None:
    """Give our ticks to an axis of numbers or dates that still has matplotlib's."""
    locator = axis.get_major_locator()
    formatter = axis.get_major_formatter()
    if isinstance(formatter, AutoDateFormatter) and isinstance(locator, AutoDateLocator):
        dates = AutoDateLocator(locator.tz, minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        axis.set_major_locator(dates)
        axis.set_major_formatter(ConciseDateFormatter(dates, locator.tz))  # type: ignore[no-untyped-call]
    elif isinstance(formatter, ScalarFormatter) and isinstance(locator, MaxNLocator):
        # A plot that counts has replaced the automatic locator, to ask for whole numbers.
        axis.set_major_locator(RoomyTicks(integer=not isinstance(locator, AutoLocator)))
        axis.set_major_formatter(PlainNumbers())


def wrap_names(axis: Axis) -> bool:
    """Wrap the names on a horizontal axis, or else stand them upright. Tell whether they stand."""
    labels = [label.get_text() for label in axis.get_ticklabels()]
    length, size = _room_on(axis)
    characters = max(int(length / max(len(labels), 1) / (_CHARACTER * size)) - 1, 1)
    wrapped = [textwrap.wrap(label, characters, break_long_words=False) for label in labels]
    if all(len(lines) <= 3 and all(len(line) <= characters for line in lines) for lines in wrapped):
        axis.set_ticklabels(["\n".join(lines) for lines in wrapped])
        return False
    axis.set_tick_params(labelrotation=90)
    shrink_names(axis)
    return True


def shrink_names(axis: Axis) -> None:
    """Make the names on an axis smaller, and at worst fewer, until they are apart."""
    labels = [label.get_text() for label in axis.get_ticklabels()]
    length, size = _room_on(axis)
    low, high = axis.get_view_interval()
    fitting = length / max(abs(high - low), 1) / _LINE
    if fitting >= size:
        return
    axis.set_tick_params(labelsize=max(fitting, _SMALLEST_FONT))
    every = math.ceil(_SMALLEST_FONT / fitting)
    axis.set_ticklabels([label * (place % every == 0) for place, label in enumerate(labels)])

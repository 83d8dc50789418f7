"""The Axes that a plot draws on, its palette, and text that stays plain."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from resample.core.arrays import Floats
from resample.core.checks import check_instance, import_extra
from resample.core.display import one_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito (2008), "Color Universal Design", with grey for their black and yellow, each of
# which vanishes on some background.
BLUE = "#0072B2"
RED = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PINK = "#CC79A7"
SKY = "#56B4E9"
GREY = "#808080"
_COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, SKY, GREY)
_MARKERS = "os^DvPX*"
_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)), (0, (1, 3)), (0, (2, 2)))
MOST_SERIES = len(_MARKERS)
_LEAST_INCHES = 4.2  # of a new figure's Axes, across
_HEAD = 10  # the characters that an abbreviated name keeps of its start


def style(series: int) -> dict[str, Any]:
    """Give a series its colour, and a marker and dashes that tell it apart without the colour."""
    return {
        "color": _COLOURS[series % len(_COLOURS)],
        "marker": _MARKERS[series % len(_MARKERS)],
        "linestyle": _DASHES[series % len(_DASHES)],
    }


def line_style(series: int) -> dict[str, Any]:
    return style(series) | {"marker": ""}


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
        shared = takewhile(lambda c: len(set(c)) == 1, zip(*clashes[0], strict=False))
        start = max(len(list(shared)) - 6, _HEAD)
        for place, name in enumerate(names):
            if name in clashes[0]:
                rest = name[start:]
                room = width - _HEAD - 3
                rest = rest if len(rest) <= room else f"{rest[: room - 3]}..."
                labels[place] = one_line(f"{name[:_HEAD]}...{rest}", width)
    return labels


class Canvas:
    """One Axes. A new figure opens on first use, so that a refusal leaves no empty one behind."""

    def __init__(self, ax: object) -> None:
        self._settings = import_extra("matplotlib", "plot", "`autoplot`").rcParams
        from matplotlib.axes import Axes

        remedy = "Take one from `fig, ax = plt.subplots()`; of several, pass one, as `axes[0]`."
        self._given = None if ax is None else check_instance("ax", ax, Axes, remedy)
        self.ink: str = self._settings["text.color"]
        self._named: set[str] = set()  # the axes, "x" or "y", whose ticks are names

    @cached_property
    def ax(self) -> "Axes":
        if self._given is not None:
            return self._given
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7.2, 4.2), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
        return ax

    def text(self, value: object, width: int = 44) -> str:
        """Write a value so that matplotlib reads no mathematics in it, and no legend hides it."""
        text = one_line(str(value), width)
        text = text.replace("$", r"\$") if self._settings["text.parse_math"] else text
        return f" {text}" if text.startswith("_") else text

    def label(self, x: str, y: str) -> None:
        self.ax.set_xlabel(self.text(x, 72))
        self.ax.set_ylabel(self.text(y, 56))

    def remark(self, text: str) -> None:
        """Say, above the plot, what it leaves out. The user's own title has the centre."""
        said = self.ax.get_title("right")
        self.ax.set_title(f"{said}; {text}" if said else text, loc="right", fontsize="small")

    def name_rows(self, names: Iterable[object], inches: float = 0.3) -> None:
        """Name the positions 0, 1, ... from the top down, and make a new figure fit them."""
        labels = self._distinct(names, 44)
        self._named.add("y")
        self.ax.set_yticks(range(len(labels)), labels)
        self.ax.set_ylim(max(len(labels), 1) - 0.5, -0.5)
        self.resize(height=min(max(1.2 + inches * len(labels), 2.2), 10))

    def resize(self, width: float | None = None, height: float | None = None) -> None:
        """Set the inches of a new figure. The user's own keeps its size."""
        if self._given is None:
            figure: Any = self.ax.figure
            figure.set_size_inches(width or figure.get_figwidth(), height or figure.get_figheight())

    def name_columns(self, names: Iterable[object]) -> None:
        """Name the positions 0, 1, ... from the left."""
        labels = self._distinct(names, 28)
        self._named.add("x")
        self.ax.set_xticks(range(len(labels)), labels)
        self.ax.set_xlim(-0.5, max(len(labels), 1) - 0.5)

    def whole_ticks(self, which: str) -> None:
        """Keep the ticks of the axis "x" or "y" to whole numbers. `finish` places them."""
        from matplotlib.ticker import MaxNLocator

        axis = self.ax.xaxis if which == "x" else self.ax.yaxis
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))

    def reference_line(self, value: float, label: str = "", *, vertical: bool = True) -> None:
        """Draw a line of reference, such as 0."""
        line = self.ax.axvline if vertical else self.ax.axhline
        line(value, color=GREY, linestyle="--", linewidth=1, zorder=1, label=self.text(label))

    def diagonal(self, values: Floats, label: str) -> None:
        """Draw y = x through the first finite value, if any, so that the limits do not move."""
        for at in values[np.isfinite(values)][:1]:
            self.ax.axline((at, at), slope=1, color=GREY, linestyle=":", linewidth=1.2, label=label)

    def legend(self, title: str = "", *, beside: bool = False) -> None:
        """List what has a label: beside a new figure's Axes, and within the user's own."""
        if not self.ax.get_legend_handles_labels()[0]:
            return
        place: dict[str, Any] = {"loc": "best", "framealpha": 0.7}
        if beside or self._given is None:
            place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
        heading = self.text(title) or None
        self.ax.legend(title=heading, fontsize="small", title_fontsize="small", **place)

    def colour_bar(self, shaded: Any, label: str) -> None:
        bar = self.ax.figure.colorbar(shaded, cax=self.ax.inset_axes((1.03, 0, 0.035, 1)))
        bar.set_label(self.text(label))

    def finish(self) -> None:
        """Write the ticks so that they can be read, now that the plot is complete."""
        from resample.plots.ticks import shrink_names, tidy_numbers, wrap_names

        ax = self.ax
        for axis in (ax.xaxis, ax.yaxis, *(bar.yaxis for bar in ax.child_axes)):
            tidy_numbers(axis)
        if self._named and self._given is None:
            self._widen()
        if "x" in self._named:
            self._lay_out()
            if wrap_names(ax.xaxis) and self._given is None:
                longest = max(len(label.get_text()) for label in ax.get_xticklabels())
                figure: Any = ax.figure
                self.resize(height=figure.get_figheight() + 0.08 * longest)
        if "y" in self._named:
            self._lay_out()
            shrink_names(ax.yaxis)

    def _widen(self) -> None:
        """Give the Axes back the width that long names have taken."""
        self._lay_out()
        figure: Any = self.ax.figure
        columns = len(self.ax.get_xticks()) if "x" in self._named else 0
        lacking = max(_LEAST_INCHES, 0.17 * columns) - self.ax.bbox.width / figure.dpi
        self.resize(width=figure.get_figwidth() + min(max(lacking, 0), 5))

    def _lay_out(self) -> None:
        """Have the figure settle how much room the Axes get, if it does that itself."""
        figure: Any = self.ax.figure.figure
        engine = figure.get_layout_engine()
        if engine is not None:
            engine.execute(figure)

    def _distinct(self, names: Iterable[object], width: int) -> list[str]:
        return [self.text(label, width) for label in abbreviated(list(map(str, names)), width)]

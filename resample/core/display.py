"""One description of an object, written as text or as HTML."""

from collections.abc import Sequence
from html import escape

import attrs

_LINE_WIDTH = 98
_CELL_WIDTH = 48

# Colours are inherited or translucent, so that the card suits light and dark themes alike.
_CELL = "padding:2px 14px 2px 0;text-align:{};border:none;background:none;color:inherit"
_BOX = (
    "display:inline-block;padding:6px 12px;border-left:3px solid rgba(128,128,128,.55);"
    "overflow-wrap:anywhere"
)
_TABLE = "margin:4px 0;border-collapse:collapse;color:inherit;font-size:inherit;table-layout:auto"
# JupyterLab and MathJax leave alone the text of elements with these classes.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def one_line(text: str, width: int) -> str:
    """Put text on one printable line, and cut its middle, since names often differ at the end."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(text.split()))
    if len(text) <= width:
        return text
    tail = (width - 3) // 3
    return f"{text[: width - 3 - tail]}...{text[-tail:]}"


@attrs.frozen
class Card:
    """A title, some named facts, and the first rows of a table."""

    title: str
    facts: Sequence[tuple[str, str]] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()
    footer: str = ""

    def text(self) -> str:
        lines = [f"# {one_line(self.title, _LINE_WIDTH)}"]
        lines += [f"# {name}: {fact}" for name, fact in self._short_facts()]
        if self.header:
            cells = [[_written(cell) for cell in row] for row in [self.header, *self.rows]]
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            for row in cells:
                padded = (
                    cell.rjust(width) if right else cell.ljust(width)
                    for cell, width, right in zip(row, widths, self._numeric(), strict=True)
                )
                lines.append("  ".join(padded).rstrip())
        if self.footer:
            lines.append(f"# {one_line(self.footer, _LINE_WIDTH)}")
        return "\n".join(lines)

    def html(self) -> str:
        parts = [f"<div><strong>{escape(one_line(self.title, _LINE_WIDTH))}</strong></div>"]
        parts += [
            f'<div><span style="opacity:.75">{escape(name)}:</span> {escape(fact)}</div>'
            for name, fact in self._short_facts()
        ]
        if self.header:
            body = "".join(self._html_row("td", row) for row in self.rows)
            parts.append(
                f'<table style="{_TABLE}">'
                f"<thead>{self._html_row('th', self.header)}</thead><tbody>{body}</tbody></table>"
            )
        if self.footer:
            footer = escape(one_line(self.footer, _LINE_WIDTH))
            parts.append(f'<div style="opacity:.75">{footer}</div>')
        return f'<div class="{_NO_MATH}" style="{_BOX}">{"".join(parts)}</div>'

    def _short_facts(self) -> list[tuple[str, str]]:
        return [(name, one_line(fact, _LINE_WIDTH - len(name) - 2)) for name, fact in self.facts]

    def _numeric(self) -> list[bool]:
        return [isinstance(cell, int | float) for cell in (self.rows or [self.header])[0]]

    def _html_row(self, tag: str, row: Sequence[object]) -> str:
        cells = "".join(
            f'<{tag} style="{_CELL.format("right" if right else "left")}">'
            f"{escape(_written(cell))}</{tag}>"
            for cell, right in zip(row, self._numeric(), strict=True)
        )
        return f'<tr style="background:none">{cells}</tr>'


def _written(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.6g}" if cell == cell else "NaN"
    return one_line(str(cell), _CELL_WIDTH)

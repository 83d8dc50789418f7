"""One description of an object, written as text or as HTML."""

from collections.abc import Sequence
from html import escape

import attrs

# Colours are inherited or translucent, so that the card suits light and dark themes alike.
_CELL = "padding:2px 14px 2px 0;text-align:{};border:none;background:none;color:inherit"
_BOX = "display:inline-block;padding:6px 12px;border-left:3px solid rgba(128,128,128,.55)"
# JupyterLab and MathJax leave alone the text of elements with these classes.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


@attrs.frozen
class Card:
    """A title, some named facts, and the first rows of a table."""

    title: str
    facts: Sequence[tuple[str, str]] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()
    footer: str = ""

    def text(self) -> str:
        lines = [f"# {self.title}", *(f"# {name}: {fact}" for name, fact in self.facts)]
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
            lines.append(f"# {self.footer}")
        return "\n".join(lines)

    def html(self) -> str:
        parts = [f"<div><strong>{escape(self.title)}</strong></div>"]
        parts += [
            f'<div><span style="opacity:.75">{escape(name)}:</span> {escape(fact)}</div>'
            for name, fact in self.facts
        ]
        if self.header:
            body = "".join(self._html_row("td", row) for row in self.rows)
            parts.append(
                '<table style="margin:4px 0 0;border-collapse:collapse;color:inherit">'
                f"<thead>{self._html_row('th', self.header)}</thead><tbody>{body}</tbody></table>"
            )
        if self.footer:
            parts.append(f'<div style="opacity:.75">{escape(self.footer)}</div>')
        return f'<div class="{_NO_MATH}" style="{_BOX}">{"".join(parts)}</div>'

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
    return f"{cell:.6g}" if isinstance(cell, float) else str(cell)

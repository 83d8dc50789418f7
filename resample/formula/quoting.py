"""The two things in a formula that are not Python: backticks and the lone dot."""

import re
from typing import NamedTuple

from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.wording import kind_of, show

# Every name that we put into a formula starts with this, and no name of the user's may.
OURS = "_rs_"
DOT = f"{OURS}dot"

_LONGEST = 200_000
_DEEPEST = 50
_PIECE = re.compile(
    r"""
      `(?P<quoted>(?:\\.|[^`\\])*)`
    | (?P<string>"(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*')
    | (?P<dot>(?<![\w)\]`"'.])\.(?![\w.]))
    | (?P<word>\w+)
    | (?P<other>.)
    """,
    re.VERBOSE | re.DOTALL,
)
_STRAY = {
    "`": "has a backtick that is never closed",
    '"': "has a quote that is never closed",
    "'": "has a quote that is never closed",
    "^": "uses `^`, which is not a power in Python. Write `I(x**2)` or `(a + b)**2`",
    "#": "has a `#`",
    "$": "has a `$`",
    "\\": "has a backslash",
    "\0": "has a null character",
}
_FROM_R = {
    r"\(\s*1\s*\|": "has a random effect, which is not supported. Resample with `group_bootstraps`",
    r"\bas\.factor\(": "uses `as.factor`. Write `C(x)`",
}


class Unquoted(NamedTuple):
    """A formula in which plain identifiers stand for the backticked names and the dot."""

    code: str
    quoted: dict[str, str]  # identifier -> the name that stood between the backticks

    def restore(self, code: str) -> str:
        """Write a piece of `code` as the user wrote it."""
        names = {stand_in: backticked(name) for stand_in, name in self.quoted.items()}
        names[DOT] = "."
        return re.sub(rf"\b{OURS}\w+", lambda match: names.get(match[0], match[0]), code)


def unquote(text: object) -> Unquoted:
    """Replace backticked names and dots, so that no name is ever run as code."""
    if not isinstance(text, str):
        raise ResampleTypeError(f"`formula` must be text, such as 'y ~ x', not {kind_of(text)}.")
    if len(text) > _LONGEST:
        raise ResampleValueError(
            f"`formula` must be at most {_LONGEST:,} characters long, not {len(text):,}. "
            "`y ~ .` stands for all the other columns."
        )
    for pattern, reason in _FROM_R.items():
        if re.search(pattern, re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", "name", text)):
            raise unreadable(text, reason)
    pieces, stand_ins, depth = [], dict[str, str](), 0
    for match in _PIECE.finditer(text):
        piece = match[0]
        if match.lastgroup == "quoted":
            name = re.sub(r"\\([`\\])", r"\1", match["quoted"])
            piece = f" {stand_ins.setdefault(name, f'{OURS}q{len(stand_ins)}')} "
        elif match.lastgroup == "dot":
            piece = f" {DOT} "
        elif match.lastgroup == "word" and piece.startswith(OURS):
            raise unreadable(text, f"has a name that starts with `{OURS}`")
        elif piece in _STRAY:
            raise unreadable(text, _STRAY[piece])
        elif piece.isspace():
            piece = " "
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
        if depth > _DEEPEST:
            raise ResampleValueError(
                f"`formula` nests brackets more than {_DEEPEST} deep, which is the limit. "
                "Compute the inner parts as columns first."
            )
        pieces.append(piece)
    return Unquoted("".join(pieces).strip(), {v: name for name, v in stand_ins.items()})


def backticked(name: object) -> str:
    """Quote any column name for a formula."""
    return "`" + re.sub(r"([`\\])", r"\\\1", str(name)) + "`"


def unreadable(text: str, reason: str) -> ResampleValueError:
    """Build the error for a formula that does not parse."""
    return ResampleValueError(
        f"The formula {show(text)} {reason}. A formula reads `outcome ~ a + b`; arithmetic goes "
        "inside `I(...)`, and a column name with spaces or symbols between backticks."
    )

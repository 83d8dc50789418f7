"""What is not Python in a formula: backticks, the lone dot, and keywords that name columns."""

import keyword
import re
from typing import NamedTuple

from resample.core.errors import ResampleTypeError, ResampleValueError
from resample.core.wording import kind_of, show

# Every name that we put into a formula starts with this, and no name of the user's may.
OURS = "_rs_"
DOT = f"{OURS}dot"

_QUOTED = f"{OURS}q"
_KEYWORD = f"{OURS}k"

_LONGEST = 200_000
_DEEPEST = 50
_PIECE = re.compile(
    r"""
      `(?P<quoted>(?:\\.|[^`\\])*)`
    | (?P<string>"(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*')
    | (?P<dot>(?<![\w)\]`"'.])\.(?![\w.]))
    | (?P<word>[^\W\d]\w*(?:\.\w+)*|\w+)
    | (?P<other>.)
    """,
    re.VERBOSE | re.DOTALL,
)
_KEYWORDS = set(keyword.kwlist) - {"None", "True", "False"}
# The keywords that can be part of an expression, and so are a column only in an operand's place.
_OPERATORS = {"and", "else", "for", "if", "in", "is", "lambda", "not", "or"}
_BEFORE_AN_OPERAND = re.compile(r"[-+*/:~,(\[<>=&|%]?")
_AFTER_AN_OPERAND = re.compile(r"\s*(?:[-+*/:~,)\]<>&|%]|[=!]=|$)")
_LAMBDA_OF_ANY_ARGUMENTS = re.compile(r"lambda\s*\*+\w+\s*:")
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
    r"\b(?:splines|stats|rms|survival)::": "names an R package. Write the function's name alone",
}


class Unquoted(NamedTuple):
    """A formula in which plain identifiers stand for the backticked names and the dot."""

    code: str
    quoted: dict[str, str]  # identifier -> the name that stood between the backticks

    def restore(self, code: str) -> str:
        """Write a piece of `code` as the user wrote it."""
        names = {
            stand_in: name if stand_in.startswith(_KEYWORD) else backticked(name)
            for stand_in, name in self.quoted.items()
        }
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
    pieces = []
    stand_ins: dict[tuple[str, str], str] = {}
    depth = 0
    last = ""  # the last character before this piece that is not a space

    def stand_in(kind: str, name: str) -> str:
        return f" {stand_ins.setdefault((kind, name), f'{kind}{len(stand_ins)}')} "

    for match in _PIECE.finditer(text):
        piece = match[0]
        if match.lastgroup == "quoted":
            piece = stand_in(_QUOTED, re.sub(r"\\([`\\])", r"\1", match["quoted"]))
        elif match.lastgroup == "dot":
            piece = f" {DOT} "
        elif match.lastgroup == "word" and piece.startswith(OURS):
            raise unreadable(text, f"has a name that starts with `{OURS}`")
        elif match.lastgroup == "word" and _has_a_keyword_for_a_column(match, last):
            column, method = _column_and_method(piece)
            piece = stand_in(_KEYWORD, column) + method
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
        last = piece.strip()[-1:] or last
    return Unquoted("".join(pieces).strip(), {v: name for (_, name), v in stand_ins.items()})


def _has_a_keyword_for_a_column(word: re.Match[str], last: str) -> bool:
    """Tell whether a word such as `class`, `in.abs` or `age.class` can only begin with a column."""
    if word[0] not in _OPERATORS:
        return not _KEYWORDS.isdisjoint(word[0].split("."))
    if _LAMBDA_OF_ANY_ARGUMENTS.match(word.string, word.start()) and last in ("(", ",", "="):
        return False
    is_followed = _AFTER_AN_OPERAND.match(word.string, word.end())
    return bool(is_followed and _BEFORE_AN_OPERAND.fullmatch(last))


def _column_and_method(word: str) -> tuple[str, str]:
    """Cut a dotted word after its last keyword: `class.str.lower` into `class` and the rest."""
    parts = word.split(".")
    stop = max(place for place, part in enumerate(parts, 1) if part in _KEYWORDS)
    column = ".".join(parts[:stop])
    return column, word[len(column) :]


def backticked(name: object) -> str:
    """Quote any column name for a formula."""
    return "`" + re.sub(r"([`\\])", r"\\\1", str(name)) + "`"


def as_written(name: object) -> str:
    """Write a column's name as a formula needs it: between backticks, unless it is a word."""
    return str(name) if str(name).isidentifier() else backticked(name)


def unreadable(text: str, reason: str) -> ResampleValueError:
    """Build the error for a formula that does not parse."""
    return ResampleValueError(
        f"The formula {show(text)} {reason}. A formula reads `outcome ~ a + b`; arithmetic goes "
        "inside `I(...)`, and a column name with spaces or symbols between backticks."
    )

"""What a column's text looks like: numbers, dates, or one label spelt in several ways.

`pd.read_csv` leaves as text whatever it cannot read as a number, and a model would take each
different text for a level. These functions only look; `text_columns` words the messages.
"""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd

from resample.core.arrays import AnyArray

_LONGEST = 60  # characters; longer text is no number or date
_FEWEST_MEASUREMENTS = 8  # "10 mg", "20 mg" and "50 mg" are well taken for levels
_FEWEST_CLOCK_TIMES = 13
_FEWEST_MONTHS = 6
_DENOMINATORS = {2, 3, 4, 8, 10, 16, 32, 64}  # of inches, and of marks out of ten
_MOST_UNITS = 3
_MOST_LETTERS_AS_LEVELS = 10
_MOST_COUNTS_AS_LEVELS = 12

_NUMBER = re.compile(
    r"\s*[-+−(]?\s*[$€£¥]?\s*[-+]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?\s*[%$€£¥)]?\s*"
)
_CURRENCY = r"[A-Z]{0,2}[$¢-¥₠-₿]|USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|CNY|BRL|SEK|NOK|DKK|Rs\.?|kr\.?"
_MEASUREMENT = re.compile(
    rf"""["'=<>≤≥~≈(\s]*[-+−–]?(?:{_CURRENCY})?\s*[-+−–]?
    (?P<number>[.,]?\d(?:[\d.,'’_\s]*\d)?(?:[eE][-+]?\d+)?(?:\s?\d*/\d+)?)
    [-+]?\s*(?P<unit>(?:[^\W\d_]|[%‰°$¢-¥₠-₿/"'*†])[^\d]{{0,15}}[23]?)?\)?""",
    re.VERBOSE,
)
_NO_UNIT = re.compile(r"(?i:st|nd|rd|th)\b.*|[A-Fa-f]")  # as in "2nd class", and seat "12C"
_DECADE = re.compile(r"\s*[12]\d\d0'?s\s*")
_COUNT = re.compile(r"\d\d?")
_OPEN_END = re.compile(r"\d\d?\s?(?:\+|plus|(?:or )?more)|more|[>≥]=?\s?\d\d?", re.IGNORECASE)

_MONTH = (
    r"(?:jan(?:uary?|vier|v|eiro|uari)?|feb(?:ruar[yi]?|rero|braio)?|f[eé]v(?:rier|r|ereiro)?"
    r"|mar(?:ch|s|zo|ço)?|m[aä]rz?|maart|apr(?:ile?)?|a[vb]r(?:il)?|ma[yi]o?|mei|maggio"
    r"|jun(?:e|io?|ho)?|juin|giugno|jul(?:y|io?|ho)?|juil(?:let)?|luglio|aug(?:ust(?:us)?)?"
    r"|ao[uû]t|ago(?:sto)?|se(?:pt?|t)(?:i?embre|ember|embro|tembre)?|o[ck]t(?:ober|[ou]bre)?"
    r"|ottobre|outubro|nov(?:i?embre|ember|embro)?|d[eé][cz](?:ember|embre|embro)?"
    r"|dic(?:i?embre)?|ene(?:ro)?|gennaio)\.?"
)
_DAY = r"(?:0?[1-9]|[12]\d|3[01])"
_MM = r"(?:0?[1-9]|1[0-2])"
_YYYY = r"(?:1[6-9]|2[01])\d\d"
_YEAR = rf"(?:{_YYYY}|'?\d\d)"
_NTH = rf"{_DAY}(?:st|nd|rd|th|er|\.)?"
_GAP = r"(?:[-/.,\s]*|\s(?:of|de)\s)"
_CLOCK = r"\d{1,3}:\d\d(?::\d\d(?:[.,]\d+)?)?\s?(?:[ap]\.?m\.?)?"
_CLOCK_AFTER_A_DATE = rf"(?:{_CLOCK}|\d\d?[.h]\d\d(?:\.\d\d)?|\d\d?\s?[ap]\.?m\.?)"
_ZONE = r"(?:[a-z]{1,4}|[a-z]+/[a-z_]+)?(?:[-+]\d\d:?(?:\d\d)?)?"
_DATES = (
    rf"{_YYYY}[-/._\s]\s?{_MM}[-/._\s]\s?{_DAY}\.?",
    rf"{_DAY}\.\s?{_MM}\.",
    rf"(?:{_DAY}[-/.\s]\s?{_MM}|{_MM}[-/.\s]{_DAY})[-/.\s]\s?{_YEAR}",
    rf"\d\d[-/]{_MM}[-/]{_DAY}",
    rf"{_YYYY}(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:t\d{{4,6}}z?)?",
    rf"{_NTH}{_GAP}{_MONTH}(?:{_GAP}{_YEAR})?",
    rf"{_MONTH}{_GAP}(?:{_NTH}(?:{_GAP}{_YEAR})?|{_YEAR}|{_DAY}\s{_CLOCK}\s(?:\w+\s)?{_YYYY})",
    rf"{_YYYY}{_GAP}{_MONTH}(?:{_GAP}{_DAY})?|\d\d-{_MONTH}",
    rf"{_YYYY}[-/m_]{_MM}|{_MM}[-/]{_YYYY}",
    rf"{_YYYY}[-\s]?(?:q[1-4]|w[0-5]\d)|q[1-4][-/\s]?{_YYYY}",
    rf"{_YYYY}\s?[年년]\s?{_MM}\s?[月월](?:\s?{_DAY}\s?[日일])?",
)
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?(?:{'|'.join(_DATES)})"
    rf"(?:(?:t|,?\s+(?:at\s)?){_CLOCK_AFTER_A_DATE}\s?{_ZONE})?",
    re.IGNORECASE,
)
# These may also be fractions, ranges or scores, so that only a whole column can tell.
_SHORT_DATES = [
    re.compile(pattern)
    for pattern in (rf"{_MM}/\d\d|{_MM}/{_DAY}", rf"{_DAY}/{_MM}", r"(?:0[1-9]|1[0-2])-\d\d")
]
_TIME_OF_DAY = re.compile(rf"(?:\d+ days?,? )?{_CLOCK}", re.IGNORECASE)
_SEASON = re.compile(r"\d\d(\d\d)[-/](\d\d)")
_GENOTYPE = re.compile(r"(?:([a-z])\1)+")
_NEEDLESS_SPACE = re.compile(r"(?<!\d) | (?!\d)")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))

_SUMS = (
    r"(?:grand |sub[- ]?)?total(?:s|e|es)?|sum|all|overall|(?:gesamt)?summe|(?:ins)?gesamt|totaal"
    r"|totalt|suma|somme|razem|итого|всего|[合总總][计計]|합계"
)
HAS_TOTAL = re.compile(rf"\W*(?:{_SUMS})\W*|.*\b(?:sub)?totals?\b.*", re.IGNORECASE)
AVERAGE = re.compile(
    r"\W*(?:(?:overall |grand )?(?:mean|average)s?|avg|mittelwert)\W*", re.IGNORECASE
)
OTHER_STATISTIC = re.compile(
    r"\W*(?:count|n|median|min(?:imum)?|max(?:imum)?|range|\d\d?%|var(?:iance)?|s\.?[de]m?"
    r"|st(?:d|andard)?\W*(?:dev(?:iation)?|err(?:or)?)?)\W*",
    re.IGNORECASE,
)


def tally(values: AnyArray, most: int = 2000) -> Counter[Any]:
    """Count the values of an even sample, so that looking at a column takes a bounded time."""
    sample = values[:: max(1, len(values) // most)].tolist()
    try:
        counted = Counter(sample)
    except TypeError:  # Lists and dicts cannot be hashed.
        counted = Counter(map(str, sample))
    counts: Counter[Any] = Counter()
    for value, count in counted.items():
        if isinstance(value, str):
            counts[value] += count
        elif pd.isna(value) is not True:
            counts[value if isinstance(value, int | float) else str(value)] += count
    return counts


def _example_if_most(counts: Counter[Any], is_so: Callable[[Any], object]) -> Any:
    """Give the first value that passes, if most rows or most different values do. Else None."""
    passed = [value for value in counts if is_so(value)]
    rows = sum(counts[value] for value in passed)
    return passed[0] if 2 * rows > counts.total() or 2 * len(passed) > len(counts) else None


def is_number(value: object) -> bool:
    """Tell whether a value is a number, perhaps with separators, a currency sign or a percent."""
    if isinstance(value, str):
        return _NUMBER.fullmatch(value[:_LONGEST]) is not None
    return isinstance(value, int | float) and not isinstance(value, bool)


def number_among(counts: Counter[Any]) -> Any:
    """Give one of the values if most of them are numbers, and else None."""
    return _example_if_most(counts, is_number)


def are_capped_counts(labels: Sequence[Any]) -> bool:
    """Recognise a few counts of which the top one is open, as in "0", "1", "2" and "3+"."""
    if len(labels) > _MOST_COUNTS_AS_LEVELS:
        return False
    others = [label for label in labels if not _match(_COUNT, label)]
    return len(others) == 1 and _match(_OPEN_END, others[0]) is not None


def measurement_among(counts: Counter[Any]) -> str | None:
    """Give one of the values if most are numbers with a unit, like "5 kg", and there are many."""
    # In a short table, fewer will do if they seldom repeat.
    fewest = min(_FEWEST_MEASUREMENTS, max(4, counts.total() // 2 + 1))
    if len(counts) < fewest:
        return None
    matches = {value: _match(_MEASUREMENT, value) for value in counts}
    found = {v: m for v, m in matches.items() if m is not None and _has_a_possible_unit(m)}
    units = {
        (match["unit"] or "").strip(" .").lower().removesuffix("s") for match in found.values()
    }
    numbers = {match["number"] for match in found.values()}
    if len(numbers) < fewest or len(units - {""}) > _MOST_UNITS:
        return None
    if _example_if_most(counts, found.__contains__) is None:
        return None
    return next((str(value) for value in found if not is_number(value)), None)


def _has_a_possible_unit(match: re.Match[str]) -> bool:
    if _DECADE.fullmatch(match[0]):
        return False
    return not (match["number"].isdecimal() and _NO_UNIT.fullmatch(match["unit"] or ""))


def date_among(counts: Counter[Any]) -> str | None:
    """Give one of the values if most of them are dates, and else None."""
    if all(map(_is_season, counts)):
        return None
    example: str | None = _example_if_most(counts, is_date)
    return example or _short_date_among(list(counts))


def _short_date_among(values: list[Any]) -> str | None:
    """Give one of the values if all are like "1/86" or "24/3", and run through several months."""
    if not any(all(_match(pattern, value) for value in values) for pattern in _SHORT_DATES):
        return None
    pairs = [[int(part) for part in re.split("[-/]", value)] for value in values]
    firsts = {first for first, _ in pairs}
    seconds = {second for _, second in pairs}
    months = firsts if max(firsts) <= 12 else seconds
    is_rising = all(first <= second for first, second in pairs)
    is_fractions = is_rising and seconds <= _DENOMINATORS
    is_ranges = is_rising and all(a[1] <= b[0] for a, b in itertools.pairwise(sorted(pairs)))
    return None if len(months) < _FEWEST_MONTHS or is_fractions or is_ranges else str(values[0])


def is_date(value: object) -> bool:
    """Tell whether a value is text that spells a date, with or without a time."""
    return _match(_DATE, value) is not None


def _is_season(value: object) -> bool:
    """Tell a span such as "2004-05" from a month."""
    match = _match(_SEASON, value)
    return match is not None and (int(match[1]) + 1) % 100 == int(match[2])


def clock_time_among(counts: Counter[Any]) -> str | None:
    """Give one of the values if most are times like "12:30", and too many to be levels."""
    if len(counts) < _FEWEST_CLOCK_TIMES:
        return None
    example: str | None = _example_if_most(counts, lambda value: _match(_TIME_OF_DAY, value))
    return example


def _match(pattern: re.Pattern[str], value: object) -> re.Match[str] | None:
    is_short_text = isinstance(value, str) and len(value) <= _LONGEST
    return pattern.fullmatch(str(value).strip()) if is_short_text else None


def folded(label: object) -> str:
    """Write a label as all its variants of case and spaces are written."""
    return _without_spaces(label).casefold()


def _without_spaces(label: object) -> str:
    """Drop the spaces but those between numbers, and use one encoding for what looks the same."""
    text = str(label)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    text = " ".join(text.split())
    return _NEEDLESS_SPACE.sub("", text) if " " in text else text


def spelling_variants(labels: Iterable[Any]) -> list[list[Any]]:
    """Group the labels that differ only by case or spaces. Those that stand alone are left out."""
    texts = {label: _without_spaces(label) for label in labels}
    if len({text.casefold() for text in texts.values()}) == len(texts):
        return []
    minds_case = _case_has_meaning({str(label).strip() for label in texts})
    groups: dict[str, list[Any]] = {}
    for label, text in texts.items():
        groups.setdefault(text if minds_case else text.casefold(), []).append(label)
    return [group for group in groups.values() if len(group) > 1]


def _case_has_meaning(texts: set[str]) -> bool:
    """Recognise codes in which case tells values apart: genotypes, an alphabet, random keys."""
    if all(_GENOTYPE.fullmatch(text.casefold()) for text in texts):
        return True
    if len(texts) <= _MOST_LETTERS_AS_LEVELS:
        return False
    # In words, even in CamelCase, capitals neither follow a small first letter nor end the word.
    odd = sum(re.search(r"^[a-z]\w*[A-Z]|[a-z]\d*[A-Z]\d*$", text) is not None for text in texts)
    return 5 * odd > len(texts) or all(len(text) == 1 for text in texts)

"""Dates as people type them. Whether the day or the month comes first is never guessed from one cell."""

import re
from collections.abc import Iterable
from datetime import date, timedelta

from kpd.core.ids import text_key
from kpd.intake.values.cells import BadValue
from kpd.policy.settings import DateOrder

# How each month starts in English, German, French, Spanish, Italian and Dutch.
_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrz mrt maa",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott",
    "nov",
    "dec dez dic",
)
_TIME = re.compile(r"(?:T|,? +)[0-9]{1,2}:[0-9:.,]+ ?(?:[ap]m)? ?(?:Z|UTC|[+-][0-9:]+)?$", re.IGNORECASE)
_NOISE = re.compile(
    r"(?<=[0-9])(?:st|nd|rd|th|er)\b|\b(?:of|de|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)\b", re.I
)
_NUMERIC = re.compile(r"([0-9]{1,2}) ?[-/. ] ?([0-9]{1,2}) ?[-/. ] ?([0-9]{4}|[0-9]{2})\.?")
_YEAR_FIRST = re.compile(
    r"([0-9]{4})\W{1,2}([0-9]{1,2})\W{1,2}([0-9]{1,2})\.?|([0-9]{4})([0-9]{2})([0-9]{2})"
)
_EXCEL_EPOCH = date(1899, 12, 30)


class AmbiguousDate(BadValue):
    pass


def shown_orders(texts: Iterable[str]) -> set[DateOrder]:
    """The orders that these cells prove: 27/03/2024 can only have the day first."""
    orders: set[DateOrder] = set()
    for text in texts:
        if numeric := _NUMERIC.fullmatch(_bare(text)):
            first, second = int(numeric[1]), int(numeric[2])
            if min(first, second) <= 12 < max(first, second) <= 31:
                orders.add("day_first" if first > 12 else "month_first")
    return orders


def is_numeric(text: str) -> bool:
    """Whether a date is written as 01/02/2024 is."""
    return bool(_NUMERIC.fullmatch(_bare(text)))


def read_date(text: str, order: DateOrder | None, as_of: date) -> date:
    try:
        year, month, day = _fields(_bare(text), order)
        if year < 100:
            # Every date in a submission is in the past, so 68 is 1968.
            year = as_of.year - (as_of.year - year) % 100
        if year >= 1900:
            return date(year, month, day)
    except AmbiguousDate:
        raise
    except ValueError:
        pass
    raise BadValue("is not a date")


def whole_years(born: date, as_of: date) -> int:
    return as_of.year - born.year - ((as_of.month, as_of.day) < (born.month, born.day))


def _bare(text: str) -> str:
    return _TIME.sub("", " ".join(text[:60].split()))


def _fields(text: str, order: DateOrder | None) -> tuple[int, int, int]:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = map(int, filter(None, match.groups()))
        return year, month, day
    if match := _NUMERIC.fullmatch(text):
        first, second, year = map(int, match.groups())
        if order is None and first != second and 0 < first <= 12 and 0 < second <= 12:
            raise AmbiguousDate("could have the day or the month first, and its file does not show which")
        day_first = first > 12 or (second <= 12 and order == "day_first")
        return (year, second, first) if day_first else (year, first, second)
    if re.fullmatch(r"[1-6][0-9]{4}(?:[.,][0-9]+)?", text):
        # A spreadsheet's count of days, which shows when a date cell loses its format.
        return (_EXCEL_EPOCH + timedelta(days=int(text[:5]))).timetuple()[:3]
    text = _NOISE.sub(" ", text)
    [name] = re.findall(r"[^\W\d_]+", text)
    [month] = (n for n, starts in enumerate(_MONTHS, 1) if text_key(name).startswith(tuple(starts.split())))
    day_text, year_text = re.findall("[0-9]+", text)
    if len(day_text) == 4:
        day_text, year_text = year_text, day_text
    if len(day_text) > 2 or len(year_text) not in (2, 4):
        raise ValueError
    return int(year_text), month, int(day_text)

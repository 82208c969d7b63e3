"""Ages, heights and weights, each in whatever unit its cell or its header gives."""

import math
import re

from kpd.core.ids import text_key
from kpd.intake.detect.vocabulary import UNITS, by_word
from kpd.intake.values.cells import BadValue, read_number

_UNITS = by_word(UNITS) | {"yo": "years", "yearsold": "years", "yearold": "years", "monthsold": "months"}
_MARKS = str.maketrans(
    {"'": " ft ", "\u2019": " ft ", "\u2032": " ft ", '"': " in ", "\u201d": " in ", "\u2033": " in "}
)
_AMOUNT = re.compile(r"([0-9]+(?:[.,][0-9]*)?) *([^\d]*)")
_PER_YEAR = {"years": 1, "months": 12, "m": 12, "weeks": 365.25 / 7, "days": 365.25}
_METERS = {"cm": 0.01, "m": 1, "in": 0.0254, "ft": 0.3048}
_KILOGRAMS = {"kg": 1, "lb": 0.45359237, "st": 6.35029318}


def _amounts(text: str) -> list[tuple[float, str]]:
    """Each number with its unit, as in "2 years 6 months". A number without one has the unit ""."""
    plain = text[:60].replace("''", '"').translate(_MARKS).strip()
    if _AMOUNT.sub("", plain) or not re.search(r"[^\d.,e+ -]", plain, re.IGNORECASE):
        return [(read_number(text), "")]
    return [
        (read_number(number), _UNITS.get(text_key(unit), unit)) for number, unit in _AMOUNT.findall(plain)
    ]


def read_years(text: str) -> int:
    """Whole years: someone of 17.9 is 17, and someone of 30 months is 2."""
    amounts = _amounts(text)
    # By itself, the M of "45 M" may be the sex.
    if amounts[0][1] == "m" or any(
        unit not in _PER_YEAR and (unit or len(amounts) > 1) for _, unit in amounts
    ):
        raise BadValue("is not a number of years or months")
    years = sum(number / _PER_YEAR[unit or "years"] for number, unit in amounts)
    return math.floor(min(max(years, -1), 1000))


def read_height(text: str) -> float:
    """Meters. No adult's height is plausible in two units, so it needs none."""
    amounts = _amounts(text)
    if [unit for _, unit in amounts] in (["ft", ""], ["m", ""]):
        amounts[1] = amounts[1][0], "in" if amounts[0][1] == "ft" else "cm"
    # 5.10 feet may be 5 ft 10 in.
    is_decimal_feet = len(amounts) == 1 and amounts[0][1] == "ft" and amounts[0][0] % 1
    readings = (
        sum(number * _METERS.get(unit or guess, math.nan) for number, unit in amounts)
        for guess in ("cm", "m", "in")
    )
    if is_decimal_feet or (height := next((each for each in readings if 1.2 <= each <= 2.3), None)) is None:
        raise BadValue("is not an adult's height")
    return height


def read_weights(text: str) -> set[float]:
    """The kilograms that it may mean: two readings, if it has no unit."""
    amounts = _amounts(text)
    guesses = ("kg", "lb") if len(amounts) == 1 else ("lb",)
    weights = {
        sum(number * _KILOGRAMS.get(unit or guess, math.nan) for number, unit in amounts) for guess in guesses
    }
    if not (plausible := {weight for weight in weights if 25 <= weight <= 350}):
        raise BadValue("is not an adult's weight")
    return plausible

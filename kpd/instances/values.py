"""Single values of an instance. Numbers go from text to Decimal to integer, never through a float."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np

from kpd.errors import KpdError
from kpd.instances.instance import Integers
from kpd.instances.text import quote

# HiGHS works in doubles, with tolerances. Beyond this it cannot tell two sums that differ by one apart.
MAX_SCORE = 10**9
MAX_DECIMALS = 9
BLOOD_GROUPS = ("O", "A", "B", "AB")
_NUMBER = re.compile(r"[+-]?(\d{1,99}(\.\d{0,99})?|\.\d{1,99})([eE][+-]?\d{1,3})?", re.ASCII)


def decimal(value: object, place: str, lowest: int, highest: int) -> Decimal:
    """Read a number within its bounds, or raise an error that names its place."""
    number = _within(value, lowest, highest)
    if number is None:
        raise KpdError(f"{place} is {quote(value)}, but must be a number from {lowest:,} to {highest:,}")
    return number


def blood_group(value: object, place: str) -> str:
    """Read a blood group, or raise an error that names its place."""
    if not isinstance(value, str) or value.strip().upper() not in BLOOD_GROUPS:
        raise KpdError(f"{place} is {quote(value)}, but must be O, A, B or AB")
    return value.strip().upper()


def exact_scores(texts: Sequence[str], place: Callable[[int], str]) -> tuple[Integers, int, list[str]]:
    """Return the scores as integers, the power of ten that scaled them, and a warning if rounded."""
    numbers = {}
    for text in dict.fromkeys(texts):
        number = _within(text, -MAX_SCORE, MAX_SCORE)
        if number is None:
            number = decimal(text, f"{place(texts.index(text))}: the score", -MAX_SCORE, MAX_SCORE)
        numbers[text] = number
    needed = max(map(_decimals, numbers.values()), default=0)
    largest = max(map(abs, numbers.values()), default=0)
    kept = min(needed, MAX_DECIMALS)
    while largest * 10**kept > MAX_SCORE:
        kept -= 1
    step = Decimal(1).scaleb(-kept)
    integers = {text: int(number.quantize(step).scaleb(kept)) for text, number in numbers.items()}
    warnings = [
        f"scores have up to {needed} decimal places, more than the solvers hold exactly. "
        f"They are rounded to {kept}, and the result is the best for the rounded scores."
    ]
    scores = np.fromiter(map(integers.__getitem__, texts), np.int64, len(texts))
    return scores, 10**kept, warnings if kept < needed else []


def _within(value: object, lowest: int, highest: int) -> Decimal | None:
    if isinstance(value, str) and _NUMBER.fullmatch(value.strip()):
        number = Decimal(value)
        if lowest <= number <= highest:
            return number
    return None


def _decimals(number: Decimal) -> int:
    return len(f"{number:f}".partition(".")[2].rstrip("0"))

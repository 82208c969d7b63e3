"""Small pieces of English that messages share."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

LONGEST_QUOTE = 60


def count(number: float, noun: str, plural: str | None = None) -> str:
    """Write a number with its noun: `count(2, "row")` is "2 rows"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that names the nearest known word; empty when none is near."""
    known = list(known)
    # By their letters alone, R13 is as near to R1 as R01 is.
    nearest = [each for each in known if _unpadded(each) == _unpadded(word)]
    nearest = nearest or get_close_matches(word, known, n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def _unpadded(word: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", word.casefold())


def quote(text: str) -> str:
    return repr(shorten(text, LONGEST_QUOTE))


def shorten(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."


def some(items: Iterable[object], most: int = 8) -> str:
    """Join a list for a message, and cut it off where it would drown the rest."""
    names = list(map(str, items))
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def yes_or_no(flag: bool | None) -> str | None:
    return None if flag is None else "yes" if flag else "no"


def cell_text(value: object) -> str | None:
    """A value as a person would type it. A donor with their center reads CENTER/ID."""
    match value:
        case None | bool():
            return yes_or_no(value)
        case float():
            return f"{value:.15g}"
        case dict():
            return "/".join(map(str, value.values()))
        case list():
            separator = "; " if any(isinstance(item, list) for item in value) else " "
            return separator.join(cell_text(item) or "" for item in value)
    return str(value)


def in_points(stored: float, scale: int) -> float:
    """Return stored points in the policy's own: whole if they are, and else to six places."""
    return int(stored // scale) if stored % scale == 0 else round(stored / scale, 6)

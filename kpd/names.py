"""When two spellings are one name: of a header, a center or a person."""

import re
import unicodedata
from functools import lru_cache

_PADDING = re.compile(r"^0+(?=.)|(?<=[0-9])[.,]0$")


def squash(text: str) -> str:
    """Keep only letters and digits, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


@lru_cache(maxsize=4096)
def center_key(name: str) -> str:
    """Return what two spellings of one center share: "St. Mary" in a cell is `st_mary.csv`."""
    return squash(name) or name


def id_key(text: str) -> str:
    """Return what is left of an id that was retyped or read as a number: no case and no leading zeros."""
    padded = text.startswith("0") or text.endswith((".0", ",0"))
    return _PADDING.sub("", text.casefold()) if padded else text.casefold()


def country_key(country: str) -> str:
    """Return what two spellings of one country have in common."""
    return country.strip().casefold()

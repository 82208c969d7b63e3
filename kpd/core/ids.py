"""When two spellings are one name: of a header, a center, a person or a country."""

import re
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files

_PADDING = re.compile(r"^0+(?=.)|(?<=[0-9])[.,]0$")
_WORD_START = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_LOOKALIKES = str.maketrans("АВСЕНІКМОРТХавсеорхΑΒΕΗΙΚΜΝΟΡΤΧο", "ABCEHIKMOPTXabceopxABEHIKMNOPTXo")


def text_key(text: str) -> str:
    """Keep only letters and digits, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def words_of(text: str) -> list[str]:
    """Return the runs of letters and of digits, squashed. A capital after a small letter starts a word."""
    spaced = _WORD_START.sub(" ", unicodedata.normalize("NFC", text))
    return [text_key(word) for word in re.findall(r"[^\W\d_]+|\d+", spaced)]


def latin(text: str) -> str:
    """Replace Cyrillic and Greek letters by the Latin ones that they look like, if that leaves only ASCII."""
    replaced = text if text.isascii() else text.translate(_LOOKALIKES)
    return replaced if replaced.isascii() else text


@lru_cache(maxsize=4096)
def center_key(name: str) -> str:
    """Return what two spellings of one center share: "St. Mary" in a cell is `st_mary.csv`."""
    return text_key(name) or name


def id_key(text: str) -> str:
    """Return what is left of an id that was retyped or read as a number: no case and no leading zeros."""
    padded = text.startswith("0") or text.endswith((".0", ",0"))
    return _PADDING.sub("", text.casefold()) if padded else text.casefold()


def country_key(country: str) -> str:
    """Return what two spellings of one country share: if known, its two-letter ISO code in lower case."""
    return country_code(country) or text_key(country) or country


def country_code(country: str) -> str | None:
    """Return the two-letter ISO code, in lower case, of a country's code or name."""
    return _country_codes().get(
        text_key(re.sub(r"(?i)^the | \(the\)$", "", country.strip()).replace("&", "and"))
    )


@cache
def _country_codes() -> dict[str, str]:
    lines = files("kpd.core").joinpath("countries.txt").read_text(encoding="utf-8").splitlines()
    return {text_key(name): line[:2].lower() for line in lines if line[0] != "#" for name in line.split(";")}

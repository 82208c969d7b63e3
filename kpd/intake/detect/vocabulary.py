"""The words of headers, from vocabulary.toml, and the patterns of those that are not read."""

import re
import tomllib
from importlib.resources import files


def phrases(text: str) -> frozenset[str]:
    return frozenset(text.split())


def by_word(lists: dict[str, str]) -> dict[str, str]:
    """Turn lists of phrases into each phrase's meaning."""
    return {word: meaning for meaning, words in lists.items() for word in words.split()}


_WORDS = tomllib.loads(files("kpd.intake.detect").joinpath("vocabulary.toml").read_text(encoding="utf-8"))
FILLERS = phrases(_WORDS["fillers"])
QUALIFIERS = phrases(_WORDS["qualifiers"])
STATUS_OR_STATE = phrases(_WORDS["status_or_state"])
NON_DIRECTED: str = _WORDS["non_directed"]
DIRECTED: str = _WORDS["directed"]
SIDES: dict[str, str] = _WORDS["sides"]
PLURALS: dict[str, str] = _WORDS["plurals"]
ORDINALS = {word: int(number) for word, number in by_word(_WORDS["ordinals"]).items()}
EITHER_SIDE: dict[str, str] = _WORDS["either_side"]
OTHER_HEADERS: dict[str, str] = _WORDS["other_headers"]
STATUSES = {word: "" if kind == "active" else kind for word, kind in by_word(_WORDS["statuses"]).items()}
"""Each header of a column of statuses, with the terms of its cells."""
UNITS: dict[str, str] = _WORDS["units"]

REMARKS = re.compile(
    "not[aeiz]|comm?ent|remar|bemerk|komment|observ|opmerk|outcome|reason|disposition|stage|status|^$",
    re.IGNORECASE,
)
"""The headers of columns whose text is about the row's people."""
OTHER_SUBJECT = re.compile(
    r"prev|prior|hist|graft|type|mother|father|parent|relati|insur|"
    r"cmv|ebv|hbv|hcv|hiv|hep|serol|disease|dialys|marital|first|former|kidney|source|cause|"
    r"smok|employ|offer|crossmatch|medica(?:tion|re|id)|vaccin|name|address|street|list(?:ing)? at|unos|unet",
    re.IGNORECASE,
)
"""What such a column calls withdrawn or deceased is not the row's recipient or donor."""
PARTICULARS = re.compile(
    r"name|nom(?:e|bre)?\b|naam|apellido|initials|ad+res|anschrift|direcci|endere|indirizzo|street|city|town|"
    r"phone|\btel|mobile|mail|contact|\bkin\b|surgeon|physician|doctor|nephrologist|coordinator|nurse|\bby$",
    re.IGNORECASE,
)
"""The headers of columns that say who someone is, or how to reach them."""

"""Which column a header may be a misspelling of. "Acceptable antigens" is close to a header, and no misspelling."""

import re
from difflib import get_close_matches

from kpd.intake.columns.headers import LONG_SPELLINGS
from kpd.names import squash

_NEGATION = re.compile("un|in|non|not|no|de|dis|ex|re|pre")


def resembles(text: str) -> str | None:
    """The column whose header looks most like this one, whatever this one means."""
    return LONG_SPELLINGS.get(_closest(squash(text[:100])))


def nearest(text: str) -> str | None:
    """The column whose header this is but for a slip of the hand, so that renaming it keeps its meaning."""
    key = squash(text[:100])
    known = _closest(key)
    start = _shared_start(key, known)
    end = _shared_start(key[start:][::-1], known[start:][::-1])
    typed, meant = key[start : len(key) - end], known[start : len(known) - end]
    changes_meaning = (
        max(len(typed), len(meant)) > 2
        or any(map(str.isdigit, typed))
        or all((word in key) != (word in known) for word in ("min", "max"))
        or any(
            _NEGATION.fullmatch(longer[: -len(shorter)])
            for longer, shorter in ((key, known), (known, key))
            if shorter and longer.endswith(shorter)
        )
        or bool(not (typed and meant) and _NEGATION.fullmatch(typed + meant))
    )
    return None if changes_meaning else LONG_SPELLINGS.get(known)


def _shared_start(first: str, second: str) -> int:
    shorter = min(len(first), len(second))
    return next((place for place in range(shorter) if first[place] != second[place]), shorter)


def _closest(key: str) -> str:
    return next(iter(get_close_matches(key, LONG_SPELLINGS, n=1, cutoff=0.85)), "")

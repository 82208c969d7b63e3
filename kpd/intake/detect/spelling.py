"""Which column a header may be a misspelling of. "Acceptable antigens" is close to one, and is none."""

import re
from difflib import SequenceMatcher, get_close_matches

from kpd.core.ids import text_key
from kpd.intake.detect.headers import LONG_SPELLINGS, recognize
from kpd.intake.detect.labels import read_label

_CLOSE = 0.85
_NEGATION = re.compile("un|in|non|not|no|de|dis|ex|re|pre")


def resembles(text: str) -> str | None:
    """The column whose header looks most like this one, whatever this one means."""
    close = get_close_matches(text_key(text[:100]), LONG_SPELLINGS, n=1, cutoff=_CLOSE)
    return LONG_SPELLINGS[close[0]] if close else None


def nearest(text: str) -> str | None:
    """The column whose header this is but for a slip of the hand, so that renaming it keeps its meaning."""
    key = text_key(text[:100])
    close = get_close_matches(key, LONG_SPELLINGS, n=5, cutoff=_CLOSE)
    meant = {LONG_SPELLINGS[known] for known in close if _is_slip(key, known)}
    return meant.pop() if len(meant) == 1 and not (recognize(text) or read_label(text).kind) else None


def _is_slip(key: str, known: str) -> bool:
    """Whether a letter is wrong, missing or swapped with its neighbour; in a long header, two."""
    changes = [
        (key[a:b], known[c:d])
        for kind, a, b, c, d in SequenceMatcher(None, key, known).get_opcodes()
        if kind != "equal"
    ]
    slips = 1 if sorted(key) == sorted(known) else sum(max(map(len, change)) for change in changes)
    negates = any(_NEGATION.fullmatch(typed + meant) for typed, meant in changes if not (typed and meant))
    swaps_limit = all((word in key) != (word in known) for word in ("min", "max"))
    return slips <= 1 + (len(known) > 14) and not (negates or swaps_limit or any(map(str.isdigit, key)))

"""A folder name for each center that is safe, and distinct, on Linux, macOS and Windows."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Collection

LONGEST_NAME = 100  # bytes
_PUNCTUATION = " ._-'&(),+"
_DEVICE = re.compile(r"(?:con|prn|aux|nul|com\d|lpt\d) *(?:\.|$)")


def folder_names(centers: Collection[str]) -> dict[str, str]:
    """Give each center a folder name that is safe on every file system.

    The center's own name where that is harmless. Any other has a `~`, which no harmless name has.
    """
    namesakes = Counter(map(_folded, centers))
    return {
        center: center if _is_harmless(center) and namesakes[_folded(center)] == 1 else _made_up(center)
        for center in centers
    }


def _folded(name: str) -> str:
    """Return what is left of a name on a file system that ignores case and the way an accent is encoded."""
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).upper().casefold())


def _is_harmless(name: str) -> bool:
    return (
        all(char in _PUNCTUATION or unicodedata.category(char)[0] in "LMN" for char in name)
        and name[:1].isalnum()
        and not name.endswith((" ", "."))
        and len(name.encode()) <= LONGEST_NAME
        and not _DEVICE.match(_folded(name))
    )


def _made_up(name: str) -> str:
    readable = "-".join(re.findall(r"[^\W_]+", name))[:20] or "center"
    return f"{readable}~{hashlib.sha256(name.encode(errors='surrogatepass')).hexdigest()[:16]}"

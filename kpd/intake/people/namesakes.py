"""Whom an id that fits nobody may have been meant for."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import zip_longest
from pathlib import PurePosixPath

from kpd.intake.people.families import Key
from kpd.intake.values.records import Record
from kpd.names import squash

# Short ids are serial numbers, and each is one keystroke from many others.
_SHORTEST_FOR_A_SLIP = 5
_LOOKALIKES = str.maketrans("oil", "011")


def near_namesakes(stray: Record, known: Iterable[Key], tested: Collection[Key]) -> list[Key]:
    """Those whose id is the row's but for its spelling; and of those not `tested`, the likely mistakes."""
    name, labels = stray["recipient_id"], (PurePosixPath(stray.file).stem, stray.sheet or "")

    def is_near(center: str, other: str) -> bool:
        untested = (center, other) not in tested
        if stray.center not in (None, center):
            return untested and _parts(name) == _parts(other)
        if _respelt(name, other):
            return True
        return untested and (
            _one_slip(squash(name), squash(other))
            or _numbers(name) == _numbers(other) != []
            or any(_respelt(label, other) for label in labels)
        )

    return [key for key in known if is_near(*key)]


def _numbers(name: str) -> list[str]:
    return [part for part in _parts(name) if part.isdigit()]


@lru_cache(maxsize=1 << 15)
def _parts(name: str) -> tuple[str, ...]:
    """The runs of letters and of digits, without case, accents, punctuation or leading zeros."""
    return tuple(squash(part).lstrip("0") or "0" for part in re.findall(r"\d+|[^\W\d_]+", name))


def _respelt(first: str, second: str) -> bool:
    """R-01 and R1, R1O and R10, or one id with something before or after it: 17, R17 and CO01-R17."""
    short, long = sorted((_parts(first), _parts(second)), key=len)
    return bool(short) and (
        squash(first).translate(_LOOKALIKES) == squash(second).translate(_LOOKALIKES)
        or short in (long[: len(short)], long[-len(short) :])
        or sorted(short) == sorted(long)  # Surname and given name have changed places.
    )


def _one_slip(first: str, second: str) -> bool:
    """Whether one character is wrong, missing or swapped with its neighbour."""
    if max(len(first), len(second)) < _SHORTEST_FOR_A_SLIP:
        return False
    same = next((place for place, (a, b) in enumerate(zip_longest(first, second)) if a != b), 0)
    a, b = first[same:], second[same:]
    return a[1:] in (b, b[1:]) or a == b[1:] or a == b[1::-1] + b[2:]

"""When something happened. The days decide the order, and the log's order only where they do not."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import NamedTuple, TypeVar

Place = tuple[int, int]
"""An entry of the log, and a row within it."""
Item = TypeVar("Item")


class Moment(NamedTuple):
    """A dated fact has one day. Any other happened on some day up to the one on which it was recorded."""

    earliest: date
    latest: date
    place: Place

    @property
    def is_dated(self) -> bool:
        return self.earliest == self.latest

    def precedes(self, other: "Moment") -> bool:
        return self.latest < other.earliest or (self.earliest <= other.latest and self.place < other.place)


def chronological(items: Iterable[Item], when: Callable[[Item], Moment]) -> list[Item]:
    """Sort things that bear on each other. One without a date follows all that was known to have happened."""
    keyed: list[tuple[date, int, Item]] = []
    reached = date.min
    for (earliest, latest, _), item in sorted(
        ((when(each), each) for each in items), key=lambda pair: pair[0].place
    ):
        day = max(earliest, min(reached, latest))
        reached = max(reached, day)
        keyed.append((day, len(keyed), item))
    return [item for _, _, item in sorted(keyed)]

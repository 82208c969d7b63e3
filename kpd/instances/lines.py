"""What the two line formats share: a line of counts, then one `source target score` line for each arc."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kpd.errors import KpdError
from kpd.instances.build import Arcs, check_size
from kpd.instances.text import quote, read_text

_ARC = np.dtype([("source", np.int64), ("target", np.int64), ("score", object)])


@dataclass(frozen=True)
class Lines:
    """A file's lines that are not blank, trimmed, each with its line number."""

    path: Path
    texts: list[str]
    numbers: list[int]

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, part: slice) -> "Lines":
        return Lines(self.path, self.texts[part], self.numbers[part])

    def place(self, index: int) -> str:
        return f"{self.path}, line {self.numbers[index]}"


def read_lines(path: Path) -> Lines:
    """Read a file's lines that are not blank, with their numbers."""
    texts = list(map(str.strip, read_text(path).split("\n")))
    return Lines(path, list(filter(None, texts)), [number for number, text in enumerate(texts, 1) if text])


def read_counts(lines: Lines, people: str) -> tuple[int, int]:
    """Read the number of people and the number of arcs from the first line."""
    counts = re.fullmatch(r"(\d{1,18})[\s,]+(\d{1,18})", lines.texts[0], re.ASCII)
    if not counts:
        raise KpdError(
            f"{lines.place(0)}: expected the number of {people} and the number of arcs, "
            f"found {quote(lines.texts[0])}"
        )
    check_size(int(counts[1]), lines.place(0))
    return int(counts[1]), int(counts[2])


def read_arcs(lines: Lines, separator: str | None, declared: int, sources: range, targets: range) -> Arcs:
    """Read the arcs, with their ends counted from 0."""
    table = _table(lines.texts, separator)
    if table is None:
        index = _first_unreadable(lines.texts, separator)
        form = (separator or " ").join(("source", "target", "score"))
        raise KpdError(
            f"{lines.place(index)}: expected an arc as {form!r}, found {quote(lines.texts[index])}"
        )
    if len(table) != declared:
        raise KpdError(f"{lines.path}: the header's count of arcs is {declared:,}, but {len(table):,} follow")
    for end, allowed in (("source", sources), ("target", targets)):
        for index in np.flatnonzero((table[end] < allowed.start) | (table[end] >= allowed.stop)).tolist():
            known = f"{allowed.start} to {allowed.stop - 1}" if allowed else "the header declares nobody"
            raise KpdError(f"{lines.place(index)}: {end} {table[end][index]} is out of range ({known})")
    source, target = table["source"] - sources.start, table["target"] - targets.start
    return Arcs(source, target, table["score"].tolist(), lines.place)


def _table(texts: list[str], separator: str | None) -> np.ndarray | None:
    if not texts:
        return np.empty(0, _ARC)
    try:
        return np.loadtxt(texts, _ARC, comments=None, delimiter=separator, ndmin=1)
    except ValueError:
        return None


def _first_unreadable(texts: list[str], separator: str | None) -> int:
    """Find the first bad row by halving, since numpy names it only in the words of its message."""
    low, high = 0, len(texts)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if _table(texts[low:middle], separator) is None else (middle, high)
    return low

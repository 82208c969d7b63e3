"""Read the catalogue: a file of codes for each area, and the phrases that their messages share."""

import tomllib
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

_AREAS = ("files", "pool", "ledger")


@dataclass(frozen=True)
class Entry:
    """All that is declared of one code."""

    meaning: str
    """For the manual."""
    message: str | None = None
    variants: dict[str, str] = field(default_factory=dict)
    leaves_no_rows: bool = False
    """It may leave a file without rows, so that only the file's name says whose it is."""


@dataclass(frozen=True)
class Area:
    title: str
    introduction: str
    entries: dict[str, Entry]


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads((files(__package__) / f"{name}.toml").read_text(encoding="utf-8"))


@cache
def areas() -> list[Area]:
    return [
        Area(area.pop("title"), area.pop("introduction"), {code: Entry(**area[code]) for code in area})
        for area in map(_read, _AREAS)
    ]


@cache
def entries() -> dict[str, Entry]:
    return {code: entry for area in areas() for code, entry in area.entries.items()}


@cache
def templates() -> dict[str, str]:
    """Every template, by the name that `compose` takes."""
    found = {code: entry.message for code, entry in entries().items() if entry.message}
    groups = {code: entry.variants for code, entry in entries().items()} | _read("phrases")
    return found | {f"{group}.{name}": text for group, own in groups.items() for name, text in own.items()}

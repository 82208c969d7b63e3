"""audit.jsonl: one JSON object a line, each with its own hash and that of the entry before it.

Nothing is ever removed, not even a line that a crash tore: the next entry records the fragment's hash.
"""

import fcntl
import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kpd.errors import KpdError
from kpd.registry.manifest import FORMAT
from kpd.registry.provenance import now
from kpd.registry.storage import private

LOG_FILE = "audit.jsonl"
Entry = dict[str, Any]


@dataclass(frozen=True)
class Log:
    entries: list[Entry]
    faults: list[str]
    """Where the chain is broken."""
    torn: bytes
    """What follows the last entry without being one."""

    def of(self, *events: str) -> list[Entry]:
        return [entry for entry in self.entries if entry["event"] in events]

    def require_whole(self) -> None:
        if self.faults:
            raise KpdError(
                f"The audit log cannot be trusted: {self.faults[0]}. An outcome may be missing from it. "
                f"Restore {LOG_FILE} from a backup."
            )


def read_log(registry: Path) -> Log:
    """This takes no lock, so a writer may call it too. An entry still being written reads as a torn line."""
    try:
        return _parse((registry / LOG_FILE).read_bytes())
    except FileNotFoundError:
        return _parse(b"")


@contextmanager
def appending(registry: Path) -> Iterator[tuple[Log, Callable[[Mapping[str, Any]], None]]]:
    """The log as it stands and a function to add one entry, with every other writer kept waiting."""
    with open(registry / LOG_FILE, "a+b", opener=private) as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        file.seek(0)
        content = file.read()
        log = _parse(content)

        def append(fields: Mapping[str, Any]) -> None:
            entry = {"format": FORMAT, "time": now().isoformat(), **fields, **_links(log.entries, log.torn)}
            line = json.dumps(entry | {"hash": _hash(entry)}).encode()
            file.write(b"\n" * (content[-1:] not in (b"", b"\n")) + line + b"\n")
            file.flush()
            os.fsync(file.fileno())

        yield log, append


def _parse(content: bytes) -> Log:
    entries: list[Entry] = []
    faults, torn = [], b""
    for number, line in enumerate(content.split(b"\n"), start=1):
        entry = _entry(line)
        if entry is None:
            torn += line
            continue
        links = _links(entries, torn)
        if entry["hash"] != _hash(entry):
            faults.append(f"line {number} was changed")
        elif entry.get("format") != FORMAT:
            faults.append(f"line {number} was written by a newer kpd")
        elif any(entry.get(key) != value for key, value in links.items()):
            faults.append(f"what stood before line {number} was changed or removed")
        entries.append(entry)
        torn = b""
    return Log(entries, faults, torn)


def _entry(line: bytes) -> Entry | None:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return None
    # A whole object is no torn line, so one that lacks its keys counts as a changed entry.
    return {"event": None, "hash": None} | entry if isinstance(entry, dict) else None


def _links(entries: list[Entry], torn: bytes) -> dict[str, str | None]:
    return {
        "torn": hashlib.sha256(torn).hexdigest() if torn else None,
        "previous": entries[-1]["hash"] if entries else None,
    }


def _hash(entry: Entry) -> str:
    content = {key: value for key, value in entry.items() if key != "hash"}
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()

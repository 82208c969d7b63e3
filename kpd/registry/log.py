"""audit.jsonl: one JSON object a line, each with its own hash and that of the entry before it.

Nothing is ever removed, not even a line that a crash tore: the next entry records the fragment's hash.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from kpd import formats
from kpd.errors import KpdError
from kpd.registry.provenance import now
from kpd.registry.storage import private, require_posix, take_lock
from kpd.results import RunRole, Status

LOG_FILE = "audit.jsonl"
RUNS = "runs"
Entry = dict[str, Any]


class LoggedRun(NamedTuple):
    """A run as the log knows it, which it does even after the folder is gone."""

    position: int
    """The entry's place in the log."""
    run_id: str
    status: Status
    role: RunRole
    as_of: date
    parent: str | None
    digest: str | None
    incompatible: list[tuple[str, int | None]]
    """The run and the exchange of each earlier offer that this run's data ruled out."""

    @property
    def makes_offers(self) -> bool:
        return self.status == "published" and self.role == "official"


@dataclass(frozen=True)
class Log:
    registry: Path
    entries: list[Entry]
    faults: list[str]
    """Where the chain is broken."""
    torn: bytes
    """What follows the last entry without being one."""

    def of(self, *events: str) -> list[Entry]:
        return [entry for entry in self.entries if entry["event"] in events]

    @cached_property
    def runs(self) -> dict[str, LoggedRun]:
        """The runs by id, oldest first."""
        runs: dict[str, LoggedRun] = {}
        digests: dict[str, str | None] = {}
        for position, stored in enumerate(self.entries):
            if stored["event"] in ("run", "rerun"):
                with suppress(
                    LookupError, TypeError, ValueError
                ):  # a changed entry, which is among the faults
                    entry = formats.upgrade_run_entry(stored, self.registry / RUNS, digests)
                    entry = entry | {"position": position, "as_of": date.fromisoformat(entry["as_of"])}
                    run = LoggedRun(*(entry[name] for name in LoggedRun._fields))
                    runs[run.run_id], digests[run.run_id] = run, run.digest
        return runs

    @property
    def current(self) -> LoggedRun | None:
        """The newest official run that was published."""
        return next((run for run in reversed(self.runs.values()) if run.makes_offers), None)

    @property
    def removed(self) -> dict[str, str]:
        """The runs whose folders were taken away on purpose, each with `archived` or `erased`."""
        return {str(entry.get("run_id")): entry["event"] for entry in self.of("archived", "erased")}

    def require_whole(self) -> None:
        if self.faults:
            raise KpdError(
                f"The audit log cannot be trusted: {self.faults[0]}. An outcome may be missing from it. "
                f"Restore {LOG_FILE} from a backup."
            )


def read_log(registry: Path) -> Log:
    """Read the log without a lock. An entry that is still being written reads as a torn line."""
    try:
        return _parse(registry, (registry / LOG_FILE).read_bytes())
    except FileNotFoundError:
        return _parse(registry, b"")


@contextmanager
def appending(registry: Path) -> Iterator[tuple[Log, Callable[[Mapping[str, Any]], None]]]:
    """Yield the log as it stands and a function to add one entry, with every other writer kept waiting."""
    require_posix()
    with open(registry / LOG_FILE, "a+b", opener=private) as file:
        take_lock(file)
        file.seek(0)
        content = file.read()
        log = _parse(registry, content)

        def append(fields: Mapping[str, Any]) -> None:
            entry = {
                "format": formats.FORMAT,
                "time": now().isoformat(),
                **fields,
                **_links(log.entries, log.torn),
            }
            line = json.dumps(entry | {"hash": _hash(entry)}).encode()
            file.write(b"\n" * (content[-1:] not in (b"", b"\n")) + line + b"\n")
            file.flush()
            os.fsync(file.fileno())

        yield log, append


# A run reads its log several times, and years of entries take a while to check.
_last_read: tuple[bytes, list[Entry]] = (b"", [])


def _parse(registry: Path, content: bytes) -> Log:
    global _last_read
    known, entries = _last_read if content.startswith(_last_read[0]) else (b"", [])
    entries, faults, torn = list(entries), [], b""
    for number, line in enumerate(content[len(known) :].split(b"\n"), start=known.count(b"\n") + 1):
        entry = _entry(line)
        if entry is None:
            torn += line
            continue
        links = _links(entries, torn)
        if entry["hash"] != _hash(entry):
            faults.append(f"line {number} was changed")
        elif not formats.is_known(entry.get("format")):
            faults.append(f"line {number} was written by a newer kpd")
        elif any(entry.get(key) != value for key, value in links.items()):
            faults.append(f"what stood before line {number} was changed or removed")
        entries.append(entry)
        torn = b""
    if not faults and not torn and content.endswith(b"\n"):
        _last_read = content, entries
    return Log(registry, entries, faults, torn)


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

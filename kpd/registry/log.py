"""audit.jsonl: one JSON object a line, each with its own hash and that of the entry before it.

Nothing is ever removed, not even a line that a crash tore: the next entry records the fragment's hash.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from kpd.core import formats
from kpd.core.text import some
from kpd.errors import KpdError
from kpd.registry.manifest import RUN_ID, offer_name
from kpd.registry.provenance import now
from kpd.registry.signing import read_signing_key
from kpd.registry.storage import flush_descriptor, private, require_posix, take_lock
from kpd.results import RunRole, Status

LOG_FILE = "audit.jsonl"
RUNS, WORK = "runs", "work"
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
    made_on: date
    round: str
    """The first run of its round: itself, unless it is a rerun."""
    format: int = formats.FORMAT
    offer_names: Mapping[str, str] = MappingProxyType({})
    """The name of each exchange that an earlier run of the round had offered too."""

    def offer_name(self, exchange_id: int | None) -> str:
        return offer_name(self.run_id, exchange_id, self.offer_names)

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
    folders: list[str]
    """The runs that were in runs/ just before the log was read."""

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
                    parent = runs.get(entry["parent"])
                    entry = (
                        {"offer_names": {}}
                        | entry
                        | {
                            "position": position,
                            "as_of": date.fromisoformat(entry["as_of"]),
                            "made_on": day_of(entry),
                            "round": parent.round if parent else entry["parent"] or entry["run_id"],
                        }
                    )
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

    @property
    def last_sheet(self) -> str | None:
        """The hash of the newest entry of outcomes and events."""
        return next((entry["hash"] for entry in reversed(self.entries) if entry["event"] == "outcomes"), None)

    @property
    def unlogged(self) -> list[str]:
        """The runs in runs/ that have no entry. If there are any, the log is probably an older copy."""
        logged = {entry.get("run_id") for entry in self.of("run", "rerun")}
        return [name for name in self.folders if name not in logged]

    @property
    def torn_lines(self) -> list[int]:
        """For each torn line that nobody has acknowledged, the number of entries before it."""
        found = [place for place, entry in enumerate(self.entries) if entry.get("torn")]
        seen = max(
            (place for place, entry in enumerate(self.entries) if entry["event"] == "acknowledged"),
            default=-1,
        )
        return [place for place in found if place > seen] + [len(self.entries)] * bool(self.torn)

    @property
    def unsigned(self) -> list[int]:
        """The places of the entries that could have been signed, and for which no signature vouches."""
        found: list[int] = []
        due = False
        for place, entry in enumerate(self.entries):
            due = due or entry.get("format") not in (1, 2)
            if due and "signature" not in entry:
                found.append(place)
            elif entry["event"] == "acknowledged":
                found.clear()
        return found

    @property
    def trouble(self) -> str | None:
        """Why nothing may be added to this log."""
        # A torn line is on record, and may have been a run's entry.
        is_older = len(self.unlogged) > bool(self.torn) + sum(bool(each.get("torn")) for each in self.entries)
        if self.faults:
            return (
                f"The audit log cannot be trusted: {self.faults[0]}. An outcome may be missing from it. "
                f"Restore {LOG_FILE} from a backup."
            )
        if is_older:
            return (
                f"The audit log does not know run {some(self.unlogged)}, so it may be an older copy that has "
                f"lost outcomes too. Put the newest {LOG_FILE} back. If there is none, move each such run "
                "out of runs/, and record again every sheet that came after the log's last entry."
            )
        return None

    def round_of(self, parent: str | None) -> str | None:
        """Return the round to which a rerun of that run belongs."""
        return self.runs[parent].round if parent in self.runs else parent

    def folder(self, run_id: str) -> Path:
        """Return a run's folder. It is logged a moment before it is moved into place."""
        sealed = self.registry / WORK / run_id / "run"
        return sealed if run_id in self.runs and sealed.is_dir() else self.registry / RUNS / run_id

    def require_unchanged(self) -> None:
        if self.faults:
            self.require_whole()

    def require_whole(self) -> None:
        if trouble := self.trouble:
            raise KpdError(trouble)


def describe_torn(log: Log) -> str:
    """Say where an entry may be lost, without a word of what is left of it."""
    places = (
        f"the entry of {log.entries[each - 1].get('time', '')[:19]} UTC" if each else "its start"
        for each in log.torn_lines
    )
    return (
        f"The audit log has a torn line after {some(places)}, so an entry may be lost. Record again any "
        "sheet that was recorded then, and say so with `kpd acknowledge`."
    )


def day_of(entry: Entry) -> date:
    """Return the day on which an entry was made."""
    return date.fromisoformat(entry.get("date") or entry["time"][:10])


def read_log(registry: Path, wait: bool = False) -> Log:
    """Read the log. An entry that is still being written reads as a torn line, unless it is waited for."""
    folders = _folders(registry)
    try:
        with (registry / LOG_FILE).open("rb") as file:
            log = _parse(registry, file.read(), folders)
            if log.torn and wait:
                with suppress(ImportError, OSError):  # a copy for reading may lie where there are no locks
                    take_lock(file)
                    file.seek(0)
                    return _parse(registry, file.read(), folders)
            return log
    except FileNotFoundError:
        return _parse(registry, b"", folders)


@contextmanager
def appending(
    registry: Path, signing_key: Path | None = None
) -> Iterator[tuple[Log, Callable[[Mapping[str, Any]], None]]]:
    """Yield the log as it stands and a function to add one entry, with every other writer kept waiting."""
    require_posix()
    key = read_signing_key(signing_key) if signing_key else None
    with open(registry / LOG_FILE, "a+b", opener=private) as file:
        take_lock(file)
        file.seek(0)
        content = file.read()
        log = _parse(registry, content, _folders(registry))

        def append(fields: Mapping[str, Any]) -> None:
            entry = {
                "format": formats.FORMAT,
                "time": now().isoformat(),
                **fields,
                **_links(log.entries, log.torn),
            }
            if key:
                entry["signed_by"] = key.public_key().public_bytes_raw().hex()
                entry["signature"] = key.sign(signed_part(entry)).hex()
            line = json.dumps(entry | {"hash": _hash(entry)}).encode()
            file.write(b"\n" * (content[-1:] not in (b"", b"\n")) + line + b"\n")
            file.flush()
            flush_descriptor(file.fileno())

        yield log, append


def signed_part(entry: Entry) -> bytes:
    return _canonical({key: value for key, value in entry.items() if key not in ("hash", "signature")})


def _folders(registry: Path) -> list[str]:
    return sorted(folder.name for folder in (registry / RUNS).glob("*") if re.fullmatch(RUN_ID, folder.name))


# A run reads its log several times, and years of entries take a while to check.
_last_read: tuple[bytes, list[Entry]] = (b"", [])


def _parse(registry: Path, content: bytes, folders: list[str]) -> Log:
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
    return Log(registry, entries, faults, torn, folders)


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
    return hashlib.sha256(
        _canonical({key: value for key, value in entry.items() if key != "hash"})
    ).hexdigest()


def _canonical(content: Entry) -> bytes:
    return json.dumps(content, sort_keys=True, separators=(",", ":")).encode()

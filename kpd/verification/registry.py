"""Check a whole registry: its log, every run, and that no run has gone without a word."""

import os
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from kpd.core.imports import collecting_rarely
from kpd.core.text import count, quote, some
from kpd.errors import KpdError, UsageError
from kpd.ledger.entries import logged_facts
from kpd.registry.log import Log, describe_torn, read_log
from kpd.registry.runs import StoredRun, require_registry, run_folders
from kpd.registry.signing import read_public_key
from kpd.registry.tables import table_file
from kpd.results import Check, RegistryVerification, Verification
from kpd.verification.folder import verify_folder
from kpd.verification.integrity import check_signatures
from kpd.verification.invariants import check_invariants

_SMALL_ARCS = 500_000  # bytes, which is about 1,000 pairs
_MOST_THREADS = 4


def verify_registry(
    registry: Path,
    public_key: Path | None = None,
    full: bool = False,
    further: Callable[[StoredRun], list[Check]] | None = None,
    saved_hashes: Sequence[str] = (),
) -> RegistryVerification:
    require_registry(registry)
    trusted_key = read_public_key(public_key) if public_key else None
    if odd := [each for each in saved_hashes if not re.fullmatch(r"[0-9a-fA-F]{16,64}", each.strip())]:
        raise UsageError(
            f"{quote(odd[0])} is not the hash of an entry. Give at least its first 16 hex digits."
        )
    log = read_log(registry, wait=True)
    folders = [folder for folder in run_folders(registry) if folder.name in log.folders]

    def verify(folder: Path) -> Verification:
        try:
            return verify_folder(folder, registry, public_key, full, further)
        except (KpdError, OSError) as error:
            check = Check("manifest", "failed", "The manifest can be read", str(error))
            return Verification(folder.name, "failed", False, False, (check,))

    runs = _side_by_side(verify, folders)
    checks = (
        _check_log(log),
        check_signatures(log, trusted_key),
        *(_check_saved(log, each.strip().lower()) for each in saved_hashes),
        _check_folders(log, {folder.name for folder in folders}),
        *check_invariants(log),
    )
    verified = all(check.verdict != "failed" for check in checks) and all(run.verified for run in runs)
    return RegistryVerification(verified, checks, tuple(runs))


@collecting_rarely()
def _side_by_side(verify: Callable[[Path], Verification], folders: Sequence[Path]) -> list[Verification]:
    """A small run keeps one core busy, mostly in DuckDB. A large one needs all cores, and much memory."""
    small = [folder for folder in folders if _size_of_arcs(folder) < _SMALL_ARCS]
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        found = dict(zip(small, pool.map(verify, small), strict=True))
    finally:
        pool.shutdown(cancel_futures=True)
    return [found.get(folder) or verify(folder) for folder in folders]


def _size_of_arcs(folder: Path) -> int:
    return arcs.stat().st_size if (arcs := folder / table_file("arcs")).is_file() else 0


def _check_log(log: Log) -> Check:
    statement, faults = (
        "The audit log is whole, and every outcome and event in it can be read",
        [*log.faults] or [*filter(None, [log.trouble])],
    )
    faults += [describe_torn(log)] * bool(log.torn_lines)
    try:
        logged_facts(log)
    except KpdError as error:
        faults.append(str(error))
    if faults:
        return Check("audit_log", "failed", statement, "; ".join(faults[:3]))
    return Check(
        "audit_log",
        "passed",
        statement,
        f"the last entry's hash is {log.entries[-1]['hash']}" if log.entries else "",
    )


def _check_saved(log: Log, saved: str) -> Check:
    statement = f"The log still holds the entry with the hash {saved}"
    place = next(
        (n for n, entry in enumerate(log.entries, start=1) if str(entry["hash"]).startswith(saved)), None
    )
    if place is None or log.faults:
        detail = (
            "the log was changed"
            if place
            else "it has no such entry: it was cut short, rewritten, or is another registry's"
        )
        return Check("log_hash", "failed", statement, detail)
    return Check("log_hash", "passed", statement, f"it is entry {place:,} of {len(log.entries):,}")


def _check_folders(log: Log, present: set[str]) -> Check:
    statement = "Every run in the log has its folder, or was archived or erased on purpose"
    # A run is logged a moment before its folder is moved into place.
    absent = [run_id for run_id in log.runs if run_id not in present and not log.folder(run_id).exists()]
    if missing := [run_id for run_id in absent if run_id not in log.removed]:
        detail = (
            f"missing from runs/: {some(missing, 20)}. Restore each, or log its removal with `kpd archive` "
            "or `kpd erase`"
        )
        return Check("folders", "failed", statement, detail)
    return Check(
        "folders", "passed", statement, f"{count(len(absent), 'run')} archived or erased" if absent else ""
    )

"""Check a whole registry: its log, every run, and that no run has gone without a word."""

from collections.abc import Callable
from pathlib import Path

from kpd.errors import KpdError
from kpd.ledger.entries import logged_facts
from kpd.registry.log import Log, read_log
from kpd.registry.runs import StoredRun, require_registry, run_folders
from kpd.registry.sealing import WORK
from kpd.registry.signing import read_public_key
from kpd.results import Check, RegistryVerification, Verification
from kpd.verification.run import verify_folder
from kpd.wording import count, some


def verify_registry(
    registry: Path,
    public_key: Path | None = None,
    full: bool = False,
    further: Callable[[StoredRun], list[Check]] | None = None,
) -> RegistryVerification:
    require_registry(registry)
    if public_key:
        read_public_key(public_key)
    log, folders, runs = read_log(registry), run_folders(registry), []
    for folder in folders:
        try:
            runs.append(verify_folder(folder, registry, public_key, full, further))
        except (KpdError, OSError) as error:
            check = Check("manifest", "failed", "The manifest can be read", str(error))
            runs.append(Verification(folder.name, "failed", False, False, (check,)))
    checks = (_check_log(log), _check_folders(log, {folder.name for folder in folders}))
    verified = all(check.verdict != "failed" for check in checks) and all(run.verified for run in runs)
    return RegistryVerification(verified, checks, tuple(runs))


def _check_log(log: Log) -> Check:
    statement, faults = (
        "The audit log is whole, and every outcome and event in it can be read",
        list(log.faults),
    )
    try:
        list(logged_facts(log))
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


def _check_folders(log: Log, present: set[str]) -> Check:
    statement = "Every run in the log has its folder, or was archived or erased on purpose"
    # A run is logged a moment before its folder is moved into place.
    absent = [
        run_id for run_id in log.runs if run_id not in present and not (log.registry / WORK / run_id).exists()
    ]
    if missing := [run_id for run_id in absent if run_id not in log.removed]:
        detail = (
            f"missing from runs/: {some(missing, 20)}. Restore each, or log its removal with `kpd archive` "
            "or `kpd erase`"
        )
        return Check("folders", "failed", statement, detail)
    return Check(
        "folders", "passed", statement, f"{count(len(absent), 'run')} archived or erased" if absent else ""
    )

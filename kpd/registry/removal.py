"""Take a run's folder out of the registry on purpose, and say so in the log.

The copy and the original each come or go by one rename, so a command that was killed can be repeated.
"""

import shutil
from pathlib import Path

from kpd.errors import KpdError, UsageError
from kpd.registry.log import RUNS, WORK, appending, read_log
from kpd.registry.manifest import read_manifest
from kpd.registry.provenance import current_user
from kpd.registry.runs import require_registry
from kpd.registry.sealing import one_run_at_a_time
from kpd.registry.signing import configured_signing_key
from kpd.registry.storage import PRIVATE_FOLDER, flush, hash_files, make_final, refuse_url


def archive_run(registry: Path, name: str, archive: Path | None, reason: str | None) -> str:
    """Move the folder into `archive`, and return the run's id. One that is gone already is only logged."""
    with one_run_at_a_time(_checked(registry)):
        run_id = _removable(registry, name)
        folder, removed = registry / RUNS / run_id, read_log(registry).removed.get(run_id)
        if removed == "erased":
            raise KpdError(f"Run {run_id} was erased, so there is nothing to archive.")
        if folder.exists() and (lost := _lost_file(folder)):
            if not removed:
                raise KpdError(f"Run {run_id} has lost {lost}. Restore it first, or erase the run.")
        elif folder.exists() and (archive or not removed):
            if archive is None:
                raise UsageError("Say where the folder should go, with --to.")
            refuse_url(archive)
            if any(archive.resolve().is_relative_to(registry.resolve() / own) for own in (RUNS, WORK)):
                raise UsageError("The archive cannot lie within the registry's runs/ or work/.")
            _copy(folder, archive / run_id)
        _remove(registry, run_id, "archived", reason)
    return run_id


def erase_run(registry: Path, name: str, reason: str) -> str:
    """Delete the folder for good, and return the run's id."""
    with one_run_at_a_time(_checked(registry)):
        run_id = _removable(registry, name)
        _remove(registry, run_id, "erased", reason)
    return run_id


def other_copies(registry: Path, run_id: str) -> tuple[bool, list[str]]:
    """Return whether a run was ever archived, and the reruns that still hold its submitted files."""
    log, family = read_log(registry), [run_id]
    for run in log.runs.values():
        if run.parent in family:
            family.append(run.run_id)
    archived = any(entry.get("run_id") == run_id for entry in log.of("archived"))
    return archived, [name for name in family[1:] if log.removed.get(name) != "erased"]


def _checked(registry: Path) -> Path:
    require_registry(registry)
    read_log(registry).require_whole()
    return registry


def _removable(registry: Path, name: str) -> str:
    log = read_log(registry)
    found = [run_id for run_id in log.runs if name and run_id.startswith(name)]
    if len(found) != 1:
        raise UsageError(
            f"Name exactly one run by its id; {len(found)} start with {name!r}. `kpd runs` lists them."
        )
    if log.current and log.current.run_id == found[0] and (registry / RUNS / found[0]).exists():
        raise KpdError(
            f"Run {found[0]} is the current run, and the next one builds on it. It must stay until then."
        )
    return found[0]


def _lost_file(folder: Path) -> str | None:
    try:
        return next((name for name in read_manifest(folder).files if not (folder / name).exists()), None)
    except KpdError:
        return "its manifest"


def _copy(folder: Path, target: Path) -> None:
    if not target.exists():
        partial = target.with_name(f"{target.name}.partial")
        target.parent.mkdir(mode=PRIVATE_FOLDER, parents=True, exist_ok=True)
        shutil.rmtree(partial, ignore_errors=True)
        shutil.copytree(folder, partial)
        make_final(partial)
        partial.rename(target)
        flush(target.parent)
    if hash_files(target) != hash_files(folder):
        raise KpdError(f"{target} exists and differs from the run's folder. Nothing was removed.")


def _remove(registry: Path, run_id: str, event: str, reason: str | None) -> None:
    with appending(registry, configured_signing_key()) as (log, append):
        if log.removed.get(run_id) != event:
            append({"event": event, "who": current_user(), "why": reason, "run_id": run_id})
    folder, discarded = registry / RUNS / run_id, registry / WORK / f"removed-{run_id}"
    shutil.rmtree(discarded, ignore_errors=True)
    if folder.exists():
        discarded.parent.mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
        folder.rename(discarded)
    if discarded.exists():
        shutil.rmtree(discarded)

"""Turn a run in progress into a run folder. The log entry comes first, and then one rename.

A crash between the two leaves a complete folder under work/ that the next command moves into place.
"""

import logging
import secrets
import shutil
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from datetime import datetime
from pathlib import Path

from kpd.errors import KpdError, UsageError
from kpd.registry.log import LOG_FILE, RUNS, WORK, appending, read_log
from kpd.registry.manifest import MANIFEST_FILE, Manifest, write_manifest
from kpd.registry.signing import SIGNATURE_FILE, read_signing_key
from kpd.registry.storage import (
    PRIVATE_FILE,
    PRIVATE_FOLDER,
    flush,
    hash_files,
    locked,
    make_final,
    refuse_url,
    require_posix,
    sha256,
)

UNLOGGED = "unlogged"
"""Holds the runs that a damaged or older log blocked. An entry there would be lost when it is restored."""
SELF_DESCRIBING = (MANIFEST_FILE, SIGNATURE_FILE)


def create_registry(registry: Path) -> None:
    """Make the registry's folders, private to their owner, where they are missing."""
    require_posix()
    refuse_url(registry)
    if "?" in str(registry.resolve()):
        raise UsageError(f"{registry.resolve()} cannot be a registry: DuckDB takes no path with a ? in it.")
    registry.mkdir(mode=PRIVATE_FOLDER, parents=True, exist_ok=True)
    # A folder that holds other things is not ours to close; what kpd puts into it is private all the same.
    if not any(registry.iterdir()):
        registry.chmod(PRIVATE_FOLDER)
    for name in (RUNS, WORK):
        (registry / name).mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
    if not (registry / LOG_FILE).exists():
        (registry / LOG_FILE).touch(mode=PRIVATE_FILE)
        flush(registry)
        # A mistyped --registry would otherwise lose every outcome without a word.
        logging.getLogger("kpd").info("Started a new audit log in %s.", registry)


def one_run_at_a_time(registry: Path) -> AbstractContextManager[None]:
    """Hold the registry's run lock, waiting for it if need be."""
    return locked(
        registry / "run.lock",
        lambda: logging.getLogger("kpd").info("Waiting for the run in progress to end."),
    )


def new_run_id(started: datetime) -> str:
    return f"{started:%Y%m%dT%H%M%SZ}-{secrets.token_hex(3)}"


def seal(
    registry: Path,
    folder: Path,
    manifest: Manifest,
    signing_key: Path | None,
    further: Mapping[str, object],
    last_sheet: str | None,
) -> bool:
    """Write the manifest and enter the run in the log, with `further` keys. From then on the run exists.

    Return False, with nothing entered, if a sheet has been recorded since `last_sheet`.
    """
    key = read_signing_key(signing_key) if signing_key else None
    for name in SELF_DESCRIBING:
        (folder / name).unlink(missing_ok=True)
    signed_by = key.public_key().public_bytes_raw().hex() if key else None
    write_manifest(folder, manifest.model_copy(update={"files": hash_files(folder), "signed_by": signed_by}))
    if key:
        (folder / SIGNATURE_FILE).write_bytes(key.sign((folder / MANIFEST_FILE).read_bytes()))
    make_final(folder)
    flush(folder.parent)
    flush(registry / WORK)
    keys = {"who", "why", "run_id", "status", "problem", "parent", "digest", "role", "as_of"}
    fields = manifest.model_dump(
        mode="json", include=keys | {"prefect_flow_run_id", "outcomes_current", "offer_names"}
    )
    fields |= {"event": "rerun" if manifest.parent else "run", "date": str(manifest.made_on), **further}
    with appending(registry, signing_key) as (log, append):
        if log.trouble:
            if manifest.status == "published":
                raise KpdError(log.trouble)
            (registry / UNLOGGED).mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
            folder.rename(registry / UNLOGGED / manifest.run_id)
        elif log.last_sheet == last_sheet:
            append(fields | {"manifest_sha256": sha256(folder / MANIFEST_FILE)})
        else:
            return False
    return True


def recover(registry: Path) -> None:
    """Move into place any run that was killed after its entry in the log, unless a run is at work."""

    def give_up() -> None:
        raise BlockingIOError

    # A reader may have no right to write, or no locks.
    with suppress(OSError, KpdError):
        if any((registry / WORK).iterdir()) and (registry / LOG_FILE).is_file():
            with locked(registry / "run.lock", give_up):
                for run_id in read_log(registry).runs.keys() & {
                    each.name for each in (registry / WORK).iterdir()
                }:
                    move_into_place(registry, registry / WORK / run_id / "run", run_id)


def move_into_place(registry: Path, folder: Path, run_id: str) -> None:
    """Publish a sealed folder, and remove the work folder around it."""
    if folder.exists():
        flush(registry / LOG_FILE)  # whoever wrote the entry may not have lived to do this
        folder.rename(registry / RUNS / run_id)
        flush(registry / RUNS)
    # The run is in place whatever becomes of this, and the next one tries again.
    shutil.rmtree(folder.parent, ignore_errors=True)

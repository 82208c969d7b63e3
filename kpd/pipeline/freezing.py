"""Gather everything that the run depends on into its inputs, so that it depends on nothing else."""

import shutil
from dataclasses import asdict
from pathlib import Path

from kpd.errors import KpdError
from kpd.intake import freeze
from kpd.pipeline.request import Request
from kpd.pipeline.work import Blocked, Work
from kpd.pool.quality import rows_by_center
from kpd.registry.log import LOG_FILE, read_log
from kpd.registry.manifest import Input, Previous
from kpd.registry.runs import INPUTS, RUNS, open_run, run_folders
from kpd.registry.storage import PRIVATE_FOLDER
from kpd.registry.tables import read_table, table_file
from kpd.rounds.outcomes import (
    OUTCOMES_FILE,
    Outcome,
    freeze_outcomes,
    frozen_outcomes,
    logged_outcomes,
    uses_every_outcome,
)

KEPT_FILE = "_registry/keep_stable.parquet"


def freeze_inputs(work: Work) -> None:
    request = work.request
    shutil.rmtree(work.inputs, ignore_errors=True)  # what an attempt before this one left
    if request.parent:
        parent = open_run(request.parent).manifest
        files, previous = parent.inputs, parent.previous
        _inherit(request.parent, work.inputs, request)
    else:
        files, previous = (), _last_published(work.registry)
    work.inputs.mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
    layer = max((file.layer + 1 for file in files), default=0)
    frozen = freeze(request.paths, work.inputs, layer)
    added = (
        Input.model_validate(asdict(file) | {"center": request.centers.get(file.name)}) for file in frozen
    )
    work.note(inputs=(*files, *added), previous=previous)

    if request.outcomes == "current":
        # The parent's come first, since it may be from another registry.
        outcomes = frozen_outcomes(work.inputs) + _registry_outcomes(work.registry)
        (work.inputs / OUTCOMES_FILE).unlink(missing_ok=True)
        freeze_outcomes(work.inputs, outcomes)
    work.note(outcomes_current=uses_every_outcome(work.inputs, work.registry))


def _registry_outcomes(registry: Path) -> list[Outcome]:
    log = read_log(registry)
    logged = {entry.get("run_id") for entry in log.of("run", "rerun")}
    unlogged = [folder.name for folder in run_folders(registry) if folder.name not in logged]
    # A torn line is on record, and may have been a run's entry.
    if len(unlogged) > bool(log.torn) + sum(bool(entry.get("torn")) for entry in log.entries):
        raise Blocked(
            f"The audit log does not know run {unlogged[0]}, so it may have lost outcomes too. "
            f"Restore {LOG_FILE} from a backup, or move a run that is another registry's out of runs/."
        )
    try:
        return logged_outcomes(log)
    except KpdError as error:
        raise Blocked(str(error)) from None


def _inherit(parent: Path, inputs: Path, request: Request) -> None:
    if (parent / INPUTS).is_dir():
        shutil.copytree(parent / INPUTS, inputs, copy_function=shutil.copyfile)
        # An archived run may be read-only, and copytree copies that to the folders.
        for folder in (inputs, *filter(Path.is_dir, inputs.rglob("*"))):
            folder.chmod(PRIVATE_FOLDER)
    if not (request.keep_stable or request.reproduces):
        (inputs / KEPT_FILE).unlink(missing_ok=True)
    # A parent without an allocation passes on the one that it was asked to keep.
    if request.keep_stable and (allocation := parent / table_file("allocation")).exists():
        (inputs / KEPT_FILE).parent.mkdir(exist_ok=True)
        shutil.copyfile(allocation, inputs / KEPT_FILE)


def _last_published(registry: Path) -> Previous | None:
    """Old runs may have been moved to an archive, so only those at hand count."""
    for entry in reversed(read_log(registry).of("run", "rerun")):
        if entry.get("status") == "published":
            try:
                rows = read_table(registry / RUNS / entry["run_id"], "rows")
                return Previous(run_id=entry["run_id"], rows=rows_by_center(rows))
            except (OSError, KpdError):
                continue
    return None

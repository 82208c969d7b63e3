"""Gather everything that the run depends on into its inputs, so that it depends on nothing else."""

import shutil
from dataclasses import asdict, replace
from pathlib import Path

from kpd.errors import KpdError
from kpd.intake import freeze
from kpd.pipeline.work import Blocked, Work
from kpd.pool.quality import rows_by_center
from kpd.registry.log import read_log
from kpd.registry.manifest import Input, Previous
from kpd.registry.runs import INPUTS, RUNS, open_run
from kpd.registry.storage import PRIVATE_FOLDER
from kpd.registry.tables import read_table, table_file
from kpd.rounds.outcomes import OUTCOMES_FILE, freeze_outcomes, frozen_outcomes, logged_outcomes

KEPT_FILE = "_registry/keep_stable.parquet"


def freeze_inputs(work: Work) -> None:
    request = work.request
    shutil.rmtree(work.inputs, ignore_errors=True)  # what an attempt before this one left
    if request.parent:
        parent = open_run(request.parent).manifest
        files, previous = parent.inputs, parent.previous
        _inherit(request.parent, work.inputs, request.keep_stable)
    else:
        files, previous = (), _last_published(work.registry)
    work.inputs.mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
    layer = max((file.layer + 1 for file in files), default=0)
    added = (replace(file, center=request.center) for file in freeze(request.paths, work.inputs, layer))
    work.note(inputs=(*files, *(Input(**asdict(file)) for file in added)), previous=previous)

    if request.outcomes == "current":
        try:
            logged = logged_outcomes(read_log(work.registry))
        except KpdError as error:
            raise Blocked(str(error)) from None
        # The parent's come first, since it may be from another registry.
        outcomes = frozen_outcomes(work.inputs) + logged
        (work.inputs / OUTCOMES_FILE).unlink(missing_ok=True)
        freeze_outcomes(work.inputs, outcomes)


def _inherit(parent: Path, inputs: Path, keep_stable: bool) -> None:
    if (parent / INPUTS).is_dir():
        shutil.copytree(parent / INPUTS, inputs, copy_function=shutil.copyfile)
        # An archived run may be read-only, and copytree copies that to the folders.
        for folder in (inputs, *filter(Path.is_dir, inputs.rglob("*"))):
            folder.chmod(PRIVATE_FOLDER)
    # A parent without an allocation passes on the one that it was asked to keep.
    if keep_stable and (allocation := parent / table_file("allocation")).exists():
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

"""Gather everything that the run depends on into its inputs, so that it depends on nothing else."""

import shutil
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import pyarrow as pa

from kpd.core.database import parquet_source, scratch, write_parquet
from kpd.errors import KpdError
from kpd.intake import freeze
from kpd.ledger.balances import freeze_countries
from kpd.ledger.history import is_up_to_date, read_ledger
from kpd.ledger.state import Ledger, freeze_ledger, frozen_ledger
from kpd.pipeline.request import Request
from kpd.pipeline.work import Blocked, Work
from kpd.pool import stored_mappings
from kpd.pool.baselines import freeze_baselines, frozen_baselines, read_baselines
from kpd.pool.quality import JUDGED_TABLES, baseline
from kpd.registry.donor_keys import freeze_donor_keys
from kpd.registry.log import RUNS, Log, read_log
from kpd.registry.manifest import Input, Previous
from kpd.registry.quality_results import OWN_SUITE_FILE
from kpd.registry.runs import INPUTS, open_run
from kpd.registry.storage import PRIVATE_FOLDER
from kpd.registry.tables import KEPT_FILE, read_table, table_file

SUITE_FILE = f"_registry/{OWN_SUITE_FILE}"


def freeze_inputs(work: Work) -> None:
    request = work.request
    shutil.rmtree(work.inputs, ignore_errors=True)  # what an attempt before this one left
    if request.parent:
        parent = open_run(request.parent).manifest
        files, previous = parent.inputs, parent.previous
        _inherit(request.parent, work.inputs, request)
    else:
        files, previous = (), last_official(work.registry)
    work.inputs.mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
    layer = max((file.layer + 1 for file in files), default=0)
    frozen = freeze(request.paths, work.inputs, layer)
    added = (
        Input.model_validate(asdict(file) | {"center": request.centers.get(file.name)}) for file in frozen
    )
    work.note(inputs=(*files, *added), previous=previous)

    log, draft = read_log(work.registry), work.draft()
    if log.trouble:
        raise Blocked(log.trouble)
    if request.outcomes == "current":
        try:
            ledger = read_ledger(log, request.as_of, draft.made_on, log.round_of(draft.parent))
        except KpdError as error:
            raise Blocked(str(error)) from None
        if request.parent and parent.run_id not in log.runs:  # it is another registry's
            ledger = ledger.on_top_of(frozen_ledger(work.inputs))
        freeze_ledger(work.inputs, ledger)
        if request.parent and request.policy.exchanges.repair:
            _drop_ended(work.inputs / KEPT_FILE, parent.run_id, ledger)
    if request.policy.balance.carry_over and not request.reproduces:
        freeze_countries(work.inputs, log)
    if not request.reproduces:
        _freeze_suite(work.registry / OWN_SUITE_FILE, work.inputs / SUITE_FILE)
        freeze_donor_keys(work.inputs, log)
        _freeze_baselines(work.inputs, log, draft.parent)
    work.note(outcomes_current=is_up_to_date(work.inputs, log))


def parents_mappings(request: Request) -> pa.Table | None:
    """A rerun reads its parent's files as that did, unless the reading failed or its policy is another."""
    if not request.parent or (parent := open_run(request.parent)).manifest.status != "published":
        return None
    alike = (parent.policy.intake, parent.policy.columns) == (request.policy.intake, request.policy.columns)
    return stored_mappings(parent.folder) if alike else None


def _freeze_baselines(inputs: Path, log: Log, parent: str | None) -> None:
    """Even a rerun on frozen outcomes takes today's, since the next run's baselines start from its own."""
    try:
        baselines = read_baselines(log, new_round=parent is None)
        foreign = parent and parent not in log.runs
        freeze_baselines(inputs, baselines.on_top_of(frozen_baselines(inputs)) if foreign else baselines)
    except KpdError as error:
        raise Blocked(str(error)) from None


def _drop_ended(kept: Path, run_id: str, ledger: Ledger) -> None:
    """Take the exchanges that failed or were cancelled out of the allocation that a repair keeps."""
    ended = [
        offer.exchange_id
        for offer in ledger.offers
        if offer.run_id == run_id and offer.status in ("failed", "cancelled")
    ]
    if ended and kept.exists():
        with scratch() as db:
            query = (
                f"create table kept as from {parquet_source(kept)} where not list_contains(?, exchange_id)"
            )
            db.execute(query, [ended])
            write_parquet(db, "from kept", kept)


def _freeze_suite(source: Path, target: Path) -> None:
    target.unlink(missing_ok=True)
    # A broken link is an error, and not a registry without a suite.
    if source.exists() or source.is_symlink():
        target.parent.mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
        shutil.copyfile(source, target)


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


def last_official(registry: Path) -> Previous | None:
    """Old runs may have been moved to an archive, so only those at hand count."""
    for run in reversed(read_log(registry).runs.values()):
        if run.makes_offers:
            with suppress(OSError, KpdError):
                folder = registry / RUNS / run.run_id
                return baseline(run.run_id, {name: read_table(folder, name) for name in JUDGED_TABLES})
    return None

"""What a run learns of its own offers as it is published: their names, and news that has overtaken them."""

from contextlib import suppress
from pathlib import Path

from kpd.core.database import scratch, store
from kpd.core.findings import Location, Report
from kpd.core.messages import Prose, compose
from kpd.errors import KpdError
from kpd.ledger.entries import in_force, logged_facts
from kpd.ledger.fold import Published, fold
from kpd.ledger.history import exchanges_of, is_up_to_date
from kpd.ledger.kinds import LIVE
from kpd.ledger.phrases import describe_offer
from kpd.ledger.state import frozen_ledger
from kpd.pipeline.work import Work
from kpd.registry.log import Log, LoggedRun
from kpd.registry.manifest import Manifest, read_manifest
from kpd.registry.runs import INPUTS
from kpd.registry.tables import export_tables, read_table


def kept_names(work: Work, log: Log) -> dict[str, str]:
    """Return the name of each of a rerun's exchanges that an earlier run of its round had offered too."""
    draft, parent = work.draft(), work.request.parent
    if parent is None or draft.trial:
        return {}
    ledger = frozen_ledger(work.inputs, tables=False)

    def operations(folder: Path) -> dict[object, int]:
        return {
            frozenset(
                (ledger.key_of(each.donor), each.recipient and ledger.key_of(each.recipient))
                for each in donations
            ): number
            for number, donations in exchanges_of(folder, fallbacks=True).items()
            if number
        }

    earlier = [
        log.folder(run.run_id)
        for run in log.runs.values()
        if run.makes_offers and run.round == log.round_of(draft.parent)
    ]
    names: dict[object, str] = {}
    for folder in (*earlier, parent):
        with suppress(KpdError, FileNotFoundError):  # it is archived, or has no allocation
            manifest = read_manifest(folder)
            names |= {
                key: name
                for key, number in operations(folder).items()
                if (name := manifest.offer_name(number))
            }
    return {str(number): names[key] for key, number in operations(work.folder).items() if key in names}


def with_late_news(folder: Path, manifest: Manifest, log: Log) -> Manifest:
    """Tell each center of any offer that is ended at once by something that the run did not know."""
    is_current = is_up_to_date(folder / INPUTS, log)
    if manifest.role != "official" or log.trouble or (is_current and manifest.parent is None):
        return manifest.model_copy(update={"outcomes_current": is_current})
    run = LoggedRun(
        *(
            len(log.entries),
            manifest.run_id,
            "published",
            "official",
            manifest.as_of,
            manifest.parent,
            None,
            [],
        ),
        made_on=manifest.made_on,
        round=manifest.run_id,
        offer_names=manifest.offer_names,
    )
    runs = Published(log.runs | {run.run_id: run}, {run.run_id: exchanges_of(folder)})
    code, stored = "offer_overtaken", Report.from_table(read_table(folder, "findings"))
    report = Report(each for each in stored if each.code != code)
    for offer in fold(runs, in_force(logged_facts(log)), max(manifest.as_of, manifest.made_on)).offers:
        if offer.id[0] == run.run_id and offer.status not in LIVE:
            message = compose("offer_overtaken", offer=Prose(describe_offer(*offer.id, offer.name)))
            for center in {name for step in offer.steps for name in step.donation[0:3:2] if name}:
                report.warn(Location(center=center), message, value=f"{run.run_id}/{offer.id[1]}")
    if report != stored:
        with scratch() as db:
            store(db, "findings", report.table())
            export_tables(db, folder, ("findings",))
    return manifest.model_copy(
        update={"outcomes_current": is_current and all(each.code != code for each in report)}
    )

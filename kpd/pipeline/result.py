"""A stored run, as its caller is told of it."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from kpd.audit.comparisons import alternatives
from kpd.ledger.entries import OfferId
from kpd.ledger.history import is_up_to_date
from kpd.registry.log import read_log
from kpd.registry.runs import INPUTS, StoredRun, registry_around
from kpd.registry.tables import read_rows
from kpd.results import Level, RunResult

COUNTS = (
    "recipients",
    "quarantined_rows",
    "transplants",
    "exceptional_transplants",
    "points",
    "waiting_list_gifts",
)


def result_of(run: StoredRun) -> RunResult:
    manifest, registry = run.manifest, registry_around(run.folder)
    most = {
        claim.objective: int(claim.value)
        for claim in manifest.claims
        if not claim.level and claim.proof != "none"
    }
    return RunResult(
        run_id=manifest.run_id,
        path=run.folder,
        status=manifest.status,
        problem=manifest.problem,
        parent=manifest.parent,
        **{name: manifest.counts.get(name) for name in COUNTS},
        most_transplants=most.get("transplants"),
        most_exceptional_transplants=most.get("exceptional"),
        optimal=manifest.optimal,
        levels=tuple(Level(c.claim, c.value, c.bound, c.proof != "none") for c in manifest.claims if c.level),
        digest=manifest.digest,
        outcomes_current=registry is None or is_up_to_date(run.folder / INPUTS, read_log(registry)),
        role=manifest.role,
        points_scale=manifest.points_scale,
        alternatives=alternatives(run),
        incompatible_offers=len(incompatible_offers(run.folder)),
    )


def incompatible_offers(folder: Path) -> list[OfferId]:
    """Return the earlier offers that a run's data rules out."""
    return ruled_out(read_rows(folder, "earlier_offers"))


def ruled_out(rows: Iterable[Mapping[str, Any]]) -> list[OfferId]:
    """Return the incompatible offers among the rows of `earlier_offers`."""
    return list(
        dict.fromkeys((row["offer_run_id"], row["exchange_id"]) for row in rows if row["incompatible"])
    )

"""A stored run, as its caller is told of it."""

from kpd.registry.runs import INPUTS, StoredRun, registry_around
from kpd.results import Level, RunResult
from kpd.rounds.outcomes import uses_every_outcome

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
        outcomes_current=registry is None or uses_every_outcome(run.folder / INPUTS, registry),
    )

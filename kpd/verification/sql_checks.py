"""The checks in sql/checks, run on a folder's Parquet. Each returns the rows that offend it."""

from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from functools import partial

from kpd.compatibility import Units, define_facts, measure
from kpd.core import formats
from kpd.core.database import Database, fetch_value, query_text, run_sql, scratch, set_variable
from kpd.core.formats import ADDED_IN
from kpd.ledger.balances import load_carried
from kpd.policy import RunSettings
from kpd.policy.objectives import ceilings, levels, tier_objectives
from kpd.policy.planning import FAILURE
from kpd.policy.variables import promises_most_exceptional, promises_most_transplants, tolerance
from kpd.registry.runs import INPUTS, StoredRun
from kpd.registry.tables import CERTIFICATE, DECISIONS, TABLES, load_kept, load_tables
from kpd.results import Check
from kpd.verification import proofs
from kpd.verification.proofs import offending, verdict

STATEMENTS = {
    "compatible": "Every transplant is compatible, worked out again from the two people's rows",
    "points": "Every transplant has the points and warnings that those rows give",
    "arcs_complete": "No arc is missing or uncalled for, and each has its points, by a second set of rules",
    "nobody_twice": "Nobody gives twice or receives twice",
    "reciprocal": "A donor gives only if their recipient receives",
    "within_caps": "No cycle or chain is longer than the policy allows",
    "fallbacks": (
        "Every fallback is among its own exchange's people, and has the warnings that their rows give"
    ),
    "demands": "Every decision is met, and every limit on balance and on the countries in an exchange",
    "comparisons": "The alternatives differ in their exchanges, and have the points that their rows give",
    "compatible_pairs": "Every compatible pair gets a transplant",
    "waiting_list": "The donations to the waiting list are those that the policy calls for",
    "everyone_accounted_for": "Every recipient is allocated or listed as unmatched",
    "unmatched_reasons": "The reasons for going unmatched agree with the arcs",
    "vertices": "The graph holds everyone, in the tier that a second set of rules gives",
    "edges": "The edges are exactly the reciprocal arcs",
    "weight_intervals": "Every weight lies in its scheme's interval",
    "claims_complete": "Every objective of the policy has its claim",
    "claims_reached": "Each claimed value is reached",
    "prices_well_formed": "The proofs' prices are well formed",
    "prices_cover_edges": "No two-way exchange is worth more than its prices",
    "prices_add_up": "The prices add up to the claimed values, so nothing better exists",
    "promises": "The totals are the most possible, wherever the scheme promises it",
}
# With cycles, `claims_complete` admits no proof that these would apply to.
MATCHING_ONLY = ("prices_cover_edges", "promises")
CHECKED_TABLES = tuple(
    name for name in TABLES if name in (*DECISIONS, *CERTIFICATE) or name not in (*ADDED_IN, "findings")
)
# In recipients. A larger pool gets a sample that takes about as long.
ALL_ARCS_UP_TO = 1_200
SMALLEST_SAMPLE = 100


@dataclass(frozen=True)
class Expectations:
    """What the policy calls for, as `expected(...)` in sql/checks."""

    floor: int
    span: int
    scores: list[str]
    has_awards: bool
    unos_base: int
    tolerance: dict[str, int]
    promises_transplants: bool
    promises_exceptional: bool
    is_matching: bool
    due_claims: list[dict[str, object]]
    warning_codes: list[str] | None
    decisions: list[dict[str, object]]
    balance: dict[str, object]
    max_countries: int | None


def check_allocation(run: StoredRun, full: bool = False) -> list[Check]:
    with scratch() as db:
        load_tables(db, run.folder, CHECKED_TABLES)
        load_kept(db, run.folder / INPUTS)
        load_carried(db, run.folder / INPUTS, run.policy)
        return check_tables(db, run.settings, full, run.manifest.format)


def check_tables(
    db: Database, settings: RunSettings, full: bool = False, version: int = formats.FORMAT
) -> list[Check]:
    """Run every check. With `full`, the arcs of a large pool are all worked out again, and not a sample."""
    define_facts(db, settings)
    units = measure(db, settings)
    set_variable(db, "expected", asdict(_expectations(settings, units, version)))
    run_sql(
        db, *(f"verification/{name}" for name in ("expected", "offers", "vertex_arcs", "worth", "demands"))
    )
    is_matching = settings.policy.is_matching
    checks = [
        _check_arcs(db, full)
        if name == "arcs_complete"
        else verdict(name, text, partial(offending, db, name))
        for name, text in STATEMENTS.items()
        if is_matching or name not in MATCHING_ONLY
    ]
    if not is_matching:
        checks += proofs.check_proofs(db, _setting(settings, units.scale), pool=("proof_pool",))
    return checks + _unchecked_claims(db)


def _setting(settings: RunSettings, scale: int) -> proofs.Setting:
    limits = settings.policy.exchanges
    success = 1 - Fraction(str(limits.failure_probability))
    place = settings.policy.scores.index(FAILURE) + 1 if settings.policy.has_own_chances else 0
    return proofs.Setting(
        limits.max_cycle,
        limits.chain_cap,
        success,
        scale,
        recourse=limits.recourse,
        failure_place=place,
        max_countries=limits.max_countries or 0,
    )


def _expectations(settings: RunSettings, units: Units, version: int) -> Expectations:
    policy = settings.policy
    tiers = tier_objectives(policy)
    due: list[tuple[str, str, int | None]] = [
        *((name, name, level) for level, name in enumerate(levels(policy), start=1)),
        *((f"most_{name}", name, None) for name in ceilings(policy)),
    ]
    return Expectations(
        floor=units.floor,
        span=units.span,
        scores=policy.scores,
        has_awards=formats.has(version, "awards"),
        unos_base=units.base,
        tolerance={"numerator": tolerance(policy).numerator, "denominator": tolerance(policy).denominator},
        promises_transplants=promises_most_transplants(policy),
        promises_exceptional=promises_most_exceptional(policy),
        is_matching=policy.is_matching,
        due_claims=[
            {"claim": claim, "objective": objective, "level": level, "through_tier": tiers.get(objective)}
            for claim, objective, level in due
        ],
        warning_codes=formats.warning_codes(version),
        decisions=[
            {"number": number, "kind": each.kind, "donor": each.people[0], "recipient": each.people[1]}
            for number, each in enumerate(policy.decisions, start=1)
        ],
        balance=policy.balance.model_dump(),
        max_countries=policy.exchanges.max_countries,
    )


def _check_arcs(db: Database, full: bool) -> Check:
    """Work the arcs out again for whole recipients, a batch at a time so that memory stays bounded."""
    recipients = fetch_value(db, "select count(*) from recipients")
    batch = max(ALL_ARCS_UP_TO**2 // max(recipients, 1), SMALLEST_SAMPLE)

    def count_offending() -> int:
        found = 0
        for start in range(0, recipients if full else 1, batch):
            db.execute(query_text("verification/audited"), {"size": batch, "start": start})
            run_sql(db, "verification/audited_pairs")
            found += offending(db, "arcs_complete")
        return found

    check = verdict("arcs_complete", STATEMENTS["arcs_complete"], count_offending)
    if full or batch >= recipients:
        return check
    sample = (
        f"on a seeded sample of {batch:,} of the {recipients:,} recipients; `kpd verify --full` checks them "
        "all"
    )
    return replace(check, detail=", ".join(filter(None, (check.detail, sample))))


def _unchecked_claims(db: Database) -> list[Check]:
    causes = {"closed_gap": "rests on the solver's closed gap", "none": "was not proven in the time allowed"}
    claims = db.sql("select claim, proof from claims order by level, claim").fetchall()
    detail = "; ".join(f"{claim} {causes[proof]}" for claim, proof in claims if proof in causes)
    statement = "Every claim has a proof that SQL can check"
    return [Check(name="proofs", verdict="not_checked", statement=statement, detail=detail)] if detail else []

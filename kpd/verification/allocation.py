"""The checks in sql/checks, run on a folder's Parquet. Each returns the rows that offend it."""

from datetime import date
from pathlib import Path

import duckdb

from kpd.compatibility import define_rules, points_scale
from kpd.database import Database, connect, fetch_value, query_text, run_sql, set_variables
from kpd.policy import Policy
from kpd.policy.objectives import ceilings, levels, tier_objectives
from kpd.policy.variables import promises_most_exceptional, promises_most_transplants, tolerance
from kpd.registry.tables import view_tables
from kpd.results import Check
from kpd.wording import count

STATEMENTS = {
    "compatible": "Every transplant is compatible, worked out again from the two people's rows",
    "points": "Every transplant has the points and warnings that those rows give",
    "nobody_twice": "Nobody gives twice or receives twice",
    "reciprocal": "A donor gives only if their recipient receives",
    "within_caps": "No cycle or chain is longer than the policy allows",
    "compatible_pairs": "Every compatible pair gets a transplant",
    "waiting_list": "The gifts to the waiting list are those that the policy calls for",
    "everyone_accounted_for": "Every recipient is allocated or listed as unmatched",
    "unmatched_reasons": "The reasons for going unmatched agree with the arcs",
    "vertices": "The graph holds everyone, in the tier that the policy gives",
    "edges": "The edges are exactly the reciprocal arcs",
    "weight_intervals": "Every weight lies in its scheme's interval",
    "claims_complete": "Every objective of the policy has its claim",
    "claims_reached": "Each claimed value is reached",
    "prices_well_formed": "The proofs' prices are well formed",
    "prices_cover_edges": "No two-way exchange is worth more than its prices",
    "prices_cover_exchanges": "No cycle or chain is worth more than its prices",
    "prices_add_up": "The prices add up to the claimed values, so nothing better exists",
    "promises": "The totals are the most possible, wherever the scheme promises it",
}
# With two-way matching, `claims_complete` admits no proof that these would apply to; likewise the reverse.
MATCHING_ONLY = ("prices_cover_edges", "promises")
CYCLES_ONLY = ("prices_cover_exchanges",)


def check_allocation(folder: Path, policy: Policy, as_of: date) -> list[Check]:
    with connect() as db:
        view_tables(db, folder)
        return check_tables(db, policy, as_of)


def check_tables(db: Database, policy: Policy, as_of: date) -> list[Check]:
    define_rules(db, policy, as_of)
    set_variables(db, _expectations(db, policy))
    run_sql(db, "verification/offers", "verification/vertex_arcs", "verification/worth")
    skipped = CYCLES_ONLY if policy.is_matching else MATCHING_ONLY
    return [*(_run_check(db, name) for name in STATEMENTS if name not in skipped), *_unchecked_claims(db)]


def _expectations(db: Database, policy: Policy) -> dict[str, object]:
    tiers = tier_objectives(policy)
    due: list[tuple[str, str, int | None]] = [
        *((name, name, level) for level, name in enumerate(levels(policy), start=1)),
        *((f"most_{name}", name, None) for name in ceilings(policy)),
    ]
    return {
        "points_scale": points_scale(db, policy),
        "unos_base": policy.weights.unos_base,
        "tolerance": {"numerator": tolerance(policy).numerator, "denominator": tolerance(policy).denominator},
        "promises_transplants": promises_most_transplants(policy),
        "promises_exceptional": promises_most_exceptional(policy),
        "is_matching": policy.is_matching,
        "due_claims": [
            {"claim": claim, "objective": objective, "level": level, "through_tier": tiers.get(objective)}
            for claim, objective, level in due
        ],
    }


def _run_check(db: Database, name: str) -> Check:
    try:
        offending = fetch_value(db, f"select count(*) from ({query_text(f'checks/{name}')})")
        detail = f"sql/checks/{name}.sql returns {count(offending, 'row')}" if offending else ""
    except (duckdb.ProgrammingError, duckdb.DataError) as error:
        # DuckDB's own message may quote a value.
        detail = f"sql/checks/{name}.sql cannot be run on these tables ({type(error).__name__})"
    return Check(
        name=name, verdict="failed" if detail else "passed", statement=STATEMENTS[name], detail=detail
    )


def _unchecked_claims(db: Database) -> list[Check]:
    causes = {"closed_gap": "rests on the solver's closed gap", "none": "was not proven in the time allowed"}
    claims = db.sql("select claim, proof from claims order by level, claim").fetchall()
    detail = "; ".join(f"{claim} {causes[proof]}" for claim, proof in claims if proof in causes)
    statement = "Every claim has a proof that SQL can check"
    return [Check(name="proofs", verdict="not_checked", statement=statement, detail=detail)] if detail else []

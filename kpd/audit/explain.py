"""Why one person did or did not get a transplant in a run."""

from collections.abc import Sequence
from typing import Any, cast

from kpd.audit.awards import Award, describe_awards
from kpd.audit.json_types import (
    DonorCounts,
    ExplainedExchange,
    ExplainedStatus,
    ExplainedTransplant,
    Explanation,
    InclusionCost,
    Points,
    RowFinding,
    Subject,
    SubmittedRow,
    WaitingListDonation,
)
from kpd.audit.ledger import person_status
from kpd.compatibility import define_facts, derive_arcs
from kpd.core.database import Database, fetch_rows, fetch_value, query_text, scratch
from kpd.core.people import ROLES, Person, resolve
from kpd.core.text import in_points
from kpd.ledger.balances import load_carried
from kpd.ledger.phrases import describe_status
from kpd.ledger.state import Ledger, frozen_ledger
from kpd.policy.rules import POINTS
from kpd.registry.runs import INPUTS, StoredRun
from kpd.registry.tables import INSTANCE_POOL, view_tables

_OWN_FINDINGS = """
    select f.* exclude (details) from findings as f semi join own_rows as r
        on r.file = f.file and r.sheet is not distinct from f.sheet and r.row = f.row
    order by all
"""


def explain(run: StoredRun, name: str, center: str | None = None) -> Explanation:
    """Explain one person's case. `name` is an id, alone or as CENTER/ID. A donor shares their recipient's."""
    run.require_allocation()
    ledger = frozen_ledger(run.folder / INPUTS)
    with scratch() as db:
        view_tables(db, run.folder)
        define_facts(db, run.settings)
        subject = _find(db, name, center, ledger)
        db.execute(
            "create temp table subject as select $center::text as center,"
            " $recipient_id::text as recipient_id, $donor_id::text as donor_id",
            subject,
        )
        db.execute(
            "create temp table own_rows as select r.* from rows as r, subject as s"
            " where r.center is not distinct from s.center"
            " and if(s.recipient_id is null, r.donor_id = s.donor_id, r.recipient_id = s.recipient_id)"
        )
        answer = _explanation(db, run, subject, ledger)
    if answer["reason"] == "outcompeted":
        answer["alternative"] = _inclusion_cost(run, subject)
    return answer


def _find(db: Database, name: str, center: str | None, ledger: Ledger) -> Subject:
    """Someone whom the ledger knows may not have been listed in this run, or not under that name."""
    rows = fetch_rows(
        db, "select center, recipient_id, donor_id from rows order by fate <> 'pooled', center, donor_id"
    )
    listed: dict[Person, Subject] = {}
    for row in rows:
        for role in (role for role in ROLES if row[f"{role}_id"]):
            donor_id = row["donor_id"] if role == "donor" else None
            subject = Subject(center=row["center"], recipient_id=row["recipient_id"], donor_id=donor_id)
            listed.setdefault(Person(role, row["center"] or "", row[f"{role}_id"]), subject)
    person = resolve(name, (*listed, *ledger.names()), center, ledger.key_of)
    return listed.get(person) or {
        "center": person.center,
        "recipient_id": person.id if person.role == "recipient" else None,
        "donor_id": person.id if person.role == "donor" else None,
    }


def _explanation(db: Database, run: StoredRun, subject: Subject, ledger: Ledger) -> Explanation:
    query = "select file, sheet, row, donor_id, fate from own_rows order by all"
    rows = cast(list[SubmittedRow], fetch_rows(db, query))
    exchange = _exchange(db, run)
    unmatched = _first(
        db,
        "select u.* from unmatched as u semi join subject as s on"
        " s.center is not distinct from u.center and s.recipient_id = u.recipient_id",
    )
    donation: WaitingListDonation | None = _first(
        db, "select w.* from waiting_list as w semi join own_rows using (center, donor_id)"
    )
    reason = unmatched["reason"] if unmatched else None
    if not exchange and not unmatched:  # a non-directed donor, or someone whose rows were replaced
        reason = (
            "starts_no_chain"
            if donation
            else fetch_value(db, "select coalesce(min(fate), 'not_listed') from own_rows")
        )
    in_pool = unmatched and unmatched["compatible_donors"] is not None
    return {
        "run_id": run.manifest.run_id,
        **subject,
        "rows": rows,
        "findings": cast(list[RowFinding], fetch_rows(db, _OWN_FINDINGS)),
        "matched": exchange is not None,
        "reason": reason,
        "tier": fetch_value(
            db, "select min(tier) from recipient_facts semi join subject using (center, recipient_id)"
        ),
        "groups": fetch_value(
            db,
            "select any_value(list_sort(list_intersect(groups, flatten(tiers())))) from recipient_facts "
            "semi join subject using (center, recipient_id)",
        ),
        "exchange": exchange,
        "waiting_list": donation,
        "donors": _donors(db) if in_pool else None,
        "own_points": _own_points(db, run) if in_pool and not run.settings.from_instance else None,
        "alternative": None,
        "ledger": _in_the_ledger(ledger, subject, rows),
    }


def _in_the_ledger(ledger: Ledger, subject: Subject, rows: list[SubmittedRow]) -> list[ExplainedStatus]:
    """Return the status of the recipient and of each of their donors who is not simply waiting."""
    center = subject["center"] or ""
    donors = dict.fromkeys([subject["donor_id"], *(row["donor_id"] for row in rows)])
    people = [Person("recipient", center, subject["recipient_id"] or "")]
    people += [Person("donor", center, name) for name in donors if name]
    return [
        {**person_status(state), "meaning": describe_status(state)}
        for state in map(ledger.find, people)
        if state and state.status != "waiting"
    ]


def _exchange(db: Database, run: StoredRun) -> ExplainedExchange | None:
    db.execute(
        "create temp table offered as from allocation where exchange_id in ("
        " select a.exchange_id from allocation as a, subject as s where if(s.recipient_id is null,"
        " a.donor_center = s.center and a.donor_id = s.donor_id,"
        " a.recipient_center = s.center and a.recipient_id = s.recipient_id))"
    )
    if not (offered := _first(db, "select exchange_id, kind from offered")):
        return None
    return {
        "exchange_id": offered["exchange_id"],
        "kind": offered["kind"],
        "transplants": [_transplant(row, run) for row in fetch_rows(db, query_text("explain/exchange"))],
        "points_scale": _scale(run),
        "weight": _first(db, query_text("explain/edge")) if run.policy.is_matching else None,
    }


def _own_points(db: Database, run: StoredRun) -> Points:
    """What the rules would give an unmatched recipient, whoever the donor is."""
    (factors,) = fetch_rows(db, "from recipient_factors semi join subject using (center, recipient_id)")
    awards = [
        {"rule": rule.name, "score": rule.score, "points": points}
        for place, rule in enumerate(run.policy.all_rules)
        if rule.is_own and rule.effect != "forbid" and (points := factors[f"factor_of_recipient_{place}"])
    ]
    return _points(factors["own_points"], awards, run)


def _first(db: Database, query: str) -> Any:
    """Return the first row, or None."""
    return next(iter(fetch_rows(db, query)), None)


def _transplant(row: dict[str, Any], run: StoredRun) -> ExplainedTransplant:
    awards = row.pop("awards")
    return cast(ExplainedTransplant, {**row, **_points(row["points"], awards, run)})


def _points(total: int, awards: Sequence[Award], run: StoredRun) -> Points:
    scale = _scale(run)
    parts: dict[str, dict[str, float]] = {POINTS: {}}
    for award in awards:
        parts.setdefault(award["score"], {})[award["rule"]] = in_points(award["points"], scale)
    return {
        "points": in_points(total, scale),
        "parts": parts.pop(POINTS),
        "scores": parts,
        "by_rule": describe_awards(awards, run.policy, scale),
    }


def _scale(run: StoredRun) -> int:
    """An instance file's scores are explained as they are stored."""
    return 1 if run.settings.from_instance else run.manifest.points_scale


def _donors(db: Database) -> DonorCounts:
    causes = dict(db.execute(query_text("explain/donor_causes")).fetchall())
    reach = (
        "select count(distinct (a.recipient_center, a.recipient_id)) from arcs as a"
        " semi join own_rows as r on r.center = a.donor_center and r.donor_id = a.donor_id"
    )
    return {
        "in_pool": fetch_value(db, "select count(*) from other_donors"),
        "compatible": fetch_value(
            db, "select compatible_donors from unmatched semi join subject using (center, recipient_id)"
        ),
        "ruled_out_by": causes,
        "own_donors_reach": fetch_value(db, reach),
    }


def _inclusion_cost(run: StoredRun, subject: Subject) -> InclusionCost:
    from kpd.allocation import weigh_edges
    from kpd.allocation.alternatives import Totals, with_recipient

    counts = run.manifest.counts
    published = Totals(counts["transplants"], counts["exceptional_transplants"], counts["points"])
    with scratch() as db:
        view_tables(db, run.folder, INSTANCE_POOL)
        derive_arcs(db, run.settings)
        weigh_edges(db, run.settings)
        load_carried(db, run.folder / INPUTS, run.policy)
        vertex = fetch_value(
            db,
            "select vertex from vertices where kind = 'recipient' and center = ? and id = ?",
            [subject["center"], subject["recipient_id"]],
        )
        as_many, best = with_recipient(db, run.settings, vertex, published)
    cost: InclusionCost = {
        "as_many_possible": as_many,
        "transplants_lost": published.transplants - best.transplants,
        "exceptional_transplants_lost": published.exceptional - best.exceptional,
        "points_lost": in_points(published.points - best.points, _scale(run)),
        "proven": best.proven,
    }
    if not best.included:
        cost["ruled_out"] = True
    return cost

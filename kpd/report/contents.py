"""What the report and the packets say of a run, read from its folder once."""

from dataclasses import dataclass
from typing import Any

from kpd.audit.offer_warnings import offer_warnings
from kpd.audit.receipts import RECEIPT_TABLES, Receipt, receipts
from kpd.audit.sentences import group_words
from kpd.compatibility import define_recipient_facts
from kpd.core.database import scratch
from kpd.core.findings import Finding
from kpd.ledger.kinds import STATUSES
from kpd.ledger.phrases import describe_offer
from kpd.pool import frozen_past
from kpd.registry.runs import INPUTS, StoredRun
from kpd.registry.tables import read_rows, read_table, tables_in, view_tables
from kpd.report.exchanges import Candidate, Donor, ExchangeView, Recipient, assemble
from kpd.schemas.submission import DONOR_FACTS

Row = dict[str, Any]
Key = tuple[str, str]
"""A center and an id."""
_CANDIDATE = ("recipient_center", "recipient_id", "donor_center", "donor_id", "at_once")


@dataclass(frozen=True)
class Unmatched:
    recipient: Recipient
    reason: str
    compatible_donors: int | None
    status: str | None = None
    """What the ledger says, in words, if it is the ledger that keeps them out."""


@dataclass(frozen=True)
class Contents:
    """A part is empty where the run ended before it was known."""

    run: StoredRun
    rows: list[Row]
    findings: list[Finding]
    recipients: dict[Key, Recipient]
    exchanges: list[ExchangeView]
    unmatched: list[Unmatched]
    earlier_offers: list[Row]
    candidates: list[Candidate]
    fallbacks: list[ExchangeView]
    receipts: dict[str, Receipt]


def read_contents(run: StoredRun) -> Contents:
    """Read all that the report and the packets show from a run's folder."""
    folder = run.folder
    published = run.manifest.status == "published"
    recipients = _recipients(run) if published else {}
    donors = _donors(run) if published else {}
    exchanges = assemble(
        read_rows(folder, "allocation") + read_rows(folder, "fallbacks"),
        read_rows(folder, "waiting_list"),
        donors,
        recipients,
        offer_warnings(folder) if published else {},
    )
    rows = read_rows(folder, "rows")
    kept_out = {
        (row["center"], row["recipient_id"]): _status(row)
        for row in rows
        if row["status"] in STATUSES and row["fate"] != "pooled"
    }
    unmatched = [
        Unmatched(
            recipients.get(key) or Recipient(*key), row["reason"], row["compatible_donors"], kept_out.get(key)
        )
        for row in read_rows(folder, "unmatched")
        for key in [(row["center"], row["recipient_id"])]
    ]
    # What blocks the run comes first, then what quarantines a row, then the warnings.
    findings = sorted(
        (Finding(**row) for row in read_rows(folder, "findings")),
        key=lambda each: (not each.is_error, each.severity == "info", each.row is not None),
    )
    candidates = [
        Candidate(recipients[each[:2]], donors[each[2:4]], each[4])
        for each in (_columns(run, "prescreen", *_CANDIDATE) if published else ())
    ]
    candidates += _answered(run, recipients, {each.recipient for each in candidates}) if published else []
    return Contents(
        run,
        rows,
        findings,
        recipients,
        [each for each in exchanges if not each.fallback_of],
        unmatched,
        read_rows(folder, "earlier_offers"),
        candidates,
        [each for each in exchanges if each.fallback_of],
        _receipts(run),
    )


def _receipts(run: StoredRun) -> dict[str, Receipt]:
    if "changes" not in (present := tables_in(run.folder)) or "listed_arcs" in present:
        return {}
    tables = {name: read_table(run.folder, name) for name in RECEIPT_TABLES}
    return receipts(tables, frozen_past(run.folder / INPUTS, (), run.settings, None))


def _answered(run: StoredRun, recipients: dict[Key, Recipient], listed: set[Recipient]) -> list[Candidate]:
    """Return the answers given so far, so that a center's newest pre-screen sheet is all that it needs."""
    blank = dict.fromkeys(DONOR_FACTS.values())
    return [
        Candidate(recipient, Donor(donor["center"], donor["donor_id"], facts=blank), None, answer)
        for table in ("recipients", "excluded_recipients")
        for center, name, accepted, refused in _columns(
            run, table, "center", "recipient_id", "accepted_donors", "refused_donors"
        )
        for recipient in [recipients.get((center, name), Recipient(center, name))]
        if accepted is not None or recipient in listed
        for answer, donors in (("accept", accepted or ()), ("refuse", refused))
        for donor in donors
    ]


def _status(row: Row) -> str:
    offer = (
        f" ({describe_offer(row['offer_run_id'], row['offer_exchange_id'])})" if row["offer_run_id"] else ""
    )
    return f"The {row['status_of']} {STATUSES[row['status']].meaning}{offer}."


def _recipients(run: StoredRun) -> dict[Key, Recipient]:
    with scratch() as db:
        view_tables(db, run.folder, ("recipients", "donors", "listed_arcs"))
        define_recipient_facts(db, run.settings)
        rows = db.sql(
            "select center, recipient_id, recipient_abo, recipient_age, cpra, unacceptable_antigens, "
            "tier, region, groups from recipients join recipient_facts using (center, recipient_id) order "
            "by all"
        ).fetchall()
    counted = {group for tier in run.policy.exceptional.tiers for group in tier}
    words = group_words(run.policy)
    return {
        (center, name): Recipient(
            center,
            name,
            abo,
            age,
            cpra,
            " ".join(antigens),
            tier,
            region,
            ", ".join(words[group] for group in groups if group in counted) or None,
        )
        for center, name, abo, age, cpra, antigens, tier, region, groups in rows
    }


def _donors(run: StoredRun) -> dict[Key, Donor]:
    columns = (
        "center",
        "donor_id",
        "donor_abo",
        "non_a1",
        "donor_hla",
        "donor_needs_laparoscopic",
        "region",
        "bridge",
    )
    return {
        (center, name): Donor(
            center,
            name,
            abo.replace("A", "A2") if non_a1 else abo,
            " ".join(hla),
            laparoscopic,
            region,
            bridge,
            dict(zip(DONOR_FACTS.values(), facts, strict=True)),
        )
        for center, name, abo, non_a1, hla, laparoscopic, region, bridge, *facts in _columns(
            run, "donors", *columns, *DONOR_FACTS
        )
    }


def _columns(run: StoredRun, table: str, *names: str) -> list[tuple[Any, ...]]:
    whole = read_table(run.folder, table)
    return list(zip(*(whole[name].to_pylist() for name in names), strict=True))

"""What the report and the packets say of a run, read from its folder once."""

from dataclasses import dataclass
from typing import Any

from kpd.registry.runs import StoredRun
from kpd.registry.tables import read_rows, read_table
from kpd.report.exchanges import Donor, Exchange, Recipient, assemble

Row = dict[str, Any]
Key = tuple[str, str]
"""A center and an id."""


@dataclass(frozen=True)
class Unmatched:
    recipient: Recipient
    reason: str
    compatible_donors: int | None


@dataclass(frozen=True)
class Contents:
    """A part is empty where the run ended before it was known."""

    run: StoredRun
    rows: list[Row]
    findings: list[Row]
    recipients: dict[Key, Recipient]
    exchanges: list[Exchange]
    unmatched: list[Unmatched]


def read_contents(run: StoredRun) -> Contents:
    folder = run.folder
    published = run.manifest.status == "published"
    recipients = _recipients(run) if published else {}
    donors = _donors(run) if published else {}
    exchanges = assemble(
        read_rows(folder, "allocation"), read_rows(folder, "waiting_list"), donors, recipients
    )
    unmatched = [
        Unmatched(recipients.get(key) or Recipient(*key), row["reason"], row["compatible_donors"])
        for row in read_rows(folder, "unmatched")
        for key in [(row["center"], row["recipient_id"])]
    ]
    # What blocks the run comes first, then what quarantines a row, then the warnings.
    findings = sorted(
        read_rows(folder, "findings"), key=lambda row: (row["severity"] != "error", row["row"] is not None)
    )
    return Contents(run, read_rows(folder, "rows"), findings, recipients, exchanges, unmatched)


def _recipients(run: StoredRun) -> dict[Key, Recipient]:
    tiers = {
        (center, name): tier
        for kind, center, name, tier in _columns(run, "vertices", "kind", "center", "id", "tier")
        if kind == "recipient"
    }
    columns = ("center", "recipient_id", "recipient_abo", "recipient_age", "cpra", "region")
    return {
        (center, name): Recipient(
            center, name, abo, age, cpra, " ".join(antigens), tiers[center, name], region
        )
        for center, name, abo, age, cpra, region, antigens in _columns(
            run, "recipients", *columns, "unacceptable_antigens"
        )
    }


def _donors(run: StoredRun) -> dict[Key, Donor]:
    columns = ("center", "donor_id", "donor_abo", "non_a1", "donor_hla", "donor_age", "donor_bmi")
    return {
        (center, name): Donor(center, name, abo.replace("A", "A2") if non_a1 else abo, " ".join(hla), *facts)
        for center, name, abo, non_a1, hla, *facts in _columns(
            run, "donors", *columns, "donor_hypertension", "donor_needs_laparoscopic", "region"
        )
    }


def _columns(run: StoredRun, table: str, *names: str) -> list[tuple[Any, ...]]:
    whole = read_table(run.folder, table)
    return list(zip(*(whole[name].to_pylist() for name in names), strict=True))

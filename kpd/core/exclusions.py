"""Why a row is not in the pool. Each check adds its reason, and the order here decides among them."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Literal, Protocol

from kpd.core.findings import Finding, Located, source
from kpd.schemas.findings import Fate

Reason = Literal[
    "replaced",
    "repeated",
    "former_name",
    "questioned",
    "recipient_allocated",
    "recipient_out",
    "donor_allocated",
    "donor_out",
    "unusable_table",
    "recipient_inactive",
    "recipient_faulty",
    "inactive",
    "quarantined",
    "not_asked",
]
PRECEDENCE: dict[Reason, Fate] = {
    # The row does not count.
    "replaced": "replaced",
    "repeated": "repeated",
    "former_name": "repeated",
    # It may not be who it says.
    "questioned": "quarantined",
    # The ledger knows better than the row.
    "recipient_allocated": "allocated",
    "recipient_out": "inactive",
    "donor_allocated": "allocated",
    "donor_out": "inactive",
    # What the file says. A recipient who is left out takes all their donors along.
    "unusable_table": "quarantined",
    "recipient_inactive": "inactive",
    "recipient_faulty": "quarantined",
    "inactive": "inactive",
    "quarantined": "quarantined",
    # Another donor has already given for this recipient.
    "not_asked": "allocated",
}


class Decided(Located, Protocol):
    @property
    def fate(self) -> Fate: ...


def deciding(reasons: Collection[Reason]) -> Reason | None:
    return next(reason for reason in PRECEDENCE if reason in reasons) if reasons else None


def fate_of(reasons: Collection[Reason]) -> Fate:
    reason = deciding(reasons)
    return PRECEDENCE[reason] if reason else "pooled"


def excused(findings: Iterable[Finding], rows: Collection[Decided]) -> list[Finding]:
    """An error means that a row was quarantined, which one that is left out for another reason is not."""
    # A row with several donors has one place for all of them.
    spared = set(map(source, rows)) - {source(row) for row in rows if row.fate == "quarantined"}
    return [
        replace(each, severity="warning") if each.is_error and source(each) in spared else each
        for each in findings
    ]

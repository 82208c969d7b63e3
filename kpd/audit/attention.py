"""What in a run needs somebody to act, for the terminal, the report and the packets to put first."""

from collections.abc import Iterable
from pathlib import Path

from kpd.compatibility.wording import describe_causes
from kpd.findings import Finding
from kpd.ledger.codes import LedgerCode
from kpd.ledger.model import offer_name
from kpd.registry.manifest import Manifest
from kpd.registry.tables import read_rows

# The most pressing first. The findings about the pool as a whole follow.
_ORDER = [
    code.name
    for code in (
        LedgerCode.offer_inactive,
        LedgerCode.offer_unchecked,
        LedgerCode.offer_overdue,
        LedgerCode.known_person,
        LedgerCode.id_reused,
        LedgerCode.missing_person,
        LedgerCode.former_name,
        LedgerCode.no_donor_left,
        LedgerCode.owed_kidney,
    )
]


def incompatible_offers(folder: Path) -> list[str]:
    """Describe each transplant of an earlier offer that the run's data rules out. This names its people."""
    sequels = {
        "accepted": "Do not operate. Its people stay held until you record what happened.",
        "cancelled": "The offer was open, and is cancelled.",
    }
    return [
        f"New data rules out {row['donor_center']}/{row['donor_id']} to "
        f"{row['recipient_center']}/{row['recipient_id']} ({describe_causes(row['incompatible'])}), in "
        f"{offer_name(row['offer_run_id'], row['exchange_id'])}. "
        + ("The offer was accepted, and is now incompatible. " if row["status"] == "accepted" else "")
        + sequels[row["status"]]
        for row in sorted(read_rows(folder, "earlier_offers"), key=lambda row: row["status"])
        if row["incompatible"]
    ]


def needing_attention(findings: Iterable[Finding]) -> list[Finding]:
    """Pick the findings about people over time and about the whole pool, apart from incompatible offers."""
    picked = [
        finding
        for finding in findings
        if (finding.code in _ORDER or finding.file is None)
        and finding.code != LedgerCode.offer_incompatible.name
    ]
    return sorted(
        picked, key=lambda finding: _ORDER.index(finding.code) if finding.code in _ORDER else len(_ORDER)
    )


def role_notice(manifest: Manifest) -> str | None:
    """Say what keeps a run's matches from being offers, if anything does."""
    if manifest.trial:
        return "This is a TRIAL. Its matches are not offers: order no crossmatch, and tell no patient."
    if manifest.role == "reproduction":
        return f"This is a reproduction of run {manifest.parent}, and makes no new offers."
    return None

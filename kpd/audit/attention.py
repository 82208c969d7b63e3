"""What in a run needs somebody to act, for the terminal, the report and the packets to put first."""

from collections.abc import Iterable
from pathlib import Path

from kpd.compatibility.causes import describe_causes
from kpd.core.findings import Finding
from kpd.ledger.phrases import IF_INCOMPATIBLE, describe_offer, double_bookings
from kpd.ledger.state import frozen_ledger
from kpd.registry.manifest import Manifest
from kpd.registry.runs import INPUTS
from kpd.registry.tables import read_rows

ALERTS = [
    "double_booked",
    "offer_incompatible",
    "corrected_file",
    "loosened_by_correction",
    "offer_overtaken",
    "torn_log",
]
# After those, the most pressing first. The findings about the pool as a whole follow.
_ORDER = [
    "status_corrected",
    "unconfirmed_change",
    "offer_note",
    "offer_inactive",
    "offer_unchecked",
    "offer_overdue",
    "known_person",
    "id_reused",
    "missing_person",
    "former_name",
    "no_donor_left",
    "owed_kidney",
    "no_priority",
    "promised_kidney",
    "possible_bridge",
]


def alerts(folder: Path) -> list[str]:
    """Say what must come first on the registry's own pages. This names people at any center."""
    found = [Finding(**row) for row in read_rows(folder, "findings")]
    twice = any(each.code == "double_booked" for each in found)
    return [
        *(double_bookings(frozen_ledger(folder / INPUTS)) if twice else ()),
        *(
            f"New data rules out {row['donor_center']}/{row['donor_id']} to "
            f"{row['recipient_center']}/{row['recipient_id']} ({describe_causes(row['incompatible'])}), in "
            f"{describe_offer(row['offer_run_id'], row['exchange_id'], row['offer'])}. "
            + ("The offer was accepted, and is now incompatible. " if row["status"] == "accepted" else "")
            + IF_INCOMPATIBLE[row["status"]]
            for row in sorted(read_rows(folder, "earlier_offers"), key=lambda row: row["status"])
            if row["incompatible"]
        ),
        *dict.fromkeys(each.message for code in ALERTS[2:] for each in found if each.code == code),
    ]


def needing_attention(findings: Iterable[Finding]) -> list[Finding]:
    """Pick the findings about people over time and about the whole pool, apart from the alerts."""
    picked = [
        finding
        for finding in findings
        if (finding.code in _ORDER or finding.file is None)
        and finding.code not in ALERTS
        and finding.severity != "info"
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

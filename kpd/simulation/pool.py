"""A simulated registry as the pool that intake would make of its files, without writing them."""

from operator import itemgetter

from kpd import hla
from kpd.intake import Pool, Reactions, find_conflicts
from kpd.schemas.allocation import ExcludedArcs
from kpd.schemas.findings import Findings, Rows
from kpd.schemas.pool import Donors, ExcludedDonors, ExcludedRecipients, Recipients, blanks
from kpd.schemas.submission import Centers
from kpd.schemas.tables import to_table
from kpd.simulation.families import SimulatedRow
from kpd.simulation.registry import Registry
from kpd.simulation.submissions import rows_by_file

FIRST_ROW = 2  # below the header


def as_pool(registry: Registry) -> Pool:
    """Turn a simulated registry into a pool.

    It is the same under every policy: it has no MFIs, and no antigen on which OPTN and WHO differ.
    """
    names = hla.nomenclature("who")
    rows = [
        row | {"file": file, "row": number, "fate": "pooled"}
        for file, written in rows_by_file(registry).items()
        for number, row in enumerate(written, start=FIRST_ROW)
    ]
    first_rows = {(row["center"], row["recipient_id"]): row for row in reversed(rows) if row["recipient_id"]}
    recipients = [_recipient(first_rows[key]) for key in sorted(first_rows)]
    donors = to_table(
        Donors, (_donor(row, names) for row in sorted(rows, key=itemgetter("center", "donor_id")))
    )
    conflicts = find_conflicts(donors, to_table(Recipients, recipients), names)
    reactions = Reactions.in_pool(donors, conflicts)
    for recipient in recipients:
        recipient["ruled_out_share"] = reactions.share(recipient["unacceptable_antigens"])
    return Pool(
        recipients=to_table(Recipients, recipients),
        donors=donors,
        centers=to_table(Centers, {row["center"]: row for row in rows}.values()),
        conflicts=conflicts,
        rows=to_table(Rows, rows),
        findings=to_table(Findings, ()),
        excluded_recipients=to_table(ExcludedRecipients, ()),
        excluded_donors=to_table(ExcludedDonors, ()),
        excluded_arcs=to_table(ExcludedArcs, ()),
        names=names,
    )


def _recipient(row: SimulatedRow) -> SimulatedRow:
    given = {name: value for name, value in row.items() if value is not None}
    return (
        blanks(Recipients)
        | given
        | {
            "mismatch_antigens": row["recipient_hla"],
            "compatible_pair": "help" if row["compatible_pair"] else None,
        }
    )


def _donor(row: SimulatedRow, names: hla.Nomenclature) -> SimulatedRow:
    return (
        blanks(Donors)
        | row
        | {
            "crossmatch_antigens": hla.crossmatch_antigens(row["donor_hla"], names),
            "mismatch_antigens": row["donor_hla"],
        }
    )

"""A simulated registry as the files that its centers would send, or as the pool that intake makes of them."""

import csv
from collections import defaultdict
from operator import itemgetter
from pathlib import Path

from kpd import hla
from kpd.errors import UsageError
from kpd.intake import Pool, Reactions, find_conflicts
from kpd.schemas.allocation import ExcludedArcs
from kpd.schemas.findings import Findings, Rows
from kpd.schemas.pool import Donors, ExcludedDonors, ExcludedRecipients, Recipients, blanks
from kpd.schemas.submission import Centers
from kpd.schemas.tables import to_table
from kpd.studies.simulation.enrolment import Registry
from kpd.studies.simulation.relatives import SimulatedRow

COLUMNS = (
    "center",
    "state",
    "region",
    "recipient_id",
    "recipient_abo",
    "recipient_hla",
    "unacceptable_antigens",
    "cpra",
    "recipient_age",
    "listed_on",
    "prior_living_donor",
    "urgent",
    "compatible_pair",
    "donor_id",
    "donor_abo",
    "donor_hla",
    "donor_age",
)
FIRST_ROW = 2  # below the header


def rows_by_file(registry: Registry) -> dict[str, list[SimulatedRow]]:
    """Return one row for each donor, in one file for each center."""
    recipients = {recipient["recipient_id"]: recipient for recipient in registry.recipients}
    files = defaultdict(list)
    # Below a pair, a non-directed donor would look like its second donor and draw a warning.
    for donor in sorted(registry.donors, key=lambda donor: donor["recipient_id"] is not None):
        files[f"{donor['center']}.csv"].append(recipients.get(donor["recipient_id"], {}) | donor)
    return dict(sorted(files.items()))


def write_submissions(registry: Registry, folder: Path) -> list[Path]:
    """Write into a new or empty folder: beside other files, these would be matched with them."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UsageError(f"{folder} is not an empty folder. Name a new one.")
    folder.mkdir(parents=True, exist_ok=True)
    files = rows_by_file(registry)
    for name, rows in files.items():
        with (folder / name).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(COLUMNS)
            writer.writerows([_cell(row.get(column)) for column in COLUMNS] for row in rows)
    return [folder / name for name in files]


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return " ".join(value) if isinstance(value, tuple) else value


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

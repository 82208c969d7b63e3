"""A simulated registry as the files that its centers would send."""

import csv
from collections import defaultdict
from pathlib import Path

from kpd.errors import UsageError
from kpd.simulation.families import SimulatedRow
from kpd.simulation.registry import Registry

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

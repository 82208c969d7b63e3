"""A tiny pool, the places where a run can be stopped, and what must hold wherever it was."""

from dataclasses import replace

from kpd.registry.log import read_log
from kpd.registry.manifest import read_manifest
from tests.crashes.driver import Point

HEADER = "recipient_id,recipient_abo,recipient_hla,unacceptable_antigens,donor_id,donor_abo,donor_hla\n"
TYPING = "A1 A2 B7 B8 DR4 DR17"

# Each is in the midst of its stage's work: some files are written, and the database is open.
IN_STAGE = {
    "ingest": Point("ingest", r"open .*/inputs/WEST\.csv"),
    "validate": Point("validate", r"os\.mkdir .*/run "),
    "compatibility": Point("compatibility", r"os\.mkdir .*/run "),
    "weights": Point("weights", r"os\.mkdir .*/run "),
    "match": Point("match", r"os\.mkdir .*/certificate "),
    "verify": Point("verify", r"os\.rename .*/manifest\.json"),
    "publish": Point("publish", r"os\.rename .*/run/manifest\.json"),
}
BEFORE_THE_ENTRY = Point("seal", r"open .*/audit\.jsonl")
BEFORE_THE_RENAME = Point("move_into_place", r"os\.rename ")


def limited(point, size):
    return replace(point, then="limit", value=size)


def failing(point, number, times=1):
    return replace(point, then="raise", value=number, times=times)


def pair(number, recipient_abo, donor_abo):
    return f"R{number},{recipient_abo},{TYPING},,D{number},{donor_abo},{TYPING}\n"


def write_inbox(folder):
    """Two pairs that can exchange, and one that cannot."""
    folder.mkdir()
    (folder / "EAST.csv").write_text(HEADER + pair(1, "A", "B") + pair(2, "O", "AB"))
    (folder / "WEST.csv").write_text(HEADER + pair(3, "B", "A"))
    return folder


def stored(registry):
    """The manifests in runs/, in the log's order. Every folder there must be in the log."""
    logged = [entry["run_id"] for entry in read_log(registry).of("run", "rerun")]
    present = sorted((folder.name for folder in (registry / "runs").iterdir()), key=logged.index)
    return [read_manifest(registry / "runs" / name) for name in present]


def statuses(registry):
    return [manifest.status for manifest in stored(registry)]

"""Antibodies that a comment or a remark names, and that are in none of the recipient's lists."""

from collections.abc import Iterable

from kpd import hla
from kpd.findings import Report
from kpd.intake.codes import Code
from kpd.intake.values.records import Record, fault
from kpd.wording import some


def check_noted(
    rows: list[Record], beads: Iterable[hla.Bead], names: hla.Nomenclature, report: Report
) -> None:
    """Quarantine a recipient unless each antibody that their rows' remarks name already rules donors out."""
    if not any(row.noted for row in rows):
        return
    listed = {
        code
        for row in rows
        for name in ("unacceptable_antigens", "treatable_antigens")
        for code in row[name] or ()
    }
    listed |= {bead.specificity for bead in beads if bead.result == "positive"}
    for row in rows:
        lost = {
            code: place
            for name, place in row.noted
            for code in hla.parse_antibodies(name, names).codes
            if code not in listed
        }
        if lost:
            message = (
                f"{next(iter(lost.values()))} names {some(lost)}, which is not among the recipient's "
                "antibodies. If it rules a donor out, add it to unacceptable_antigens. If not, reword or "
                "delete the text."
            )
            fault(row, "unacceptable_antigens", Code.unread_antibodies, message, report)

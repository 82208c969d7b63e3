"""Which changes a row that says `confirmed` vouches for: those that it names, or that the current run saw."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from kpd import hla
from kpd.core import messages
from kpd.core.people import Role
from kpd.core.text import quote
from kpd.intake.values.cells import BadValue, read_donor_group
from kpd.ledger.entries import Confirmed
from kpd.pool.loosening import ANTIBODIES, GUARDED
from kpd.recording.sheet import Fault
from kpd.schemas.submission import BLOOD_GROUPS, NON_A1_GROUPS, Submission, declarations

_WITH_BEADS = re.compile(r"[^\s,;]+\[[^]]*\]")


def named_change(role: Role, cells: Mapping[str, str]) -> tuple[Confirmed, ...]:
    """Return the change in a row's `field`, `was` and `now`. One that needs no confirming gives nothing."""
    if "field" not in cells:
        raise Fault("field", f"it is blank. Write {' or '.join(GUARDED[role])}, or clear was and now.")
    field = cells["field"]
    if field not in GUARDED[role]:
        if "run_id" in cells or field in declarations(Submission).keys() - {
            *GUARDED["donor"],
            *GUARDED["recipient"],
        }:
            return ()  # A receipt lists the other changes too.
        raise Fault("field", f"{quote(field)} is not {' or '.join(GUARDED[role])}.")
    was, now = (_values(field, column, cells.get(column, "")) for column in ("was", "now"))
    if field == ANTIBODIES:
        if "was" not in cells and "run_id" not in cells:
            raise Fault("was", "it is blank. Name the antibodies that are gone.")
        was, now = tuple(each for each in was if each not in now), ()
    elif not now:
        raise Fault("now", "it is blank. Give the value that is true.")
    return (Confirmed(field, was, now, cells.get("run_id")),) if was or now else ()


def seen_changes(rows: Iterable[Mapping[str, Any]]) -> tuple[Confirmed, ...]:
    """Return what is unconfirmed among one person's rows of a run's `changes`."""
    return tuple(
        Confirmed(row["field"], tuple(row["unconfirmed"]), (), row["baseline_run_id"])
        if row["field"] == ANTIBODIES
        else Confirmed(
            row["field"], tuple(row["was"].split()), tuple(row["now"].split()), row["baseline_run_id"]
        )
        for row in rows
        if row["unconfirmed"]
    )


def _values(field: str, column: str, text: str) -> tuple[str, ...]:
    if not text:
        return ()
    if field.endswith("_abo"):
        with suppress(BadValue):
            if (group := read_donor_group(text)) in (*BLOOD_GROUPS, *NON_A1_GROUPS):
                return (group,)
        raise Fault(column, f"{quote(text)} is not a blood group.")
    names = hla.nomenclature("who")
    if field == ANTIBODIES:
        parsed = hla.parse_antibodies(_WITH_BEADS.sub(" ", text), names)
    else:
        parsed = hla.parse_typing(text, names)
    if parsed.errors:
        raise Fault(column, messages.word(parsed.errors[0]))
    if field != ANTIBODIES and hla.missing_loci(parsed.codes):
        raise Fault(column, "give the donor's whole typing, with A, B and DR.")
    return tuple(sorted({*parsed.codes, *_WITH_BEADS.findall(text)}))

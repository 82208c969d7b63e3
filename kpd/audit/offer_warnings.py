"""What stands beside an offer: each warning about one of its people, and their center's notes on them."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from kpd.core.findings import Finding, source
from kpd.core.people import ROLES, Person
from kpd.ledger.listings import columns
from kpd.registry.tables import read_rows, read_table
from kpd.schemas.submission import DonorCells, RecipientCells, declarations

NOTE = "note"
"""The code of a center's note, which is shown like a finding and is none."""
# These are about a whole file or center, and put in doubt what was read of each of its people.
_ABOUT_EVERYBODY = (
    *("corrected_file", "mapping_changed", "antibodies_replaced", "unread_antibodies", "ragged_row"),
    *("hidden_rows", "hidden_value", "struck_text", "text_box", "homozygous_center", "missing_antibodies"),
)
_ROLE_OF = dict.fromkeys(declarations(RecipientCells).keys() - {"active"}, "recipient")
_ROLE_OF |= dict.fromkeys(declarations(DonorCells), "donor")


class OfferWarning(NamedTuple):
    position: int
    person: Person
    finding: Finding

    @property
    def text(self) -> str:
        role, is_note = self.person.role, self.finding.code == NOTE
        if not self.person.id:  # The reader may not know who it is, nor what was said.
            what = "a note" if is_note else "a warning"
            return (
                f"The {role} at position {self.position} has {what} at their own center. The registry has it."
            )
        where = (
            ", in their row"
            if is_note
            else f", {self.finding.file}" * bool(self.finding.file and self.finding.row is None)
        )
        return f"{role.capitalize()} {self.person}{where}: {self.finding.message}"


def offer_warnings(folder: Path) -> dict[int, list[OfferWarning]]:
    """Return the warnings on each of a published run's exchanges and fallbacks, by its number."""
    about, found = _by_person(folder), defaultdict[int, list[OfferWarning]](list)
    for number, position, person in _offered(folder) if about else ():
        told = {each.finding for each in found[number] if each.finding.code != NOTE or each.person == person}
        found[number] += [
            OfferWarning(position, person, each) for each in about.get(person, ()) if each not in told
        ]
    return {number: warnings for number, warnings in sorted(found.items()) if warnings}


def _offered(folder: Path) -> Iterator[tuple[int, int, Person]]:
    for row in (*read_rows(folder, "allocation"), *read_rows(folder, "fallbacks")):
        for role in ROLES:
            if row[f"{role}_id"]:
                yield (
                    row["exchange_id"],
                    row["position"],
                    Person(role, row[f"{role}_center"], row[f"{role}_id"]),
                )
    for row in read_rows(folder, "waiting_list"):
        yield row["exchange_id"], row["position"], Person("donor", row["center"], row["donor_id"])
        if row["kind"] == "list_exchange":
            yield row["exchange_id"], row["position"], Person("recipient", row["center"], row["recipient_id"])


def _by_person(folder: Path) -> dict[Person, list[Finding]]:
    found: defaultdict[Person, list[Finding]] = defaultdict(list)
    at: defaultdict[object, dict[Person, None]] = defaultdict(dict)
    places = [
        (*place, Person(role, center, name))
        for role in ROLES
        for table in (f"{role}s", "rows")
        for *place, center, name in columns(
            read_table(folder, table), "file", "sheet", "row", "center", f"{role}_id"
        )
        if name
    ]
    for file, sheet, row, person in places:
        for key in ((file, sheet or "", row), (file, sheet or "", -1), (file, "", -1), person.center):
            at[key][person] = None
    for role in ROLES:
        for center, name, notes in columns(read_table(folder, f"{role}s"), "center", f"{role}_id", "notes"):
            if notes:
                found[Person(role, center, name)].append(
                    Finding(None, None, None, None, "info", NOTE, notes, notes, center)
                )
    for finding in (Finding(**row) for row in read_rows(folder, "findings") if row["severity"] == "warning"):
        for person in _touched(finding, at):
            found[person].append(finding)
    return dict(found)


def _touched(finding: Finding, at: dict[object, dict[Person, None]]) -> list[Person]:
    role = _ROLE_OF.get(finding.column or "")
    if finding.row is not None or finding.code in _ABOUT_EVERYBODY:
        people = at.get(source(finding) if finding.file else finding.center, ())
        return [
            each for each in people if role in (None, each.role) and finding.center in (None, each.center)
        ]
    named = (Person(each, finding.center or "", finding.value or "") for each in ROLES)
    return [each for each in named if finding.column == f"{each.role}_id"]

"""Find the donors that a recipient refuses or accepts."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from kpd.core.findings import Located, Report
from kpd.core.ids import center_key, id_key
from kpd.core.messages import OwnCell, compose
from kpd.core.people import is_donor_code
from kpd.intake.people.families import Key
from kpd.intake.values.records import Record


class Directory:
    """Every submitted donor, pooled or not: refusing a quarantined donor does not refuse a namesake."""

    def __init__(self, records: list[Record]) -> None:
        self._by_id: defaultdict[str, set[Key]] = defaultdict(set)
        self._centers = {
            center_key(record["center"]): record["center"] for record in records if record["center"]
        }
        for record in records:
            if record["center"] and record["donor_id"]:
                self._by_id[id_key(record["donor_id"])].add((record["center"], record["donor_id"]))

    def refused(self, references: Iterable[str], home: str, at: Located, report: Report) -> set[Key]:
        """Everybody whom the references may mean."""
        resolved = self._resolve(references, home, at, "refused_donors", report)
        return {donor for _, donors in resolved for donor in donors}

    def accepted(self, references: Iterable[str], home: str, at: Located, report: Report) -> set[Key]:
        """Those whom the references mean beyond doubt."""
        accepted: set[Key] = set()
        for name, donors in self._resolve(references, home, at, "accepted_donors", report):
            if len(donors) == 1:
                accepted |= donors
            else:
                message = compose("unknown_donor.several", id=OwnCell(name))
                report.warn(at, message, column="accepted_donors", value=name)
        return accepted

    def _resolve(
        self, references: Iterable[str], home: str, at: Located, column: str, report: Report
    ) -> Iterator[tuple[str, set[Key]]]:
        """Each name in the references, with the donors that it fits."""
        for name in (name for reference in references for name in self._names(reference, home)):
            # A code from a pre-screen sheet is resolved later, when the ledger's donors are known too.
            if not (found := self._find(name, home)) and not is_donor_code(name):
                report.warn(at, compose("unknown_donor", id=OwnCell(name)), column=column, value=name)
            # A name that fits nobody here is kept: it may be of a bridge donor from an earlier run.
            yield name, found or {self._split(name) or (home, name)}

    def _names(self, reference: str, home: str) -> Iterator[str]:
        """What is not one id may be several, with spaces or slashes between them."""
        whole = self._find(reference, home)
        for name in [reference] if whole else re.sub(r"\s*([/:])\s*", r"\1", reference).split():
            pieces = name.split("/")
            several = not self._find(name, home) and all(self._find(piece, home) for piece in pieces)
            yield from pieces if several else [name]

    def _find(self, reference: str, home: str) -> set[Key]:
        named = self._split(reference)
        return (
            self._at(home, reference) or (self._at(*named) if named else set()) or self._at(None, reference)
        )

    def has_center(self, center: str | None) -> bool:
        return center_key(center or "") in self._centers

    def named(self, center: str | None, donor_id: str) -> set[Key]:
        """The donors who fit an id, at a center in any spelling or else anywhere."""
        return self._at(center and self._centers.get(center_key(center), center), donor_id)

    def _at(self, center: str | None, donor_id: str) -> set[Key]:
        alike = {key for key in self._by_id.get(id_key(donor_id), ()) if center in (None, key[0])}
        return (center is not None and {key for key in alike if key[1] == donor_id}) or alike

    def _split(self, reference: str) -> Key | None:
        """The center and id of CENTER/ID or CENTER:ID. Either may have a slash of its own."""
        cuts = [cut.start() for cut in re.finditer("[/:]", reference[:200])]
        for cut in cuts:
            if center := self._centers.get(center_key(reference[:cut])):
                return center, reference[cut + 1 :].strip()
        return (reference[: cuts[0]].strip(), reference[cuts[0] + 1 :].strip()) if cuts else None

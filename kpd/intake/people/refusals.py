"""Find the donors that a recipient's `refused_donors` names."""

import re
from collections import defaultdict

from kpd.findings import Report
from kpd.intake.codes import Code
from kpd.intake.people.families import Key
from kpd.intake.values.records import Record
from kpd.names import center_key, id_key
from kpd.wording import quote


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

    def refused_by(self, recipient: Record, report: Report) -> list[dict[str, str]]:
        refused: set[Key] = set()
        home = recipient["center"]
        for reference in recipient["refused_donors"] or ():
            names = [reference]
            if not self._find(reference, home):
                # Not one id, so perhaps several with spaces or slashes between them.
                names = re.sub(r"\s*([/:])\s*", r"\1", reference).split()
            for name in names:
                found = self._find(name, home) or self._each(name.split("/"), home)
                if not found:
                    message = f"No donor {quote(name)} was submitted. Check the id."
                    report.warn(recipient, Code.unknown_donor, message, column="refused_donors", value=name)
                # A refusal that names nobody here is kept: it may be of a bridge donor from an earlier run.
                refused |= found or {self._split(name) or (home, name)}
        return [{"center": center, "donor_id": donor_id} for center, donor_id in sorted(refused)]

    def _find(self, reference: str, home: str) -> set[Key]:
        named = self._split(reference)
        return (
            self._at(home, reference) or (self._at(*named) if named else set()) or self._at(None, reference)
        )

    def _each(self, references: list[str], home: str) -> set[Key]:
        found = [self._find(reference, home) for reference in references]
        return set().union(*found) if all(found) else set()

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

"""Find the files that may be old copies of others."""

import re
from collections import defaultdict
from itertools import combinations, permutations

from kpd.core.messages import Plain, Quoted, compose
from kpd.core.people import ROLES, Person
from kpd.intake.rows import SheetTable
from kpd.intake.values.cells import is_blank


def compare_files_of_a_center(submissions: list[SheetTable]) -> None:
    """Two files may hold different people of one center. If they overlap, one is likely an old copy."""
    listed: defaultdict[str, dict[str, set[Person]]] = defaultdict(lambda: defaultdict(set))
    tables: dict[tuple[str, str], SheetTable] = {}
    for table in submissions:
        for row in table.rows:
            if row.center and not row.exclusions and not row.apart:
                tables.setdefault((row.center, row.file), table)
                listed[row.center][row.file].update(
                    Person(role, row.center, name)
                    for role in ROLES
                    if row.part in (None, role) and not is_blank(name := row.cells.get(f"{role}_id", ""))
                )
    for center, files in listed.items():
        for (other, theirs), (file, own) in combinations(files.items(), 2):
            table = tables[center, file]
            if _disagree(own, theirs):
                message = compose("stale_file.overlap", other=Plain(other), center=Quoted(center))
                table.report.error(table.at, message)
            elif other == next(iter(files)) and not _are_halves(table, tables[center, other]):
                message = compose("several_files", other=Plain(other), center=Quoted(center))
                table.report.warn(table.at, message)


def _are_halves(first: SheetTable, second: SheetTable) -> bool:
    return first.shape != second.shape and bool({first.shape, second.shape} & {"recipients", "donors"})


def find_renamed_copies(submissions: list[SheetTable]) -> None:
    """Without a center column, `OAK old.csv` beside `OAK.csv` would pass for a center of its own."""
    firsts: defaultdict[tuple[str, ...], dict[str, SheetTable]] = defaultdict(dict)
    for table in submissions:
        for row in table.rows:
            cells = tuple(row.cells.get(name, "") for name in ("recipient_id", "donor_id", "donor_hla"))
            if row.center and not row.exclusions and all(cells[1:]):
                firsts[cells].setdefault(row.center, table)
    copies = {
        copy.file: (copy, original)
        for tables in firsts.values()
        for (name, copy), (shorter, original) in permutations(tables.items(), 2)
        if name == copy.file.default_center and copy.file != original.file and _words(shorter) < _words(name)
    }
    for copy, original in copies.values():
        copy.report.error(copy.at, compose("stale_file.similar_name", other=Plain(original.file.name)))


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", name.casefold()))


def _disagree(first: set[Person], second: set[Person]) -> bool:
    """A file that only adds donors to the other's recipients shares people, and still agrees with it."""
    ours, theirs = ({person.key: person.role for person in people} for people in (first, second))
    shared = {ours[key] for key in ours.keys() & theirs.keys()}
    each_has_more = all(
        "recipient" in {a[key] for key in a.keys() - b.keys()} for a, b in ((ours, theirs), (theirs, ours))
    )
    return ours != theirs and ("donor" in shared or (bool(shared) and each_has_more))

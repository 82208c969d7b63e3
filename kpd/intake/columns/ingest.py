"""Ingest: the frozen files as tables of text, with each row's center settled and corrections applied."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, permutations
from pathlib import Path

import pyarrow as pa

from kpd.exclusions import fate_of
from kpd.findings import Location, Report, source
from kpd.intake.codes import Code
from kpd.intake.columns.corrections import apply_corrections
from kpd.intake.columns.extras import extra_types
from kpd.intake.columns.joins import join_people
from kpd.intake.columns.mentions import pass_on_mentions
from kpd.intake.columns.owners import place_antibodies
from kpd.intake.columns.readings import readings_table
from kpd.intake.columns.rows import SheetTable, TextRow
from kpd.intake.columns.senders import fill_centers, mark_archived_files
from kpd.intake.columns.standing import settle_standing
from kpd.intake.columns.tables import read_tables
from kpd.intake.files import InputFile
from kpd.intake.values.cells import is_blank
from kpd.names import center_key
from kpd.people import ROLES, Person
from kpd.policy import Policy
from kpd.schemas.findings import Source
from kpd.schemas.submission import Answers, Antibodies, Centers, ReferencePanel, Submission, SubmittedRow
from kpd.schemas.tables import Table, arrow_schema
from kpd.wording import quote

# Beside its cells, each row has these fields of `TextRow`.
_ABOUT_A_ROW = pa.schema(
    dict.fromkeys(("fate", "part", "apart", "recipient_notes", "donor_notes"), pa.string())
    | {
        "group": pa.int64(),
        "recipient_out": pa.bool_(),
        "faults": pa.list_(pa.string()),
        "noted": pa.list_(pa.list_(pa.string())),
    }
)


@dataclass(frozen=True)
class Submitted:
    """Known columns only, as text; a blank cell is null. Each row has its `file`, `sheet` and `row`."""

    pairs: pa.Table
    """The rows of every submission. `fate` is set where ingest has already decided it."""
    centers: pa.Table
    antibodies: pa.Table
    answers: pa.Table
    """The rows of every pre-screen sheet."""
    columns: pa.Table
    """How each column of each table was read."""
    reference_panel: pa.Table
    who_tables: pa.Table
    """The `file` and `text` of each of WHO's files that was given."""
    findings: pa.Table


def ingest(inputs: Path, files: Iterable[InputFile], policy: Policy) -> Submitted:
    return ingest_paths({file: inputs / file.name for file in files}, policy)


def ingest_paths(paths: Mapping[InputFile, Path], policy: Policy) -> Submitted:
    files = sorted(paths, key=lambda file: (file.layer, file.name))
    tables = [table for file in files for table in read_tables(file, paths[file], policy)]
    submissions = [table for table in tables if table.model is Submission]
    listed = {
        center_key(row.center)
        for table in tables
        if table.model is Centers
        for row in table.rows
        if row.center
    }
    mark_archived_files(submissions)
    fill_centers(submissions, listed | set(map(center_key, policy.intake.centers)))
    pass_on_mentions(tables)
    for table in submissions:
        for row in table.rows:
            settle_standing(row, table.report)
    place_antibodies(tables)
    apply_corrections(tables)
    _unify_spellings(tables)
    _compare_files_of_a_center(submissions)
    _find_renamed_copies(submissions)
    join_people(submissions)

    report = Report()
    for table in tables:
        centers: dict[int | None, str | None] = {row.row: row.center for row in table.rows}
        sole = next(iter(centers.values())) if len(set(centers.values())) == 1 else None
        report.extend(replace(finding, center=centers.get(finding.row, sole)) for finding in table.report)
        if table.blocks:
            for row in table.rows:
                row.exclusions |= {"unusable_table"}
    if not submissions and not any(table.blocks for table in tables):
        report.error(Location(), Code.no_submission, "No file lists recipients and donors.")
    who_tables = [
        {"file": table.file.name, "text": table.who_table} for table in tables if table.who_table is not None
    ]
    return Submitted(
        pairs=_text_table(Submission, tables, extra_types(policy)),
        centers=_text_table(Centers, [table for table in tables if not table.blocks]),
        antibodies=_text_table(Antibodies, [table for table in tables if not table.blocks]),
        answers=_text_table(Answers, [table for table in tables if not table.blocks]),
        columns=readings_table(tables),
        reference_panel=_text_table(ReferencePanel, [table for table in tables if not table.blocks]),
        who_tables=pa.Table.from_pylist(who_tables, pa.schema({"file": pa.string(), "text": pa.string()})),
        findings=report.table(),
    )


def _text_table(model: type[Table], tables: list[SheetTable], further: Iterable[str] = ()) -> pa.Table:
    rows = sorted((row for table in tables if table.model is model for row in table.rows), key=source)
    names = [*arrow_schema(SubmittedRow if model is Submission else model).names, *further]
    fields = [*arrow_schema(Source), *(pa.field(name, pa.string()) for name in names)]
    return pa.Table.from_pylist(
        [_about(row) | row.cells for row in rows], pa.schema([*fields, *_ABOUT_A_ROW])
    )


def _about(row: TextRow) -> dict[str, object]:
    plain = {
        name: getattr(row, name)
        for name in ("file", "sheet", "row", "part", "group", "apart", "recipient_out")
    }
    return plain | {
        "fate": fate_of(row.exclusions) if row.exclusions else None,
        "recipient_notes": row.recipient_notes,
        "donor_notes": row.donor_notes,
        "faults": sorted(row.faults),
        "noted": list(map(list, row.noted.items())),
    }


def _unify_spellings(tables: list[SheetTable]) -> None:
    """Two spellings would make two centers, and one of them would lack the center's limits."""
    live = [
        (table, row, row.center)
        for table in tables
        if table.model is not Answers
        for row in table.rows
        if row.center and "replaced" not in row.exclusions
    ]
    in_pairs = Counter(center for table, _, center in live if table.model is Submission)
    chosen: dict[str, str] = {}
    for name in sorted({center for _, _, center in live}, key=lambda name: (-in_pairs[name], name)):
        chosen.setdefault(center_key(name), name)
    for table, row, center in live:
        if (name := chosen[center_key(center)]) != center:
            message = f"{quote(center)} is read as the center {quote(name)}."
            table.report.warn(table.at, Code.center_spelling, message, column="center")
            row.cells["center"] = name


def _compare_files_of_a_center(submissions: list[SheetTable]) -> None:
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
                message = (
                    f"{other} lists some of the same people of {quote(center)}, but not all. One of the two "
                    "files may be an old copy: take it away, or put everyone in one file."
                )
                table.report.error(table.at, Code.stale_file, message)
            elif other == next(iter(files)) and not _are_halves(table, tables[center, other]):
                message = (
                    f"{other} also has rows of {quote(center)}. Both are used; take away an outdated one."
                )
                table.report.warn(table.at, Code.several_files, message)


def _are_halves(first: SheetTable, second: SheetTable) -> bool:
    return first.shape != second.shape and bool({first.shape, second.shape} & {"recipients", "donors"})


def _find_renamed_copies(submissions: list[SheetTable]) -> None:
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
        message = (
            f"{original.file.name} has a similar name and lists some of the same people. One of the two "
            "files may be an old copy: take it away, or list each person at one center only."
        )
        copy.report.error(copy.at, Code.stale_file, message)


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

"""Ingest: the frozen files as tables of text, with each row's center settled and corrections applied."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from kpd.core.exclusions import fate_of
from kpd.core.findings import Location, Report, source
from kpd.core.ids import center_key
from kpd.core.messages import compose, to_json
from kpd.intake.apply.status import settle_status
from kpd.intake.assembly.antibody_tables import place_antibodies
from kpd.intake.assembly.center_resolution import fill_centers, mark_archived_files, unify_spellings
from kpd.intake.assembly.copies import compare_files_of_a_center, find_renamed_copies
from kpd.intake.assembly.cross_references import pass_on_mentions
from kpd.intake.assembly.joins import join_people
from kpd.intake.assembly.replacement import apply_corrections
from kpd.intake.descriptions import columns_table
from kpd.intake.files import InputFile
from kpd.intake.options import extra_types
from kpd.intake.reading import read_tables
from kpd.intake.rows import SheetTable, TextRow
from kpd.intake.stored import center_of, mappings_table, stored_mappings
from kpd.policy import Policy
from kpd.schemas.findings import Source
from kpd.schemas.submission import Answers, Antibodies, Centers, ReferencePanel, Submission, SubmittedRow
from kpd.schemas.tables import Table, arrow_schema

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
    mappings: pa.Table
    """Each table's whole mapping. See `kpd.schemas.findings`."""
    reference_panel: pa.Table
    who_tables: pa.Table
    """The `file` and `text` of each of WHO's files that was given."""
    findings: pa.Table


def ingest(
    inputs: Path, files: Iterable[InputFile], policy: Policy, mappings: pa.Table | None = None
) -> Submitted:
    return ingest_paths({file: inputs / file.name for file in files}, policy, mappings)


def ingest_paths(
    paths: Mapping[InputFile, Path], policy: Policy, mappings: pa.Table | None = None
) -> Submitted:
    """`mappings` are those of an earlier reading of the same bytes. They take the place of detection."""
    stored = {} if mappings is None else stored_mappings(mappings)
    files = sorted(paths, key=lambda file: (file.layer, file.name))
    tables = [table for file in files for table in read_tables(file, paths[file], policy, stored)]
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
            settle_status(row, table.report)
    place_antibodies(tables)
    # A correction takes away the rows and the findings of what it replaces.
    centers_of = {
        table: center_of(table) for table in tables if table.mapping.model or table.who_table or table.blocks
    }
    apply_corrections(tables)
    unify_spellings(tables)
    compare_files_of_a_center(submissions)
    find_renamed_copies(submissions)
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
        report.error(Location(), compose("no_submission"))
    who_tables = [
        {"file": table.file.name, "text": table.who_table} for table in tables if table.who_table is not None
    ]
    return Submitted(
        pairs=_text_table(Submission, tables, extra_types(policy)),
        centers=_text_table(Centers, [table for table in tables if not table.blocks]),
        antibodies=_text_table(Antibodies, [table for table in tables if not table.blocks]),
        answers=_text_table(Answers, [table for table in tables if not table.blocks]),
        columns=columns_table(tables),
        mappings=mappings_table(centers_of),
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
        "noted": [[name, to_json(place)] for name, place in row.noted.items()],
    }

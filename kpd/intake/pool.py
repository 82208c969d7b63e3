"""Validate: from the submitted text to the pool, with a finding for whatever is left out."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date
from operator import itemgetter
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from kpd import hla
from kpd.errors import KpdError
from kpd.intake import cautions
from kpd.intake.allocated import Person, hold_allocated
from kpd.intake.antibodies import add_antibodies
from kpd.intake.cells import Context, read_records
from kpd.intake.centers import place_rows, read_centers
from kpd.intake.derived import settle_cpra, settle_dates
from kpd.intake.files import find_files
from kpd.intake.findings import Record, Report, source
from kpd.intake.people import decide_fates, gather
from kpd.intake.refusals import Directory
from kpd.intake.submitted import Submitted, ingest_paths
from kpd.policy import Policy
from kpd.schemas.findings import Rows
from kpd.schemas.pool import Conflicts, Donors, Recipients
from kpd.schemas.submission import NON_A1_GROUPS, Centers, Submission
from kpd.schemas.tables import arrow_schema, to_table

_BY_SOURCE = [("file", "ascending"), ("sheet", "ascending"), ("row", "ascending")]


@dataclass(frozen=True)
class Pool:
    """Each table has a model of the same name in `kpd.schemas`."""

    recipients: pa.Table
    donors: pa.Table
    centers: pa.Table
    conflicts: pa.Table
    rows: pa.Table
    findings: pa.Table


def check_submissions(paths: Iterable[Path], policy: Policy, as_of: date) -> Pool:
    """Ingest and validate files where they lie."""
    return validate(ingest_paths(find_files(paths), policy), policy, as_of)


def validate(
    submitted: Submitted, policy: Policy, as_of: date, *, allocated: Collection[Person] = ()
) -> Pool:
    """`allocated` has the role, center and id of each person who must not be matched again."""
    report = Report(submitted.findings.to_pylist())
    context = Context(policy, as_of, _nomenclature(submitted, policy, report))
    broken_rows = {source(finding) for finding in report if finding["severity"] == "error"}
    pairs = submitted.pairs.sort_by(_BY_SOURCE)
    undecided = pairs["fate"].is_null()
    set_aside = pairs.select(arrow_schema(Rows).names).filter(pairs["fate"].is_valid()).to_pylist()
    _check_unusable_tables(pairs, context, report)

    on_rows = Report()
    records = _read_rows(pairs.filter(undecided), context, on_rows)
    for record in records:
        if source(record) in broken_rows:
            record["faults"].add("row")
    families = gather(records, on_rows)
    absent = {(row["center"], row["recipient_id"]) for row in set_aside}
    antibody_table = submitted.antibodies.sort_by(_BY_SOURCE)
    antibodies = add_antibodies(antibody_table, families, absent, broken_rows, context, on_rows)
    hold_allocated(records, families, allocated, on_rows)
    decide_fates(records, families, on_rows)
    # A ragged row's cells are in the wrong columns, so what they seem to say would only mislead.
    report.extend(
        finding for finding in on_rows if finding["row"] is None or source(finding) not in broken_rows
    )
    _excuse_rows_not_needed(records, report)

    listed = read_centers(submitted.centers.sort_by(_BY_SOURCE), context, report)
    centers = place_rows(records, listed, report)
    pooled = [record for record in records if record["fate"] == "pooled"]
    first_rows = {(row["center"], row["recipient_id"]): row for row in reversed(pooled) if row["paired"]}
    directory = Directory(records)
    recipients = [
        _recipient(row, antibodies.get(key), context.names)
        | {"refused_donors": directory.refused_by(row, report)}
        for key, row in sorted(first_rows.items(), key=itemgetter(0))
    ]
    donors = [_donor(row, context.names) for row in sorted(pooled, key=itemgetter("center", "donor_id"))]

    cautions.warn_of_own_antigens(recipients, context.names, report)
    cautions.warn_of_cpra_gaps(recipients, policy.definitions.sensitized_cpra, report)
    cautions.warn_of_unknowns(recipients, donors, centers, report)
    cautions.warn_of_lookalikes(recipients, "recipient", report)
    cautions.warn_of_lookalikes(donors, "donor", report)
    recipient_table, donor_table = to_table(Recipients, recipients), to_table(Donors, donors)
    return Pool(
        recipients=recipient_table,
        donors=donor_table,
        centers=to_table(Centers, centers),
        conflicts=find_conflicts(donor_table, recipient_table, context.names),
        rows=to_table(Rows, sorted(records + set_aside, key=source)),
        findings=report.table(),
    )


def nomenclature_of(submitted: Submitted, policy: Policy) -> hla.Nomenclature:
    """The HLA rules by which `validate` reads these files."""
    return _nomenclature(submitted, policy, Report())


def find_conflicts(donors: pa.Table, recipients: pa.Table, names: hla.Nomenclature) -> pa.Table:
    """The `conflicts` table of any donors and recipients."""

    def distinct(lists: pa.ChunkedArray) -> list[str]:
        return list(lists.combine_chunks().flatten().unique().to_pylist())

    specificities = distinct(recipients["unacceptable_antigens"]) + distinct(recipients["weak_antibodies"])
    found = hla.conflicts(distinct(donors["crossmatch_antigens"]), specificities, names)
    columns = arrow_schema(Conflicts).names
    return to_table(Conflicts, (dict(zip(columns, conflict, strict=True)) for conflict in found))


def _nomenclature(submitted: Submitted, policy: Policy, report: Report) -> hla.Nomenclature:
    tables = submitted.who_tables.sort_by("file").to_pylist()
    for table in tables[1:]:
        if table["text"] != tables[0]["text"]:
            report.error(table, "bad_who_table", f"It differs from {tables[0]['file']}. Keep one of them.")
    try:
        return hla.nomenclature(policy.crossmatch.equivalences, tables[0]["text"] if tables else None)
    except KpdError as error:
        report.error(tables[0], "bad_who_table", str(error))
        return hla.nomenclature(policy.crossmatch.equivalences)


def _read_rows(table: pa.Table, context: Context, report: Report) -> list[Record]:
    records = read_records(Submission, table, context, report)
    settle_dates(records, context, report)
    settle_cpra(records, context, report)
    return records


def _check_unusable_tables(pairs: pa.Table, context: Context, report: Report) -> None:
    """Check the cells of a table that lacks a column too, so that its center hears of everything at once."""
    unusable = pairs.filter(pc.equal(pairs["fate"], "quarantined"))
    if len(unusable):
        known = {
            (f["file"], f["sheet"], f["column"]) for f in report if f["severity"] == "error" and not f["row"]
        }
        found = Report()
        gather(_read_rows(unusable, context, found), found)
        report.extend(
            f for f in found if f["severity"] == "error" and (f["file"], f["sheet"], f["column"]) not in known
        )


def _excuse_rows_not_needed(records: list[Record], report: Report) -> None:
    """An error means that a row was quarantined, which one left out for another reason is not."""
    excused = {source(record) for record in records if record["fate"] not in ("pooled", "quarantined")}
    for finding in report if excused else ():
        if source(finding) in excused:
            finding["severity"] = "warning"


def _recipient(row: Record, antibodies: tuple[set[str], set[str]] | None, names: hla.Nomenclature) -> Record:
    strong, weak = antibodies or (set(), set())
    typing, treatable = row["recipient_hla"] or (), row["treatable_antigens"] or ()
    unacceptable = strong.union(row["unacceptable_antigens"] or (), treatable)
    return row | {
        "recipient_hla": typing,
        "mismatch_antigens": hla.mismatch_antigens(typing, names),
        "unacceptable_antigens": sorted(unacceptable),
        "treatable_antigens": treatable,
        "weak_antibodies": sorted(weak - unacceptable),
        "acceptable_abo": row["acceptable_abo"] or (),
        "accepts_hypertensive_donor": row["accepts_hypertensive_donor"] is not False,
        "compatible_pair": None if row["compatible_pair"] == "no" else row["compatible_pair"],
        **{name: bool(row[name]) for name in ("prior_living_donor", "urgent", "list_exchange")},
    }


def _donor(row: Record, names: hla.Nomenclature) -> Record:
    return row | {
        "donor_abo": row["donor_abo"].replace("2", ""),
        "non_a1": row["donor_abo"] in NON_A1_GROUPS,
        "crossmatch_antigens": hla.crossmatch_antigens(row["donor_hla"], names),
        "mismatch_antigens": hla.mismatch_antigens(row["donor_hla"], names),
        "donor_travel": row["donor_travel"] or "anywhere",
        "donor_needs_laparoscopic": bool(row["donor_needs_laparoscopic"]),
    }

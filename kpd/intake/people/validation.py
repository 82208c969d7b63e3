"""Validate: from the submitted text to the pool, with a finding for whatever is left out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from operator import itemgetter
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from kpd import hla
from kpd.core.exclusions import excused
from kpd.core.findings import Location, Report, source
from kpd.core.messages import Excerpt, Plain, compose
from kpd.errors import KpdError
from kpd.intake.descriptions import TableDescription, describe_tables
from kpd.intake.files import InputFile, find_files
from kpd.intake.ingest import Submitted, ingest, ingest_paths
from kpd.intake.options import stored_extras
from kpd.intake.people import plausibility, reactions
from kpd.intake.people.answers import Screened, read_answers
from kpd.intake.people.antibodies import add_antibodies, check_noted
from kpd.intake.people.centers import place_rows, read_centers
from kpd.intake.people.families import (
    Families,
    Key,
    add_exclusions,
    donor_columns,
    donor_is_inactive,
    gather,
    is_inactive,
    recipient_fault,
)
from kpd.intake.people.refusals import Directory
from kpd.intake.reading import who_file
from kpd.intake.values.derived import settle_bmi, settle_cpra, settle_dates
from kpd.intake.values.records import Context, Record, Values, read_records
from kpd.policy import Policy
from kpd.policy.variables import blocking_verdicts
from kpd.schemas.allocation import ExcludedArcs
from kpd.schemas.findings import Rows
from kpd.schemas.pool import Conflicts, Donors, ExcludedDonors, ExcludedRecipients, Recipients, blanks
from kpd.schemas.submission import NON_A1_GROUPS, Centers, SubmittedRow
from kpd.schemas.tables import arrow_schema, to_table

_BY_SOURCE = [("file", "ascending"), ("sheet", "ascending"), ("row", "ascending")]
_ROW_COLUMNS = ["file", "sheet", "row", "center", "recipient_id", "donor_id", "fate", "part"]
_OTHER_HALF = {"recipient": "donor_id", "donor": "recipient_abo"}
_OF_ANY_ROW = ("marked_inactive", "rows_disagree")
# A fault in one of these leaves it unknown what the row says of its donor.
_OF_A_DONOR = {"row", "center", "state", "region", "country", "active"}


@dataclass(frozen=True)
class Pool:
    """Who takes part in a run. Each table has a model of the same name in `kpd.schemas`."""

    recipients: pa.Table
    donors: pa.Table
    centers: pa.Table
    conflicts: pa.Table
    rows: pa.Table
    findings: pa.Table
    excluded_recipients: pa.Table
    excluded_donors: pa.Table
    excluded_arcs: pa.Table
    names: hla.Nomenclature
    """The HLA rules by which the files were read."""
    listed_arcs: pa.Table | None = None
    """Only in a pool from an instance file, whose registry did its own crossmatch."""
    earlier_offers: pa.Table | None = None
    """Only once the ledger has been applied."""
    mappings: pa.Table | None = None
    changes: pa.Table | None = None
    """Only once its people have been compared with their baselines."""
    beads: Mapping[Key, Sequence[hla.Bead]] = field(default_factory=dict)
    antibodies_of_faulty_rows: Mapping[Key, set[str]] = field(default_factory=dict)
    """What could be read of the recipients who have no valid row."""
    readings: tuple[TableDescription, ...] = ()
    """The layout of each table, and how its columns were read."""

    @property
    def tables(self) -> dict[str, pa.Table]:
        members = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: table for name, table in members.items() if isinstance(table, pa.Table)}


def check_submissions(paths: Iterable[Path], policy: Policy, as_of: date) -> Pool:
    """Ingest and validate files where they lie."""
    return validate(ingest_paths(find_files(paths), policy), policy, as_of)


def validate(submitted: Submitted, policy: Policy, as_of: date) -> Pool:
    """Make the pool that the files describe. The registry's history plays no part yet."""
    report = Report.from_table(submitted.findings)
    columns = submitted.columns.to_pylist()
    units = {(each["file"], each["sheet"], each["column"]): each["unit"] for each in columns if each["unit"]}
    context = Context(policy, as_of, _nomenclature(submitted, policy, report), units)
    broken_rows = {source(each) for each in report if each.is_error and each.code == "ragged_row"}
    pairs = submitted.pairs.sort_by([*_BY_SOURCE, ("group", "ascending")])
    set_aside = pairs.select(_ROW_COLUMNS).filter(pairs["fate"].is_valid()).to_pylist()
    _check_unusable_tables(pairs, context, report)

    on_rows = Report()
    records = _read_rows(pairs.filter(pairs["fate"].is_null()), context, on_rows)
    for record in records:
        if source(record) in broken_rows:
            record.faults.add("row")
    families = gather(records, on_rows)
    absent = {(row["center"], row["recipient_id"]): row["fate"] for row in set_aside}
    antibody_table = submitted.antibodies.sort_by(_BY_SOURCE)
    antibodies = add_antibodies(antibody_table, families, absent, broken_rows, context, on_rows)
    for key, family in families.items():
        check_noted(family, antibodies.get(key, ()), context.names, on_rows)
    directory = Directory(records)
    screened = read_answers(submitted.answers.sort_by(_BY_SOURCE), families, directory, broken_rows, on_rows)
    add_exclusions(records, families, on_rows)
    # A ragged row's cells are in the wrong columns, so what they seem to say would only mislead.
    report.extend(each for each in on_rows if each.row is None or source(each) not in broken_rows)
    _excuse_rows_not_needed(records, report)

    listed = read_centers(submitted.centers.sort_by(_BY_SOURCE), context, report)
    centers = place_rows(records, listed, report)
    recipients = _recipients(families, antibodies, context.names)
    _add_choices(recipients, families, screened, directory, columns, report)
    donors = _donors(records, families, context.names)
    pooled_recipients, pooled_donors = (
        [each for each in side if each.fate == "pooled"] for side in (recipients, donors)
    )
    donor_table = to_table(Donors, map(Record.as_row, pooled_donors))
    conflicts = find_conflicts(
        donor_table, to_table(Recipients, map(Record.as_row, pooled_recipients)), context.names
    )
    reacting = reactions.Reactions.in_pool(donor_table, conflicts)
    _check_antibodies(pooled_recipients, reacting, submitted.reference_panel, context, report)
    reactions.warn_of_deciding_names(
        pooled_recipients, pooled_donors, reacting, blocking_verdicts(policy), report
    )
    plausibility.warn_of_unknowns(pooled_recipients, pooled_donors, centers, report)
    plausibility.warn_of_lookalikes(pooled_recipients, "recipient", report)
    plausibility.warn_of_lookalikes(pooled_donors, "donor", report)

    read = [{name: row[name] for name in _ROW_COLUMNS} for row in map(Record.as_row, records)]
    rows = [*_by_donor(read), *_by_donor(set_aside)]
    return Pool(
        recipients=to_table(Recipients, map(Record.as_row, pooled_recipients)),
        donors=donor_table,
        centers=to_table(Centers, centers),
        conflicts=conflicts,
        rows=to_table(Rows, sorted(rows, key=lambda row: (row["file"], row["sheet"] or "", row["row"]))),
        findings=report.table(),
        excluded_recipients=to_table(ExcludedRecipients, _not_pooled(recipients)),
        excluded_donors=to_table(ExcludedDonors, _not_pooled(donors)),
        excluded_arcs=to_table(ExcludedArcs, ()),
        names=context.names,
        mappings=submitted.mappings,
        beads=antibodies,
        antibodies_of_faulty_rows={
            key: _readable_antibodies(rows, antibodies.get(key, ()), context.names)
            for key, rows in families.items()
            if recipient_fault(rows)
        },
        readings=describe_tables(submitted.columns, submitted.mappings),
    )


def read_nomenclature(inputs: Path, files: Iterable[InputFile], policy: Policy) -> hla.Nomenclature:
    """Return the HLA rules by which a stored run's files are read, without reading its people."""
    texts = [file for file in files if file.name.lower().endswith(".txt")]
    return _nomenclature(ingest(inputs, texts, policy), policy, Report())


def find_conflicts(donors: pa.Table, recipients: pa.Table, names: hla.Nomenclature) -> pa.Table:
    """The `conflicts` table of any donors and recipients."""

    def distinct(lists: pa.ChunkedArray) -> list[str]:
        return list(lists.combine_chunks().flatten().unique().to_pylist())

    specificities = distinct(recipients["unacceptable_antigens"]) + distinct(recipients["weak_antibodies"])
    found = hla.conflicts(distinct(donors["crossmatch_antigens"]), specificities, names)
    columns = arrow_schema(Conflicts).names
    return to_table(Conflicts, (dict(zip(columns, conflict, strict=True)) for conflict in found))


def _nomenclature(submitted: Submitted, policy: Policy, report: Report) -> hla.Nomenclature:
    given: dict[str | None, Values] = {}
    for table in submitted.who_tables.sort_by("file").to_pylist():
        first = given.setdefault(who_file(table["file"]), table)
        if table["text"] != first["text"]:
            report.error(Location(table["file"]), compose("bad_who_table.copies", other=Plain(first["file"])))
    try:
        texts = {kind: table["text"] for kind, table in given.items() if kind}
        return hla.nomenclature(policy.crossmatch.equivalences, **texts)
    except KpdError as error:
        culprit = given[str(error).partition(".txt")[0]]
        report.error(Location(culprit["file"]), compose("bad_who_table", cause=Excerpt(str(error))))
        return hla.nomenclature(policy.crossmatch.equivalences)


def _check_antibodies(
    recipients: list[Record], pool: reactions.Reactions, panel: pa.Table, context: Context, report: Report
) -> None:
    """Hold the antibodies against each recipient's typing and cPRA, and fill in what follows from them."""
    stating = [recipient for recipient in recipients if recipient["cpra"] is not None]
    for recipient in recipients:
        recipient["ruled_out_share"] = pool.share(recipient["unacceptable_antigens"])
    reactions.fill_cpra(recipients, panel.sort_by(_BY_SOURCE), context, report)
    plausibility.warn_of_own_antigens(recipients, context.names, report)
    plausibility.warn_of_cpra_gaps(recipients, context.policy.definitions.sensitized_cpra, report)
    reactions.warn_of_lost_antibodies(stating, pool, report)


def _read_rows(table: pa.Table, context: Context, report: Report) -> list[Record]:
    records = read_records(SubmittedRow, table, context, report)
    settle_dates(records, context, report)
    settle_cpra(records, context, report)
    settle_bmi(records, report)
    return records


def _check_unusable_tables(pairs: pa.Table, context: Context, report: Report) -> None:
    """Check the cells of a table that lacks a column too, so that its center hears of everything at once."""
    unusable = pairs.filter(pc.equal(pairs["fate"], "quarantined"))
    if len(unusable):
        known = {(each.file, each.sheet, each.column) for each in report if each.blocks}
        found = Report()
        records = _read_rows(unusable, context, found)
        gather(records, found)
        # The other half of a submission is not at hand here.
        known |= {(each.file, each.sheet, _OTHER_HALF[each.part]) for each in records if each.part}
        report.extend(
            each for each in found if each.is_error and (each.file, each.sheet, each.column) not in known
        )


def _excuse_rows_not_needed(records: list[Record], report: Report) -> None:
    needed = {source(record) for record in records if record.fate in ("pooled", "quarantined")}
    # Nobody keeps the cells of an archive up to date.
    archived = {source(record) for record in records if record.apart} - needed
    report[:] = excused(
        (each for each in report if source(each) not in archived or each.code in _OF_ANY_ROW), records
    )


def _by_donor(rows: list[Values]) -> list[Values]:
    """Count a recipient's own row with their donors' rows, so that every layout has the same rows."""

    def recipient(row: Values) -> object:
        return row["center"], row["recipient_id"], row["fate"] == "replaced"

    paired = {recipient(row) for row in rows if row["part"] != "recipient" and row["recipient_id"]}
    return [row for row in rows if row["part"] != "recipient" or recipient(row) not in paired]


def _recipients(
    families: Families,
    beads: dict[Key, list[hla.Bead]],
    names: hla.Nomenclature,
) -> list[Record]:
    """Make a record of `ExcludedRecipients` for each recipient whose own cells are valid, pooled or not."""
    recipients = []
    for key, rows in sorted(families.items(), key=itemgetter(0)):
        if recipient_fault(rows):
            continue
        row = min(rows, key=lambda row: (row.fate != "pooled", bool(row.apart), row.part != "recipient"))
        values = _filled(row, blanks(Recipients))
        typed, treatable = set(values["unacceptable_antigens"]), values["treatable_antigens"]
        tested = hla.bead_antibodies(beads[key], names, treatable) if key in beads else hla.Antibodies()
        unacceptable = typed.union(tested.unacceptable, treatable)
        derived = {
            "mismatch_antigens": hla.mismatch_antigens(values["recipient_hla"], names),
            "unacceptable_antigens": sorted(unacceptable),
            "weak_antibodies": sorted(set(tested.weak) - unacceptable),
            # What the center typed as unacceptable is treatable only if it says so.
            "treatable_antigens": sorted({*treatable, *(set(tested.treatable) - typed)}),
            "extra": stored_extras(values, "recipient"),
            "compatible_pair": None if row["compatible_pair"] == "no" else row["compatible_pair"],
            "active": not is_inactive(rows),
            "serum_date": max((bead.day for bead in beads.get(key, ()) if bead.day), default=None),
            "notes": row.recipient_notes,
        }
        recipients.append(replace(row, values=values | derived))
    return recipients


def _readable_antibodies(rows: list[Record], beads: Iterable[hla.Bead], names: hla.Nomenclature) -> set[str]:
    """A ragged row is left out, since its cell may be a typing."""
    texts = (row.text.get("unacceptable_antigens", "") for row in rows if "row" not in row.faults)
    typed = {code for text in texts for code in hla.parse_antibodies(text, names).codes}
    return typed.union(hla.bead_antibodies(beads, names).unacceptable)


def _add_choices(
    recipients: list[Record],
    families: Families,
    screened: dict[Key, Screened],
    directory: Directory,
    columns: list[Values],
    report: Report,
) -> None:
    """Turn the names of refused and accepted donors into donors. A refusal wins."""
    accepting = {(each["file"], each["sheet"]) for each in columns if each["column"] == "accepted_donors"}
    for recipient in recipients:
        key, found = (
            (recipient["center"], recipient["recipient_id"]),
            report if recipient.fate == "pooled" else Report(),
        )
        sheets = screened.get(key, Screened())
        refused = directory.refused(recipient["refused_donors"], key[0], recipient, found) | sheets.refused
        accepted = (
            directory.accepted(recipient["accepted_donors"] or (), key[0], recipient, found) | sheets.accepted
        )
        says = key in screened or any((row.file, row.sheet) in accepting for row in families[key])
        recipient["refused_donors"] = _donor_keys(refused)
        recipient["accepted_donors"] = _donor_keys(accepted - refused) if says else None


def _donor_keys(donors: set[Key]) -> list[Values]:
    return [{"center": center, "donor_id": donor_id} for center, donor_id in sorted(donors)]


def _donors(records: list[Record], families: Families, names: hla.Nomenclature) -> list[Record]:
    """Make a record of `ExcludedDonors` for each donor whose own cells are valid, pooled or not."""
    valid = (
        row
        for row in records
        if row.has_donor
        and row.fate != "repeated"
        and not (row.faults and row.faults & {*_OF_A_DONOR, *donor_columns(row)})
    )
    donors = []
    for row in sorted(valid, key=lambda row: (row["center"], row["donor_id"])):
        family = families.get((row["center"], row["recipient_id"]), [])
        derived = {
            "donor_abo": row["donor_abo"].replace("2", ""),
            "extra": stored_extras(row.values, "donor"),
            "non_a1": row["donor_abo"] in NON_A1_GROUPS,
            "crossmatch_antigens": hla.crossmatch_antigens(row["donor_hla"], names),
            "mismatch_antigens": hla.mismatch_antigens(row["donor_hla"], names),
            "active": not (donor_is_inactive(row) or is_inactive(family)),
            "notes": row.donor_notes,
        }
        donors.append(replace(row, values=_filled(row, blanks(Donors)) | derived))
    return donors


def _filled(row: Record, meanings: Values) -> Values:
    """Give the row's blanks their meaning."""
    return row.values | {name: value for name, value in meanings.items() if row.values.get(name) is None}


def _not_pooled(people: list[Record]) -> Iterable[Values]:
    return (person.as_row() for person in people if person.fate != "pooled")

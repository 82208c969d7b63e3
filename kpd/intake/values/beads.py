"""Read a laboratory's rows as beads, each with its result."""

import re
from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from kpd import hla
from kpd.core.findings import Report, whole_sheet
from kpd.core.messages import OwnCell, Plain, compose
from kpd.hla.panels import Result
from kpd.intake.values.cells import ABOVE, BELOW
from kpd.intake.values.records import Context, Record, check_records, read_records
from kpd.policy.settings import Crossmatch
from kpd.schemas.submission import Antibodies

_LOWEST_POSITIVE_SCORE = 4
_CONTROL_BEADS = ("1", "2")
_OF_AN_EXPORT = ("bead_id", "serum_id", "laboratory_call", "reaction_score")
_SAME_IN_BOTH_CHAINS = ("mfi", "cutoff", "serum_date", *_OF_AN_EXPORT)
_DECIMAL_COMMA = re.compile(r"-?[0-9]+,[0-9]{1,2}")
_THOUSANDS_COMMA = re.compile(r"[1-9][0-9]?,[0-9]{3}")


def read_antibody_rows(table: pa.Table, context: Context, report: Report) -> list[Record]:
    """Read and check the rows. A doubtful date is no fault: its row counts whichever serum is chosen."""
    found = Report()
    records = read_records(Antibodies, table, context, found)
    rules = context.policy.crossmatch
    dates_matter = rules.serum == "latest" or rules.max_serum_age_days is not None
    for finding in found:
        if finding.column != "serum_date" and finding.code != "ambiguous_date":
            report.append(finding)
        elif dates_matter:
            message = finding.said
            assert message, "read_records has just made the finding"
            after = compose("antibody.undated") if finding.is_error else None
            report.warn(
                whole_sheet(finding),
                replace(message, after=after),
                column=finding.column,
                value=finding.value,
            )
    for record in records:
        record.faults.discard("serum_date")
        if (day := record["serum_date"]) and day > context.as_of:
            record["serum_date"] = None
            if dates_matter:
                message = compose("unlikely_date.serum", day=Plain(str(day)))
                report.warn(whole_sheet(record), message, column="serum_date")
        if record["specificity"] is None and _needs_no_specificity(record):
            record["specificity"] = ()
    check_records(Antibodies, records, report)
    _question_commas(records, report)
    return records


def _needs_no_specificity(record: Record) -> bool:
    """Whether the row is a control bead, or lists a recipient as having no antibodies."""
    is_control = (record["bead_id"] or "").lstrip("0") in _CONTROL_BEADS
    return is_control or not (record["mfi"] or _call(record) == "positive")


def _question_commas(records: list[Record], report: Report) -> None:
    with_commas = [record for record in records if "," in record.text.get("mfi", "")]
    sheets = {(each.file, each.sheet) for each in with_commas if _DECIMAL_COMMA.fullmatch(each.text["mfi"])}
    for record in with_commas:
        if (record.file, record.sheet) in sheets and _THOUSANDS_COMMA.fullmatch(text := record.text["mfi"]):
            message = compose("unclear_mfi.comma", cell=OwnCell(text), mfi=record["mfi"])
            report.warn(record, message, column="mfi", value=text)


def beads_of(rows: list[Record], context: Context, report: Report) -> list[hla.Bead]:
    """One recipient's beads, from the sera that the policy chooses."""
    rules = context.policy.crossmatch
    beads = [
        hla.Bead(code, _result(row, rules, report), row["serum_date"])
        for row, code in _specificities(rows, report)
    ]
    if rules.serum == "peak":
        return beads
    # Bead by bead, since class I and class II are often tested on different days.
    latest = dict(sorted((bead.specificity, bead.day) for bead in beads if bead.day))
    return [bead for bead in beads if bead.day in (None, latest.get(bead.specificity))]


def _specificities(rows: list[Record], report: Report) -> Iterator[tuple[Record, str]]:
    """Each row's codes. Two rows that are the chains of one bead give its heterodimer, once."""
    dimers: dict[int, str] = {}
    for place in range(len(rows) - 1):
        if place - 1 not in dimers and (dimer := _heterodimer(rows[place], rows[place + 1])):
            dimers[place] = dimer
    # In a list that somebody typed, two antibodies may have one MFI by chance.
    if len(dimers) == 1 and not any(rows[min(dimers)][name] for name in _OF_AN_EXPORT):
        place, dimer = dimers.popitem()
        message = compose("hla_two_chains.in_two_rows", dimer=Plain(dimer))
        report.warn(rows[place], message, column="specificity", value=dimer)
    for place, row in enumerate(rows):
        if place in dimers:
            yield row, dimers[place]
        elif place - 1 not in dimers:
            for code in row["specificity"]:
                yield row, code


def _heterodimer(first: Record, second: Record) -> str | None:
    if first["mfi"] != second["mfi"] or (first["mfi"] is None and first["bead_id"] is None):
        return None
    one_bead = (
        (first.file, first.sheet) == (second.file, second.sheet)
        and len(first["specificity"]) == len(second["specificity"]) == 1
        and all(first.text.get(name) == second.text.get(name) for name in _SAME_IN_BOTH_CHAINS)
    )
    return hla.heterodimer_of(*first["specificity"], *second["specificity"]) if one_bead else None


def _call(row: Record) -> Result | None:
    """The laboratory's own result. Of a word and a score, a positive one holds."""
    if (score := row["reaction_score"]) and score >= _LOWEST_POSITIVE_SCORE:
        return "positive"
    # A score of 0 means that the bead could not be read.
    return row["laboratory_call"] or ("negative" if score else None)


def _result(row: Record, rules: Crossmatch, report: Report) -> Result:
    """The stronger of the laboratory's call and the MFI's."""
    call, mfi = _call(row), row["mfi"]
    if call == "positive" or (call and mfi is None):
        return call
    if mfi is None:
        message = compose("missing_value.mfi")
        report.warn(whole_sheet(row), message, column="mfi")
        return "positive"
    cutoff = rules.mfi_cutoff if row["cutoff"] is None else row["cutoff"]
    text = row.text["mfi"]
    highest = float("inf") if text[0] in ABOVE else mfi
    excluded = text[0] == "<" and text[1] != "="  # <500 is not 500

    def may_reach(level: float) -> bool:
        return bool(highest > level or (highest == level and not excluded))

    if not may_reach(cutoff):
        return "weak" if call == "weak" or may_reach(rules.weak_mfi) else "negative"
    if text[0] in BELOW or mfi < cutoff:
        message = compose("unclear_mfi.bound", cell=OwnCell(text), cutoff=cutoff)
        report.warn(row, message, column="mfi", value=text)
    return "positive"

"""Give each answer of a pre-screen sheet to its recipient. Whatever may be a refusal counts as one."""

from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field

import pyarrow as pa

from kpd.core.findings import Location, Report, source, where, whole_sheet
from kpd.core.ids import center_key, id_key
from kpd.core.messages import OwnCell, Prose, compose
from kpd.core.people import is_donor_code
from kpd.intake.people.antibodies import with_similar_ids
from kpd.intake.people.families import Families, Key
from kpd.intake.people.refusals import Directory
from kpd.intake.values.cells import BadValue, is_blank, read_answer, read_id
from kpd.intake.values.records import Record, fault
from kpd.schemas.submission import Answers, declarations


@dataclass
class Screened:
    """What the pre-screen sheets say of one recipient."""

    accepted: set[Key] = field(default_factory=set)
    refused: set[Key] = field(default_factory=set)


def read_answers(
    table: pa.Table, families: Families, directory: Directory, broken_rows: Collection[object], report: Report
) -> dict[Key, Screened]:
    """The answers for each recipient whom a sheet names, even without an answer."""
    by_id: defaultdict[str, list[Key]] = defaultdict(list)
    for key in families if len(table) else ():
        by_id[id_key(key[1])].append(key)
    screened: defaultdict[Key, Screened] = defaultdict(Screened)
    for row in map(_record, table.to_pylist()):
        accepts = _accepts(row, source(row) in broken_rows, report)
        owners = _owners(row, by_id)
        if len(owners) != 1 and accepts is not None:
            owners = _doubtful_owners(row, owners, accepts, families, report)
        for key in owners:
            own = screened[key]
            if accepts is not None:
                donors = _donors(row, accepts, families[key], directory, report)
                (own.accepted if accepts else own.refused).update(donors)
    return dict(screened)


def _record(row: dict[str, str]) -> Record:
    values = {name: _name(row[name]) for name in declarations(Answers)} | {"answer": row["answer"]}
    return Record(row["file"], row["sheet"], int(row["row"]), values)


def _name(text: str | None) -> str | None:
    with suppress(BadValue):
        return read_id(text) if text and (text.isalpha() or not is_blank(text)) else None
    return None


def _accepts(row: Record, broken: bool, report: Report) -> bool | None:
    """None where there is no answer."""
    text = row["answer"] or ""
    if broken:
        return False
    if is_blank(text) and not text.isalpha():
        return None
    try:
        return read_answer(text)
    except BadValue as cause:
        message = compose("unclear_answer", cell=OwnCell(text), cause=Prose(str(cause)))
        report.warn(row, message, column="answer", value=text)
        return False


def _owners(row: Record, by_id: dict[str, list[Key]]) -> list[Key]:
    name, center = row["recipient_id"] or "", row.center and center_key(row.center)
    alike = [key for key in by_id.get(id_key(name), ()) if center in (None, center_key(key[0]))]
    return [key for key in alike if key[1] == name] or alike


def _doubtful_owners(
    row: Record, fitting: list[Key], accepts: bool, families: Families, report: Report
) -> list[Key]:
    """Nobody gets such an acceptance, and everybody who may be meant gets such a refusal."""
    name = row["recipient_id"]
    if not name and not accepts:
        message = compose("unclear_answer.no_recipient", row=row.row)
        report.error(whole_sheet(row), message, column="recipient_id")
        return []
    owners = [] if accepts else fitting or _namesakes(row, families)
    effect = compose("answer.refusal_holds" if owners else "answer.not_used")
    message = compose(
        "unknown_recipient.answer_fits_several" if fitting else "unknown_recipient.answer_fits_none",
        id=OwnCell(name or ""),
        effect=effect,
    )
    report.warn(row, message, column="recipient_id", value=name)
    return owners


def _namesakes(row: Record, families: Families) -> list[Key]:
    """Those with the id in another spelling, at the row's center or, if that is unknown, at any."""
    spelt = {center_key(center): center for center, _ in families}
    stray = Record(
        row.file, row.sheet, row.row, row.values | {"center": spelt.get(center_key(row.center or ""))}
    )
    return with_similar_ids(stray, families, tested=families)


def _donors(
    row: Record, accepts: bool, family: list[Record], directory: Directory, report: Report
) -> set[Key]:
    name, center = row["donor_id"], row["donor_center"]
    if not name:
        for each in () if accepts else family:
            message = compose("unclear_answer.refuses_nobody", place=where(row, each))
            fault(each, "refused_donors", message, report)
        if accepts:
            report.warn(row, compose("unclear_answer.accepts_nobody"), column="donor_id")
        return set()
    if is_donor_code(name):
        return {(center or family[0]["center"], name)}
    found = directory.named(center, name)
    if len(found) == 1 or (found and not accepts):
        return found
    at = Location(row.file, row.sheet, row.row, family[0].center)
    column = "accepted_donors" if accepts else "refused_donors"
    message = compose(
        "unknown_donor.answer_fits_several" if found else "unknown_donor.answer_fits_none", id=OwnCell(name)
    )
    report.warn(at, message, column=column, value=name)
    if found:
        return set()
    # The donor may be a bridge donor from an earlier run, or their center may be misspelt.
    misplaced = set() if accepts or directory.has_center(center) else directory.named(None, name)
    return {(center or family[0]["center"], name), *misplaced}

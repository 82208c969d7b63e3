"""Report the columns that a table lacks, has twice, or has beside those that are read.

No finding here quotes a cell: a column that kpd does not know may hold names.
"""

import re
from collections import defaultdict

from kpd.core.findings import Location, Report
from kpd.core.messages import Header, Message, Plain, compose, joined, several
from kpd.intake.antigens import is_about_acceptable, mentions_antibodies
from kpd.intake.apply.views import View, views_of
from kpd.intake.detect.exports import is_second_mfi
from kpd.intake.detect.headers import recognize
from kpd.intake.detect.spelling import nearest, resembles
from kpd.intake.mapping import LISTS, STATUS_COLUMNS, TableMapping
from kpd.intake.options import column_name
from kpd.intake.rows import ColumnDescription
from kpd.intake.sheets import Row
from kpd.schemas.submission import Antibodies, Centers, declarations
from kpd.schemas.tables import arrow_schema

_ALWAYS_TYPED = ("A", "B", "DRB1")
_MAY_BE_HOMOZYGOUS = 4  # donors, who have one antigen each at a locus by chance


def check_columns(mapping: TableMapping, body: list[Row], at: Location, report: Report) -> None:
    unread = [title for place, title in enumerate(mapping.titles) if title and mapping.is_unread(place)]
    for view in views_of(mapping):
        places: defaultdict[str, list[int]] = defaultdict(list)
        for place, header in view.columns.items():
            places[header.column].append(place)
        for name in _needed(mapping, view):
            if name not in places:
                group = view.group if name.startswith("donor") else 0
                report.error(at, missing(name, unread, group), column=name)
        for name, own in places.items():
            if mapping.shape and (gap := _gap(mapping, view, own, body)):
                report.error(at, compose("missing_column.gap", gap=gap), column=name)
            whole = sum(view.columns[place].locus is None for place in own)
            if name not in STATUS_COLUMNS and (
                whole > 1 or (name.endswith("_hla") and _typed_twice(view, own, body))
            ):
                titles = joined(" and ", map(mapping.label, own[:3]))
                is_list = name.endswith(("_antigens", "_donors", "specificity"))
                advice = compose("advice.join_columns") if name.endswith(LISTS) else None
                message = compose(
                    "duplicate_column.list" if is_list else "duplicate_column", headers=titles, advice=advice
                )
                report.error(at, message, column=column_name(name))


def _gap(mapping: TableMapping, view: View, places: list[int], body: list[Row]) -> Message | None:
    """Name a column that the others of its list call for: a number in a series, or a locus's second."""
    loci = defaultdict(list)
    for place in places:
        loci[view.columns[place].locus].append(place)
    name = view.columns[places[0]].column
    if name == "unacceptable_antigens":
        endings = (
            re.search(r"(?:(?<=[^\d:*])[0-9]{1,2})?$", mapping.title(place)) for place in loci.get("", ())
        )
        numbers = {int(found[0] or 1) for found in endings if found}
        if len(numbers) > 1 and (absent := set(range(1, max(numbers))) - numbers):
            return compose("column.numbered", number=min(absent))
    if name == "donor_hla" and any(len(loci.get(locus, ())) == 2 for locus in _ALWAYS_TYPED):
        for locus in (each for each in _ALWAYS_TYPED if len(loci.get(each, ())) == 1):
            [place] = loci[locus]
            filled = [row for row in body if row.text(place)]
            has_two = any(re.search(r"[0-9][A-Z)]?[^\w:*]+\S", row.text(place)) for row in filled)
            # What stands unread beside it is reported by itself.
            beside = [at for at in (place - 1, place + 1) if at >= 0 and mapping.is_unread(at)]
            is_reported = any(row.text(at) for at in beside for row in filled)
            if len(filled) > _MAY_BE_HOMOZYGOUS and not (has_two or is_reported):
                return compose("column.second", locus=Plain(locus))
    return None


def _needed(mapping: TableMapping, view: View) -> list[str]:
    needed = [name for name, declared in declarations(mapping.model).items() if declared.required]
    if mapping.model is Antibodies:
        needed.remove("recipient_id")  # The sheet's name may stand for it, which ingest settles.
    if "pair_id" in mapping.names:
        needed = [name for name in needed if not name.endswith("_id")]
    return ["role"] * bool(mapping.by_role) + [
        name for name in needed if view.side in (None, "donor" if name.startswith("donor") else "recipient")
    ]


def missing(name: str, unread: list[str], group: int = 0) -> Message:
    """The message for an absent column. It advises a renaming only where the meaning stays."""
    if name == "unacceptable_antigens":
        absent = compose("column.absent_antibodies")
        if title := next(filter(is_about_acceptable, unread), None):
            return compose("missing_column.opposite", absent=absent, header=Header(title))
    elif group:
        return compose(
            "missing_column", absent=compose("column.absent_for_donor", column=Plain(name), number=group)
        )
    else:
        absent = compose("column.absent", column=Plain(name))
    for title in unread:
        header = recognize(title)
        if nearest(title) == name:
            return compose("missing_column.misspelt", absent=absent, header=Header(title))
        if header and header.is_plain and name.endswith(header.column):
            role = Plain(name.partition("_")[0])
            return compose("missing_column.whose", absent=absent, header=Header(title), role=role)
    return compose("missing_column", absent=absent)


def _typed_twice(view: View, places: list[int], body: list[Row]) -> bool:
    """Whether some row has a typing both in one cell and locus by locus."""
    return len(places) > 1 and any(
        len({view.columns[place].locus is None for place in places if row.text(place)}) > 1 for row in body
    )


def check_unknown_columns(
    mapping: TableMapping, body: list[Row], at: Location, report: Report
) -> list[ColumnDescription]:
    """Report the columns that are not read, and return each with what a header map might say of it."""
    unknown, described = [], []
    width = max([len(mapping.titles), *(len(row.cells) for row in body)])
    for place in filter(mapping.is_unread, range(width)):
        title, label = mapping.title(place), mapping.label(place)
        cells = {row.number: text for row in body if (text := row.text(place))}
        if mapping.model is Antibodies and cells and is_second_mfi(title):
            report.error(at, compose("unread_antibodies.mfis", column=label))
        remarks = set(filter(mentions_antibodies, set(cells.values())))
        for number in (number for number, cell in cells.items() if cell in remarks):
            message = compose("unread_antibodies.mention", where=label)
            report.warn(at._replace(row=number), message, column="unacceptable_antigens")
        meant = _check_spelling(mapping, title, at, report)
        if meant is None and (title or cells):
            unknown.append(label)
        if title or cells:
            described.append(ColumnDescription(mapping.key(place), None, suggestion=meant or ""))
    if unknown:
        report.warn(at, compose("unknown_columns", columns=several(unknown, 30)))
    return described


def _check_spelling(mapping: TableMapping, title: str, at: Location, report: Report) -> str | None:
    """Report a header that is nearly a known one. Return that column if it is surely meant, or else ""."""
    like = resembles(title) if title and not recognize(title) else None
    if like is None or like not in arrow_schema(mapping.model).names:
        return None
    absent = like not in mapping.names
    # Nobody would notice that a center's limit, or a laboratory's lower cut-off, had been lifted.
    lifts_limit = absent and (
        like == "cutoff" or (mapping.model is Centers and like not in ("city", "country"))
    )
    if absent and nearest(title) == like:
        message, meant = compose("misspelt_column", header=Header(title), column=Plain(like)), like
    elif lifts_limit:
        message, meant = compose("misspelt_column.limit", header=Header(title)), ""
    else:
        return None
    (report.error if lifts_limit else report.warn)(at, message, column=like)
    return meant

"""Report the columns that a table lacks, has twice, or has beside those that are read.

No finding here quotes a cell: a column that kpd does not know may hold names.
"""

import re
from collections import defaultdict

from kpd.core.findings import Location, Report
from kpd.core.text import quote, some
from kpd.intake.antigens import is_about_acceptable, mentions_antibodies
from kpd.intake.apply.views import View, views_of
from kpd.intake.codes import Code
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


def check_columns(mapping: TableMapping, body: list[Row], at: Location, report: Report) -> None:
    unread = [title for place, title in enumerate(mapping.titles) if title and mapping.is_unread(place)]
    for view in views_of(mapping):
        places: defaultdict[str, list[int]] = defaultdict(list)
        for place, header in view.columns.items():
            places[header.column].append(place)
        for name in _needed(mapping, view):
            if name not in places:
                whose = f" for donor {view.group}" * bool(view.group and name.startswith("donor"))
                report.error(at, Code.missing_column, missing(name, unread, whose), column=name)
        for name, own in places.items():
            if mapping.shape and (gap := _gap(mapping, view, own, body)):
                message = (
                    f"{gap} seems to be missing, so antigens would be lost. Add it, even if it is blank."
                )
                report.error(at, Code.missing_column, message, column=name)
            whole = sum(view.columns[place].locus is None for place in own)
            if name not in STATUS_COLUMNS and (
                whole > 1 or (name.endswith("_hla") and _typed_twice(view, own, body))
            ):
                titles = " and ".join(map(mapping.label, own[:3]))
                fix = "Keep one, or say in each header whose it is."
                if name.endswith(("_antigens", "_donors", "specificity")):
                    fix = "Put all they list in one."
                fix += " To join them, map each to it in the policy." * name.endswith(LISTS)
                report.error(
                    at,
                    Code.duplicate_column,
                    f"{titles} stand for one column. {fix}",
                    column=column_name(name),
                )


def _gap(mapping: TableMapping, view: View, places: list[int], body: list[Row]) -> str | None:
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
            return f"Column {min(absent)} of the unacceptable antigens"
    if name == "donor_hla" and any(len(loci.get(locus, ())) == 2 for locus in _ALWAYS_TYPED):
        for locus in (each for each in _ALWAYS_TYPED if len(loci.get(each, ())) == 1):
            [place] = loci[locus]
            has_two = any(re.search(r"[0-9][A-Z)]?[^\w:*]+\S", row.text(place)) for row in body)
            # What stands unread beside it is reported by itself.
            if not (
                has_two
                or any(
                    mapping.is_unread(at) and row.text(at)
                    for at in (place - 1, place + 1)
                    for row in body
                    if at >= 0
                )
            ):
                return f"The second column for the donors' {locus}"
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


def missing(name: str, unread: list[str], whose: str = "") -> str:
    """The message for an absent column. It advises a renaming only where the meaning stays."""
    message = f"There is no {name} column{whose}."
    if name == "unacceptable_antigens":
        message += " Without it every recipient would seem to have no antibodies."
        if title := next(filter(is_about_acceptable, unread), None):
            return (
                f"{message} {quote(title)} means the opposite, and cannot stand for it. Add a new column "
                "with the antigens that rule a donor out."
            )
    for title in () if whose else unread:
        header = recognize(title)
        if nearest(title) == name:
            return f"{message} If {quote(title)} is that column, rename it."
        if header and header.is_plain and name.endswith(header.column):
            return (
                f"{message} {quote(title)} does not say whose it is. If it is the "
                f"{name.partition('_')[0]}'s, rename it."
            )
    return f"{message} Add it, or name its header in the policy."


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
            message = (
                f"{label} is not read but seems to hold MFIs. Give each serum rows of its own, or map the "
                'header to "ignore" in the policy.'
            )
            report.error(at, Code.unread_antibodies, message)
        remarks = set(filter(mentions_antibodies, set(cells.values())))
        for number in (number for number, cell in cells.items() if cell in remarks):
            message = f"{label} is not read but mentions antibodies. List any that rule a donor out."
            report.warn(
                at._replace(row=number), Code.unread_antibodies, message, column="unacceptable_antigens"
            )
        meant = _check_spelling(mapping, title, at, report)
        if meant is None and (title or cells):
            unknown.append(label)
        if title or cells:
            described.append(ColumnDescription(mapping.key(place), None, suggestion=meant or ""))
    if unknown:
        report.warn(at, Code.unknown_columns, f"These columns are not read: {some(unknown, 30)}.")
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
        message, meant = f"{quote(title)} is not read. If it stands for {like}, rename it.", like
    elif lifts_limit:
        message, meant = (
            f'{quote(title)} may be a limit, and is not read. Map it in the policy, if only to "ignore".',
            "",
        )
    else:
        return None
    (report.error if lifts_limit else report.warn)(at, Code.misspelt_column, message, column=like)
    return meant

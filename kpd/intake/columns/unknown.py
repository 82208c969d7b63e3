"""Report what is not read. Antibodies there would be lost, so anything that looks like them is an error.

No finding here quotes a cell: a column that kpd does not know may hold names.
"""

import re

from kpd.findings import Location, Report
from kpd.intake.codes import Code
from kpd.intake.columns.headers import nearest, recognize
from kpd.intake.columns.layout import Layout
from kpd.intake.sheets import Row
from kpd.schemas.submission import Antibodies, Centers
from kpd.schemas.tables import arrow_schema
from kpd.wording import quote, some

_CODE = r"(?:[ABC]w?|D[RQP](?:[AB][1345]?|w)?) ?\*?[0-9]{1,4}(?::[0-9A-Z]+)*[NLSQGP]?"
_ANTIGEN = re.compile(rf"(?<![a-z0-9])(?:{_CODE})(?![a-z0-9])", re.IGNORECASE)
_FILLER = re.compile(r"hla|anti|[\W\d_]", re.IGNORECASE)
_UNMISTAKABLE = re.compile(r"D[RQP]|[BC]w|\*|[0-9]\W+[AB][0-9]", re.IGNORECASE)
_BARE_NUMBERS = re.compile(r"[0-9]{1,2}(?::[0-9]+)?(?:[ ,;]+[0-9]{1,2}(?::[0-9]+)?)*")
_ABOUT_ANTIBODIES = re.compile(
    r"anti-?(?:bod|gen|k|corp|cuerp|hla|[abcd])|un?ac+ept|avoid|forbid|specificit|luminex|"
    r"(?<![a-z])(?:dsas?|uas?|mfi|abs?|sab)(?![a-z])",
    re.IGNORECASE,
)
_HOW_TO_DISMISS = 'or, if it holds none, map its header to "ignore" in the policy'


def mentions_antigens(text: str) -> bool:
    return bool(_ANTIGEN.search(text))


def _lists_antigens(text: str) -> bool:
    return mentions_antigens(text) and not _FILLER.sub("", _ANTIGEN.sub("", text))


def mentions_antibodies(text: str) -> bool:
    """Whether a remark names an antigen as something to avoid."""
    return bool(_ABOUT_ANTIBODIES.search(text)) and mentions_antigens(text)


def holds_antibodies(rows: list[Row], name: str) -> bool:
    """Whether a sheet without a known header looks like a list of antibodies."""
    if not any(_lists_antigens(cell) for row in rows for cell in row.cells):
        return False
    if _ABOUT_ANTIBODIES.search(name) or any(map(_heads_a_panel, rows[:10])):
        return True
    return any(
        _ABOUT_ANTIBODIES.search(cell) and len(cell) < 40 and sum(map(bool, row.cells)) > 1
        for row in rows[:3]
        for cell in row.cells
    )


def _heads_a_panel(row: Row) -> bool:
    """A laboratory's export may have a row for each recipient and a column for each antigen."""
    headers = {cell: recognize(cell) for cell in row.cells}
    return any(header and header.column in ("recipient_id", "_id") for header in headers.values()) and any(
        header is None and _lists_antigens(cell) for cell, header in headers.items()
    )


def check_unknown_columns(layout: Layout, body: list[Row], at: Location, report: Report) -> None:
    unknown = []
    for place in range(max(len(layout.titles), max((len(row.cells) for row in body), default=0))):
        if place in layout.columns or place in layout.ignored:
            continue
        title = layout.titles[place] if place < len(layout.titles) else ""
        cells = {row.number: row.cells[place] for row in body if place < len(row.cells) and row.cells[place]}
        label = quote(title) if title else f"column {place + 1} (no header)"
        if layout.model is not Centers and _is_antibody_column(title, list(cells.values())):
            fix = "specificity" if layout.model is Antibodies else "unacceptable_antigens"
            message = (
                f"{label} is not read but seems to hold antigens. Move them to {fix}, {_HOW_TO_DISMISS}."
            )
            report.error(at, Code.unread_antibodies, message)
            continue
        remarks = set(filter(mentions_antibodies, set(cells.values())))
        for number, cell in cells.items() if remarks else ():
            if cell in remarks:
                message = f"{label} is not read but mentions antibodies. List any that rule a donor out."
                report.warn(
                    at._replace(row=number), Code.unread_antibodies, message, column="unacceptable_antigens"
                )
        if not _check_spelling(layout, title, at, report) and (title or cells):
            unknown.append(label)
    if unknown:
        report.warn(at, Code.unknown_columns, f"These columns are not read: {some(unknown, 30)}.")


def _is_antibody_column(title: str, cells: list[str]) -> bool:
    distinct = set(cells)
    if _ABOUT_ANTIBODIES.search(title) or nearest(title) in ("unacceptable_antigens", "treatable_antigens"):
        # A bare number may be an antigen, or else a count, a titre or a flag.
        by_locus = re.search(r"(?<![a-z])(?:[ABC]|Cw|D[RQP][AB]?1?)(?![a-z])", title)
        return any(
            mentions_antigens(cell) or (by_locus and _BARE_NUMBERS.fullmatch(cell)) for cell in distinct
        )
    # "B7" alone could be a ward, and "A2" a blood group.
    listing = [cell for cell in distinct if _lists_antigens(cell)]
    return 2 * len(listing) >= len(distinct) and any(map(_UNMISTAKABLE.search, listing))


def _check_spelling(layout: Layout, title: str, at: Location, report: Report) -> bool:
    """Report a header that is nearly a known one, and say whether it was."""
    meant = nearest(title) if title and not recognize(title) else None
    if meant not in arrow_schema(layout.model).names:
        return False
    message = f"{quote(title)} is not read. If it stands for {meant}, rename it."
    # Nobody would notice that a center's limit, or a laboratory's lower cut-off, had been lifted.
    lifts_limit = (layout.model is Centers or meant == "cutoff") and all(
        header.column != meant for header in layout.columns.values()
    )
    (report.error if lifts_limit else report.warn)(at, Code.misspelt_column, message, column=meant)
    return True

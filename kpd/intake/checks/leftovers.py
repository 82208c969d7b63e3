"""Account for every cell. One that may be HLA, and was not read as HLA, keeps its person out.

No finding here quotes a cell: a column that kpd does not know may hold names.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache

from kpd.core.findings import Report
from kpd.core.messages import Message, Plain, compose
from kpd.intake.antigens import (
    ABOUT_ANTIBODIES,
    UNMISTAKABLE,
    antibodies_in,
    antigens_in,
    is_about_acceptable,
    lists_antigens,
    mentions_antigens,
)
from kpd.intake.apply.parts import Line
from kpd.intake.checks.notes import take_notes
from kpd.intake.detect.headers import group_named, names_a_locus
from kpd.intake.detect.labels import side_named
from kpd.intake.detect.spelling import resembles
from kpd.intake.detect.vocabulary import REMARKS
from kpd.intake.mapping import ANTIBODY_COLUMNS, ColumnMapping, TableMapping, letter_of
from kpd.intake.rows import TextRow
from kpd.intake.sheets import Row
from kpd.intake.values.cells import NO, is_blank, is_spreadsheet_error

_LISTS = (*ANTIBODY_COLUMNS, "recipient_hla", "donor_hla", "_hla")
_TWICE = ("A", "B", "C", "DRB1", "DQB1", "DPB1")
_NUMBER = r"\*?0?[1-9][0-9]?(?:0[1-9]|[.,]0|(?::[0-9A-Z]+)*)[NLSQGP]?"
_NUMBERS = re.compile(rf"{_NUMBER}(?:[ ,;|/]+{_NUMBER})*")
# What programs call a column that has no header.
_NAMELESS = re.compile(r"(?i:unnamed|col(?:umn|onne|umna|una|onna)?|spalte|kolom|field|var|[vxf])?[\s\d_.:]*")
_BY_LOCUS = re.compile(r"(?<![a-z])(?:[ABC]|Cw|D[RQP][AB]?1?)(?![a-z])")
_ABOUT_HLA = re.compile("hla|anti|allel|match|dsa|typing", re.IGNORECASE)
_A_PLACE = re.compile(r"room|ward|bed|bay|floor|unit|clinic|building|location|zimmer|station", re.IGNORECASE)
# These take any text, so nothing else would notice an antigen there.
_NEVER_A_CODE = ("relationship", "state", "country", "non_directed", "donor_height", "donor_weight")


def check_leftovers(mapping: TableMapping, lines: list[Line], report: Report) -> None:
    rows = [line.row for line in lines]
    width = max((len(row.cells) for row in rows), default=0)
    suspects = {place: texts for place in range(width) if (texts := _suspects(mapping, rows, place))}
    lists = {place: header for place, header in mapping.columns.items() if header.column in _LISTS}
    owner = cache(lambda place: _owner(mapping, place))
    above: Line | None = None
    for line in lines:
        row, parts = line.row, [part for part, _ in line.parts]
        left = [place for place, texts in suspects.items() if row.text(place) in texts]
        if mapping.shape == "roles" and parts:  # The other person's columns are not read in this row.
            left += [place for place in lists.keys() - line.parts[0][1].columns if _is_hla(row.text(place))]
        for place in left:
            cell = _cell(mapping, row, place)
            cause = compose("leftover.unread" if mapping.is_unread(place) else "leftover.slipped", cell=cell)
            _keep_out(parts, owner(place), cause, report)
        if above and mapping.shape:
            earlier, why = [part for part, _ in above.parts], mapping.skipped.get(row.number)
            for place in _running_on(line, above, left) if why not in ("total", "mention") else ():
                _keep_out(
                    earlier,
                    owner(place),
                    compose("leftover.runs_on", cell=_cell(mapping, row, place)),
                    report,
                )
            if why == "remark" and row.number == above.row.number + 1:
                noted = dict.fromkeys(
                    antibodies_in(" ".join(row.cells)), compose("evidence.remark_row", row=row.number)
                )
                earlier[0].noted |= noted
                for part, view in above.parts:
                    take_notes(part, row, mapping, view)
        if any(_has(part, "recipient") or _has(part, "donor") for part in parts):
            above = line


def _cell(mapping: TableMapping, row: Row, place: int) -> Message:
    cell = Plain(f"{letter_of(place)}{row.number}")
    if mapping.title(place):
        return compose("leftover.cell_under", cell=cell, column=mapping.label(place))
    return compose("leftover.cell", cell=cell)


def _is_hla(text: str) -> bool:
    return mentions_antigens(text) or bool(_NUMBERS.fullmatch(text)) or is_spreadsheet_error(text)


def _is_mostly_hla(text: str) -> bool:
    """A sentence that names an antigen is a remark, and "B60 (weak)" is not."""
    is_short = len(text.split()) < len(antigens_in(text)) + 2
    return (is_short and _is_hla(text)) or lists_antigens(text) or bool(_NUMBERS.fullmatch(text))


def _suspects(mapping: TableMapping, rows: list[Row], place: int) -> set[str]:
    """The texts in a column that may be HLA, unless it is read as HLA or is ignored by name."""
    header, title = mapping.columns.get(place), mapping.title(place)
    if header:
        is_other = mapping.shape and not header.column.endswith(("_hla", "_antigens"))
        return _slipped(header.column, {row.text(place) for row in rows}) if is_other else set()
    if not mapping.is_unread(place) or is_about_acceptable(title):
        return set()
    texts = {row.text(place) for row in rows} - {""}
    if ABOUT_ANTIBODIES.search(title) or resembles(title) in ANTIBODY_COLUMNS:
        # A bare number may be an antigen, or else a count, a titre or a flag.
        holds: Callable[[str], bool] = _is_hla if _BY_LOCUS.search(title) else mentions_antigens
        if any(holds(text) or is_spreadsheet_error(text) for text in texts):
            return {text for text in texts if not is_blank(text) and text.casefold() not in NO}
    is_nameless = _NAMELESS.fullmatch(title) and not _numbers_the_rows(mapping, rows, place)
    if is_nameless or names_a_locus(title) or _is_in_a_block(mapping, rows, place):
        return set(filter(_is_mostly_hla, texts))
    # "B7" alone could be a ward, and "A2" a blood group.
    listing, before = set(filter(lists_antigens, texts)), mapping.columns.get(place - 1)
    follows_antibodies = mapping.shape and before and before.column in ANTIBODY_COLUMNS
    is_likely = REMARKS.search(title) or (follows_antibodies and not _A_PLACE.search(title))
    return listing if is_likely or any(map(UNMISTAKABLE.search, listing)) else set()


def _numbers_the_rows(mapping: TableMapping, rows: list[Row], place: int) -> bool:
    numbers = [row.text(place) for row in rows if row.text(place)]
    counts = len(numbers) > 2 and all(text == str(number) for number, text in enumerate(numbers, 1))
    return counts or (place < min(mapping.columns, default=0) and not any(map(mentions_antigens, numbers)))


def _slipped(column: str, texts: set[str]) -> set[str]:
    """The texts that are antigens, in a column for something else."""
    listing = set(filter(lists_antigens, texts))
    if column in _NEVER_A_CODE:
        return listing
    if "+" in column:
        is_meant = _ABOUT_HLA.search(column) or 2 * len(listing) > max(len(texts - {""}), 2)
        return set() if is_meant else set(filter(UNMISTAKABLE.search, listing))
    # DR12 may be an id, and "A1, A2" two donors or two blood groups.
    mixed = {text for text in listing if len({word[0] for word in text.split()}) > 1}
    return mixed if column.endswith("_id") else mixed | {text for text in listing if "*" in text}


def _is_in_a_block(mapping: TableMapping, rows: list[Row], place: int) -> bool:
    """Whether a column stands between two parts of one list, or after a locus that lacks its second."""
    before, after = mapping.columns.get(place - 1), mapping.columns.get(place + 1)
    if not before or before.locus is None:
        return False
    if after and after.locus is not None and (after.column, after.group) == (before.column, before.group):
        return True
    same = [header for header in mapping.columns.values() if header._replace(rank=before.rank) == before]
    has_two = any(re.search(r"[0-9][ ,;/]+\S", row.text(place - 1)) for row in rows)
    return before.column.endswith("_hla") and before.locus in _TWICE and len(same) == 1 and not has_two


def _owner(mapping: TableMapping, place: int) -> ColumnMapping | None:
    """The list that a cell most likely belongs to, by its header or else by the list that it follows."""
    header, title = mapping.columns.get(place), mapping.title(place)
    if header:
        return header if header.column in _LISTS else None
    if not mapping.shape:
        return ColumnMapping("specificity")
    if side_named(title) == "donor" and not ABOUT_ANTIBODIES.search(title):
        return ColumnMapping("donor_hla", group=group_named(title))
    if not _NAMELESS.fullmatch(title):
        return None
    while mapping.is_unread(place) and place and _NAMELESS.fullmatch(mapping.title(place)):
        place -= 1
    before = mapping.columns.get(place)
    # After the donor's whole typing there may be anything, such as more antibodies.
    is_sure = before and (before.column in ANTIBODY_COLUMNS or before.locus is not None)
    return before if is_sure else None


def _running_on(line: Line, above: Line, left: list[int]) -> Iterator[int]:
    """The places of HLA in a row that lacks the person whose it would be."""
    row, last = line.row, above.parts[-1][0]
    if not line.parts:
        yield from left
    for part, view in line.parts:
        lacking = [side for side in ("recipient", "donor") if not _has(part, side)]
        if len(lacking) == 2:
            yield from left
            yield from (
                place
                for place in view.columns
                if place not in left
                and _is_antigens(row.text(place))
                and view.columns[place].column not in _LISTS
            )
        # Beside another recipient's id, a donor's typing is not that of the donor above.
        is_same = part.cells.get("recipient_id") in (None, last.cells.get("recipient_id"))
        for place, header in view.columns.items() if lacking and is_same else ():
            side = "donor" if header.column == "donor_hla" else "recipient"
            if header.column in _LISTS and side in lacking and _is_hla(row.text(place)):
                is_theirs = len(lacking) == 2 or _has(last, side)
                yield from [place] * (is_theirs and row.text(place) != above.row.text(place))


def _has(part: TextRow, side: str) -> bool:
    group = part.cells.get(f"{side}_abo", "")
    return not (is_blank(part.cells.get(f"{side}_id", "")) and (is_blank(group) or _is_antigens(group)))


def _is_antigens(text: str) -> bool:
    """A1 and A2 may be blood groups."""
    return text not in ("A1", "A2") and lists_antigens(text)


def _keep_out(parts: list[TextRow], owner: ColumnMapping | None, cause: Message, report: Report) -> None:
    """Where a cell may be either person's, both are kept out."""
    own = [part for part in parts if owner and part.group == owner.group]
    for part in own or parts:
        has_recipient = part.part == "recipient" or (part.part is None and _has(part, "recipient"))
        column = owner.column if owner else ""
        if column != "specificity" and (part.part == "donor" or (_has(part, "donor") and not has_recipient)):
            column = "donor_hla"
        elif column in ("", "_hla") or (part.part and column == "donor_hla"):
            column = "unacceptable_antigens"
            part.faults |= set() if part.part else {"donor_hla"}
        is_antibody = column in ANTIBODY_COLUMNS
        part.fault(
            column, compose("unread_antibodies.cell" if is_antibody else "unread_typing", cause=cause), report
        )

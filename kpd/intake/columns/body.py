"""Read the rows under a header: which are people, which are headings or remarks, and which are broken."""

import re
from collections import Counter
from collections.abc import Mapping

from kpd.intake.codes import Code
from kpd.intake.columns import marks, sections, standing
from kpd.intake.columns.antigens import antibodies_in, mentions_antibodies, mentions_antigens
from kpd.intake.columns.exports import is_positive
from kpd.intake.columns.headers import STATUS_COLUMNS
from kpd.intake.columns.labels import is_gone, read_label
from kpd.intake.columns.layout import Layout
from kpd.intake.columns.notes import take_notes
from kpd.intake.columns.parts import Line, View, cells_of, split_row
from kpd.intake.columns.rows import SheetTable, Sign, TextRow
from kpd.intake.columns.shapes import IDS
from kpd.intake.sheets import Row, Sheet
from kpd.schemas.submission import Answers, Antibodies, Centers, ReferencePanel
from kpd.wording import count, some

_IDENTIFYING = ("_id", "_abo", "_hla", "_antigens", "specificity", "mfi", "answer")
_TOTAL = re.compile(r"(?:grand |sub)?(?:totals?|sum|count|average)\b", re.IGNORECASE)


def read_people(
    table: SheetTable, sheet: Sheet, layout: Layout, views: list[View], body: list[Row]
) -> list[Line]:
    """Give a submission its rows of text, and return the sheet's rows that they come from."""
    kept: list[Line] = []
    swapped = marks.swapped_columns(layout, body)
    tab, section, start = sections.tab_sign(sheet.name), sections.title_sign(sheet.rows[: layout.position]), 0
    ids = {
        row.text(place) for place, header in layout.columns.items() if header.column in IDS for row in body
    }
    for row in body:
        if _is_heading(layout, row) or _is_remark(layout, row, views):
            _ignore(table, row)
            is_total = bool(_TOTAL.match(next(filter(None, row.cells))))
            kept.append(Line(row, [], mention(table, row, ids), is_total))
            if kept[-1].names or _is_default(layout, row):
                continue
            if sections.points_up(row):
                for part in table.rows[start:]:
                    part.signs.append(sections.sign_above(row))
            else:
                section, start = sections.next_section(section, row), len(table.rows)
            continue
        kept.append(Line(row, list(split_row(row, layout, views, table))))
        for part, view in kept[-1].parts:
            # A tab "Active and on hold" leaves it to each row's status.
            part.signs += [
                sign
                for sign in (tab, section)
                if sign and not (sign.label.mixed and layout.names & {*STATUS_COLUMNS})
            ]
            for read_signs in (
                standing.status_signs,
                standing.urgency_signs,
                standing.id_signs,
                standing.remark_signs,
            ):
                part.signs += read_signs(row, layout, view)
            part.signs += standing.strike_signs(row, view)
            marks.check_strikes(part, row, view, table.report)
            marks.check_remarks(part, row, layout, view, table.report)
            take_notes(part, row, layout, view)
            marks.check_dates(part, row, view, swapped, table.report)
            table.rows.append(part)
    return kept


def read_others(table: SheetTable, layout: Layout, view: View, body: list[Row]) -> list[Line]:
    """The same for any other table. Its struck rows still count, which errs on the safe side."""
    kept, struck = [], []
    for row in body:
        if _is_remark(layout, row, [view]):
            _ignore(table, row)
            continue
        part = TextRow(table.file.name, table.sheet, row.number, cells_of(row, view))
        kept.append(Line(row, [(part, view)]))
        table.rows.append(part)
        if any(is_positive(row.text(place)) for place in layout.calls):
            part.cells["laboratory_call"] = "positive"
        strikes = {mark.struck for place, mark in row.marks.items() if place in view.columns} - {None}
        if layout.model is Answers:
            _doubt_answer(part, row, bool(strikes))
        elif "part" in strikes and layout.model is Antibodies:
            marks.check_strikes(part, row, view, table.report)
        elif strikes:
            struck.append(row.number)
        if layout.model is Antibodies:
            marks.check_remarks(part, row._replace(cells=[]), layout, view, table.report)
    if struck:
        message = (
            f"Struck-out cells are read like any other here, in row {some(struck)}. Delete any that no "
            "longer hold."
        )
        table.report.warn(table.at, Code.struck_text, message)
    return kept


def _doubt_answer(part: TextRow, row: Row, is_struck: bool) -> None:
    """Make an answer unreadable, and so a refusal, where the sheet casts doubt on it."""
    if is_struck:
        part.cells["answer"] = f"{part.cells.get('answer', '')} (struck through)".strip()
    elif "answer" not in part.cells and any(mark.comment for mark in row.marks.values()):
        part.cells["answer"] = "(a comment)"


def _ignore(table: SheetTable, row: Row) -> None:
    about = " It mentions antibodies: list any that rule a donor out."
    message = "This row is not read, because it describes nobody." + about * mentions_antibodies(
        " ".join(row.cells)
    )
    table.report.warn(table.at._replace(row=row.number), Code.row_ignored, message)


def mention(table: SheetTable, row: Row, ids: set[str], is_current: bool = True) -> bool:
    """Pass a remark such as "R2 was transplanted" on to those it names, and say whether there are any.

    Another tab may be a log of old changes, so only a remark that `is_current` casts doubt on a status.
    """
    text = " ".join(dict.fromkeys(row.cells))
    words = re.findall(r"\w[\w/-]*", text)
    named = [
        word
        for word in words
        if word in ids and any(map(str.isdigit, word)) and (len(word) > 4 or not word.isdigit())
    ]
    named += [
        word for word in re.findall(r"(?i:pair|patient|recipient|donor) #?([0-9]+)\b", text) if word in ids
    ]
    label, cause = read_label(text), f"The remark in row {row.number}"
    for name in named:
        part = TextRow(table.file.name, table.sheet, row.number, {"_id": name})
        part.noted = dict.fromkeys(antibodies_in(text), cause)
        part.add_note(None, f"Remark: {text}")
        if is_current and is_gone(label):
            sign = Sign(
                label._replace(says="unclear"), f"{cause} names them as out", "reword or delete the remark"
            )
            part.signs.append(sign)
        table.mentions.append(part)
    return bool(named)


def _is_heading(layout: Layout, row: Row) -> bool:
    texts = set(row.cells) - {""}
    if len(texts) == 1 and layout.shape != "mentions" and _is_word_for_an_id(layout, row):
        return True
    return sections.heading_of(row) is not None and not (
        layout.shape == "roles" and len(set(row.cells) - {""}) > 1
    )


def _is_word_for_an_id(layout: Layout, row: Row) -> bool:
    """Whether a row's only text is a word such as "Children" where an id would be."""
    place = next(place for place, cell in enumerate(row.cells) if cell)
    is_id = place in layout.columns and layout.columns[place].column in IDS
    return is_id and not any(map(str.isdigit, row.cells[place])) and len(row.cells[place]) > 4


def _is_default(layout: Layout, row: Row) -> bool:
    """Whether a row that describes nobody is a total, or has only what was filled down its columns."""
    places = [place for place, cell in enumerate(row.cells) if cell]
    filled_down = all(
        place in layout.columns and not layout.columns[place].column.endswith(_IDENTIFYING)
        for place in places
    )
    return bool(_TOTAL.match(row.cells[places[0]])) or (filled_down and places[0] > 0)


def _is_remark(layout: Layout, row: Row, views: list[View]) -> bool:
    """A note, a total, or a template's row with only its defaults."""
    filled = set(row.cells) - {""}
    opening = next(filter(None, row.cells))
    if _TOTAL.match(opening) and not any(map(mentions_antigens, filled)):
        is_sums = not any(map(str.isalpha, "".join(filled - {opening})))
        if is_sums or len(filled) <= 3:
            return True
    # One sentence, in the first column or merged across the row.
    is_sentence = (
        len(filled) == 1 and opening == row.cells[0] and (len(opening.split()) > 2 or opening[0] in "#*")
    )
    if layout.model in (ReferencePanel, Centers) or is_sentence:
        cells: Mapping[str, str] = cells_of(row, views[0])
        if layout.model is ReferencePanel or not is_sentence:
            return not cells
        return not cells or not cells.keys() <= {"unacceptable_antigens", "specificity"}
    # Pairs are often numbered ahead, so a pair's id alone describes nobody.
    return not any(
        header.column.endswith(_IDENTIFYING) and header.column != "pair_id" and view.text(row, place)
        for view in views
        for place, header in view.columns.items()
    )


def check_lengths(table: SheetTable, layout: Layout, rows: list[Row]) -> set[int]:
    """The rows refused. A separator typed inside a cell pushes every later cell into the wrong column."""
    width = len(layout.titles)
    lengths = Counter(len(row.cells) for row in rows)
    named = max(place for place, title in enumerate(layout.titles) if title) + 1
    usual = max([width, *(length for length, times in lengths.items() if 2 * times > len(rows))])
    short = [row for row in rows if len(row.cells) < named]
    lists = [p for p, h in layout.columns.items() if h.column.endswith(("_antigens", "specificity"))]
    refused = set()
    for row in rows:
        if len(row.cells) > usual or any(row.cells[width:]):
            fix = "Put quotation marks around any cell that contains the separator."
        elif len(row.cells) <= max(lists, default=-1) or (short == [row] and row is rows[-1]):
            fix = "Check that nothing was cut off, and give it a separator for each blank cell."
        else:
            continue
        refused.add(row.number)
        message = f"Row {row.number} has {count(len(row.cells), 'cell')} and the header has {width}. {fix}"
        # A center's row cannot be quarantined: that would lift its limits.
        at = table.at if layout.model is Centers else table.at._replace(row=row.number)
        table.report.error(at, Code.ragged_row, message)
    if padded := [row.number for row in short if row.number not in refused]:
        message = f"These rows end early, and their last cells are read as blank: {some(padded)}."
        table.report.warn(table.at, Code.ragged_row, message)
    return refused

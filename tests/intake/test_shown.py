"""Where what a workbook shows differs from what it stores."""

import re
import struct

import pytest
import xlwt
from openpyxl.comments import Comment
from openpyxl.styles import Font

from kpd.intake.sheets import parse_sheets
from tests.intake import support
from tests.intake.support import (
    column,
    errors,
    fates,
    found,
    grid,
    ods_cell,
    ods_row,
    pair,
    people,
    saved,
    unzipped,
    workbook,
    zipped,
)
from tests.intake.test_marks import ROWS, ods_with, written

SHEET, DRAWING = "xl/worksheets/sheet1.xml", "xl/drawings/drawing1.xml"
LOST_IN_ROW_4 = [("unread_antibodies", 4, "unacceptable_antigens")]


def warnings(pool):
    """Without the one that a recipient's second row always gives."""
    return [code for code in support.warnings(pool) if code != "blank_filled"]


def changed(data, part, pattern, new):
    parts = unzipped(data)
    text, times = re.subn(pattern, new, parts[part].decode(), flags=re.DOTALL)
    assert times
    return zipped(parts | {part: text})


def ods(*changes):
    data = support.as_ods(ROWS)
    for pattern, new in changes:
        data = changed(data, "content.xml", pattern, new)
    return data


def xls_with(*records, rows=ROWS):
    book, sheet = support.old_workbook(rows)
    own = sheet.get_biff_data()
    added = b"".join(struct.pack("<HH", kind, len(body)) + body for kind, body in records)
    sheet.get_biff_data = lambda: own[:-4] + added + own[-4:]
    return saved(book)


def merged_over(shown, hidden, name="unacceptable_antigens"):
    """Two pairs whose cells in one column are merged, in each format."""
    rows = grid(pair(1, **{name: shown}), pair(2, **{name: hidden}))
    place = rows[0].index(name)
    merge = '</sheetData><mergeCells><mergeCell ref="{0}2:{0}3"/></mergeCells>'.format("ABCDEFG"[place])
    yield changed(support.as_xlsx(rows), SHEET, "</sheetData>", merge)
    yield xls_with((0xE5, struct.pack("<5H", 1, 1, 2, place, place)), rows=rows)
    rows[1][place] = ods_cell(shown, 'table:number-rows-spanned="2"')
    rows[2][place] = ods_cell(hidden).replace("table-cell", "covered-table-cell")
    yield support.as_ods(rows)


@pytest.mark.parametrize("shown", ["B35", ""])
def test_an_antibody_under_a_merged_cell_is_not_lost(read, shown):
    for data in merged_over(shown, "A11"):
        assert parse_sheets(data)[0].rows[2].cells[2] == shown
        assert errors(read({"a.xlsx": data})) == [("unread_antibodies", 3, "unacceptable_antigens")]


@pytest.mark.parametrize(("hidden", "expected"), [("70", [("hidden_value", 3)]), ("40", [])])
def test_a_merged_cell_is_read_as_shown(read, hidden, expected):
    for data in merged_over("40", hidden, "donor_age"):
        pool = read({"a.xlsx": data})
        assert (column(pool, "donor_age"), found(pool, "warning", "row")) == ([40, 40], expected)


def test_a_merge_in_a_repeated_row_holds_for_each_repeat():
    cells = [ods_cell("x", 'table:number-columns-spanned="2"'), "<table:covered-table-cell/>"]
    [sheet] = parse_sheets(support.ods_of(ods_row(cells, 'table:number-rows-repeated="2"')))
    assert [row.cells for row in sheet.rows] == [["x", "x"]] * 2


def test_a_blank_merge_may_run_to_the_end_of_the_grid(read):
    merge = '</sheetData><mergeCells><mergeCell ref="H1:Z1048576"/></mergeCells>'
    assert (
        fates(read({"a.xlsx": changed(support.as_xlsx(ROWS), SHEET, "</sheetData>", merge)}))
        == ["pooled"] * 3
    )


@pytest.mark.parametrize("text", ["#N/A", "Err:502", "#DIV/0!", "#NV", "#YOK"])
@pytest.mark.parametrize("kind", ["float", "percentage"])
def test_an_error_stored_as_zero(read, text, kind):
    cell = ods_cell(text, f'office:value-type="{kind}" office:value="0"')
    assert errors(read({"a.ods": ods_with(3, {2: cell})})) == [("bad_value", 4, "unacceptable_antigens")]


def boxed_xlsx(row, text):
    return written(lambda _, sheet: sheet.insert_textbox(row, 7, text))


def boxed_xls(row, text):
    return xls_with(
        (0xEC, struct.pack("<HHI9H", 0, 0xF010, 18, 0, 7, 0, row, 0, 9, 0, row + 5, 0)),
        (0x5D, struct.pack("<5H16x", 0x15, 18, 6, 1, 0)),
        (0x1B6, struct.pack("<10xHH4x", len(text), 0)),
        (0x3C, b"\0" + text.encode()),
    )


def frame(text):
    return f"<draw:frame><draw:text-box><text:p>{text}</text:p></draw:text-box></draw:frame>"


def boxed_ods(row, text):
    return ods_with(row, {1: f"<table-cell>{frame(text)}<text:p>{ROWS[row][1]}</text:p></table-cell>"})


@pytest.mark.parametrize("write", [boxed_xlsx, boxed_xls, boxed_ods])
@pytest.mark.parametrize(
    ("row", "text", "expected"),
    [
        (3, "New antibody A24", ["unread_antibodies"]),
        (0, "R2: new antibody A24", ["unread_antibodies"]),
        (0, "R2 died", ["unclear_status"]),
        (3, "R2 died", ["unclear_status"]),
        (0, "New antibody A24", []),
        (3, "Checked", []),
    ],
)
def test_a_text_box_is_a_comment_on_its_row_and_on_those_it_names(read, write, row, text, expected):
    pool = read({"a.xlsx": write(row, text)})
    assert found(pool, "error", "row") == [(code, 4) for code in expected]
    assert warnings(pool).count("text_box") == 1


def either(xml):
    return (
        f"<mc:AlternateContent><mc:Choice>{xml}</mc:Choice><mc:Fallback>{xml}</mc:Fallback>"
        "</mc:AlternateContent>"
    )


def test_each_way_to_anchor_a_box(read):
    text = "R2: new antibody A24"
    plain = boxed_xlsx(3, text)
    unanchored = changed(plain, DRAWING, "<xdr:from>.*</xdr:to>", '<xdr:pos x="0" y="0"/>')
    shape = f"<draw:g><draw:custom-shape><text:p>{text}</text:p></draw:custom-shape></draw:g>"
    for data in (
        changed(changed(plain, DRAWING, "<xdr:to>.*</xdr:to>", ""), DRAWING, "twoCell", "oneCell"),
        changed(unanchored, DRAWING, "twoCell", "absolute"),
        changed(plain, DRAWING, "<xdr:sp .*</xdr:sp>", either(r"<xdr:grpSp>\g<0></xdr:grpSp>")),
        boxed_xlsx(40, text),
        ods(('name="pairs">', rf"\g<0><table:shapes>{shape}</table:shapes>")),
        ods(("R2<", f"R{frame(text)}2<")),
    ):
        assert errors(read({"a.xlsx": data})) == LOST_IN_ROW_4


def test_a_tab_with_only_a_text_box_is_reported(read):
    data = written(lambda book, _: book.add_worksheet().insert_textbox(0, 0, "Call us first"))
    assert warnings(read({"a.xlsx": data})) == ["sheet_ignored"]


def test_alternate_content_counts_once(read):
    def fill(book, sheet):
        sheet.write(3, 0, "R2", book.add_format({"font_strikeout": True}))

    data = changed(written(fill), "xl/styles.xml", "<font>.*?</font>", either(r"\g<0>"))
    data = changed(data, "xl/sharedStrings.xml", "<t>.*?</t>", either(r"\g<0>"))
    assert fates(read({"a.xlsx": data})) == ["pooled", "pooled", "inactive"]


@pytest.mark.parametrize(
    ("name", "style", "recipients", "expected"),
    [
        ("'file:///b.ods'#pairs", "hidden", ["R1", "R2"], []),
        ("more", "hidden", ["R1", "R2", "R8"], ["hidden_rows"]),
        ("more", "shown", ["R1", "R2", "R8"], []),
    ],
)
def test_a_links_cache_is_no_sheet_but_a_linked_tab_is(read, name, style, recipients, expected):
    rows = "".join(map(ods_row, grid(pair(8))))
    tab = f'<table table:name="{name}" table:style-name="{style}"><table:table-source/>{rows}</table>'
    hiding = '<style:style style:name="hidden"><style:table-properties table:display="false"/></style:style>'
    pool = read({"a.ods": ods(("</table:table>", rf"\g<0>{tab}"), ("<office:body>", rf"{hiding}\g<0>"))})
    assert column(pool, "recipient_id") == recipients
    assert [code for code in warnings(pool) if code != "tabs_as_one_center"] == expected


@pytest.mark.parametrize("strikes", [True, False])
def test_a_rule_that_strikes_through(read, strikes):
    rule = f'<x14:cfRule><x14:dxf><font><strike val="{strikes:d}"/></font></x14:dxf></x14:cfRule>'
    styles = (
        "<office:body>",
        '<style:style style:name="Is_20_gone" style:display-name="Is gone"><style:text-properties '
        f'style:text-line-through-style="{"solid" if strikes else "none"}"/></style:style>'
        r'<style:style style:name="c"><style:map style:apply-style-name="Is_20_gone"/></style:style>\g<0>',
    )
    for data in (
        changed(support.as_xlsx(ROWS), SHEET, "</worksheet>", rf"<extLst>{rule}</extLst>\g<0>"),
        xls_with((0x1B1, struct.pack("<6xIH68xI46x", 1 << 26, 0, 0x80 * strikes))),
        ods(styles, ("<table:table-cell ", r'\g<0>table:style-name="c" ')),
        ods(styles, ("</table:table>", r'<calcext:condition calcext:apply-style-name="Is gone"/>\g<0>')),
    ):
        assert warnings(read({"a.xlsx": data})) == ["struck_text"] * strikes


def test_a_value_hidden_by_its_format_or_its_column_is_read_with_a_warning(read):
    formatted, formatted_sheet = support.old_workbook(ROWS)
    formatted_sheet.write(1, 2, ROWS[1][2], xlwt.easyxf(num_format_str=";;;"))
    narrow, narrow_sheet = support.old_workbook(ROWS)
    narrow_sheet.col(2).hidden = True
    columns = '<table-column table:number-columns-repeated="2"/><table-column table:visibility="collapse"/>'
    for data in (
        written(lambda book, sheet: sheet.write(1, 2, ROWS[1][2], book.add_format({"num_format": ";;;"}))),
        written(lambda _, sheet: sheet.set_column(2, 2, options={"hidden": True})),
        saved(formatted),
        saved(narrow),
        ods_with(1, {2: ods_cell("", 'office:value-type="string" office:string-value="A3 B44"')}),
        ods(('name="pairs">', rf"\g<0>{columns}")),
    ):
        pool = read({"a.xlsx": data})
        assert (column(pool, "unacceptable_antigens")[0], warnings(pool)) == (["A3", "B44"], ["hidden_value"])


def lines(rows, separator=";"):
    return [[line] for line in support.as_csv(rows, separator).decode().splitlines()]


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
@pytest.mark.parametrize("separator", ",;\t|")
def test_lines_of_text_in_one_column(read, ending, separator):
    rows = grid(pair(1, unacceptable_antigens="A3, B44"), support.lone_donor("D7"), pair(2, donor_abo="X"))
    pool = read({"a.xlsx": support.WRITERS[ending]([["Our list"], [], *lines(rows, separator)])})
    plain = read({"a.csv": support.as_csv([["Our list"], [], *rows])})
    assert (people(pool), errors(pool)) == (people(plain), errors(plain))
    assert ("bad_value", 6, "donor_abo") in errors(pool)


def test_lines_in_one_column_keep_their_marks(read):
    book = workbook(pairs=[*lines(grid(pair(1), pair(2), pair(3), pair(4))), ["R5;O;A2;B7;D5;A;A1 B8 DR4"]])
    book["pairs"]["A2"].font = Font(strike=True)
    book["pairs"]["A3"].comment = Comment("anti-DQ7", "Lab")
    assert fates(read({"a.xlsx": saved(book)})) == [
        "inactive",
        "quarantined",
        "pooled",
        "pooled",
        "quarantined",
    ]


@pytest.mark.parametrize(
    "texts", [["Antibodies", "A2, B7", "A3, B8"], ["Dear all, hello", 'One,"two'], ["Dear all, hello", "Bye"]]
)
def test_other_text_in_one_column_stays_whole(texts):
    rows = [[text] for text in texts]
    assert [row.cells for row in parse_sheets(support.as_xlsx(rows))[0].rows] == rows

"""Strike-through, comments, formats and formulas, in each kind of workbook."""

import io
import struct
from datetime import date

import pytest
import xlsxwriter
import xlwt
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.comments import Comment
from openpyxl.styles import Font, PatternFill

from kpd.recording.sheet import Fault, read_lines
from tests.intake import support
from tests.intake.support import (
    column,
    errors,
    fates,
    found,
    grid,
    ods_row,
    pair,
    saved,
    templates,
    unzipped,
    warnings,
    workbook,
    zipped,
)

ROWS = grid(pair(1, unacceptable_antigens="A3 B44"), pair(1, donor_id="D9"), pair(2))
WHOLE_ROW = range(len(ROWS[0]))
ODS_STYLE = (
    b'<style:style style:name="s">'
    b'<style:text-properties style:text-line-through-style="solid"/></style:style>'
)


def struck_xlsx(row, places):
    book = workbook(pairs=ROWS)
    for place in places:
        book["pairs"].cell(row + 1, place + 1).font = Font(strike=True)
    return saved(book)


def struck_xls(row, places):
    book, sheet = support.old_workbook(ROWS)
    for place in places:
        sheet.write(row, place, ROWS[row][place], xlwt.easyxf("font: struck_out on"))
    return saved(book)


def ods_with(row, cells):
    rows = [
        [cells.get(place, text) if number == row else text for place, text in enumerate(line)]
        for number, line in enumerate(ROWS)
    ]
    parts = unzipped(support.ods_of("".join(map(ods_row, rows))))
    return zipped(
        parts | {"content.xml": parts["content.xml"].replace(b"<office:body>", ODS_STYLE + b"<office:body>")}
    )


def struck_ods(row, places):
    return ods_with(
        row, {place: support.ods_cell(ROWS[row][place], 'table:style-name="s"') for place in places}
    )


@pytest.mark.parametrize("write", [struck_xlsx, struck_xls, struck_ods])
def test_a_line_through_a_row_or_an_id(read, write):
    assert fates(read({"a.xlsx": write(3, WHOLE_ROW)})) == ["pooled", "pooled", "inactive"]
    pool = read({"a.xlsx": write(1, [3])})
    assert (fates(pool), warnings(pool)[0]) == (["inactive", "pooled", "pooled"], "marked_inactive")


@pytest.mark.parametrize(
    ("row", "places", "expected"),
    [
        (1, WHOLE_ROW, ["inactive", "pooled", "pooled"]),
        (3, [0], ["pooled", "pooled", "inactive"]),
        (1, [0], ["inactive", "quarantined", "pooled"]),
        (1, [2], ["quarantined", "quarantined", "pooled"]),
        (1, [5], ["quarantined", "pooled", "pooled"]),
    ],
)
def test_what_a_line_takes_out(read, row, places, expected):
    pool = read({"a.xlsx": struck_xlsx(row, places)})
    assert fates(pool) == expected
    assert expected[1] != "pooled" or column(pool, "unacceptable_antigens")[0] == ["A3", "B44"]


def test_a_struck_row_may_be_an_old_version(read):
    book = workbook(
        pairs=grid(
            pair(unacceptable_antigens="A3", donor_age="30"),
            pair(unacceptable_antigens="A3 B44", donor_age="31"),
        )
    )
    for cell in book["pairs"][2]:
        cell.font = Font(strike=True)
    pool = read({"a.xlsx": saved(book)})
    assert (fates(pool), column(pool, "donor_age"), len(pool.excluded_donors)) == (
        ["repeated", "pooled"],
        [31],
        0,
    )


def test_a_struck_row_in_a_tab_of_donors_takes_out_that_donor_alone(read):
    book = workbook(
        Recipients=[["Patient ID", "Blood group", "Antibodies"], ["R1", "O", ""]],
        Donors=[
            ["Donor ID", "Patient ID", "Blood group", "HLA"],
            ["D1", "R1", "A", "A1 B8 DR4"],
            ["D2", "R1", "B", "A2 B7 DR1"],
        ],
    )
    for cell in book["Donors"][3]:
        cell.font = Font(strike=True)
    pool = read({"a.xlsx": saved(book)})
    assert (errors(pool), column(pool, "donor_id")) == ([], ["D1"])


def written(fill):
    """ROWS as XlsxWriter writes them, with shared strings."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(ROWS):
            sheet.write_row(number, 0, row)
        fill(book, sheet)
    return content.getvalue()


def partly_struck():
    inline = workbook(pairs=ROWS)
    inline["pairs"]["C2"] = CellRichText("A3 ", TextBlock(InlineFont(strike=True), "B44"))
    old, sheet = support.old_workbook(ROWS)
    sheet.write(0, 9, "é" * 9000)  # The shared strings then run on into a second record.
    sheet.write_rich_text(1, 2, ["A3 ", ("B44", xlwt.easyfont("struck_out on"))])
    span = '<table-cell><p>A3 <span text:style-name="s">B44</span></p></table-cell>'
    shared = written(
        lambda book, sheet: sheet.write_rich_string(
            1, 2, "A3 ", book.add_format({"font_strikeout": True}), "B44"
        )
    )
    return saved(inline), shared, saved(old), ods_with(1, {2: span})


def test_a_struck_part_of_a_cell_is_neither_dropped_nor_kept_in_silence(read):
    for data in partly_struck():
        assert ("struck_text", 2, "unacceptable_antigens") in errors(read({"a.xlsx": data}))


def commented(cell, text):
    book = workbook(pairs=ROWS)
    book["pairs"][cell].comment = Comment(text, "Lab")
    book["pairs"][cell].fill = PatternFill("solid", start_color="FF0000")
    return saved(book)


def commented_xls(text):
    """xlwt writes no comments, so their records go after the sheet's own."""
    book, sheet = support.old_workbook(ROWS)
    records = {
        0x5D: struct.pack("<5H12x", 0x15, 18, 0x19, 1, 0) + bytes(4),
        0x1B6: struct.pack("<10xHH4x", len(text), 0),
        0x3C: b"\0" + text.encode(),
        0x1C: struct.pack("<5HB", 3, 2, 0, 1, 1, 0) + b"L",
    }
    own = sheet.get_biff_data()
    added = b"".join(struct.pack("<HH", kind, len(body)) + body for kind, body in records.items())
    sheet.get_biff_data = lambda: own[:-4] + added + own[-4:]
    return saved(book)


def test_an_antibody_in_a_comment(read):
    note = "<table-cell><office:annotation><p>New: DQ7</p></office:annotation></table-cell>"
    for data in (
        commented("C4", "New: DQ7"),
        commented("A4", "anti-DQ7"),
        commented("C5", "and DQ7"),
        commented_xls("New: DQ7"),
        ods_with(3, {2: note}),
    ):
        assert errors(read({"a.xlsx": data})) == [("unread_antibodies", 4, "unacceptable_antigens")]


@pytest.mark.parametrize(
    ("cell", "text", "code"),
    [
        ("A4", "Ann:\nTransplanted 3 Oct", "unclear_status"),
        ("E4", "Retyped as B", "unread_comment"),
        ("F4", "A3, not A2", "unread_comment"),
        ("C2", "B44 confirmed, MFI 9000", None),
        ("C4", "No antibodies; anti-A2 resolved", None),
        ("F4", "DR4 checked on a second sample", None),
        ("A4", "Call after 5, room B7", None),
    ],
)
def test_other_comments(read, cell, text, code):
    assert found(read({"a.xlsx": commented(cell, text)}), "error") == [code] * bool(code)


def test_a_remark_holds_a_recipient_until_its_antibody_is_listed(check):
    remark = {"Notes": "New antibody to DQ7 since May"}
    assert fates(check(pair(1, **remark), pair(2, unacceptable_antigens="DQ7", **remark))) == [
        "quarantined",
        "pooled",
    ]


def test_a_formula_that_was_never_calculated(read):
    old, sheet = support.old_workbook(ROWS)
    sheet.write(3, 2, xlwt.Formula("C2"))
    for data in (written(lambda _, sheet: sheet.write_formula(3, 2, "=C2")), saved(old)):
        assert errors(read({"a.xlsx": data})) == [("bad_value", 4, "unacceptable_antigens")]
    calculated = written(lambda _, sheet: sheet.write_formula(3, 2, "=C2", None, "A3 B44"))
    assert column(read({"a.xlsx": calculated}), "unacceptable_antigens")[1] == ["A3", "B44"]


def test_a_value_that_is_stored_twice_is_read_once(read):
    parts = unzipped(support.as_xlsx(grid(pair(cpra="9"))))
    name = "xl/worksheets/sheet1.xml"
    twice = parts[name].replace(b"<is><t>9<", b"<v>9</v><is><t>9<")
    assert twice != parts[name]
    assert column(read({"a.xlsx": zipped(parts | {name: twice})}), "cpra") == [9]


def test_ids_and_units_are_read_as_their_format_shows_them(read):
    row = pair(recipient_id=1, donor_id=1234, recipient_age=30, cpra=9, donor_bmi=24.5)
    formats = {
        "recipient_id": '"R"000',
        "donor_id": "\\D-00-0",
        "recipient_age": '0 "months"',
        "donor_bmi": '0.0 "kg/m2"',
    }
    book, (old, sheet) = workbook(pairs=grid(row)), support.old_workbook(grid(row))
    for name, code in formats.items():
        book["pairs"].cell(2, list(row).index(name) + 1).number_format = code
        sheet.write(1, list(row).index(name), row[name], xlwt.easyxf(num_format_str=code))
    for data in (saved(book), saved(old)):
        pool = read({"a.xlsx": data})
        assert [column(pool, name)[0] for name in formats] == ["R001", "D-123-4", 2, 24.5]


@pytest.mark.parametrize(
    ("others", "questioned"),
    [
        (["27/03/2024"], True),
        ([], False),
        (["27/03/2024", date(2024, 3, 27)], False),
        (["27/03/2024", "01/02/2024"], False),
    ],
)
def test_dates_that_a_spreadsheet_may_have_swapped(read, others, questioned):
    rows = (pair(number, listed_on=day) for number, day in enumerate([date(2024, 12, 1), *others]))
    assert (
        errors(read({"a.xlsx": support.as_xlsx(grid(*rows))}))
        == [("ambiguous_date", 2, "listed_on")] * questioned
    )


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.xlsb", zipped({"xl/workbook.bin": ""}), "xlsb"),
        ("a.xlsx", support.as_xls(ROWS)[:512] + "EncryptedPackage".encode("utf-16-le"), "password"),
        (
            "a.ods",
            zipped({"content.xml": "?", "META-INF/manifest.xml": "<a><m:encryption-data/></a>"}),
            "password",
        ),
    ],
    ids=["xlsb", "xlsx", "ods"],
)
def test_a_workbook_that_cannot_be_opened_is_named(read, name, data, cause):
    pool = read({name: data, "b.csv": support.table(pair())})
    assert errors(pool) == [("unreadable_file", None, None)]
    assert f"unreadable_file.{cause}" in templates(pool)


@pytest.mark.parametrize(
    ("tab", "change", "cause"),
    [
        ("Outcomes", lambda sheet: None, None),
        ("Transplanted", lambda sheet: None, None),
        ("Cancelled", lambda sheet: None, "tab"),
        ("Planned", lambda sheet: None, "tab"),
        ("Old", lambda sheet: None, "tab"),
        ("Outcomes", lambda sheet: sheet.cell(2, 1, "Entered in error"), "heading"),
        ("Outcomes", lambda sheet: setattr(sheet["C3"], "font", Font(strike=True)), "struck"),
        ("Outcomes", lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True), "hidden"),
        ("Outcomes", lambda sheet: sheet.cell(3, 4, "void"), "Status"),
    ],
)
def test_an_outcome_that_may_not_be_meant_is_refused(tmp_path, tab, change, cause):
    book = workbook(**{tab: [["exchange_id", "position", "outcome", "Status"], [], [1, 1, "transplanted"]]})
    change(book[tab])
    book.save(tmp_path / "a.xlsx")
    [line] = read_lines(tmp_path / "a.xlsx")
    if cause:
        with pytest.raises(Fault, match=cause):
            line.outcome()
    else:
        assert line.outcome() == "transplanted"

import json
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest
import xlwt

from kpd.core.messages import compose
from kpd.intake import UnreadableFile, read_sheets
from tests.intake import support
from tests.intake.support import (
    WRITERS,
    as_csv,
    column,
    errors,
    fates,
    found,
    grid,
    lone_donor,
    ods_cell,
    ods_row,
    pair,
    people,
    said,
    saved,
    table,
    templates,
    warnings,
    workbook,
)

ROWS = grid(
    pair(1, center="Zürich", recipient_id="007", unacceptable_antigens="A3, B44; DQ7", cpra="85.5"),
    pair(2, center="Zürich", recipient_id="NA"),
)
TYPED = grid(
    pair(recipient_id=7, recipient_abo=0, cpra=0.85, listed_on=date(2024, 2, 1), urgent=True, donor_id=12.0)
)
FORMATS = {"recipient_id": "000", "cpra": "0%", "listed_on": "dd/mm/yyyy"}


@pytest.fixture(scope="module")
def plain(read):
    pool = read({"a.csv": as_csv(ROWS)})
    assert column(pool, "recipient_id") == ["007", "NA"]
    assert column(pool, "unacceptable_antigens") == [["A3", "B44", "DQ7"], []]
    return people(pool)


@pytest.mark.parametrize("ending", WRITERS)
def test_every_format_gives_the_same_pool(read, plain, ending):
    pool = read({f"a.{ending}": WRITERS[ending](ROWS)})
    assert (people(pool), len(pool.findings)) == (plain, 0)


@pytest.mark.parametrize(("name", "ending"), [("a.xls", "tsv"), ("a.csv", "xlsx"), ("A.XLSX", "ods")])
def test_the_bytes_decide_the_format(read, plain, name, ending):
    assert people(read({name: WRITERS[ending](ROWS)})) == plain


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(("separator", "line_end"), [(";", "\r\n"), ("\t", "\r"), (",", "\n")])
def test_encodings_separators_and_line_ends(read, plain, encoding, separator, line_end):
    pool = read({"a.csv": as_csv(ROWS, separator, encoding, line_end)})
    assert people(pool) == plain
    assert warnings(pool) == ["encoding_assumed"] * (encoding == "cp1252")


@pytest.mark.parametrize("ending", ["csv", "xlsx", "xls", "ods"])
def test_titles_and_blanks_are_skipped_and_rows_keep_their_numbers(read, plain, ending):
    header, first, second = (["", *row[:2], "", *row[2:]] for row in ROWS)
    rows = [["Paired donation, October"], [], header, first, [""] * 9, second, ["Total: 2"]]
    pool = read({f"a.{ending}": WRITERS[ending](rows)})
    assert (people(pool), column(pool, "row")) == (plain, [4, 6])
    assert found(pool, "warning", "row") == [("row_ignored", 7)]


def test_excels_separator_line_is_obeyed_and_not_numbered(read, plain):
    pool = read({"a.csv": b"sep=;\r\n" + as_csv(ROWS, ";")})
    assert (people(pool), column(pool, "row")) == (plain, [2, 3])


def test_a_cover_sheet_is_reported_and_every_table_is_read(read, plain):
    book = workbook(cover=[["Questions? Ring the office."]], adults=ROWS[:2], children=[ROWS[0], ROWS[2]])
    pool = read({"a.xlsx": saved(book)})
    assert people(pool) == plain
    assert found(pool, "warning", "sheet") == [("sheet_ignored", "cover")]


def typed_xlsx():
    book = workbook(pairs=TYPED)
    for name, code in FORMATS.items():
        book["pairs"].cell(2, TYPED[0].index(name) + 1).number_format = code
    return saved(book)


def typed_xls():
    book, sheet = support.old_workbook(TYPED)
    for name, code in FORMATS.items():
        place = TYPED[0].index(name)
        sheet.write(1, place, TYPED[1][place], xlwt.easyxf(num_format_str=code))
    return saved(book)


def typed_ods():
    def cell(text, kind, key, value):
        return ods_cell(text, f'office:value-type="{kind}" office:{key}="{value}"')

    row = pair(
        recipient_id=cell("007", "float", "value", 7),
        recipient_abo=cell("0", "float", "value", 0),
        cpra=cell("85 %", "percentage", "value", 0.85),
        listed_on=cell("01/02/24", "date", "date-value", "2024-02-01"),
        urgent=cell("WAHR", "boolean", "boolean-value", "true"),
        donor_id=cell("12,00", "float", "value", 12),
    )
    return support.as_ods(grid(row))


@pytest.mark.parametrize("write", [typed_xlsx, typed_xls, typed_ods])
def test_cells_mean_what_their_format_shows(read, write):
    pool = read({"a.xlsx": write()})
    names = ("recipient_id", "recipient_abo", "cpra", "listed_on", "urgent", "donor_id")
    assert [column(pool, name)[0] for name in names] == ["007", "O", 85, date(2024, 2, 1), True, "12"]


def test_a_workbook_that_counts_days_from_1904(read):
    book = workbook(pairs=grid(pair(listed_on=date(2024, 2, 1))))
    book.epoch = support.openpyxl.utils.datetime.MAC_EPOCH
    assert column(read({"a.xlsx": saved(book)}), "listed_on") == [date(2024, 2, 1)]


def test_typed_records(read):
    row = pair(recipient_id=7, unacceptable_antigens=["A3", "B44"], cpra=85.0, urgent=True, donor_age=None)
    parquet = support.parquet_of(pa.Table.from_pylist([row]))
    nested = {key: value for key, value in row.items() if key != "donor_id"} | {"donor": {"id": "D1"}}
    expected = people(read({"a.csv": table(row | {"unacceptable_antigens": "A3 B44"})}))
    assert people(read({"a.parquet": parquet})) == expected
    assert people(read({"a.json": json.dumps({"sent": "today", "pairs": [nested]}).encode()})) == expected


def test_parquets_own_types(read):
    typed = {
        "listed_on": pa.array([datetime(2024, 2, 1)], pa.timestamp("ns")),
        "donor_bmi": pa.array([30.1], pa.float32()),
        "cpra": [Decimal("85.50")],
    }
    pool = read(
        {"a.parquet": support.parquet_of(pa.table({key: [text] for key, text in pair().items()} | typed))}
    )
    assert [column(pool, name)[0] for name in typed] == [date(2024, 2, 1), 30.1, 85.5]


def test_a_parquet_file_on_which_arrow_aborts(read):
    text_column, as_booleans = b"\x15\x0c%\x02", b"\x15\x00%\x02"
    data = support.parquet_of(pa.table({"a": ["x"]})).replace(text_column, as_booleans)
    assert found(read({"a.parquet": data}), "error") == ["unreadable_file"]


def merged_xlsx(rows):
    book = workbook(pairs=rows)
    for letter in "ABC":
        book["pairs"].merge_cells(f"{letter}2:{letter}3")
    return saved(book)


def merged_xls(rows):
    book, sheet = support.old_workbook(rows)
    for place in range(3):
        sheet.merge(1, 2, place, place)
    return saved(book)


def merged_ods(rows):
    spanning = [ods_cell(text, 'table:number-rows-spanned="2"') for text in rows[1][:3]]
    covered = '<table:covered-table-cell table:number-columns-repeated="3"/>'
    return support.as_ods([rows[0], spanning + rows[1][3:], [covered, *rows[2][3:]]])


@pytest.mark.parametrize("write", [merged_xlsx, merged_xls, merged_ods])
def test_merged_cells_give_a_recipient_two_donors(read, write):
    pool = read({"a.xlsx": write(grid(pair(unacceptable_antigens="A3"), lone_donor("D2")))})
    assert pool.donors["recipient_id"].to_pylist() == ["R1", "R1"]
    assert (column(pool, "unacceptable_antigens"), len(pool.findings)) == ([["A3"]], 0)


def error_in_xls():
    book, sheet = support.old_workbook(grid(pair()))
    sheet.row(1).set_cell_error(2, "#REF!")
    return saved(book)


@pytest.mark.parametrize(
    "data",
    [
        support.as_xlsx(grid(pair(unacceptable_antigens="#N/A"))),
        support.as_xlsx(grid(pair(unacceptable_antigens="=Lab!B2"))),
        support.as_ods(grid(pair(unacceptable_antigens='<table:table-cell table:formula="of:=B9"/>'))),
        error_in_xls(),
        table(pair(unacceptable_antigens="#NAME?")),
    ],
    ids=["xlsx error", "xlsx formula", "ods formula", "xls error", "csv"],
)
def test_a_failed_formula_is_not_an_empty_antibody_list(read, data):
    assert errors(read({"a.xlsx": data})) == [("bad_value", 2, "unacceptable_antigens")]


def test_hidden_rows_are_read_with_a_warning(read, plain):
    book = workbook(pairs=ROWS)
    book["pairs"].row_dimensions[3].hidden = True
    old_book, sheet = support.old_workbook(ROWS)
    sheet.row(2).hidden = True
    ods = support.ods_of(ods_row(ROWS[0]) + ods_row(ROWS[1]) + ods_row(ROWS[2], 'table:visibility="filter"'))
    for data in (saved(book), saved(old_book), ods):
        pool = read({"a.xlsx": data})
        assert (people(pool), warnings(pool)) == (plain, ["hidden_rows"])


def test_an_unquoted_comma_quarantines_the_row_that_it_shifts(read):
    data = table(pair(1), pair(2, unacceptable_antigens="A3_B44"), pair(3)).replace(b"A3_B44", b"A3,B44")
    pool = read({"a.csv": data})
    assert (errors(pool), fates(pool)) == ([("ragged_row", 3, None)], ["pooled", "quarantined", "pooled"])


def test_an_unquoted_comma_in_the_last_column_loses_no_antibody(read):
    row = {key: value for key, value in pair().items() if value} | {"unacceptable_antigens": "A3_B44"}
    assert fates(read({"a.csv": table(row).replace(b"A3_B44", b"A3,B44")})) == ["quarantined"]


def test_a_file_cut_off_in_its_last_row(read):
    data = table(pair(1, cpra="5"), pair(2, cpra="5"))
    assert errors(read({"a.csv": data[: data.rindex(b" DR15")]})) == [("ragged_row", 3, None)]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "no_header.empty"),
        (b"%PDF-1.7", "unreadable_file.pdf"),
        (b"<html><table>", "unreadable_file.web_page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "unreadable_file.not_text"),
        (support.zipped({"a.csv": "x"}), "unreadable_file.archive"),
        (support.as_xlsx(ROWS)[:-40], "unreadable_file.damaged"),
        (support.as_xls(ROWS)[:2000], "unreadable_file.damaged"),
        (WRITERS["parquet"](ROWS)[:-9], "unreadable_file.damaged_or_large"),
        (b'[{"a": 1},', "unreadable_file.bad_json"),
        (b'[{"a": 1, "a": 2}]', "unreadable_file.key_twice"),
        (table(pair(1), pair(2)).replace(b"R1", b'"R1', 1), "unreadable_file.open_quotation"),
        (as_csv(grid(pair(1), pair(2))[1:]), "no_header"),
        (
            support.zipped({"content.xml": '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'}),
            "unreadable_file.entities",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_blocks_the_run(read, data, cause):
    pool = read({"bad.csv": data, "good.csv": table(pair())})
    assert [place[1:] for place in found(pool, "error", "file", "row")] == [("bad.csv", None)]
    assert cause in templates(pool)


def test_an_open_quotation_mark_is_placed(read):
    pool = read({"bad.csv": table(pair(1), pair(2)).replace(b"R1", b'"R1', 1)})
    assert said(pool) == [compose("unreadable_file.open_quotation", row=2)]


def test_read_sheets_names_the_file(tmp_path):
    (tmp_path / "a.csv").write_text("a;b\n\n 1 ;2\n")
    [sheet] = read_sheets(tmp_path / "a.csv")
    assert [(row.number, row.cells) for row in sheet.rows] == [(1, ["a", "b"]), (3, ["1", "2"])]
    with pytest.raises(UnreadableFile, match=r"absent\.csv: It cannot be opened"):
        read_sheets(tmp_path / "absent.csv")

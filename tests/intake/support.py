"""Small submissions, written in each format by a library other than the one that reads it."""

import csv
import io
import json
import zipfile
from datetime import date
from xml.sax.saxutils import escape

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import xlwt

from kpd.core.messages import Message, from_json

AS_OF = date(2026, 10, 1)
TYPING = "A1 A2 B7 B8 DR4 DR15"


def pair(number=1, **cells):
    return {
        "recipient_id": f"R{number}",
        "recipient_abo": "O",
        "unacceptable_antigens": "",
        "donor_id": f"D{number}",
        "donor_abo": "A",
        "donor_hla": TYPING,
    } | cells


def lone_donor(donor_id, **cells):
    return pair(recipient_id="", recipient_abo="", donor_id=donor_id, **cells)


def grid(*rows):
    header = list(dict.fromkeys(key for row in rows for key in row))
    return [header, *([row.get(key, "") for key in header] for row in rows)]


def renamed(row, **titles):
    return {titles.get(key, key): value for key, value in row.items()}


def as_csv(rows, separator=",", encoding="utf-8", line_end="\r\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_end).writerows(rows)
    return text.getvalue().encode(encoding)


def table(*rows):
    return as_csv(grid(*rows))


def saved(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    return book


def as_xlsx(rows):
    return saved(workbook(pairs=rows))


def old_workbook(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("pairs", cell_overwrite_ok=True)
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(number, column, cell)
    return book, sheet


def as_xls(rows):
    return saved(old_workbook(rows)[0])


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in parts.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def ods_cell(text, attributes='office:value-type="string"'):
    return f"<table:table-cell {attributes}><text:p>{escape(text)}</text:p></table:table-cell>"


def ods_row(cells, attributes=""):
    """A cell is text, or XML that starts with `<`."""
    xml = "".join(cell if cell.startswith("<") else ods_cell(cell) for cell in cells)
    return f"<table:table-row {attributes}>{xml}</table:table-row>"


def ods_of(rows_xml):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="pairs">{rows_xml}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    return zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content})


def as_ods(rows):
    return ods_of("".join(map(ods_row, rows)))


def records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def parquet_of(arrow_table):
    content = io.BytesIO()
    pq.write_table(arrow_table, content)
    return content.getvalue()


WRITERS = {
    "csv": as_csv,
    "tsv": lambda rows: as_csv(rows, "\t"),
    "txt": lambda rows: as_csv(rows, "|"),
    "xlsx": as_xlsx,
    "xls": as_xls,
    "ods": as_ods,
    "parquet": lambda rows: parquet_of(pa.Table.from_pylist(records(rows))),
    "json": lambda rows: json.dumps(records(rows)).encode(),
    "jsonl": lambda rows: "\n".join(map(json.dumps, records(rows))).encode(),
}


def people(pool):
    """The pool without where its rows came from, and without what depends on who else is in it."""
    sides = pool.recipients.drop_columns(["ruled_out_share"]), pool.donors
    return [each.drop_columns(["file", "sheet", "row"]).to_pylist() for each in sides]


def found(pool, severity, *keys):
    """The code of each finding of that severity, in a tuple with any other keys."""
    findings = [finding for finding in pool.findings.to_pylist() if finding["severity"] == severity]
    return [(f["code"], *(f[key] for key in keys)) if keys else f["code"] for f in findings]


def errors(pool):
    return found(pool, "error", "row", "column")


def warnings(pool):
    return found(pool, "warning")


def fates(pool):
    return pool.rows["fate"].to_pylist()


def column(pool, name):
    return (pool.recipients if name in pool.recipients.column_names else pool.donors)[name].to_pylist()


def said(pool):
    """Each finding's template and arguments."""
    return list(map(from_json, pool.findings["details"].to_pylist()))


def parts(*arguments):
    """Each argument and, in order, all that is nested in it."""
    for each in arguments:
        yield each
        if isinstance(each, Message):
            yield from parts(*dict(each.arguments).values())
        yield from parts(*getattr(each, "items", ()))


def templates(pool):
    """Those of the findings, and of the phrases in them."""
    return {each.template for each in parts(*said(pool)) if isinstance(each, Message)}

"""The real limits, met by the real command in a process with a cap on memory and processor time."""

import json
import resource
import subprocess
import sys
import zipfile

import pyarrow as pa
import pytest

from kpd.intake.sheets import limits
from tests.intake import support
from tests.intake.support import as_xlsx, fates, grid, ods_cell, ods_row, pair, table, unzipped, zipped

pytestmark = pytest.mark.slow

MEMORY_BYTES = 1_500_000_000
CPU_SECONDS = 60
ONE_PAIR = table(pair())
BOOK, SHEET = unzipped(as_xlsx(grid(pair()))), "xl/worksheets/sheet1.xml"


def validate_under_caps(folder):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))

    command = [sys.executable, "-m", "kpd", "validate", "--json", str(folder)]
    done = subprocess.run(command, preexec_fn=cap, capture_output=True, text=True, check=False)
    assert done.stderr == ""
    return json.loads(done.stdout)


def xlsx_with(rows=b"", after=b""):
    return zipped(BOOK | {SHEET: BOOK[SHEET].replace(b"</sheetData>", rows + b"</sheetData>" + after)})


def write_bomb(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("content.xml", "w") as part,
    ):
        for _ in range(limits.MAX_UNPACKED_BYTES // 1_000_000 + 1):
            part.write(b" " * 1_000_000)


def test_a_file_past_a_limit_is_refused_by_name(tmp_path):
    repeated = ods_row([ods_cell("x")], 'table:number-rows-repeated="999999999"')
    far = b'<row r="9"><c r="XFD9"><v>1</v></c></row>'
    merged = b'<mergeCells><mergeCell ref="A2:XFD1048576"/></mergeCells>'
    files = {
        "rows.csv": (ONE_PAIR + b"a\n" * limits.MAX_ROWS, "500,000 rows"),
        "donors.csv": (ONE_PAIR + b"a\n" * limits.MAX_SUBMISSION_ROWS, "100,000 rows"),
        "columns.csv": (ONE_PAIR + b"a," * 10_000_000, "500 columns"),
        "cell.csv": (ONE_PAIR + b"a" * (limits.MAX_CELL_LENGTH + 1), "20,000 characters"),
        "cell.xlsx": (xlsx_with(b"a" * 3_000_000), "20,000 characters"),
        "blanks.xlsx": (xlsx_with(b"<c/>" * (3 * limits.MAX_CELLS)), "5,000,000 cells"),
        "far.xlsx": (xlsx_with(far), "500 columns"),
        "merged.xlsx": (xlsx_with(after=merged), "5,000,000 cells"),
        "repeated.ods": (support.ods_of(repeated), "500,000 rows"),
        "sheets.ods": (support.ods_of("</table:table><table:table>" * limits.MAX_SHEETS), "500 sheets"),
        "rows.jsonl": (b"{}\n" * (limits.MAX_ROWS + 1), "500,000 rows"),
        "rows.parquet": (support.parquet_of(pa.table({"a": pa.nulls(5_000_000, pa.int8())})), "500,000 rows"),
    }
    for name, (data, _) in files.items():
        (tmp_path / name).write_bytes(data)
    with (tmp_path / "size.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    write_bomb(tmp_path / "bomb.ods")
    expected = {name: limit for name, (_, limit) in files.items()}
    expected |= {"size.csv": "100,000,000 bytes", "bomb.ods": "250,000,000 bytes"}

    findings = validate_under_caps(tmp_path)["findings"]
    assert [(f["file"], f["code"]) for f in findings] == [(name, "too_large") for name in sorted(expected)]
    for finding in findings:
        assert f"more than {expected[finding['file']]}" in finding["message"]


def test_twenty_thousand_pairs_are_inside_the_limits(tmp_path):
    (tmp_path / "a.csv").write_bytes(table(*(pair(n, unacceptable_antigens="A3 B44") for n in range(20_000))))
    result = validate_under_caps(tmp_path)
    assert (result["recipients"], result["findings"]) == (20_000, [])


def test_blank_rows_to_the_end_of_excels_grid_are_not_counted(read):
    assert fates(read({"a.csv": ONE_PAIR + b",,,,,\r\n" * 1_048_574})) == ["pooled"]

import json
import subprocess
import sys

import openpyxl
import pytest

from kpd.cli import main
from tests.conftest import ROOT
from tests.intake.support import as_csv, pair, table


@pytest.fixture
def kpd(capsys):
    def run(*args):
        status = main(list(map(str, args)))
        return status, *capsys.readouterr()

    return run


def test_validate_says_where_what_and_what_instead(kpd, tmp_path):
    (tmp_path / "a.csv").write_bytes(table(pair(1), pair(2, recipient_abo="C")))
    status, out, _ = kpd("validate", tmp_path / "a.csv")
    assert status == 1
    assert out.splitlines()[:2] == [
        "a.csv",
        "  error, row 3, recipient_abo: 'C' is not a valid recipient_abo. Write O, A, B or AB.",
    ]


def test_a_fault_down_a_whole_column_is_cut_short_except_in_json(kpd, tmp_path):
    (tmp_path / "a.csv").write_bytes(table(*(pair(n, cpra="140") for n in range(30))))
    assert "10 more errors of the same kind in cpra" in kpd("validate", tmp_path)[1]
    assert len(json.loads(kpd("validate", tmp_path, "--json")[1])["findings"]) == 30


def test_a_files_text_cannot_drive_the_terminal(kpd, tmp_path):
    (tmp_path / "\x1b[2J.csv").write_bytes(table(pair(donor_abo="\x1b[31m")))
    out = kpd("validate", tmp_path)[1]
    assert "[2J" in out and "\x1b" not in out


def test_a_missing_path_is_wrong_usage(kpd, tmp_path):
    assert kpd("validate", tmp_path / "a.csv") == (2, "", f"kpd: {tmp_path / 'a.csv'} does not exist.\n")


@pytest.mark.parametrize("as_of", ["2026-10-01", "2060-01-01"])
def test_the_example_pool(kpd, as_of):
    result = json.loads(kpd("validate", ROOT / "examples/submissions", "--as-of", as_of, "--json")[1])
    keys = ("blocked", "recipients", "non_directed_donors", "quarantined_rows", "warnings")
    assert [result[key] for key in keys] == [False, 59, 1, 1, 3]


@pytest.mark.slow
def test_validate_loads_no_heavy_package():
    program = "import sys; from kpd.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", program, "validate", ROOT / "examples/submissions"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "pandera" in loaded
    assert loaded.isdisjoint({"prefect", "great_expectations", "duckdb", "dask", "hypothesis", "scipy"})


def test_a_filled_csv_template_is_valid(kpd, tmp_path):
    path = tmp_path / "a.csv"
    columns = json.loads(kpd("template", path, "--json")[1])["columns"]
    path.write_bytes(path.read_bytes() + as_csv([[pair().get(name, "") for name in columns]]))
    result = json.loads(kpd("validate", path, "--json")[1])
    assert (result["recipients"], result["findings"]) == (1, [])


def test_every_choice_in_the_xlsx_template_is_valid(kpd, tmp_path):
    path = tmp_path / "a.xlsx"
    assert kpd("template", path)[0] == 0
    book = openpyxl.load_workbook(path)
    sheet = book.active
    assert all(cell.comment.text for cell in sheet[1])
    header = [cell.value for cell in sheet[1]]
    choices = [
        (header[cells.min_col - 1], choice)
        for rule in sheet.data_validations.dataValidation
        if rule.type == "list"
        for cells in rule.sqref.ranges
        for choice in rule.formula1.strip('"').split(",")
    ]
    assert {("donor_abo", "A2B"), ("urgent", "yes"), ("donor_travel", "region")} <= set(choices)
    for number, (name, choice) in enumerate(choices):
        sheet.append([(pair(number) | {name: choice}).get(title) for title in header])
    book.save(path)
    result = json.loads(kpd("validate", path, "--json")[1])
    assert (result["rows"], result["errors"]) == (len(choices), 0)


@pytest.mark.parametrize("name", ["kept.csv", "a.pdf", "absent/a.csv"])
def test_template_overwrites_nothing_and_writes_only_what_it_can(kpd, tmp_path, name):
    (tmp_path / "kept.csv").write_text("a day's typing")
    assert kpd("template", tmp_path / name)[0] == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a day's typing"]

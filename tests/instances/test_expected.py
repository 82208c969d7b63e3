"""The published optima. `python -m benchmarks.expected` solves the large rows too."""

import shutil
import sys

import pytest

from benchmarks import expected
from tests.instances.pools import EXAMPLES

pytestmark = pytest.mark.slow


def is_quick(folder, row):
    size = (folder / row.file).stat().st_size
    if row.max_cycle <= 2 and row.max_chain <= 1:
        return size < 1_000_000
    return size < (120_000 if row.max_cycle <= 3 and row.max_chain <= 2 else 10_000)


@pytest.mark.parametrize("source", ["kejl_generated", "kidney_solver", "preflib_new", "preflib_old", "uk"])
def test_the_quick_rows_are_met_and_proven(shared, source):
    folder = shared / "instances"
    rows = [
        row for row in expected.read_rows(folder) if row.file.startswith(source) and is_quick(folder, row)
    ]
    assert len(rows) >= 10
    assert [str(row) for row in rows if not row.is_met_by(expected.solve_row(folder, row)[0])] == []


@pytest.mark.parametrize(("value", "status", "verdict"), [(3, 0, "ok"), (4, 1, "MISS")])
def test_the_command_fails_on_a_miss(tmp_path, monkeypatch, capsys, value, status, verdict):
    shutil.copy(EXAMPLES / "pool.wmd", tmp_path)
    (tmp_path / "expected.csv").write_text(
        f"file,max_cycle,max_chain,objective,value\npool.wmd,2,1,transplants,{value}\n"
    )
    monkeypatch.setattr(sys, "argv", ["expected", str(tmp_path)])
    assert expected.main() == status
    assert capsys.readouterr().out.startswith(verdict)

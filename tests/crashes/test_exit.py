"""Now and then, an Arrow thread that holds a Python file aborts a process at its exit. So none may start."""

import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

pytestmark = pytest.mark.slow

READERS = {
    "a run's table": "read_table(Path(), 'findings')",
    "a submission": "list(_parquet(BytesIO(Path('findings.parquet').read_bytes()), 99, 99, 9999))",
}
SCRIPT = """
import os
from io import BytesIO
from pathlib import Path
from kpd.core.database import scratch
from kpd.intake.sheets.native_program import _parquet
from kpd.registry.tables import read_table
with scratch():  # DuckDB keeps its own threads, and ends them at exit
    pass
before = len(os.listdir("/proc/self/task"))
assert len({reader}) >= 2
print(len(os.listdir("/proc/self/task")) - before)
"""


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="counts threads in /proc")
@pytest.mark.parametrize("reader", READERS)
def test_reading_parquet_starts_no_thread(reader, tmp_path):
    pq.write_table(pa.table({"a": [1, 2], "b": ["x", "y"]}), tmp_path / "findings.parquet")
    script = SCRIPT.format(reader=READERS[reader])
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "0\n"

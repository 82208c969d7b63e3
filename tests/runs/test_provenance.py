"""The hash of the readers covers whatever has a say in the pool."""

import subprocess
import sys
from pathlib import Path

import pytest

from kpd.registry import provenance
from kpd.registry.provenance import PACKAGE, hash_sources, reader_files

pytestmark = pytest.mark.slow

LIST_MODULES = """
import sys, kpd.pool
print(*(module.__file__ for name, module in sys.modules.items() if name.startswith("kpd.")), sep="\\n")
"""


def test_the_readers_are_all_that_the_pool_imports_with_its_data():
    listed = subprocess.run([sys.executable, "-c", LIST_MODULES], capture_output=True, text=True, check=True)
    data = {*PACKAGE.glob("hla/data/*"), *PACKAGE.rglob("countries.txt")}
    assert {*map(Path, listed.stdout.splitlines()), *data} <= reader_files()
    assert not {"cli", "report"} & {path.relative_to(PACKAGE).parts[0] for path in reader_files()}


def test_only_a_change_to_a_reader_changes_the_hash(tmp_path, monkeypatch):
    readers = {
        "pool/__init__.py": "from kpd import (\n    first,\n)\n",
        "first.py": "def later():\n    from kpd.second.inner import name\n",
        "second/inner.py": "",
        "second/data/table.tsv": "",
        "beside.txt": "",
    }
    others = {"report/page.py": "", "pool/__pycache__/old.pyc": "", "pool/.DS_Store": ""}
    for name, text in (readers | others).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(provenance, "PACKAGE", tmp_path)
    for name, text in (readers | others).items():
        before = hash_sources(reader_files())
        (tmp_path / name).write_text(f"{text}# changed")
        assert (hash_sources(reader_files()) != before) == (name in readers), name

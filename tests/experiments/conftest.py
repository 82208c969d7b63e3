import json

import pytest

from kpd.cli import main


@pytest.fixture
def kpd(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder. It gives the JSON document if it succeeds, else the message."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")

    def run(*words, status=0):
        assert main([*map(str, words), "--json"]) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out)

    return run

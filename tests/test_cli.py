import subprocess
import sys
from typing import get_args

import pytest

import kpd
from kpd.cli import build_parser
from kpd.cli.run import SCHEMES
from kpd.policy.settings import Scheme
from tests.support import command

COMMANDS = build_parser()._subparsers._group_actions[0].choices


def test_help_imports_nothing_heavy():
    script = """
import sys
before = set(sys.modules)
from kpd.cli import build_parser
build_parser().format_help()
loaded = {name.split(".")[0] for name in set(sys.modules) - before if not name.startswith("_")}
print(sorted(loaded - set(sys.stdlib_module_names)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "['kpd']"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_shows_an_example_of_itself(capsys, name):
    status, out, _ = command(capsys, name, "--help")
    assert status == 0
    assert f"example:\n  kpd {name}" in out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "required"),
        (["run", "absent.csv"], "absent.csv does not exist"),
        (["run", ".", "--as-of", "1/10/2026"], "write it as 2026-10-01"),
        (["run", ".", "--policy", "absent.toml"], "absent.toml: No such file"),
        (["rerun", "latest"], "There is no registry"),
        (["record", "outcomes.csv"], "There is no registry"),
        (["run", ".", "--direct", "--registry", "s3://bucket/kpd"], "s3://... is a URL"),
        (["runs", "--registry", "https://host/kpd"], "https://... is a URL"),
        (["verify", "."], "is not a run folder"),
    ],
)
def test_wrong_usage_exits_with_2_and_leaves_nothing(tmp_path, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(tmp_path)
    status, out, err = command(capsys, *arguments)
    assert (status, out) == (2, "")
    assert words in err
    assert not list(tmp_path.iterdir())


def test_the_command_line_offers_the_policy_s_schemes():
    assert get_args(Scheme) == SCHEMES


def test_every_public_name_resolves():
    assert [getattr(kpd, name).__name__ for name in kpd.__all__] == kpd.__all__

"""The manual's commands run, its links lead somewhere, and its generated pages are current."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import kpd
from kpd.core.database import connect
from tests.conftest import ROOT
from tests.support import AS_OF, command
from tools.reference import pages

pytestmark = pytest.mark.slow

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def with_blocks(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("KPD_REGISTRY", raising=False)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    return tmp_path


@pytest.mark.parametrize("page", with_blocks("console"))
def test_the_commands_run(page, folder, capsys):
    commands = re.findall(r"^\$ (.*)", "".join(blocks(page, "console")).replace("\\\n", ""), re.MULTILINE)
    assert commands
    # A new process spends seconds on imports, so only the README and what needs a shell get one.
    if page.name == "README.md" or any("$" in line for line in commands):
        run_in_shell("\n".join(commands))
        return
    for line in commands:
        program, *arguments = shlex.split(line, comments=True)
        if program == "kpd":
            status, _, err = command(capsys, *arguments)
            assert status == 0, (line, err)
            assert "Traceback" not in err
        else:
            run_in_shell(line)


def run_in_shell(script):
    done = subprocess.run(["sh", "-exc", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("page", with_blocks("python"))
def test_the_python_examples_hold_their_own_assertions(page, folder):
    exec("".join(blocks(page, "python")), {})


def test_the_auditor_s_query_accepts_the_proof_and_each_of_its_columns_can_refuse_one(folder, monkeypatch):
    [query] = blocks(ROOT / "docs" / "certificate.md", "sql")
    monkeypatch.chdir(kpd.run("examples/submissions", as_of=AS_OF).path)
    with connect() as db:
        assert [row[2:] for row in db.sql(query).fetchall()] == [(True, True, True)] * 3
        db.execute(
            "create table cheaper as select * replace (price - 1 as price) from 'certificate/prices.parquet'"
        )
        db.execute("copy cheaper to 'certificate/prices.parquet'")
        assert [row[2:] for row in db.sql(query).fetchall()] == [(False, False, False)] * 3


def test_the_generated_pages_are_current():
    assert [path.name for path, text in pages().items() if path.read_text(encoding="utf-8") != text] == [], (
        "make docs"
    )


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_names_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if page.name not in readme] == []

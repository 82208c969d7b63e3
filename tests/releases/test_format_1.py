"""What the first release stored, in today's code."""

import json
import shutil
from pathlib import Path

import pytest

import kpd
from kpd.registry.storage import hash_files
from kpd.registry.tables import read_rows
from tests.support import answer, copy_run, edit_manifest, gifts, reasons
from tests.verification.test_folder import rewrite, with_verdict

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent


@pytest.fixture
def registry(tmp_path):
    shutil.unpack_archive(HERE / "format-1.tar.xz", tmp_path / "registry", filter="data")
    return tmp_path / "registry"


def folders(registry):
    return sorted((registry / "runs").iterdir())


def test_every_run_is_still_proven_and_has_its_role(registry, capsys):
    runs = answer(capsys, "verify", "--all", "--registry", registry)["runs"]
    assert [run["proven"] for run in runs] == [True, True, False, True, True, True]
    listed = answer(capsys, "runs", "--registry", registry)["runs"]
    assert [run["role"] for run in listed] == ["official"] * 5 + ["reproduction"]
    assert (listed[3]["replaced_by"], listed[4]["current"]) == (listed[4]["run_id"], True)


def test_the_old_runs_are_reproduced_and_the_registry_goes_on_without_being_rewritten(registry, capsys):
    old, before, log = (
        folders(registry),
        hash_files(registry / "runs"),
        (registry / "audit.jsonl").read_bytes(),
    )
    for folder in (old[0], old[4]):
        again = kpd.rerun(folder, registry=registry)
        assert again.digest == json.loads((folder / "manifest.json").read_text())["digest"]
    today = kpd.rerun("current", registry=registry, outcomes="current")
    assert {name for name, reason in reasons(today).items() if reason == "allocated"} == set("abcde")
    assert ("Db", "j") in gifts(today)
    assert kpd.verify(today.path).proven

    def rows(query):
        return answer(capsys, "sql", query, "--registry", registry)["rows"]

    assert rows("select id, status from people where status in ('bridge', 'transplanted') order by id") == [
        ["Db", "bridge"],
        ["a", "transplanted"],
        ["b", "transplanted"],
    ]
    statuses = rows(f"select status from offers where run_id = '{old[1].name}' order by exchange_id")
    assert statuses[:4] == [["done"], ["accepted"], ["failed"], ["superseded"]]
    assert rows("select count(distinct run_id), count(*) filter (owed_kidney is null) from recipients") == [
        [9, 0]
    ]
    assert rows("select distinct unnest(warning_codes).code from allocation order by 1") == [
        [code] for code in ("abo_desensitization", "coarse", "desensitization", "untyped", "weak_antibody")
    ]
    assert before.items() <= hash_files(registry / "runs").items()
    assert (registry / "audit.jsonl").read_bytes().startswith(log)


@pytest.mark.parametrize(
    ("table", "query", "verdict", "check"),
    [
        (
            "allocation",
            "select * replace (warning_codes[:0] as warning_codes) from allocation",
            "failed",
            "points",
        ),
        ("recipients", "select * exclude (cpra) from recipients", "failed", "vertices"),
        ("donors", "select * replace (donor_age + 1 as donor_age) from donors", "other_version", "pool"),
    ],
)
def test_a_real_difference_in_an_old_run_is_still_noticed(registry, tmp_path, table, query, verdict, check):
    copy = shutil.copytree(folders(registry)[1], tmp_path / "copy")
    rewrite(copy, **{table: query})
    verification = kpd.verify(copy)
    assert check in with_verdict(verification, verdict) and not verification.proven
    assert not [each for each in verification.checks if "cannot be read" in (each.detail or "")]


def test_a_run_of_today_stays_proven_when_a_column_and_a_finding_are_added_and_words_change(
    registry, tmp_path
):
    copy = copy_run(kpd.rerun(folders(registry)[1], registry=registry), tmp_path)
    rewrite(
        copy,
        donors="select * exclude (donor_bmi) from donors",
        findings="select * replace ('Other words.' as message) from findings where code <> 'unknown_columns'",
        allocation=(
            "select * replace (list_transform(warnings, lambda text: 'Other words.') as warnings) from "
            "allocation"
        ),
    )
    assert with_verdict(kpd.verify(copy), "failed") == {"pool"}
    edit_manifest(copy, lambda manifest: manifest["code"].update(readers_sha256="0" * 64))
    assert kpd.verify(copy).proven
    assert read_rows(copy, "donors")[0]["donor_bmi"] is None

"""`kpd verify` on run folders that were copied, damaged or forged."""

import json
import re
import shutil
import subprocess
import sys

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

import kpd
from kpd.core.database import connect, write_parquet
from kpd.registry.tables import table_file, view_tables
from kpd.verification import sql_checks as allocation
from kpd.verification.summary import summarize
from tests.conftest import ROOT
from tests.support import command, copy_run, edit_manifest, graph_rows, reasons, run_rows

pytestmark = pytest.mark.slow

ROWS = graph_rows({"a": "b", "b": "ac", "c": "bd", "d": "c", "e": ""})
FIXTURE = ROOT / "tests" / "verification" / "format-1"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run_rows(tmp_path_factory.mktemp("run"), ROWS)


@pytest.fixture
def copy(result, tmp_path):
    return copy_run(result, tmp_path)


def with_verdict(verification, verdict):
    return {check.name for check in verification.checks if check.verdict == verdict}


def rewrite(folder, **queries):
    """Replace tables, then make the manifest's hashes, counts and digest fit them."""
    with connect() as db:
        view_tables(db, folder)
        for name, query in queries.items():
            db.execute(f"create table new_{name} as {query}")
        for name in queries:
            write_parquet(db, f"from new_{name}", folder / table_file(name))
    summary = summarize(folder)
    summary["claims"] = [claim.model_dump() for claim in summary["claims"]]
    edit_manifest(folder, lambda manifest: manifest.update(summary))


def test_a_copy_verifies_without_prefect_a_solver_or_its_registry(copy):
    script = (
        "import sys; from kpd.cli import main; status = main(['verify', sys.argv[1]]);"
        "banned = ('prefect', 'highspy', 'networkx', 'great_expectations', 'kpd.solvers');"
        "sys.exit(status or [name for name in banned if name in sys.modules] or 0)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, copy], capture_output=True, text=True, cwd=copy.parent
    )
    assert done.returncode == 0, done.stderr
    assert "the log was not checked" in done.stdout


def test_in_its_registry_the_log_is_checked_too(result):
    assert with_verdict(kpd.verify(result.path), "not_checked") == {"signature"}


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda folder: (folder / "edges.parquet").unlink(), "edges.parquet is missing"),
        (
            lambda folder: (folder / "certificate" / "note.txt").touch(),
            "certificate/note.txt is not in the manifest",
        ),
        (lambda folder: (folder / "inputs" / "X.csv").write_text("x"), "inputs/X.csv was changed"),
        (lambda folder: (folder / "arcs.parquet").write_bytes(b"PAR1"), "arcs.parquet is not readable"),
        (lambda folder: (folder / "policy.toml").write_text("["), "policy.toml was changed"),
        (lambda folder: (folder / "link").symlink_to(folder), "link is not in the manifest"),
        (lambda folder: (folder / "manifest.json").write_text("{"), "manifest.json is damaged"),
        (lambda folder: (folder / "manifest.json").unlink(), "manifest.json: No such file"),
        (lambda folder: edit_manifest(folder, lambda m: m.update(format=99)), "Upgrade kpd"),
        (
            lambda folder: edit_manifest(folder, lambda m: m["inputs"][0].update(name="../x")),
            "outside the run",
        ),
        (lambda folder: edit_manifest(folder, lambda m: m.update(inputs=[])), "not both a file and an input"),
        (lambda folder: edit_manifest(folder, lambda m: m.update(policy_sha256="0")), "is not the policy"),
        (
            lambda folder: edit_manifest(folder, lambda m: m["counts"].update(transplants=6)),
            "misstates transplants",
        ),
        (lambda folder: edit_manifest(folder, lambda m: m.update(digest="0")), "misstates the digest"),
        (lambda folder: edit_manifest(folder, lambda m: m.update(status="blocked")), "a blocked run has"),
    ],
)
def test_damage_is_named(copy, capsys, damage, words):
    damage(copy)
    status, out, err = command(capsys, "verify", copy)
    assert status == 1
    assert words in out + err


def test_a_worse_allocation_fails_though_everything_around_it_was_repaired(copy):
    half = "(value / 2)::decimal(38, 9)"
    others = "select center, recipient_id, 'outcompeted', if(recipient_id = 'c', 2, 1) from recipients"
    rewrite(
        copy,
        allocation="from allocation where recipient_id in ('a', 'b')",
        unmatched=f"from unmatched union all {others} where recipient_id in ('c', 'd')",
        witnesses="from witnesses where recipient_id in ('a', 'b')",
        claims=f"select * replace ({half} as value, {half} as bound) from claims",
    )
    assert with_verdict(kpd.verify(copy), "failed") == {"prices_add_up"}


def test_an_arc_that_was_hidden_is_found_again(copy):
    rewrite(copy, arcs="from arcs where (donor_id, recipient_id) <> ('Db', 'c')")
    assert "arcs" in with_verdict(kpd.verify(copy), "failed")


def test_a_large_pool_s_arcs_are_sampled_and_full_checks_them_all(copy, monkeypatch, capsys):
    monkeypatch.setattr(allocation, "ALL_ARCS_UP_TO", 3)
    monkeypatch.setattr(allocation, "SMALLEST_SAMPLE", 2)
    # Recipient number n gets 2**n false arcs, so that their count tells whose arcs were checked.
    false_arcs = """
        select arc.* replace ('ghost' || i as donor_id, chr(97 + n::int) as recipient_id)
        from (from arcs limit 1) as arc, range(5) as r(n), range(1 << n) as g(i)
    """
    rewrite(copy, arcs=f"from arcs union all {false_arcs}")

    def checks(*flags):
        printed = json.loads(command(capsys, "verify", copy, "--json", *flags)[1])
        return {check["name"]: check for check in printed["checks"]}

    def offending(check):
        return int(re.search(r"\d+", check["detail"])[0])

    sampled, again, full = (checks(*flags)["arcs_complete"] for flags in ((), (), ("--full",)))
    assert sampled == again and "sample of 2 of the 5 recipients" in sampled["detail"]
    assert offending(sampled).bit_count() == 2
    assert (full["verdict"], offending(full), "sample" in full["detail"]) == ("failed", 31, False)


def test_a_difference_fails_unless_the_run_was_made_by_other_readers(copy):
    rewrite(copy, recipients="select * replace (50.0::double as cpra) from recipients")
    assert with_verdict(kpd.verify(copy), "failed") == {"pool"}
    edit_manifest(copy, lambda manifest: manifest["code"].update(readers_sha256="0" * 64))
    older = kpd.verify(copy)
    assert (older.verified, older.proven) == (True, False)
    assert with_verdict(older, "other_version") == {"pool"}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda lines: [lines[0].replace('"published"', '"failed"'), lines[1]], "line 1 was changed"),
        (lambda lines: [lines[0], lines[1].replace('"why": null', '"why": "x"')], "line 2 was changed"),
        (lambda lines: lines[1:], "before line 1 was changed or removed"),
        (lambda lines: lines[::-1], "before line 1 was changed or removed"),
        (lambda lines: [lines[0], "junk", lines[1]], "before line 3 was changed or removed"),
        (lambda lines: lines[:1], "no entry for this run"),
    ],
)
def test_a_log_that_was_edited_fails(two_runs, tmp_path, capsys, change, words):
    registry = shutil.copytree(two_runs.path.parent.parent, tmp_path / "registry")
    log = registry / "audit.jsonl"
    log.write_text("\n".join(change(log.read_text().splitlines())) + "\n")
    status, out, _ = command(capsys, "verify", two_runs.run_id, "--registry", registry)
    assert status == 1
    assert words in out


@pytest.fixture(scope="module")
def two_runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two")
    run_rows(folder, ROWS)
    return run_rows(folder, [])


def test_other_readers_name_the_exchanges_that_they_rule_out(copy):
    submission = copy / "inputs" / "X.csv"
    submission.write_text(submission.read_text().replace("Dd,O,", "Dd,B,"))
    edit_manifest(copy, lambda manifest: manifest["code"].update(readers_sha256="0" * 64))
    [pool] = (check for check in kpd.verify(copy).checks if check.name == "pool")
    assert "these exchanges are NOT possible: 2;" in pool.detail
    assert "in 2, X/Dd to X/c: blood group" in pool.detail


def test_a_level_without_prices_leaves_a_run_verified_but_not_proven(tmp_path, capsys):
    copy = copy_run(run_rows(tmp_path, ROWS, {"exchanges": {"max_cycle": 3}}), tmp_path)
    assert kpd.verify(copy).proven
    rewrite(copy, claims="select * replace (if(level = 3, 'closed_gap', proof) as proof) from claims")
    status, out, _ = command(capsys, "verify", copy)
    assert (status, "best was NOT checked" in out, kpd.verify(copy).proven) == (0, True, False)


def test_only_the_log_shows_that_a_manifest_was_reworded(result, copy):
    edit_manifest(copy, lambda manifest: manifest.update(who="someone else"))
    assert kpd.verify(copy).verified
    assert with_verdict(kpd.verify(copy, registry=result.path.parent.parent), "failed") == {"audit_log"}


def write_keys(path):
    key, pem = Ed25519PrivateKey.generate(), serialization.Encoding.PEM
    path.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    public = path.with_suffix(".pub")
    public.write_bytes(key.public_key().public_bytes(pem, serialization.PublicFormat.SubjectPublicKeyInfo))
    return public


def test_a_signature_binds_the_manifest_to_one_key(result, tmp_path, monkeypatch):
    def verdict(folder, key):
        return next(c.verdict for c in kpd.verify(folder, public_key=key).checks if c.name == "signature")

    ours, theirs = write_keys(tmp_path / "ours.pem"), write_keys(tmp_path / "theirs.pem")
    monkeypatch.setenv("KPD_SIGNING_KEY", str(ours))
    with pytest.raises(kpd.UsageError, match="private key"):
        run_rows(tmp_path, [])
    monkeypatch.setenv("KPD_SIGNING_KEY", str(tmp_path / "ours.pem"))
    signed = copy_run(run_rows(tmp_path, []), tmp_path)
    assert [verdict(signed, key) for key in (ours, theirs, None)] == ["passed", "failed", "not_checked"]
    assert verdict(result.path, ours) == "failed"
    edit_manifest(signed, lambda manifest: manifest.update(who="someone else"))
    assert verdict(signed, None) == "failed"


def test_a_registry_of_format_1_still_verifies_reruns_and_keeps_its_outcomes(tmp_path):
    registry = shutil.copytree(FIXTURE, tmp_path / "registry")
    [folder] = (registry / "runs").iterdir()
    verification = kpd.verify(folder)
    assert verification.verified
    assert with_verdict(verification, "not_checked") == {"signature"}
    assert (
        kpd.rerun("latest", registry=registry).digest
        == json.loads((folder / "manifest.json").read_text())["digest"]
    )
    second_round = kpd.rerun(folder, registry=registry, outcomes="current")
    assert {name for name, reason in reasons(second_round).items() if reason == "allocated"} == {"a", "b"}

"""What the log vouches for: torn lines, signatures, saved hashes, and an older copy beside newer runs."""

import fcntl
import hashlib
import json

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat

import kpd
from kpd.registry.log import read_log
from kpd.registry.signing import read_public_key
from kpd.verification.integrity import check_signatures
from tests.ledger.conftest import GIVES
from tests.ledger.support import event, found, typed_rows
from tests.support import answer, command

pytestmark = pytest.mark.slow

ROWS = typed_rows(GIVES)


def failing(capsys, registry, *flags):
    status, out, _ = command(capsys, "verify", "--all", "--json", "--registry", registry.path, *flags)
    result = json.loads(out)
    assert status == (not result["verified"])
    runs = [run["run_id"] for run in result["runs"] if not run["verified"]]
    return [check["name"] for check in result["checks"] if check["verdict"] == "failed"] + runs


def test_a_torn_line_is_reported_until_it_is_acknowledged(registry, capsys):
    registry.record(event("died", "a"))
    log = registry.path / "audit.jsonl"
    log.write_bytes(log.read_bytes()[:-20])
    assert failing(capsys, registry) == ["audit_log"]
    assert [len(found(registry.run(ROWS), "torn_log")) for _ in range(2)] == [1, 1]
    flags = ("acknowledge", "--reason", "recorded again", "--registry", registry.path)
    assert [answer(capsys, *flags)["torn_lines"] for _ in range(2)] == [1, 0]
    assert (found(registry.run(ROWS), "torn_log"), failing(capsys, registry)) == ([], [])


def test_entries_are_signed_and_one_that_is_not_fails_until_the_key_vouches_for_it(
    registry, capsys, monkeypatch
):
    key, private, public = Ed25519PrivateKey.generate(), registry.folder / "key", registry.folder / "key.pub"
    private.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
    public.write_bytes(key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo))

    def verdict(trusted=True):
        return check_signatures(
            read_log(registry.path), read_public_key(public) if trusted is True else trusted
        ).verdict

    monkeypatch.setenv("KPD_SIGNING_KEY", str(private))
    assert verdict() == "failed"
    assert (
        answer(capsys, "acknowledge", "--reason", "a new key", "--registry", registry.path)[
            "unsigned_entries"
        ]
        == 1
    )
    registry.record(event("died", "a"))
    assert (verdict(), verdict(None), verdict("0" * 64)) == ("passed", "not_checked", "failed")

    # A forger changes the last entry, and mends its hash as the manual describes it.
    log = registry.path / "audit.jsonl"
    *earlier, last = log.read_text().splitlines()
    for change in ({}, {"signature": None, "format": 2}):
        entry = json.loads(last.replace('"died"', '"left"')) | change | {"hash": None}
        entry = {
            name: value
            for name, value in entry.items()
            if value is not None or name not in ("hash", "signature")
        }
        entry["hash"] = hashlib.sha256(
            json.dumps(entry, sort_keys=True, separators=(",", ":")).encode()
        ).hexdigest()
        log.write_text("\n".join([*earlier, json.dumps(entry), ""]))
        assert (read_log(registry.path).faults, verdict()) == ([], "failed")


def test_a_saved_hash_shows_a_log_that_was_cut_short(registry, capsys):
    log = registry.path / "audit.jsonl"
    older = log.read_bytes()
    registry.record(event("died", "a"))
    saved = read_log(registry.path).entries[-1]["hash"]
    registry.record(event("died", "b"))
    assert failing(capsys, registry, "--log-hash", saved.upper()) == []
    log.write_bytes(older)
    assert failing(capsys, registry, "--log-hash", saved) == ["log_hash"]
    assert command(capsys, "verify", "--all", "--log-hash", "", "--registry", registry.path)[0] == 2


@pytest.mark.parametrize("has_newer", [True, False])
def test_every_command_says_that_the_log_is_older_than_the_runs_and_its_advice_works(
    registry, capsys, has_newer
):
    log, flags = registry.path / "audit.jsonl", ("--registry", registry.path)
    older = log.read_bytes()
    second = registry.run(ROWS)
    newer = log.read_bytes()
    log.write_bytes(older)
    for words in (["runs"], ["offers"], ["history", "a"], ["sql", "select 1"], ["explain", "latest", "a"]):
        assert second.run_id in command(capsys, *words, *flags)[2]
    latest = kpd.verify("latest", registry=registry.path)
    assert (latest.run_id, latest.verified) == (second.run_id, False)
    with pytest.raises(kpd.KpdError, match=second.run_id):
        registry.record(event("died", "a"))
    blocked = registry.run(ROWS)
    assert (blocked.status, second.run_id in blocked.problem, log.read_bytes()) == ("blocked", True, older)
    if has_newer:
        log.write_bytes(newer)
    else:
        second.path.rename(registry.folder / "elsewhere")
    assert (registry.run(ROWS).status, failing(capsys, registry)) == ("published", [])


def test_where_a_drive_has_a_cache_of_its_own_an_entry_is_flushed_through_it(registry, monkeypatch):
    calls = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, request: calls.append(request))
    registry.record(event("died", "a"))
    assert calls == [51]

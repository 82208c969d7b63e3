"""Notices from the command line, to a web hook of the test's own."""

import json
import socket
import subprocess
import sys

import pytest

from kpd.pipeline.notices import Notice, addresses, send
from tests.listener import listening
from tests.support import command, graph_rows, write_rows

pytestmark = pytest.mark.slow


@pytest.fixture
def inbox(tmp_path, monkeypatch):
    monkeypatch.setenv("KPD_REGISTRY", str(tmp_path / "registry"))
    for center, row in zip(("Alder", "Birch"), graph_rows({"ann": ["bob"], "bob": ["ann"]}), strict=True):
        write_rows(tmp_path / "inbox" / f"{center}.csv", [row])
    return tmp_path / "inbox"


def test_each_kind_of_news_is_sent_and_names_nobody(capsys, inbox, listener, monkeypatch):
    assert command(capsys, "run", inbox, "--direct", "--notify", listener.url)[0] == 0
    monkeypatch.setenv("KPD_NOTIFY", listener.url)
    assert command(capsys, "verify", "latest")[0] == 0
    (inbox / "Birch.csv").unlink()
    (inbox / "Alder.csv").write_text((inbox / "Alder.csv").read_text().replace("ann,A,B7", "ann,A,B7 B8"))
    assert command(capsys, "run", inbox, "--direct", "--notify", listener.url)[0] == 0
    (inbox / "Cedar.csv").write_text("nothing,useful\n1,2\n")
    assert command(capsys, "run", inbox, "--direct")[0] == 1
    next((inbox.parent / "registry").glob("runs/*/inputs/Birch.csv")).unlink()
    assert command(capsys, "verify", "--all")[0] == 1

    assert [notice["type"] for notice in listener.notices] == ["success", "warning", "failure", "failure"]
    published, warned, blocked, unverified = (notice["message"] for notice in listener.notices)
    assert ("is published" in published, "Transplants: 2" in published) == (True, True)
    assert "1 center of the last official run sent nothing." in warned
    assert ("is blocked" in blocked, "1 run failed `kpd verify`" in unverified) == (True, True)
    private = ("ann", "bob", "Alder", "Birch", "Cedar", ".csv", str(inbox.parent))
    sent = json.dumps(listener.notices).replace("cannot", "")
    assert [word for word in private if word in sent] == []
    stored = (path.read_bytes() for path in (inbox.parent / "registry").rglob("*") if path.is_file())
    assert not any(listener.secret.encode() in content for content in stored)


def test_a_failed_notice_fails_no_run_and_shows_no_secret(capsys, caplog, inbox, listener):
    listener.status = 500
    urls = ("--notify", listener.url, "--notify", f"nonsense://127.0.0.1/{listener.secret}")
    status, out, err = command(capsys, "run", inbox, "--direct", *urls)
    assert (status, len(listener.notices), err.count("The notice could not be sent")) == (0, 1, 2)
    assert listener.secret not in out + err + caplog.text


@pytest.mark.parametrize("separator", [",", ";", ", ", " , "])
def test_joined_urls_do_not_learn_each_others_secret(listener, monkeypatch, separator):
    with listening() as second:
        monkeypatch.setenv("KPD_NOTIFY", listener.url + separator + second.url)
        assert send(Notice("success", "Done."), addresses()) == []
    assert (listener.paths, second.paths) == ([f"/{listener.secret}"], [f"/{second.secret}"])


def test_a_comma_within_a_url_stays(monkeypatch):
    monkeypatch.delenv("KPD_NOTIFY", raising=False)
    mail = "mailtos://kpd:secret@example.org?to=a@example.org,b@example.org"
    assert addresses([f"secret/on-call,{mail}", mail]) == ["secret/on-call", mail]


SEND_IMPATIENTLY = """
import sys
from apprise import Apprise
from kpd.pipeline import notices

Apprise(sys.argv[1:])  # loads the plugins, which may take longer than the patience below
notices.PATIENCE_SECONDS = 1
print(len(notices.send(notices.Notice("success", "Done."), sys.argv[1:])))
"""


def test_a_notice_that_timed_out_does_not_delay_the_exit(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"json://127.0.0.1:{silent.getsockname()[1]}/?rto=3600"
        ended = subprocess.run(
            [sys.executable, "-c", SEND_IMPATIENTLY, url], capture_output=True, timeout=120
        )
        silent.setblocking(False)
        silent.accept()[0].close()  # It did try.
    assert (ended.returncode, ended.stdout.strip()) == (0, b"1")

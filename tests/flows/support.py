"""Guarded processes, what Prefect stored, and submissions that are marked all over."""

import fcntl
import os
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Thread, Timer
from time import monotonic, sleep

import httpx

from kpd.pipeline.orchestration import NO_TELEMETRY
from tests.conftest import ROOT
from tests.crashes.driver import PATIENCE_SECONDS
from tests.crashes.support import HEADER, TYPING

MARKER = "zqxmark"
KPD = (sys.executable, "-m", "kpd")


def wait_until(condition):
    deadline = monotonic() + PATIENCE_SECONDS
    while not condition():
        assert monotonic() < deadline
        sleep(0.05)


@contextmanager
def started(*command, **options):
    """A process that is killed when the block ends, or sooner if it hangs."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes, **options) as process:
        watchdog = Timer(PATIENCE_SECONDS, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def completed(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS, **options)


@dataclass(frozen=True)
class Guard:
    """See guard/sitecustomize.py."""

    record: Path

    @property
    def env(self):
        """A newcomer's, in which nothing is configured and no telemetry is switched off yet."""
        plain = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("PREFECT_", "KPD_")) and name not in NO_TELEMETRY
        }
        path = os.pathsep.join(map(str, (Path(__file__).parent / "guard", ROOT)))
        profiles = os.environ["PREFECT_PROFILES_PATH"]
        return plain | {
            "PYTHONPATH": path,
            "GUARD_RECORD": str(self.record),
            "PREFECT_PROFILES_PATH": profiles,
        }

    def refusals(self):
        return [line for line in self.record.read_text().splitlines() if line.startswith("refused")]

    def assert_loopback_only(self, *guarded):
        assert [name for name in guarded if name not in self.record.read_text()] == []
        assert self.refusals() == []

    def all_ended(self):
        with self.record.open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
        return True


@dataclass(frozen=True)
class Home:
    """Prefect's folder."""

    path: Path

    def rows(self, query, *parameters):
        with closing(sqlite3.connect(self.path / "prefect.db", timeout=PATIENCE_SECONDS)) as db:
            return db.execute(query, parameters).fetchall()

    def state(self, flow_run_id):
        (row,) = self.rows(
            "select type, message from flow_run join flow_run_state on state_id = flow_run_state.id "
            "where flow_run.id = ?",
            flow_run_id,
        )
        return row

    def tasks(self, flow_run_id):
        """Each one's name, state and number of attempts."""
        query = "select name, state_type, run_count from task_run where flow_run_id = ? order by start_time"
        return [(name.rpartition("-")[0], *rest) for name, *rest in self.rows(query, flow_run_id)]

    def artifact(self, flow_run_id, key=""):
        query = "select data ->> '$' from artifact where flow_run_id = ? and type = ? and key like ?"
        ((text,),) = self.rows(query, flow_run_id, "table" if key else "markdown", f"%{key}")
        return text

    def holding(self, text):
        """The files with that text in any case. Prefect would store results in base64, so none may exist."""
        assert list(self.path.glob("storage/*")) == []
        files = filter(Path.is_file, self.path.rglob("*"))
        return [file for file in files if text.lower().encode() in file.read_bytes().lower()]


def post(env, path, **body):
    return call(env, "POST", path, **body)


def call(env, method, path, **body):
    user = tuple(env["PREFECT_API_AUTH_STRING"].split(":", 1))
    deadline = monotonic() + PATIENCE_SECONDS
    while True:
        response = httpx.request(
            method,
            env["PREFECT_API_URL"] + path,
            json=body,
            auth=user,
            trust_env=False,
            timeout=PATIENCE_SECONDS,
        )
        # A 503 means that SQLite is busy, and Prefect's own client tries again too.
        if response.status_code != httpx.codes.SERVICE_UNAVAILABLE or monotonic() > deadline:
            return response.raise_for_status().content and response.json()
        sleep(0.2)


@contextmanager
def relay(url, until):
    """Yield another address for the server, which goes dead for good once a request holds `until`."""
    target, open_sockets = httpx.URL(url), []

    def cut():
        for each in (door, *open_sockets):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def pump(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if until in data:
                    return cut()
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)
        return None

    def accept():
        with suppress(OSError):
            while True:
                pair = door.accept()[0], socket.create_connection((target.host, target.port))
                open_sockets.extend(pair)
                for ends in (pair, pair[::-1]):
                    Thread(target=pump, args=ends, daemon=True).start()

    door = socket.create_server(("127.0.0.1", 0))
    Thread(target=accept, daemon=True).start()
    try:
        yield str(target.copy_with(port=door.getsockname()[1]))
    finally:
        cut()


def write_marked_inbox(folder):
    """The marker is in good rows, a bad row, a file's name, a header and the centers' names."""
    folder.mkdir()
    header = f"center,{MARKER}_header,{HEADER}"
    for number, groups in enumerate((("A", "B"), ("B", "A"), (f"{MARKER}_abo", "A"))):
        people = f"{MARKER}_r{number},{groups[0]},{TYPING},,{MARKER}_d{number},{groups[1]},{TYPING}"
        (folder / f"{MARKER}_file{number}.csv").write_text(f"{header}{MARKER}_c{number},{MARKER},{people}\n")
    return folder

"""What must be in place before Prefect is imported: its switches, and a server to talk to."""

import os
import re
import secrets
import socket
import subprocess
import sys
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from kpd.errors import KpdError, UsageError
from kpd.registry.storage import PRIVATE_FOLDER, private, require_posix, write_whole

LOOPBACK = "127.0.0.1"
STARTUP_SECONDS = 300
PASSWORD_FILE = "password"
# Prefect's analytics start on import, so these cannot be ordinary settings.
NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "GX_ANALYTICS_ENABLED": "false",
}


def switch_off_telemetry() -> None:
    os.environ.update(NO_TELEMETRY)


def has_own_server() -> bool:
    """Whether the user has named a server, in any of the places where Prefect looks for one.

    Prefect itself cannot be asked: it reads its settings once, on import, and ours must be in place by then.
    """
    if "PREFECT_API_URL" in os.environ:
        return bool(os.environ["PREFECT_API_URL"])
    profiles = _profiles_file()
    active = os.environ.get("PREFECT_PROFILE") or _setting(profiles, "active")
    dotenv = (
        Path(".env").read_text(errors="replace")
        if os.access(".env", os.R_OK) and Path(".env").is_file()
        else ""
    )
    return bool(
        re.search(r"^\s*(export\s+)?PREFECT_API_URL\s*=\s*['\"]?\w", dotenv, re.MULTILINE)
        or _setting(Path("prefect.toml"), "api", "url")
        or _setting(Path("pyproject.toml"), "tool", "prefect", "api", "url")
        or _setting(profiles, "profiles", str(active), "PREFECT_API_URL")
    )


def _profiles_file() -> Path:
    usual = Path(os.environ.get("PREFECT_HOME") or "~/.prefect") / "profiles.toml"
    return Path(os.path.expanduser(os.environ.get("PREFECT_PROFILES_PATH") or usual))  # noqa: PTH111


def _setting(file: Path, *keys: str) -> object:
    with suppress(OSError, ValueError, LookupError, TypeError):
        found: Any = tomllib.loads(file.read_text(encoding="utf-8"))
        for key in keys:
            found = found[key]
        return found
    return None


@contextmanager
def prefect_api(home: Path, *, scheduler: bool = False, port: int = 0) -> Iterator[Callable[[], None]]:
    """Point this process at the user's own server, or else at an embedded one, for the block.

    Enter before importing Prefect. The server starts in the background while the caller imports, and the
    function that is yielded waits for it. With `scheduler` it also runs schedules and serves Prefect's UI.
    """
    switch_off_telemetry()
    if own_server := has_own_server():
        # Or the profiles would be looked for in the home that is set next.
        if (profiles := _profiles_file()).is_file():
            os.environ["PREFECT_PROFILES_PATH"] = str(profiles)
    else:
        require_posix("--direct needs no server.")
    home = Path(os.environ.setdefault("PREFECT_HOME", str(home.absolute()))).expanduser()
    home.mkdir(mode=PRIVATE_FOLDER, parents=True, exist_ok=True)
    # The command speaks for itself, and Prefect would add a traceback to every refusal.
    for level in ("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "PREFECT_LOGGING_INTERNAL_LEVEL"):
        os.environ.setdefault(level, "CRITICAL")
    if own_server:
        yield lambda: None
        return

    with _listen(port) as listener:
        port = listener.getsockname()[1]
        os.environ.update(_embedded_settings(home, port, _password(home, lasting=scheduler)))
        server = _start_server(home, listener, scheduler)
    try:
        yield lambda: _await_server(home, port)
    finally:
        del os.environ["PREFECT_API_URL"]
        _stop_server(server)


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else "no such port"
        raise UsageError(f"Prefect's server cannot listen on {LOOPBACK}, port {port}: {cause}.") from None


def _password(home: Path, lasting: bool) -> str:
    """Loopback is open to every user of the machine, and Prefect runs whatever its API is told to run."""
    if chosen := os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
        return chosen
    fresh = f"kpd:{secrets.token_urlsafe()}"
    if not lasting:
        return fresh
    file = home / PASSWORD_FILE
    if not (file.exists() and file.read_bytes().strip()):
        write_whole(file, f"{fresh}\n".encode())
    return file.read_text().strip()


def _embedded_settings(home: Path, port: int, password: str) -> dict[str, str]:
    bypass = ",".join(filter(None, (os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), LOOPBACK)))
    return {
        "PREFECT_API_URL": f"http://{LOOPBACK}:{port}/api",
        "PREFECT_API_AUTH_STRING": password,
        "PREFECT_SERVER_API_AUTH_STRING": password,
        "PREFECT_SERVER_API_HOST": LOOPBACK,
        "PREFECT_SERVER_API_PORT": str(port),
        # Prefect would otherwise write its UI into site-packages, which a service's user may not do.
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
        "no_proxy": bypass,
    }


def _start_server(home: Path, listener: socket.socket, scheduler: bool) -> subprocess.Popen[bytes]:
    settings = {
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "ERROR",  # into its log file
        # Blocks take seconds to register and need the UI. Prefect's memo of them would outlast the database.
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": str(scheduler),
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    }
    arguments = [str(listener.fileno()), "scheduler" if scheduler else "ephemeral"]
    # Appending, because the server of `kpd serve` may be writing there too.
    with open(home / "server.log", "ab", opener=private) as log:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "kpd.flows.server", *arguments],
            # The server ends when this pipe closes, so it cannot outlive even a killed run.
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=os.environ | settings,
            pass_fds=[listener.fileno()],
            umask=0o077,
            start_new_session=True,
        )


def _await_server(home: Path, port: int) -> None:
    # The socket already listens, so the request simply waits for its answer.
    connection = HTTPConnection(LOOPBACK, port, timeout=STARTUP_SECONDS)
    try:
        connection.request("GET", "/api/health")
        connection.getresponse()
    except OSError:
        raise KpdError(
            f"Prefect's server did not start; see {home / 'server.log'}. --direct runs without it."
        ) from None
    finally:
        connection.close()


def _stop_server(server: subprocess.Popen[bytes]) -> None:
    try:
        server.communicate(timeout=10)
    except subprocess.TimeoutExpired:
        server.kill()
        server.wait()

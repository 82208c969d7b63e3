"""Prefect's own server, on a socket that `orchestration` has opened, until standard input closes."""

import gc
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp
from threading import Thread

from kpd.registry.storage import locked

DATABASE_FILES = ("prefect.db-wal", "prefect.db-shm", "prefect.db-journal", "prefect.db")


def serve(descriptor: int, ephemeral: bool) -> None:
    Thread(target=_end_with_parent, daemon=True).start()
    # Start-up makes millions of objects that stay, and collecting among them takes a third of its time.
    gc.disable()
    import uvicorn
    from prefect.server.api.server import create_app

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            with _setting_up(Path(os.environ["PREFECT_HOME"]).expanduser()):
                await super().startup(sockets)
            gc.freeze()
            gc.enable()

    app = create_app(ephemeral=ephemeral)
    Server(uvicorn.Config(app, log_level="error", lifespan="on")).run([socket.socket(fileno=descriptor)])


@contextmanager
def _setting_up(home: Path) -> Iterator[None]:
    """Two servers must not migrate one database at once, nor inherit one that was killed half made."""
    with locked(home / "startup.lock"):
        unfinished = home / "database.unfinished"
        if unfinished.exists() or not (home / "prefect.db").exists():
            unfinished.touch()
            _set_aside(home)
        yield
        unfinished.unlink(missing_ok=True)


def _set_aside(home: Path) -> None:
    """Move the database out of the way. It is not deleted, since someone may have restored it since."""
    if files := [home / name for name in DATABASE_FILES if (home / name).exists()]:
        folder = Path(mkdtemp(prefix="unfinished-", dir=home))
        for file in files:
            file.rename(folder / file.name)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    # SQLite has committed whatever was acknowledged, and a graceful stop takes seconds.
    os._exit(0)


if __name__ == "__main__":
    serve(int(sys.argv[1]), ephemeral=sys.argv[2] == "ephemeral")

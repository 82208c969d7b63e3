"""Prefect's own server, on a socket that `kpd.orchestration` has opened, until standard input closes."""

import fcntl
import gc
import os
import socket
import sys
from pathlib import Path
from threading import Thread


def serve(descriptor: int, ephemeral: bool) -> None:
    Thread(target=_end_with_parent, daemon=True).start()
    # Start-up makes millions of objects that stay, and collecting among them takes a third of its time.
    gc.disable()
    import uvicorn
    from prefect.server.api.server import create_app

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            # Two servers must not migrate one database at once.
            with (Path(os.environ["PREFECT_HOME"]).expanduser() / "startup.lock").open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                await super().startup(sockets)
            gc.freeze()
            gc.enable()

    app = create_app(ephemeral=ephemeral)
    Server(uvicorn.Config(app, log_level="error", lifespan="on")).run([socket.socket(fileno=descriptor)])


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    # SQLite has committed whatever was acknowledged, and a graceful stop takes seconds.
    os._exit(0)


if __name__ == "__main__":
    serve(int(sys.argv[1]), ephemeral=sys.argv[2] == "ephemeral")

"""How a process that runs trials begins and ends. A new process imports this before anything heavy."""

import gc
import os
import signal
from importlib import import_module
from multiprocessing import parent_process
from threading import Thread

from kpd.core.imports import importing

OBJECTS_BETWEEN_COLLECTIONS = 100_000  # a trial makes many small objects and hardly a cycle


def start_worker() -> None:
    """Set up a worker process, so that it ends with its command."""
    # Ctrl-C reaches every process. A worker ends at once, and leaves the talking to the command.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    Thread(target=_end_with_command, daemon=True).start()
    with importing():
        import_module("kpd.studies.trials")
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


def _end_with_command() -> None:
    """Exit when the parent does, since a worker whose command was killed would wait for ever."""
    if command := parent_process():
        command.join()
        os._exit(1)

"""Run a native reader in a process of its own; native_program.py says why."""

import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any, Literal

from kpd.core.messages import Plain, compose
from kpd.intake.sheets import limits, native_program
from kpd.intake.sheets.grid import TooLarge, UnreadableFile

_PATIENCE_SECONDS = 120


def read_apart(kind: Literal["xls", "Parquet"], data: bytes) -> Iterator[Any]:
    bounds = (limits.MAX_ROWS, limits.MAX_CELLS, limits.MAX_UNPACKED_BYTES)
    command = [sys.executable, "-P", native_program.__file__, kind, *map(str, bounds)]
    try:
        done = subprocess.run(command, input=data, capture_output=True, check=True, timeout=_PATIENCE_SECONDS)
    except subprocess.SubprocessError as error:
        if (
            isinstance(error, subprocess.CalledProcessError)
            and error.returncode == native_program.PAST_A_LIMIT
        ):
            raise TooLarge(*json.loads(error.stdout)) from None
        raise UnreadableFile(compose("unreadable_file.damaged_or_large", kind=Plain(kind))) from None
    return map(json.loads, done.stdout.splitlines())

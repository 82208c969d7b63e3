"""Time whole processes, which take turns."""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from statistics import median
from tempfile import TemporaryFile
from time import perf_counter

from benchmarks.results import Result
from kpd.pipeline.orchestration import NO_TELEMETRY


@dataclass(frozen=True)
class Command:
    """Python's arguments, and what is added to its environment."""

    arguments: list[str]
    settings: dict[str, str] = field(default_factory=dict)
    before: Callable[[], None] | None = None
    """What must be done before each start, and is not timed."""


@dataclass(frozen=True)
class Usage:
    seconds: float
    gigabytes: float


def within(
    work: str, ours: Usage, times: float, peer: str, theirs: Usage, gigabytes: float | None = None
) -> Result:
    target = f"at most {times} times as long" + (f", in {gigabytes} GB" if gigabytes else "")
    met = ours.seconds <= times * theirs.seconds and (gigabytes is None or ours.gigabytes <= gigabytes)
    note = f"{ours.seconds / theirs.seconds:.2f} times as long; {ours.gigabytes:.1f} GB"
    return Result(work, ours.seconds, target, met, peer, theirs.seconds, note)


def in_turn(commands: Sequence[Command], rounds: int) -> list[Usage]:
    """Each one's median time and peak memory. They take turns, so that a slow minute slows them all."""
    measured = [[measure(command) for command in commands] for _ in range(rounds)]
    return [
        Usage(median(used.seconds for used in each), max(used.gigabytes for used in each))
        for each in zip(*measured, strict=True)
    ]


def measure(command: Command) -> Usage:
    if command.before:
        command.before()
    plain = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    with TemporaryFile("w+") as output:
        start = perf_counter()
        child = subprocess.Popen(
            [sys.executable, *command.arguments],
            env=plain | NO_TELEMETRY | command.settings,
            stdout=output,
            stderr=output,
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds = perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            output.seek(0)
            raise RuntimeError(f"{command.arguments} ended with {child.returncode}:\n{output.read()}")
    return Usage(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 10**9)

"""Whole runs, each a new process from csv files to a sealed folder with its report."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory, TemporaryFile
from time import perf_counter

from benchmarks.pools import AS_OF, Ties, write_pool
from benchmarks.results import Result
from kpd.imports import UNWANTED
from kpd.orchestration import NO_TELEMETRY

TIES: tuple[Ties, ...] = ("many", "few")
# Without the developers' packages that pandera would pull in, as in a user's installation.
BARE_IMPORT = (
    f"import sys; sys.modules.update(dict.fromkeys({UNWANTED}));"
    "import duckdb, great_expectations, jinja2, numpy, pandera.pandas, pyarrow.parquet, pydantic, xlsxwriter"
)
EMPTY_FLOW = "from prefect import flow\n@flow\ndef empty(): pass\nempty()"


@dataclass(frozen=True)
class Command:
    """Python's arguments, and what is added to its environment."""

    arguments: list[str]
    settings: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Usage:
    seconds: float
    gigabytes: float


def run(quick: bool) -> Iterator[Result]:
    small, large, largest = (30, 60, 90) if quick else (750, 7_500, 20_000)
    rounds = 1 if quick else 5
    with TemporaryDirectory() as name:
        scratch = Path(name)

        def match(pairs: int, ties: Ties, *flags: str) -> Command:
            pool = scratch / f"{pairs}-{ties}"
            if not pool.exists():
                write_pool(pool, pairs, ties)
            options = ["--as-of", str(AS_OF), "--registry", f"{pool}-registry", *flags]
            return Command(["-m", "kpd", "run", str(pool), *options])

        for ties in TIES:
            runs = [match(pairs, ties, "--direct") for pairs in (small, large)]
            bare, first, second = _in_turn([Command(["-c", BARE_IMPORT]), *runs], rounds)
            work = f"`kpd run --direct`, {small:,} pairs, {ties} ties"
            yield _within(work, first, 1.5, "bare import", bare)
            work = f"`kpd run --direct`, {large:,} pairs, {ties} ties"
            yield _within(work, second, 5, f"{small} pairs", first, gigabytes=3)

        # The median leaves out each side's first start, which creates Prefect's database.
        home = {
            "PREFECT_HOME": str(scratch / "prefect"),
            "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
        }
        empty, flow = _in_turn([Command(["-c", EMPTY_FLOW], home), match(small, "few")], rounds)
        yield _within(f"`kpd run`, embedded server, {small:,} pairs", flow, 1.3, "empty flow", empty)

        used = _measure(match(largest, "few", "--direct"))
        work = f"`kpd run --direct`, {largest:,} pairs, few ties"
        yield Result(work, used.seconds, "in 12 GB", used.gigabytes <= 12, note=f"{used.gigabytes:.1f} GB")


def _within(
    work: str, ours: Usage, times: float, peer: str, theirs: Usage, gigabytes: int | None = None
) -> Result:
    target = f"at most {times} times as long" + (f", in {gigabytes} GB" if gigabytes else "")
    met = ours.seconds <= times * theirs.seconds and (gigabytes is None or ours.gigabytes <= gigabytes)
    note = f"{ours.seconds / theirs.seconds:.2f} times as long; {ours.gigabytes:.1f} GB"
    return Result(work, ours.seconds, target, met, peer, theirs.seconds, note)


def _in_turn(commands: Sequence[Command], rounds: int) -> list[Usage]:
    """Each one's median time and peak memory. They take turns, so that a slow minute slows them all."""
    measured = [[_measure(command) for command in commands] for _ in range(rounds)]
    return [
        Usage(median(used.seconds for used in each), max(used.gigabytes for used in each))
        for each in zip(*measured, strict=True)
    ]


def _measure(command: Command) -> Usage:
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

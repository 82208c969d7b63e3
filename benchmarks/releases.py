"""Today's kpd beside its two earlier releases, which are taken from git and use the same libraries."""

import io
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from shutil import rmtree
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.pools import AS_OF, write_pool
from benchmarks.processes import Command, Usage, in_turn, within
from benchmarks.results import Result

ROOT = Path(__file__).resolve().parent.parent
FIRST, SECOND = "82f1aee", "c4820b1"
# Prints how long each run took.
RUNS = f"""
import sys, time, datetime, kpd
pool, registry, runs = sys.argv[1:]
for _ in range(int(runs)):
    start = time.perf_counter()
    kpd.run(pool, registry=registry, as_of=datetime.date.fromisoformat("{AS_OF}"))
    print(time.perf_counter() - start)
"""


def run(quick: bool) -> Iterator[Result]:
    small, large, stored, rounds = (20, 40, 2, 1) if quick else (750, 7_500, 30, 3)
    with TemporaryDirectory() as name:
        scratch = Path(name)
        sources = {"today": ROOT} | {commit: _checkout(commit, scratch) for commit in (FIRST, SECOND)}
        for pairs in {10, 100, small, large}:
            write_pool(scratch / str(pairs), pairs, "few")

        def python(version: str, *arguments: object) -> Command:
            return Command(["-P", *map(str, arguments)], {"PYTHONPATH": str(sources[version])})

        def match(version: str, pairs: int) -> Command:
            registry = scratch / "registry"
            arguments = ("run", scratch / str(pairs), "--direct", "--as-of", AS_OF, "--registry", registry)
            return replace(python(version, "-m", "kpd", *arguments), before=partial(rmtree, registry, True))

        def runs(version: str, pairs: int, times: int) -> list[float]:
            command = python(version, "-c", RUNS, scratch / str(pairs), scratch / f"{version}-{pairs}", times)
            output = subprocess.check_output([sys.executable, *command.arguments], env=command.settings)
            return list(map(float, output.split()))

        for pairs, times, gigabytes in ((small, 1, None), (large, 1.2, 1.5)):
            ours, first, second = in_turn([match(version, pairs) for version in sources], rounds)
            result = within(f"`kpd run --direct`, {pairs:,} pairs", ours, times, FIRST, first, gigabytes)
            yield replace(result, note=f"{result.note}; {SECOND} takes {second.seconds:.3g} s")

        warm = [[median(runs(each, 10, 4)[1:]) for each in ("today", SECOND)] for _ in range(rounds)]
        ours, second = (Usage(median(seconds), 0) for seconds in zip(*warm, strict=True))
        result = within("10 pairs, in a warm process", ours, 0.5, SECOND, second)
        yield replace(result, note=result.note.partition(";")[0])

        for version in ("today", SECOND):
            runs(version, 100, stored)
        verify = ("-m", "kpd", "verify", "--all", "--registry")
        ours, second = in_turn(
            [python(each, *verify, scratch / f"{each}-100") for each in ("today", SECOND)], rounds
        )
        yield within(f"`kpd verify --all`, {stored} runs of 100 pairs", ours, 0.5, SECOND, second)


def _checkout(commit: str, scratch: Path) -> Path:
    archive = subprocess.check_output(["git", "-C", str(ROOT), "archive", commit])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch / commit)  # this project's own history
    subprocess.run([sys.executable, "-m", "compileall", "-q", str(scratch / commit / "kpd")], check=True)
    return scratch / commit

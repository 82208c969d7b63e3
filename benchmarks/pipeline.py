"""Whole runs, each a new process from csv files to a sealed folder with its report."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.pools import AS_OF, Ties, write_pool
from benchmarks.processes import Command, in_turn, measure, within
from benchmarks.results import Result
from kpd.core.imports import UNWANTED

TIES: tuple[Ties, ...] = ("many", "few")
# Without the developers' packages that pandera would pull in, as in a user's installation.
BARE_IMPORT = (
    f"import sys; sys.modules.update(dict.fromkeys({UNWANTED}));"
    "import duckdb, great_expectations, jinja2, numpy, pandera.pandas, pyarrow.parquet, pydantic, xlsxwriter"
)
EMPTY_FLOW = "from prefect import flow\n@flow\ndef empty(): pass\nempty()"


def run(quick: bool) -> Iterator[Result]:
    small, large, largest = (30, 60, 90) if quick else (750, 7_500, 20_000)
    rounds = 1 if quick else 3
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
            bare, first, second = in_turn([Command(["-c", BARE_IMPORT]), *runs], rounds)
            work = f"`kpd run --direct`, {small:,} pairs, {ties} ties"
            yield within(work, first, 1.5, "bare import", bare)
            work = f"`kpd run --direct`, {large:,} pairs, {ties} ties"
            yield within(work, second, 5, f"{small} pairs", first, gigabytes=3)

        # The median leaves out each side's first start, which creates Prefect's database.
        home = {
            "PREFECT_HOME": str(scratch / "prefect"),
            "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
        }
        empty, flow = in_turn([Command(["-c", EMPTY_FLOW], home), match(small, "few")], rounds)
        yield within(f"`kpd run`, embedded server, {small:,} pairs", flow, 1.3, "empty flow", empty)

        used = measure(match(largest, "few", "--direct"))
        work = f"`kpd run --direct`, {largest:,} pairs, few ties"
        yield Result(work, used.seconds, "in 12 GB", used.gigabytes <= 12, note=f"{used.gigabytes:.1f} GB")

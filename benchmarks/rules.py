"""What a programme's rules cost, and the UK preset against kep-solver on all five levels."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import kpd
from benchmarks.cycles import PEER_SECONDS, run_peer
from benchmarks.pools import AS_OF
from benchmarks.results import Result, timed
from kpd.audit.conversions import as_instance
from kpd.compatibility import derive_arcs, load_pool
from kpd.core.database import connect
from kpd.policy import Policy, RunSettings
from kpd.policy.loading import preset_text, read_preset
from kpd.registry.runs import open_run
from kpd.studies.simulation import Parameters, as_pool, simulate, write_submissions


def run(quick: bool) -> Iterator[Result]:
    yield _optn(300 if quick else 7_500)
    yield _uk(30 if quick else 150)


def _optn(pairs: int) -> Result:
    with connect() as db:
        load_pool(db, as_pool(simulate(pairs, 0, Parameters())).tables)
        usual, _ = timed(lambda: derive_arcs(db, RunSettings(Policy(), AS_OF)), repeats=3)
        seconds, _ = timed(lambda: derive_arcs(db, RunSettings(read_preset("optn"), AS_OF)), repeats=3)
    work = f"Compatibility and points under `optn`, {pairs:,} pairs"
    return Result(work, seconds, "at most twice as long", seconds <= 2 * usual, "the default policy", usual)


def _uk(pairs: int) -> Result:
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_submissions(simulate(pairs, 0, Parameters()), folder / "in")
        (folder / "uk.toml").write_text(preset_text("uk"), encoding="utf-8")
        result = kpd.run(folder / "in", registry=folder / "registry", policy=folder / "uk.toml", as_of=AS_OF)
        stored = open_run(result.path)
        seconds = next(stage.seconds or 0 for stage in stored.manifest.stages if stage.name == "match")
        values = [abs(level.value) for level in result.levels]
        peer = run_peer(as_instance(stored), 2, "uk", values, PEER_SECONDS)
    return Result(
        f"The `uk` preset on {pairs:,} simulated pairs, with certificates",
        seconds,
        "the same value on all five levels",
        None if peer.seconds is None else "agrees" in peer.note,
        "kep-solver",
        peer.seconds,
        f"{', '.join(f'{value:g}' for value in values)}; {peer.note}",
    )

"""Cycles and chains against kep-solver, each timed from a pool in memory to its answer.

To install the peer: `uv venv .venv-peers && uv pip install --python .venv-peers kep-solver==4.0.2`.
"""

import json
import os
import random
import resource
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.expected import INSTANCES
from benchmarks.results import Result, timed
from kpd import solvers
from kpd.instances import Donor, Instance, Objective, Recipient, read_instance, write_uk_json
from kpd.pipeline.solving import solve_instance
from kpd.policy import RunSettings
from kpd.solvers import cycles

ROOT = Path(__file__).resolve().parents[1]
PEER_PYTHON = ROOT / ".venv-peers/bin/python"
PEER_BYTES = 8 * 10**9
PEER_SECONDS, NATIONAL_SECONDS = 120, 300
PUBLISHED_SECONDS = 3.5  # KidneyExchange.jl on Gurobi, the median for PrefLib's pools of 1,024 pairs


@dataclass(frozen=True)
class PeerRun:
    seconds: float | None
    """None if the peer is absent or failed. If it was stopped, the cap, which is less than it needs."""
    note: str


def run(quick: bool) -> Iterator[Result]:
    def preflib(number: int) -> Instance:
        name = INSTANCES / f"preflib_new/00036-{number:08}.wmd"
        return read_instance(ROOT / "examples/instances/pool.wmd" if quick else name)

    yield _race(preflib(151), 0, "transplants", times=20)
    yield _race(preflib(161), 2, "transplants", times=20)
    yield _race(_with_ages(preflib(121)), 2, "uk", times=10)
    yield _race(_with_ages(preflib(161)), 2, "uk", times=None)
    large = _race(preflib(231), 0, "transplants", times=None)
    target = f"proven, within the {PUBLISHED_SECONDS} s published for KidneyExchange.jl on Gurobi"
    yield replace(large, target=target, met=large.met and large.seconds <= PUBLISHED_SECONDS)
    yield _national(ROOT / "examples" if quick else INSTANCES.parent / "pools/national-750")


def _race(instance: Instance, max_chain: int, objective: Objective, times: int | None) -> Result:
    seconds, solution = timed(lambda: solve_instance(instance, 3, max_chain, objective, PEER_SECONDS), 3)
    values = [float(level.value) for level in solution.levels]
    peer = run_peer(instance, max_chain, objective, values, PEER_SECONDS)
    met: bool | None = solution.optimal
    if met and times:
        met = None if peer.seconds is None else peer.seconds >= times * seconds
    goal = "UK levels" if objective == "uk" else "most transplants"
    return Result(
        f"PrefLib, {len(instance.recipients):,} pairs, cycles of 3, chains of {max_chain}, {goal}",
        seconds,
        f"proven, at least {times} times as fast" if times else "proven",
        met,
        "kep-solver",
        peer.seconds,
        f"{solution.transplants} transplants; {peer.note}",
    )


def _with_ages(instance: Instance) -> Instance:
    """PrefLib has no ages, and the UK score needs them."""
    draw = random.Random(0)
    donors = tuple(replace(donor, age=Decimal(draw.randint(20, 70))) for donor in instance.donors)
    return replace(instance, donors=donors)


def _national(folder: Path) -> Result:
    # In a process of its own, so that the peak of memory is this pool's.
    with ProcessPoolExecutor(1, get_context("spawn")) as worker:
        graph, seconds, packing, most, peak = worker.submit(
            _solve_submissions, folder / "submissions"
        ).result()
    exceptional, transplants, points = packing.levels
    peer = run_peer(_as_instance(graph), 0, "transplants", [most], NATIONAL_SECONDS)
    gap = float((points.bound - points.value) / max(points.bound, 1))
    met: bool | None = exceptional.optimal and transplants.optimal and gap <= 0.001 and peak < 4 * 10**9
    if met:
        met = None if peer.seconds is None else seconds < peer.seconds
    return Result(
        f"{folder.name}, cycles of 3: exceptional, then transplants, then points",
        seconds,
        "two levels proven and points within 0.1%, sooner than the peer's count alone, under 4 GB",
        met,
        "kep-solver, transplants only",
        peer.seconds,
        f"{exceptional.value} exceptional, {transplants.value} transplants, {points.value} points "
        f"(gap {gap:.2%}), {peak / 10**9:.1f} GB; {peer.note}",
    )


def _solve_submissions(folder: Path) -> tuple[solvers.Digraph, float, solvers.Packing, float, int]:
    """The graph, the seconds and answer for the three levels, the most transplants, and the peak in bytes."""
    from kpd.allocation import weigh_edges
    from kpd.allocation.cycles import cycle_problem
    from kpd.compatibility import derive_arcs, load_pool
    from kpd.core.database import connect
    from kpd.intake import check_submissions
    from kpd.policy import POLICY_FILE, read_policy
    from kpd.policy.settings import Exchanges

    policy = read_policy(folder / POLICY_FILE).model_copy(update={"exchanges": Exchanges(max_cycle=3)})
    as_of, db = date(2026, 10, 1), connect()
    load_pool(db, check_submissions([folder], policy, as_of).tables)
    derive_arcs(db, RunSettings(policy, as_of))
    weigh_edges(db, RunSettings(policy, as_of))
    problem = cycle_problem(db, RunSettings(policy, as_of))
    levels = [problem.objectives[name] for name in ("exceptional", "transplants", "points")]
    graph = problem.graph
    seconds, packing = timed(lambda: cycles.best_packing(graph, levels, 3, 0, NATIONAL_SECONDS))
    # An instance has no direct donations, so the count that checks the peer's has none either.
    most = solve_instance(_as_instance(graph), 3, 0).transplants
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return graph, seconds, packing, most, peak


def _as_instance(graph: solvers.Digraph) -> Instance:
    """The arcs between pairs, with one donor for each pair."""
    between = graph.adjacent[np.ix_(~graph.non_directed, ~graph.non_directed)]
    names = list(map(str, range(len(between))))
    source, target = np.nonzero(between)
    donors, recipients = tuple(map(Donor, names, names)), tuple(map(Recipient, names))
    return Instance(donors, recipients, source, target, np.ones_like(source))


def run_peer(
    instance: Instance, max_chain: int, objective: Objective, ours: Sequence[float], cap: int
) -> PeerRun:
    """Raises RuntimeError if the peer's answer is not ours."""
    if not PEER_PYTHON.exists():
        return PeerRun(None, "the peer is absent")
    with tempfile.TemporaryDirectory() as folder:
        pool = Path(folder, "pool.json")
        write_uk_json(instance, pool)
        script = Path(__file__).with_name("kep_solver_peer.py")
        with subprocess.Popen(
            [PEER_PYTHON, "-I", script, pool, "3", str(max_chain), objective, str(PEER_BYTES)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
            env=os.environ | {"TMPDIR": folder},
            start_new_session=True,
        ) as peer:
            assert peer.stdout
            try:
                output = peer.stdout.readline()  # its clock starts when it has read the pool
                output += peer.communicate(timeout=cap)[0]
            except subprocess.TimeoutExpired:
                return PeerRun(cap, f"the peer was stopped after {cap} s")
            finally:
                if peer.poll() is None:
                    os.killpg(peer.pid, signal.SIGKILL)  # with the CBC that it started
    last_line = output.decode(errors="replace").strip().rpartition("\n")[2]
    if peer.returncode:
        return PeerRun(None, f"the peer failed, with {PEER_BYTES // 10**9} GB allowed: {last_line}")
    answer = json.loads(last_line)
    if not np.allclose(answer["values"], ours, rtol=0, atol=1e-6):
        raise RuntimeError(f"kep-solver found {answer['values']}, but kpd found {list(ours)}")
    return PeerRun(answer["seconds"], "the peer agrees")

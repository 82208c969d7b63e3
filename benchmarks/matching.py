"""The two-way engine against networkx, rustworkx and LEMON, each on the same graph.

Our time includes the graph's input checks and the certificate. A peer's time leaves out building its graph.
"""

import shutil
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Literal

import networkx as nx
import numpy as np
import rustworkx as rx

from benchmarks.pools import matching_graph
from benchmarks.results import Result, timed
from kpd.solvers.matching import Graph, max_weight_matching

Measured = tuple[float, int]
"""Seconds, and the matching's weight."""

TIES: tuple[Literal["many", "few"], ...] = ("many", "few")
QUICK_DIVISOR = 25


@dataclass(frozen=True)
class Target:
    peer: str
    measure: Callable[[Graph, int], Measured | None]
    times_faster: int
    repeats: int = 1


def run(quick: bool) -> Iterator[Result]:
    targets = {
        750: [Target("networkx", _networkx, 30)],
        2_500: [Target("rustworkx", _rustworkx, 5, repeats=3)],
        7_500: [Target("rustworkx", _rustworkx, 20), Target("LEMON", _lemon, 1, repeats=3)],
    }
    for size, peers in targets.items():
        pairs = size // QUICK_DIVISOR if quick else size
        for ties in TIES:
            graph = matching_graph(pairs, ties)
            ours = _ours(graph)
            for target in peers:
                yield _compare(f"Matching and certificate, {pairs:,} pairs, {ties} ties", graph, ours, target)


def _compare(work: str, graph: Graph, ours: Measured, target: Target) -> Result:
    seconds, weight = ours
    goal = f"at least {target.times_faster} times as fast" if target.times_faster > 1 else "no slower"
    theirs = target.measure(graph, target.repeats)
    if theirs is None:
        return Result(work, seconds, goal, None, target.peer, note="needs g++ and liblemon-dev")
    peer_seconds, peer_weight = theirs
    if peer_weight != weight:
        raise RuntimeError(f"{work}: {target.peer} found the weight {peer_weight}, and kpd {weight}")
    met = peer_seconds >= target.times_faster * seconds
    return Result(work, seconds, goal, met, target.peer, peer_seconds, f"{len(graph.u):,} edges")


def _ours(graph: Graph) -> Measured:
    seconds, matching = timed(lambda: max_weight_matching(replace(graph)), repeats=5)
    return seconds, matching.weight


def as_networkx(graph: Graph) -> "nx.Graph[int]":
    peer: nx.Graph[int] = nx.Graph()
    peer.add_weighted_edges_from(_edges(graph))
    return peer


def _networkx(graph: Graph, repeats: int) -> Measured:
    peer = as_networkx(graph)
    seconds, pairs = timed(lambda: nx.max_weight_matching(peer), repeats)
    return seconds, sum(peer.edges[pair]["weight"] for pair in pairs)


def _rustworkx(graph: Graph, repeats: int) -> Measured:
    peer: rx.PyGraph[int, int] = rx.PyGraph()
    peer.add_nodes_from(range(graph.vertices))
    peer.add_edges_from(_edges(graph))
    seconds, pairs = timed(lambda: rx.max_weight_matching(peer, weight_fn=int), repeats)
    return seconds, sum(peer.get_edge_data(a, b) for a, b in pairs)


def _edges(graph: Graph) -> list[tuple[int, int, int]]:
    return list(zip(graph.u.tolist(), graph.v.tolist(), graph.weight.tolist(), strict=True))


def _lemon(graph: Graph, repeats: int) -> Measured | None:
    """None where LEMON or a compiler is missing. Any other failure to compile is an error."""
    if not shutil.which("g++"):
        return None
    probe = subprocess.run(
        ["g++", "-E", "-x", "c++", "-"], input=b"#include <lemon/matching.h>\n", capture_output=True
    )
    if probe.returncode:
        return None
    rows = np.column_stack([graph.u, graph.v, graph.weight]).astype(np.int64)
    data = np.array([graph.vertices, len(rows)], dtype=np.int64).tobytes() + rows.tobytes()
    with TemporaryDirectory() as folder:
        program = Path(folder) / "lemon_matching"
        source = Path(__file__).with_name("lemon_matching.cpp")
        subprocess.run(["g++", "-O3", "-DNDEBUG", source, "-o", program, "-llemon"], check=True)
        answers = [
            subprocess.run([program], input=data, stdout=subprocess.PIPE, check=True).stdout.split()
            for _ in range(repeats)
        ]
    return median(float(seconds) for _, seconds in answers), int(answers[-1][0])

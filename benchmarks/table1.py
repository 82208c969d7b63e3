"""The whole of the paper's Table 1, from the command's start to its end, against 25 matchings by networkx."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryDirectory

import networkx as nx

from benchmarks.pools import policy_graph
from benchmarks.results import Result, timed
from kpd.laboratory.plan import Plan
from kpd.laboratory.schemes import PAPER, POLICY, scheme_policy
from kpd.laboratory.trials import available_cores

PEER_SHARE = 20  # networkx gets one pool in so many
WAYS: tuple[tuple[str, list[str]], ...] = (("--direct", ["--direct"]), ("with a new Prefect server", []))


def run(quick: bool) -> Iterator[Result]:
    pools, pairs = (2, 40) if quick else (100, 750)
    seeds = map(Plan(study="schemes").seed_of, range(max(1, pools // PEER_SHARE)))
    peer_times = [_networkx_seconds(pairs, scheme, seed) for seed in seeds for scheme in PAPER]
    for way, flags in WAYS[:1] if quick else WAYS:
        seconds, _ = timed(partial(_experiment, pools, pairs, flags))
        yield Result(
            work=f"Table 1: {pools * len(PAPER)} matchings of {pairs} pairs, {way}",
            seconds=seconds,
            target="faster than the peer",
            met=seconds < sum(peer_times),
            peer=f"networkx, {len(peer_times)} of them",
            peer_seconds=sum(peer_times),
            note=f"{available_cores()} cores; start-up, simulation and SQL included",
        )


def _experiment(pools: int, pairs: int, flags: list[str]) -> None:
    with TemporaryDirectory() as output:
        options = ["--pools", str(pools), "--pairs", str(pairs), "--output", output, *flags]
        subprocess.run([sys.executable, "-m", "kpd", "experiment", *options], check=True, capture_output=True)


def _networkx_seconds(pairs: int, scheme: str, seed: int) -> float:
    """The matching alone, on the graph that the experiment solves."""
    graph = policy_graph(pairs, scheme_policy(POLICY, scheme), seed)
    peer: nx.Graph[int] = nx.Graph()
    peer.add_weighted_edges_from(zip(graph.u.tolist(), graph.v.tolist(), graph.weight.tolist(), strict=True))
    seconds, _ = timed(partial(nx.max_weight_matching, peer))
    return seconds

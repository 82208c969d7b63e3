"""The whole of the paper's Table 1, from the command's start to its end, against 25 matchings by networkx."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from tempfile import TemporaryDirectory

import networkx as nx

from benchmarks.matching import as_networkx
from benchmarks.pools import policy_graph
from benchmarks.results import Result, timed
from kpd.studies.plan import Plan
from kpd.studies.schemes import PAPER, POLICY, scheme_policy
from kpd.studies.trials import available_cores

PEER_SHARE = 20  # networkx gets one pool in so many
WAYS: tuple[tuple[str, list[str]], ...] = (("--direct", ["--direct"]), ("with a new Prefect server", []))


def run(quick: bool) -> Iterator[Result]:
    pools, pairs, rounds = (2, 40, 1) if quick else (100, 750, 3)
    seeds = map(Plan(study="schemes").seed_of, range(max(1, pools // PEER_SHARE)))
    graphs = [
        as_networkx(policy_graph(pairs, scheme_policy(POLICY, scheme), seed))
        for seed in seeds
        for scheme in PAPER
    ]
    ways = WAYS[:1] if quick else WAYS
    works: list[Callable[[], object]] = [
        lambda: list(map(nx.max_weight_matching, graphs)),
        *(partial(_experiment, pools, pairs, flags) for _, flags in ways),
    ]
    # They take turns, so that a slow minute slows them all.
    measured = [[timed(work)[0] for work in works] for _ in range(rounds)]
    peer_seconds, *ours = map(median, zip(*measured, strict=True))
    for (way, _), seconds in zip(ways, ours, strict=True):
        yield Result(
            work=f"Table 1: {pools * len(PAPER)} matchings of {pairs} pairs, {way}",
            seconds=seconds,
            target="faster than the peer",
            met=seconds < peer_seconds,
            peer=f"networkx, {len(graphs)} of them",
            peer_seconds=peer_seconds,
            note=f"{available_cores()} cores; start-up, simulation and SQL included",
        )


def _experiment(pools: int, pairs: int, flags: list[str]) -> None:
    with TemporaryDirectory() as output:
        options = ["--pools", str(pools), "--pairs", str(pairs), "--output", output, *flags]
        subprocess.run([sys.executable, "-m", "kpd", "experiment", *options], check=True, capture_output=True)

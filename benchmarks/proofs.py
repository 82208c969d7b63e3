"""How many whole runs with cycles of three are proven, what the proofs add, and what `kpd verify` takes.

Runs and verifications are timed inside one process, so neither includes starting Python. For a part of the
grid: `python -m benchmarks.proofs --pairs 100 300 --chains 2 --policies uk`.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import kpd
from benchmarks import pools
from benchmarks.results import HEADER, Result, row, timed
from benchmarks.sparse import sparse_pool
from kpd.instances import write_uk_json
from kpd.policy import Policy, policy_text
from kpd.policy.loading import read_preset
from kpd.policy.points import Points
from kpd.solvers.cycles import levels
from kpd.studies.simulation import Parameters, simulate, write_submissions
from kpd.studies.simulation.parameters import Donors
from kpd.verification import proofs

POLICIES = {"default": Policy(), "uk": read_preset("uk"), "optn": read_preset("optn")}
KINDS, PAIRS, CHAINS = ("simulated", "sparse"), (100, 200, 300, 500, 750), (2, 4)
SECONDS = 60  # for the search, and again for the proofs


@dataclass(frozen=True)
class Outcome:
    pairs: int
    max_chain: int
    proven: bool
    seconds: float
    proof_seconds: float
    verify_seconds: float


def run(
    quick: bool,
    kinds: Sequence[str] = KINDS,
    pairs: Sequence[int] = PAIRS,
    chains: Sequence[int] = CHAINS,
    policies: Sequence[str] = tuple(POLICIES),
) -> Iterator[Result]:
    grid = [("simulated", 30, 2, "uk"), ("sparse", 40, 4, "default")] if quick else None
    outcomes = []
    for kind, size, max_chain, policy in grid or product(kinds, pairs, chains, policies):
        outcome, note = _measure(kind, size, max_chain, POLICIES[policy])
        outcomes.append(outcome)
        work = f"{kind}, {size} pairs, chains of {max_chain}, `{policy}`"
        yield Result(work, outcome.seconds, "proven", outcome.proven, note=note)
    proven, seconds = sum(each.proven for each in outcomes), median(each.seconds for each in outcomes)
    small = all(each.proven for each in outcomes if each.pairs <= 300 and each.max_chain == 2)
    target = "95% proven, and all up to 300 pairs with chains of 2"
    met = small and proven >= 0.95 * len(outcomes)
    yield Result("All these runs", seconds, target, met, note=f"{proven} of {len(outcomes)} proven")
    for work, parts in (
        ("Finding and checking the proofs", [each.proof_seconds for each in outcomes]),
        ("`kpd verify`", [each.verify_seconds for each in outcomes]),
    ):
        share = median(part / each.seconds for part, each in zip(parts, outcomes, strict=True))
        note = f"{share:.0%} of a run in the median"
        yield Result(work, median(parts), "half a run's time", share <= 0.5, "the run", seconds, note)


def _measure(kind: str, pairs: int, max_chain: int, policy: Policy) -> tuple[Outcome, str]:
    limits = {"max_cycle": 3, "max_chain": max_chain, "publish_unproven": "always"}
    limits |= {"time_limit_seconds": float(SECONDS), "proof_time_limit_seconds": float(SECONDS)}
    policy = policy.model_copy(update={"exchanges": policy.exchanges.model_copy(update=limits)})
    if kind == "sparse":  # An instance file's scores stand in for the policy's rules.
        policy = Policy(
            scheme=policy.scheme, weights=policy.weights, exchanges=policy.exchanges, points=Points()
        )
    spent: list[float] = []

    def clocked(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            seconds, answer = timed(lambda: function(*arguments, **keywords))
            spent.append(seconds)
            return answer

        return call

    with TemporaryDirectory() as name:
        pool, rules, registry = (
            _write_pool(Path(name), kind, pairs),
            Path(name, "rules.toml"),
            Path(name, "registry"),
        )
        rules.write_text(policy_text(policy), encoding="utf-8")
        with (
            patch.object(levels, "_prove", clocked(levels._prove)),
            patch.object(proofs, "check_proofs", clocked(proofs.check_proofs)),
        ):
            seconds, result = timed(lambda: kpd.run(pool, registry=registry, policy=rules, as_of=pools.AS_OF))
        verify_seconds, verification = timed(lambda: kpd.verify(result.run_id, registry=registry))
    if result.status != "published" or not verification.verified:
        raise RuntimeError(f"the {kind} pool of {pairs} pairs was not published and verified")
    lacking = [check.detail for check in verification.checks if check.name == "proofs"]
    times = f"finding {sum(spent[:-1]):.1f} s, checking {spent[-1]:.1f} s, verify {verify_seconds:.1f} s"
    outcome = Outcome(pairs, max_chain, verification.proven, seconds, sum(spent), verify_seconds)
    return outcome, "; ".join([times, *lacking])


def _write_pool(folder: Path, kind: str, pairs: int) -> Path:
    """Either kind has one non-directed donor for twenty pairs."""
    if kind == "sparse":
        write_uk_json(sparse_pool(pairs, seed=0), folder / "pool.json")
        return folder / "pool.json"
    write_submissions(simulate(pairs, 0, Parameters(donors=Donors(non_directed=0.05))), folder / "pool")
    return folder / "pool"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.proofs")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--pairs", nargs="+", type=int, default=PAIRS)
    parser.add_argument("--chains", nargs="+", type=int, default=CHAINS)
    parser.add_argument("--policies", nargs="+", choices=POLICIES, default=tuple(POLICIES))
    print(HEADER)
    for result in run(False, **vars(parser.parse_args())):
        print(row(result), flush=True)


if __name__ == "__main__":
    main()

"""Long chains, and chains without a cap, against the textbook models on HiGHS. Each side has a minute.

For some of the rows: `python -m benchmarks.chains uk150 uncapped --seconds 20`.
"""

import argparse
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.expected import INSTANCES
from benchmarks.results import HEADER, Result, row, timed
from benchmarks.sparse import sparse_pool
from benchmarks.textbook import Answer, cut_sets, position_indexed
from kpd.instances import Objective, read_instance
from kpd.instances.arrays import pool_of
from kpd.instances.solution import ChainCap
from kpd.pipeline.solving import solve_instance

SECONDS = 60


class Case(NamedTuple):
    source: str
    """`uk` for the outside test data's pools, and `fresh` for one drawn here."""
    pairs: int
    max_cycle: int
    max_chain: ChainCap
    objective: Objective = "score"

    @property
    def tags(self) -> set[str]:
        return {"uncapped"} if self.max_chain == "unlimited" else {self.source, f"{self.source}{self.pairs}"}


SHAPES = ((150, 3, 12), (300, 4, 6), (300, 3, 12), (500, 3, 6), (1000, 3, 4))
AIMS: tuple[Objective, ...] = ("transplants", "score")
CASES = (
    *(Case(source, *shape) for source in ("uk", "fresh") for shape in SHAPES),
    *(Case("uk", pairs, 3, "unlimited", objective) for pairs in (300, 500) for objective in AIMS),
)


def run(quick: bool, tags: Sequence[str] = (), seconds: float = SECONDS) -> Iterator[Result]:
    cases = [case for case in CASES if not tags or case.tags & set(tags)]
    for case in [Case("fresh", 60, 3, 6), Case("fresh", 60, 3, "unlimited")] if quick else cases:
        yield _race(case, seconds)


def _race(case: Case, seconds: float) -> Result:
    source, pairs, max_cycle, max_chain, objective = case
    name = f"{source}{pairs}"
    instance = (
        read_instance(INSTANCES / f"uk_like/{name}.json.xz") if source == "uk" else sparse_pool(pairs, 1)
    )
    our_seconds, solution = timed(lambda: solve_instance(instance, max_cycle, max_chain, objective, seconds))
    ours = Answer(int(solution.levels[0].value), float(solution.bound))
    pool = pool_of(instance, every_donor=False)
    values = (pool.scores if objective == "score" else np.ones_like(pool.scores)).tolist()
    if max_chain == "unlimited":
        peer_seconds, theirs = timed(lambda: cut_sets(pool, values, max_cycle, seconds))
        target, met = "solved", ours.solved
    else:
        peer_seconds, theirs = timed(lambda: position_indexed(pool, values, max_cycle, max_chain, seconds))
        target = "no worse, within 0.1% of the bound, and 5 times as fast if both finish"
        is_fast = not theirs.solved or (ours.solved and peer_seconds >= 5 * our_seconds)
        met = ours.value >= max(theirs.value, 0.999 * ours.bound) and is_fast
    if theirs.value > ours.bound or (theirs.solved and ours.value > theirs.value):
        raise RuntimeError(f"on {name}, kpd found {ours}, but the textbook model {theirs}")
    work = f"`{name}`, cycles of {max_cycle}, chains of {max_chain}, {objective}"
    note = f"kpd {_describe(ours)}; textbook {_describe(theirs)}"
    return Result(work, our_seconds, target, met, "textbook model", peer_seconds, note)


def _describe(answer: Answer) -> str:
    return f"{answer.value:,}, " + ("solved" if answer.solved else f"bound {np.floor(answer.bound):,.0f}")


def main() -> None:
    known = sorted({tag for case in CASES for tag in case.tags})
    parser = argparse.ArgumentParser(prog="python -m benchmarks.chains")
    parser.add_argument("tags", nargs="*", metavar="ROWS", help=f"any of {', '.join(known)} (default: all)")
    parser.add_argument("--seconds", type=float, default=SECONDS, help="for each side")
    args = parser.parse_args()
    if unknown := set(args.tags) - set(known):
        parser.error(f"there are no rows {min(unknown)!r}")
    print(HEADER)
    for result in run(False, args.tags, args.seconds):
        print(row(result), flush=True)


if __name__ == "__main__":
    main()

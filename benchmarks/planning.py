"""What five alternatives and recourse take, as multiples of one solve, in CPU time."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import median
from time import process_time

from benchmarks import pools
from benchmarks.results import Result
from kpd import solvers
from kpd.allocation import weigh_edges
from kpd.allocation.cycles import cycle_problem
from kpd.compatibility import derive_arcs, load_pool
from kpd.core.database import connect
from kpd.policy import Policy, RunSettings
from kpd.policy.objectives import levels
from kpd.studies.simulation import Parameters, as_pool, simulate

CAPS = {"max_cycle": 3, "max_chain": 2}
SECONDS = 120


def run(quick: bool) -> Iterator[Result]:
    pairs, seeds = (40, range(1)) if quick else (300, range(6))
    times = [_measure(pairs, seed) for seed in seeds]
    plain = [each[0] for each in times]
    for place, (work, most) in enumerate((("five alternatives", 10), ("recourse", 5)), start=1):
        seconds = [each[place] for each in times]
        ratios = sorted(ours / base for ours, base in zip(seconds, plain, strict=True))
        yield Result(
            f"{work}, {pairs} pairs, cycles of 3",
            median(seconds),
            f"at most {most} times one solve",
            median(ratios) <= most,
            "one solve",
            median(plain),
            f"{median(ratios):.1f} times, from {ratios[0]:.1f} to {ratios[-1]:.1f} in {len(ratios)} pools",
        )


def _measure(pairs: int, seed: int) -> tuple[float, float, float]:
    """The seconds for one solve under the default scheme, for five alternatives, and for recourse."""
    plain, falling_back = _problem(pairs, seed, recourse=False), _problem(pairs, seed, recourse=True)
    return (
        _seconds(partial(_best, *plain, 1)),
        _seconds(partial(_best, *plain, 5)),
        _seconds(partial(_best, *falling_back, 1)),
    )


def _problem(pairs: int, seed: int, recourse: bool) -> tuple[solvers.Digraph, list[solvers.Objective]]:
    settings = RunSettings(Policy.model_validate({"exchanges": CAPS | {"recourse": recourse}}), pools.AS_OF)
    with connect() as db:
        load_pool(db, as_pool(simulate(pairs, seed, Parameters())).tables)
        derive_arcs(db, settings)
        weigh_edges(db, settings)
        problem = cycle_problem(db, settings)
    return problem.graph, [problem.objectives[name] for name in levels(settings.policy)]


def _best(graph: solvers.Digraph, objectives: Sequence[solvers.Objective], count: int) -> None:
    problem = solvers.Problem(graph, objectives, CAPS["max_cycle"], CAPS["max_chain"])
    first = solvers.solve(problem, SECONDS)
    _, is_whole = solvers.runners_up(problem, first.exchanges, count - 1, SECONDS)
    if not (first.optimal and is_whole):
        raise RuntimeError("time ran out, so there is no time to compare")


def _seconds(work: Callable[[], None]) -> float:
    start = process_time()
    work()
    return process_time() - start

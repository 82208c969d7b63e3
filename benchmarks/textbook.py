"""The textbook models for the highest sum over arcs, handed whole to HiGHS. They share no code with kpd's."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from time import perf_counter

import highspy
import networkx as nx
import numpy as np

from kpd.instances.arrays import Pool

Arc = tuple[int, int]
Column = tuple[int, dict[Hashable, int]]
"""Its worth, and its entry in each row. A vertex's row is at most 1, and any other at most 0."""


@dataclass(frozen=True)
class Answer:
    value: int
    bound: float

    @property
    def solved(self) -> bool:
        return self.bound < self.value + 1 - 1e-6


def position_indexed(pool: Pool, values: list[int], max_cycle: int, max_chain: int, seconds: float) -> Answer:
    """A column for each cycle, and for each arc at each position of a chain (Dickerson et al., 2016)."""
    end = perf_counter() + seconds
    worth, givers = _arcs(pool, values)
    columns = list(_cycles(worth, max_cycle))
    for position in range(max_chain):
        arcs = [(u, v) for u, v in worth if u in givers]
        columns += [
            (worth[u, v], {v: 1, (v, position): -1, (u, position - 1) if position else u: 1}) for u, v in arcs
        ]
        givers = {v for _, v in arcs}
    taken, bound = _solve(columns, end)
    return Answer(sum(columns[place][0] for place in taken), bound)


def cut_sets(pool: Pool, values: list[int], max_cycle: int, seconds: float) -> Answer:
    """A column for each cycle and arc, solved again with cuts while arcs form loops (Anderson et al.)."""
    end = perf_counter() + seconds
    worth, starters = _arcs(pool, values)
    arcs = list(worth)
    columns: list[Column] = [
        (worth[u, v], {v: 1, (v,): -1, u if u in starters else (u,): 1}) for u, v in arcs
    ]
    columns += _cycles(worth, max_cycle)
    best = Answer(0, np.inf)
    while not best.solved and perf_counter() < end:
        taken, bound = _solve(columns, end)
        loops = list(nx.simple_cycles(nx.DiGraph(arcs[place] for place in taken if place < len(arcs))))
        lost = sum(worth[arc] for loop in loops if len(loop) > max_cycle for arc in _around(loop))
        value = sum(columns[place][0] for place in taken) - lost
        best = Answer(max(best.value, value), min(best.bound, bound))
        for inside in map(frozenset, loops):
            for (u, v), (_, entries) in zip(arcs, columns, strict=False):
                if v in inside:
                    entries.update({(inside, each): (each == v) - (u not in inside) for each in inside})
    return best


def _arcs(pool: Pool, values: list[int]) -> tuple[dict[Arc, int], set[int]]:
    graph = pool.graph
    arcs = zip(graph.source.tolist(), graph.target.tolist(), strict=True)
    return dict(zip(arcs, values, strict=True)), set(np.flatnonzero(graph.non_directed).tolist())


def _around(cycle: list[int]) -> Iterator[Arc]:
    return zip(cycle, cycle[1:] + cycle[:1], strict=True)


def _cycles(worth: dict[Arc, int], max_cycle: int) -> Iterator[Column]:
    for cycle in nx.simple_cycles(nx.DiGraph(list(worth)), length_bound=max_cycle):
        yield sum(worth[arc] for arc in _around(cycle)), dict.fromkeys(cycle, 1)


def _solve(columns: list[Column], end: float) -> tuple[list[int], float]:
    """The columns that HiGHS takes by then, and its bound."""
    rows: dict[Hashable, int] = defaultdict(lambda: len(rows))
    places = [rows[name] for _, entries in columns for name in entries]
    amounts = [amount for _, entries in columns for amount in entries.values()]
    starts = np.cumsum([0, *(len(entries) for _, entries in columns)])[:-1]
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", 0.0)
    upper, none = np.array([float(isinstance(name, int)) for name in rows]), np.zeros(0, np.int32)
    highs.addRows(upper.size, np.full(upper.size, -np.inf), upper, 0, none, none, np.zeros(0))
    costs, ones = np.array([-float(worth) for worth, _ in columns]), np.ones(len(columns))
    highs.addCols(
        ones.size, costs, 0 * ones, ones, len(places), starts, np.array(places), np.array(amounts, float)
    )
    highs.changeColsIntegrality(ones.size, np.arange(ones.size, dtype=np.int32), ones.astype(np.uint8))
    highs.setOptionValue("time_limit", max(end - perf_counter(), 0.01))
    highs.run()
    solution = highs.getSolution()
    taken = np.flatnonzero(np.array(solution.col_value) > 0.5).tolist() if solution.value_valid else []
    return taken, float(-highs.getInfo().mip_dual_bound)

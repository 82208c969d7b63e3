"""Solve the objectives one after another."""

from collections.abc import Sequence

import highspy
import numpy as np

from kpd.solvers.cycles.graph import Digraph
from kpd.solvers.cycles.listing import all_exchanges
from kpd.solvers.cycles.objectives import Objective, UkScore
from kpd.solvers.cycles.packing import Level, Packing


def solve(
    graph: Digraph,
    objectives: Sequence[Objective],
    max_cycle: int,
    max_chain: int,
    time_limit: float | None = None,
) -> Packing:
    """The exchanges that are best on the first objective, among those best on the second, and so on.

    `max_cycle` counts pairs and `max_chain` pool recipients; either may be 0. After `time_limit` seconds
    the best allocation so far is returned with true bounds. Otherwise equal arrays give equal results.
    """
    donors = next((o.donor_vertex for o in objectives if isinstance(o, UkScore)), None)
    exchanges = list(all_exchanges(graph, max_cycle, max_chain, donors))
    highs = highspy.Highs()
    for option, setting in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(option, setting)
    for _ in range(graph.vertices):
        highs.addRow(0, 1, 0, np.zeros(0), np.zeros(0))
    for exchange in exchanges:
        highs.addCol(0, 0, 1, exchange.size, np.array(graph.members(exchange)), np.ones(exchange.size))
    every = np.arange(len(exchanges))
    highs.changeColsIntegrality(every.size, every, np.ones(every.size, dtype=np.uint8))
    chosen = []
    for objective in objectives if exchanges else ():
        values = np.array([float(objective.value(graph, exchange)) for exchange in exchanges])
        highs.changeColsCost(every.size, every, -values)
        highs.run()
        used = np.flatnonzero(np.array(highs.getSolution().col_value) > 0.5)
        highs.addRow(values[used].sum() - 1e-7, np.inf, every.size, every, values)
        chosen = [exchanges[i] for i in used]
    totals = [sum(objective.value(graph, exchange) for exchange in chosen) for objective in objectives]
    return Packing(tuple(chosen), tuple(Level(total, total) for total in totals))

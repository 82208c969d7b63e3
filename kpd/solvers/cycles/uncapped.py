"""Chains without a cap: a flow along the arcs, beside a column for each cycle.

Flow can also run in closed loops that no donor starts. Cuts forbid those as they appear: whatever reaches a
vertex must have entered each set around it (Anderson, Ashlagi, Gamarnik and Roth, 2015).
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import highspy
import numpy as np

from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.flow import Cut, chain_links, cuts_against, split_flow, without_loops
from kpd.solvers.cycles.highs import (
    DUAL_TOLERANCE,
    Status,
    level_scales,
    new_model,
    run,
    solve_integer,
    sparse,
)
from kpd.solvers.cycles.incumbent import disjoint
from kpd.solvers.cycles.lp_columns import Columns, Gains
from kpd.solvers.cycles.network import CHAINS, PAD, build_network
from kpd.solvers.cycles.valuation import MARGIN, build_valuation
from kpd.solvers.deadline import Deadline, OutOfTime
from kpd.solvers.digraph import Bools, Digraph, Floats, Ints, Route
from kpd.solvers.packing import LevelResult, Packing
from kpd.solvers.problem import ArcSum, Constraint, GivenExchanges, Infeasible, Objective

_SHARE_OF_TIME = 0.9
_FIRST_CORE = 4  # links, and as many cycles, for each vertex
_STALL = 8  # rounds of cuts without progress


@dataclass(eq=False)
class _Best:
    """The best allocation so far: whole exchanges, and the links of the other chains."""

    exchanges: Columns
    links: Ints
    totals: Floats
    demands: Floats
    """The least of each constraint. Those come first among the levels."""
    level: int = 0
    bound: float = math.inf

    @property
    def floors(self) -> Floats:
        return np.append(self.demands, self.totals[self.demands.size :])[: self.level]

    @property
    def to_beat(self) -> float:
        return float(self.totals[self.level]) + 1 - MARGIN


def solve_uncapped(
    graph: Digraph,
    objectives: Sequence[Objective],
    max_cycle: int,
    deadline: Deadline,
    constraints: Sequence[Constraint],
) -> Packing:
    """As `solve`, for sums over arcs and given exchanges. No level gets a certificate."""
    if not all(isinstance(objective, ArcSum | GivenExchanges) for objective in objectives):
        raise ValueError("this objective needs a cap on chains")
    if graph.groups:
        raise ValueError("a limit on the groups in an exchange needs a cap on chains")
    given = [each for goal in objectives if isinstance(goal, GivenExchanges) for each in goal.exchanges]
    longest = max((len(each.arcs) for each in given), default=0)
    network = build_network(graph, objectives, max_cycle, longest, constraints)
    valuations = [build_valuation(each, network) for each in (*constraints, *objectives)]
    candidates = Candidates.everything(network, valuations)
    candidates = replace(candidates, unlisted=tuple(set(candidates.unlisted) - {CHAINS}))
    demands = np.array([each.least for each in constraints], np.float64)
    best = _Best(candidates.listed[np.arange(0)], np.arange(0), np.zeros(len(valuations)), demands)
    _meet_demands(candidates, best, deadline)
    bounds, all_proven = [], True
    for level, valuation in enumerate(valuations[demands.size :], start=demands.size):
        is_last = level == len(valuations) - 1
        share = deadline if is_last else Deadline.after(deadline.seconds_left * _SHARE_OF_TIME)
        best.level, best.bound = level, math.inf
        with suppress(OutOfTime):
            _solve_level(candidates, best, share)
        is_bounded = all_proven or network.best.all()
        bounds.append(valuation.bound(best.totals[level], best.bound if is_bounded else math.inf))
        all_proven = all_proven and valuation.exact and best.bound < best.to_beat
    chains, _ = split_flow(network, best.links)
    exchanges = [
        *map(network.exchange, best.exchanges.table),
        *(Route("chain", tuple(network.arc[links].tolist())) for links in chains),
    ]
    exchanges.sort(key=lambda exchange: graph.source[exchange.arcs[0]])
    values = [sum(objective.value(graph, exchange) for exchange in exchanges) for objective in objectives]
    return Packing(tuple(exchanges), tuple(map(LevelResult, values, bounds)))


def _meet_demands(candidates: Candidates, best: _Best, deadline: Deadline) -> None:
    """Raise each constraint that is not met yet, under those before it."""
    for place, least in enumerate(best.demands.tolist()):
        best.level, best.bound = place, least
        try:
            if best.totals[place] < least:
                _solve_level(candidates, best, deadline)
        except OutOfTime:
            raise Infeasible(timed_out=True) from None
        if best.totals[place] < least:
            raise Infeasible(timed_out=False)


def _solve_level(candidates: Candidates, best: _Best, deadline: Deadline) -> None:
    """Bound the level by the linear program, then search ever larger cores of what loses least."""
    linear = _Model(candidates, best, chain_links(candidates.network), best.exchanges, [])
    bound, gains, link_gains = _relax(linear, candidates, best, deadline)
    cuts, used = linear.tight_cuts(), linear.solution(least=1e-6)
    size = _FIRST_CORE * candidates.network.graph.vertices
    while best.bound >= best.to_beat:
        to_beat = best.to_beat
        useless = to_beat - MARGIN - bound
        near, floor = candidates.near(gains, -useless, deadline)
        random = np.random.default_rng(size)
        cycles, cycle_loss = _least_losing(near.listed.gain(gains), size, useless, random)
        links, link_loss = _least_losing(link_gains, size, useless, random)
        left_out = bound + max(0 if near.unlisted else floor, cycle_loss, link_loss)
        columns = (best.exchanges + used[0] + near.listed[cycles]).distinct()
        links = np.unique(np.concatenate([best.links, used[1], linear.links[links]]))
        _search(_Model(candidates, best, links, columns, cuts), best, left_out, deadline)
        if max(cycle_loss, link_loss) <= max(floor, useless) and best.to_beat == to_beat:
            return  # a larger core would be the same
        size *= 3


def _relax(
    model: "_Model", candidates: Candidates, best: _Best, deadline: Deadline
) -> tuple[float, Gains, Floats]:
    """Price cycles and cut loops in turn. Returns the bound, and the gains of the cycles and the links."""
    values: list[float] = []
    while True:
        value = model.solve(deadline)
        gains, link_gains, slack = model.gains()
        noise = 2 * slack + max(model.exchanges.gain(gains).max(initial=0), link_gains.max(initial=0))
        better = candidates.improving(gains, noise, slack, deadline)
        if better:
            model.add(better)
            continue
        bound = value + noise * candidates.network.graph.vertices
        best.bound = min(best.bound, bound)
        model.offer(*model.solution(least=0.51))
        values.append(value)
        stalled = len(values) > _STALL and values[-1 - _STALL] - value < MARGIN
        if stalled or best.bound < best.to_beat:
            return bound, gains, link_gains
        if not (cuts := cuts_against(candidates.network, model.links, model.flow())):
            return bound, gains, link_gains
        model.cut(cuts)


def _search(model: "_Model", best: _Best, left_out: float, deadline: Deadline) -> None:
    """Solve the core in integers until it holds nothing better. Loops are mended, and cut off."""
    while best.bound >= best.to_beat:
        start = np.append(np.isin(model.links, best.links), model.among(best.exchanges))
        inside, found = solve_integer(model.highs, start, model.scales[-1], best.bound, deadline)
        best.bound = min(best.bound, max(inside, left_out))
        cuts = []
        for taken in found:
            links, exchanges = np.split(taken, [model.links.size])
            model.offer(model.exchanges[exchanges], model.links[links])
            cuts += cuts_against(model.network, model.links, links.astype(np.float64))
        deadline.check()
        if inside < best.to_beat or not cuts:
            return
        model.cut(cuts)


def _least_losing(gains: Floats, size: int, floor: float, random: np.random.Generator) -> tuple[Ints, float]:
    """At most `size` places with the highest gains above the floor, and the highest gain left out."""
    order = np.lexsort([random.random(gains.size), -np.round(gains / MARGIN)])[: (gains > floor).sum()]
    return order[:size], float(gains[order[size:]].max(initial=floor))


class _Model:
    """Rows: each vertex's one place, its balance of gifts, the earlier levels, the cuts. Links come first."""

    def __init__(
        self, candidates: Candidates, best: _Best, links: Ints, exchanges: Columns, cuts: list[Cut]
    ) -> None:
        self.network = network = candidates.network
        self.links, self.exchanges, self.cuts = links, exchanges[np.arange(0)], cuts
        self._best, self._valuations = best, candidates.valuations
        self._per_link = np.array([valuation.per_link for valuation in candidates.valuations])
        self.scales = level_scales([each.largest for each in candidates.valuations[: best.level + 1]])
        self.highs = new_model()
        vertices, floors = network.graph.vertices, best.floors / self.scales[:-1]
        self._levels = 2 * vertices + np.arange(best.level)
        lower = np.append(np.full(2 * vertices, -np.inf), floors)
        upper = np.concatenate([np.ones(vertices), np.zeros(vertices), np.full(floors.size, np.inf)])
        self.highs.addRows(lower.size, lower, upper, *sparse(np.zeros((lower.size, 0)), np.zeros(0, int)))
        source, target = network.source[links], network.recipient[links]
        rows = np.column_stack([target, vertices + target, source + vertices * ~network.starts_chain[links]])
        self._add(np.tile([1.0, -1, 1], (links.size, 1)), rows, self._per_link[:, links])
        self.add(exchanges)
        self._add_rows(cuts)

    def add(self, exchanges: Columns) -> None:
        self._add(1.0 * (exchanges.members != PAD), exchanges.members, exchanges.values)
        self.exchanges += exchanges

    def cut(self, cuts: list[Cut]) -> None:
        self._add_rows(cuts)
        self.cuts += cuts

    def solve(self, deadline: Deadline) -> float:
        status = run(self.highs, deadline)
        if status == Status.kTimeLimit:
            raise OutOfTime
        if status not in (Status.kOptimal, Status.kModelEmpty):
            raise RuntimeError(f"HiGHS could not solve a linear program: {status.name}")
        return float(-self.highs.getObjectiveValue() * self.scales[-1])

    def gains(self) -> tuple[Gains, Floats, float]:
        """Of any exchange and of each link, and how far a gain may be off."""
        solution, scale = self.highs.getSolution(), self.scales[-1]
        duals = -np.array(solution.row_dual) * scale
        weights = np.append(np.maximum(-duals[self._levels], 0) / self.scales[:-1], 1)
        charges = self.network.charges(np.maximum(duals[: self.network.graph.vertices], 0))
        link_gains = -np.array(solution.col_dual)[: self.links.size] * scale
        return Gains(weights, charges), link_gains, DUAL_TOLERANCE * scale + 1e-14 * np.abs(duals).max()

    def flow(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)[: self.links.size]

    def solution(self, least: float) -> tuple[Columns, Ints]:
        """The exchanges and the links that have at least this share."""
        links, exchanges = np.split(np.array(self.highs.getSolution().col_value) >= least, [self.links.size])
        return self.exchanges[exchanges], self.links[links]

    def tight_cuts(self) -> list[Cut]:
        statuses = self.highs.getBasis().row_status[self.highs.getNumRow() - len(self.cuts) :]
        is_slack = (status == highspy.HighsBasisStatus.kBasic for status in statuses)
        return [cut for cut, slack in zip(self.cuts, is_slack, strict=True) if not slack]

    def among(self, chosen: Columns) -> Bools:
        """For each exchange of the model, whether it is one of these."""
        rows = set(map(frozenset, chosen.table.tolist()))
        return np.array([frozenset(row) in rows for row in self.exchanges.table.tolist()], np.bool_)

    def offer(self, exchanges: Columns, links: Ints) -> None:
        """Make an allocation of these, and keep it if it is the best so far."""
        network, best = self.network, self._best
        exchanges = exchanges[disjoint(exchanges)]
        links, cycles = without_loops(network, links, exchanges.members, self._per_link[: best.level + 1])
        exchanges += Columns.of(network, self._valuations, network.table([cycle[None] for cycle in cycles]))
        totals = exchanges.values.sum(axis=1) + self._per_link[:, links].sum(axis=1)
        level = best.level
        if (totals[:level] >= best.floors - MARGIN).all() and totals[level] > best.totals[level]:
            best.exchanges, best.links, best.totals = exchanges, links, totals

    def _add(self, entries: Floats, rows: Ints, values: Floats) -> None:
        count, scaled = len(rows), values[: self.scales.size].T / self.scales
        rows = np.hstack([rows, np.tile(self._levels, (count, 1))])
        matrix = sparse(np.hstack([entries, scaled[:, :-1]]), rows)
        self.highs.addCols(count, -scaled[:, -1], np.zeros(count), np.full(count, np.inf), *matrix)

    def _add_rows(self, cuts: list[Cut]) -> None:
        source, target = self.network.source[self.links], self.network.recipient[self.links]
        for inside, vertex in cuts:
            entries = 1.0 * (target == vertex) - (inside[target] & ~inside[source])
            places = np.flatnonzero(entries)
            self.highs.addRow(-np.inf, 0, places.size, places, entries[places])

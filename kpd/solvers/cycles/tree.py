"""Branch and cut on a listed core, keeping integer prices for every case."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import highspy
import numpy as np

from kpd.solvers.cycles.highs import (
    DUAL_SIMPLEX,
    PRIMAL_SIMPLEX,
    Status,
    level_scales,
    new_model,
    run,
    sparse,
)
from kpd.solvers.cycles.incumbent import Incumbent
from kpd.solvers.cycles.lp_columns import Columns
from kpd.solvers.cycles.network import PAD
from kpd.solvers.cycles.odd_sets import violated_sets
from kpd.solvers.cycles.pricing import Goal, Limits, NoProof
from kpd.solvers.deadline import Deadline, OutOfTime
from kpd.solvers.digraph import Floats, Ints
from kpd.solvers.packing import Node, Side, Tally

_WHOLE = 1e-5
_MOST_NODES = 20_000
_MOST_DEPTH = 200
_LARGE_CORE = 5000
_AT_ONCE = 500  # columns that one round of pricing adds
_TRIED = 10  # splits whose two sides are solved before one is chosen
_TRUSTED = 2  # trials after which a split's record stands in for another
_ROOT_CUTS, _LATER_CUTS = 30, 1  # rounds
_MOST_WORTHS = 12  # distinct values in a solution, up to which a split may count the exchanges of each
_STALL = 8  # rounds of cuts without progress


@dataclass(frozen=True, eq=False)
class _Core:
    """Exchanges as all that a proof sees of them. Both arrays have a column for each."""

    members: Ints
    values: Ints
    vertices: int

    @classmethod
    def of(cls, columns: Columns, goal: Goal) -> "_Core":
        members = np.ascontiguousarray(np.sort(columns.members, axis=1)[:, ::-1].T)
        values = np.round(columns.values[: goal.floors.size]).astype(np.int64)
        return cls(members, values, columns.network.graph.vertices)

    def distinct(self) -> Ints:
        """The first of those with the same members and values, without the walks that return to a vertex."""
        simple = np.flatnonzero(
            ((np.diff(self.members, axis=0) != 0) | (self.members[1:] == PAD)).all(axis=0)
        )
        rows = np.vstack([self.members, self.values]).take(simple, axis=1)
        order = np.lexsort(rows)
        is_new = np.diff(rows[:, order], prepend=rows[:, order[:1]] - 1).any(axis=0)
        return np.sort(simple[order[is_new]])

    def __getitem__(self, which: Ints) -> "_Core":
        return _Core(self.members.take(which, axis=1), self.values.take(which, axis=1), self.vertices)

    def counts(self, tally: Tally) -> Ints:
        inside = np.zeros(self.vertices + 1, np.int8)
        inside[list(tally.members)] = 1
        counts: Ints = (inside[self.members].sum(axis=0, dtype=np.int8) // tally.divisor).astype(np.int64)
        if tally.only_if:
            counts *= self.values[tally.only_if[0]] >= tally.only_if[1]
        return counts

    def gains(self, goal: Goal, node: Node) -> Ints:
        gains: Ints = goal.weights(node) @ self.values - np.append(node.prices, 0)[self.members].sum(axis=0)
        for tally, price in node.tally_prices.items():
            gains -= price * self.counts(tally)
        return gains


def grow_tree(
    goal: Goal, root: Node, earlier: Sequence[Node], listed: Columns, used: Columns, deadline: Deadline
) -> tuple[Node, ...]:
    """The nodes that close every case under `root`, whose core is among `listed`. Raises NoProof.

    `earlier` are the first cases of the levels before, which can narrow a large core.
    """
    slack = goal.slack(root, {})
    if slack < 0:
        return (root,)
    columns = used + listed
    kept = np.flatnonzero(_Core.of(columns, goal).gains(goal, root) >= -slack)
    tree = _Tree(goal, columns[kept], int((kept < len(used)).sum()), deadline)
    tree.nodes.append(root)
    tree.close(*tree.narrow(earlier if kept.size > _LARGE_CORE else ()), depth=0)
    return tuple(tree.nodes)


def search_tree(goal: Goal, incumbent: Incumbent, listed: Columns, used: Columns, nodes: int) -> None:
    """Offer ever better allocations of these exchanges until none is left. Raises NoProof after `nodes`."""
    tree = _Tree(goal, used + listed, len(used), incumbent.deadline, incumbent, nodes)
    tree.close(*tree.narrow(()), depth=0)


class _Tree:
    """Depth first, in one linear program that starts with the `first` columns.

    With an incumbent, a better allocation is offered to it, and the goal rises.
    """

    def __init__(
        self,
        goal: Goal,
        columns: Columns,
        first: int,
        deadline: Deadline,
        incumbent: Incumbent | None = None,
        most_nodes: int | None = None,
    ) -> None:
        self.nodes: list[Node] = []
        every = _Core.of(columns, goal)
        kept = every.distinct()
        self._goal, self._core = goal, every[kept]
        self._columns, self._incumbent, self._most_nodes = columns[kept], incumbent, most_nodes or _MOST_NODES
        self._program = _Program(goal, self._core, deadline)
        self._program.add_columns(np.flatnonzero(kept < first))
        self._drops: dict[Tally, list[tuple[float, float]]] = {}

    def narrow(self, earlier: Sequence[Node]) -> tuple[int, Side, Ints, Limits]:
        """Pass the first case through earlier levels' prices, and return the case that is left.

        An allocation as good on such a level uses no exchange that loses more than the slack, and leaves
        out no vertex whose price is above it.
        """
        parent, live, limits = 0, np.arange(self._core.values.shape[1]), {}
        side: Side = "all"
        for first in earlier:
            multipliers = np.zeros(self._goal.floors.size - 1, np.int64)
            multipliers[: first.multipliers.size + 1] = [*first.multipliers, first.scale]
            node = replace(first, scale=0, multipliers=multipliers, parent=parent, side=side, split=None)
            slack = self._goal.slack(node, {})
            live = live[self._core[live].gains(self._goal, node) >= -slack]
            parent, side = len(self.nodes), "all"
            self.nodes.append(node)
            if (needed := node.prices > slack).any():
                tally = Tally(tuple(np.flatnonzero(needed).tolist()), 1)
                self.nodes[parent] = replace(node, split=(tally, tally.most - 1))
                # The same prices, with part of each moved onto the tally, close the case that lacks someone.
                moved = replace(
                    node, prices=node.prices - needed * (slack + 1), parent=parent, side="at_most"
                )
                self.nodes.append(replace(moved, tally_prices={**node.tally_prices, tally: slack + 1}))
                side, limits[tally] = "above", (tally.most, tally.most)
        return parent, side, live, limits

    def close(self, parent: int, side: Side, live: Ints, limits: Limits, depth: int) -> None:
        """Add the node for this case, and all below it. `live` are the exchanges still in play."""
        if len(self.nodes) > self._most_nodes or depth > _MOST_DEPTH:
            raise NoProof
        program, core = self._program, self._core[live]
        program.enter(live, limits)
        node, gains, slack = self._relax(live, core, limits)
        slacks = [slack / node.scale + _WHOLE]
        for _ in range(_LATER_CUTS if depth else _ROOT_CUTS):
            stalled = len(slacks) > _STALL and slacks[-1] > 0.99 * slacks[-1 - _STALL]
            if slack < 0 or stalled or not self._cut(core, gains, node, limits):
                break
            node, gains, slack = self._relax(live, core, limits)
            slacks.append(slack / node.scale + _WHOLE)
        number = len(self.nodes)
        self.nodes.append(replace(node, parent=parent, side=side))
        if slack < 0:
            return
        lost_used = bool((gains[np.isin(live, program.in_use()[0])] < -slack).any())
        live = live[gains >= -slack]
        if lost_used:  # by rounding, so the solution is gone and there is nothing yet to split
            self.close(number, "all", live, limits, depth + 1)
            return
        program.drop_idle_rows(limits)
        program.enter(live, limits)
        tally, threshold = self._choose_split(limits)
        self.nodes[number] = replace(self.nodes[number], split=(tally, threshold))
        least, most = limits.get(tally, (0, tally.most))
        sides: list[tuple[Side, tuple[int, int]]] = [
            ("at_most", (least, threshold)),
            ("above", (threshold + 1, most)),
        ]
        below, above = self._drops[tally][-1]
        for side, bounds in reversed(sides) if self._incumbent and above <= below else sides:
            self.close(number, side, live, {**limits, tally: bounds}, depth + 1)

    def _relax(self, live: Ints, core: _Core, limits: Limits) -> tuple[Node, Ints, int]:
        """Prices at which nothing in play gains, with each exchange's gain and the slack."""
        program = self._program
        while True:
            if program.solve() > self._goal.floors[-1] - 1 and self._incumbent:
                self._incumbent.offer(self._columns[program.in_use()[0]])
                floors = np.append(self._incumbent.floors, self._incumbent.value + 1)
                self._goal = replace(self._goal, floors=floors)
            goal = self._goal
            node = goal.rounded(*program.prices(), width=len(core.members))
            gains = core.gains(goal, node)
            # Whatever an exchange still gains is added to the price of its first member.
            gaining = np.flatnonzero(gains > 0)
            extra = np.zeros(core.vertices + 1, np.int64)
            np.maximum.at(extra, core.members[0, gaining], gains[gaining])
            node = replace(node, prices=node.prices + extra[:PAD])
            slack = goal.slack(node, limits)
            new = gaining[gains[gaining] > 1e-6 * node.scale * goal.steps[-1]]
            new = new[~program.holds[live[new]]]
            if slack < 0 or not new.size:
                return node, gains - extra[core.members].sum(axis=0), slack
            merit = gains[new] * np.random.default_rng(new.size).uniform(0.8, 1, new.size)
            program.add_columns(live[new[np.argsort(-merit)[:_AT_ONCE]]])

    def _cut(self, core: _Core, gains: Ints, node: Node, limits: Limits) -> bool:
        used, shares = self._program.solution()
        if _split_worths(used, shares, self._goal):
            return False  # ties evade the cuts, which would only slow the program down
        tied = core.members.T[gains > -1e-3 * node.scale * self._goal.steps[-1]]
        tied = tied[np.argsort((tied != PAD).sum(axis=1), kind="stable")[: 10 * core.vertices]]
        sets = violated_sets(core.vertices, used.members.T, shares, tied)
        tallies = [Tally(tuple(np.flatnonzero(inside).tolist()), 2) for inside in sets.inside.T]
        return self._program.add_rows(tallies, limits)

    def _choose_split(self, limits: Limits) -> tuple[Tally, int]:
        """The split that lowers both sides' bounds the most, by trial or by its record."""
        program = self._program
        gap = max(program.solve() - self._goal.floors[-1], 1e-6)
        used, shares = program.solution()
        counts = _split_worths(used, shares, self._goal) or _split_tallies(
            used.members.T, shares, used.vertices
        )
        counts = counts or _split_variants(used, shares, self._goal.constraints)
        if not counts:
            raise NoProof

        def merit(drops: tuple[float, float]) -> float:
            low, high = (min(max(drop, 1e-4 * gap), 1.01 * gap) for drop in drops)
            return low * high

        def recorded(tally: Tally) -> float:
            low, high = np.mean(self._drops[tally], axis=0)
            return merit((low, high))

        known = sorted((tally for tally in counts if tally in self._drops), key=recorded, reverse=True)
        fresh = [tally for tally in counts if tally not in self._drops]
        tried = [*known[: _TRIED // 2], *fresh, *known[_TRIED // 2 :]][:_TRIED]
        program.add_rows(tried, limits)
        best, best_merit = tried[0], 0.0
        for tally in tried:
            least, most = limits.get(tally, (0, tally.most))
            threshold, drops = int(counts[tally]), []
            for bounds in ((least, threshold), (threshold + 1, most)):
                program.limit(tally, *bounds)
                drops.append(self._goal.floors[-1] + gap - program.solve(enough=self._goal.floors[-1] - 0.01))
            program.limit(tally, least, most)
            self._drops[tally] = [*self._drops.get(tally, [])[-_TRUSTED:], (drops[0], drops[1])]
            if merit((drops[0], drops[1])) > best_merit:
                best, best_merit = tally, merit((drops[0], drops[1]))
            if min(drops) > gap:
                break
        return best, int(counts[best])


def _split_tallies(members: Ints, shares: Floats, vertices: int) -> dict[Tally, float]:
    """The tallies that are not whole in this solution: the pool's totals first, then by nearness to a half.

    Once every vertex and every two together are whole, so is the choice of who exchanges with whom.
    """
    sizes = (members != PAD).sum(axis=1)
    everyone = tuple(range(vertices))
    totals = {Tally(everyone, size): float(sizes // size @ shares) for size in range(1, members.shape[1] + 1)}
    groups: Counter[tuple[int, ...]] = Counter()
    for row, share in zip(members.tolist(), shares.tolist(), strict=True):
        inside = sorted(set(row) - {PAD})
        for group in (*combinations(inside, 1), *combinations(inside, 2)):
            groups[group] += share
    split = [group for group, share in groups.items() if _WHOLE < share < 1 - _WHOLE]
    split.sort(key=lambda group: abs(groups[group] - 0.5) + 0.15 * len(group))
    counts = totals | {Tally(group, len(group)): groups[group] for group in split}
    return {tally: count for tally, count in counts.items() if _WHOLE < count % 1 < 1 - _WHOLE}


def _split_worths(used: _Core, shares: Floats, goal: Goal) -> dict[Tally, float]:
    """Under an expectation with few values, the counts of exchanges worth so much or more that are not whole.

    Such a pool has countless equal solutions, which evade any split on who exchanges with whom.
    """
    everyone = tuple(range(used.vertices))
    tallies = (
        Tally(everyone, 2, (level, worth))
        for level in goal.expectations
        if (worths := np.unique(used.values[level])).size <= _MOST_WORTHS
        for worth in worths[:0:-1].tolist()
    )
    counts = {tally: float(used.counts(tally) @ shares) for tally in tallies}
    return {tally: count for tally, count in counts.items() if _WHOLE < count % 1 < 1 - _WHOLE}


def _split_variants(used: _Core, shares: Floats, constraints: int) -> dict[Tally, float]:
    """Where the same members share exchanges that differ on a constraint, the tallies that part those."""
    tallies = (
        Tally((member,), 1, (place, amount))
        for place in range(constraints)
        for member, amount in zip(used.members[0].tolist(), used.values[place].tolist(), strict=True)
    )
    counts = {tally: float(used.counts(tally) @ shares) for tally in dict.fromkeys(tallies)}
    return {tally: count for tally, count in counts.items() if _WHOLE < count < 1 - _WHOLE}


class _Program:
    """The core's linear program, on the columns asked for so far. It always has a solution to price."""

    def __init__(self, goal: Goal, core: _Core, deadline: Deadline) -> None:
        self._core, self._deadline = core, deadline
        self._highs = new_model(presolve="off", simplex_dual_edge_weight_strategy=1)
        largest = np.abs(core.values).max(axis=1, initial=1)
        self._scales = level_scales(largest)
        self._first_tally = core.vertices + goal.floors.size - 1
        self._tallies: list[Tally] = []
        self._columns = np.zeros(0, np.int64)
        self.holds = np.zeros(core.values.shape[1], np.bool_)
        """For each exchange of the core, whether it is a column."""
        floors = goal.floors[:-1] / self._scales[:-1]
        lower = np.append(np.full(core.vertices, -np.inf), floors)
        upper = np.append(np.ones(core.vertices), np.full(floors.size, np.inf))
        self._highs.addRows(lower.size, lower, upper, *sparse(np.zeros((lower.size, 0)), np.zeros(0, int)))
        # One column meets every demand at once. Its cost makes a case without allocations look very bad.
        penalty = 1000 * (core.vertices + 1) * largest[-1] / self._scales[-1]
        rows = np.arange(core.vertices, lower.size, dtype=np.int32)
        self._highs.addCol(penalty, 0, np.inf, rows.size, rows, np.maximum(floors, 0))

    def add_columns(self, columns: Ints) -> None:
        core, count = self._core[columns], columns.size
        values = core.values / self._scales[:, None]
        entries = np.vstack([core.members != PAD, values[:-1], *map(core.counts, self._tallies)])
        later = np.arange(core.vertices, self._highs.getNumRow())
        rows = np.hstack([core.members.T, np.tile(later, (count, 1))])
        self._highs.addCols(
            count, -values[-1], np.zeros(count), np.full(count, np.inf), *sparse(entries.T, rows)
        )
        self._columns = np.append(self._columns, columns)
        self.holds[columns] = True
        self._strategy = PRIMAL_SIMPLEX

    def add_rows(self, tallies: list[Tally], limits: Limits) -> bool:
        """Whether any of the tallies was new."""
        new = [tally for tally in dict.fromkeys(tallies) if tally not in self._tallies]
        core = self._core[self._columns]
        for tally in new:
            counts = core.counts(tally)
            places = np.flatnonzero(counts)
            self._highs.addRow(-np.inf, np.inf, places.size, places + 1, counts[places].astype(np.float64))
            self._tallies.append(tally)
            self.limit(tally, *limits.get(tally, (0, tally.most)))
        return bool(new)

    def drop_idle_rows(self, limits: Limits) -> None:
        statuses = self._highs.getBasis().row_status[self._first_tally :]
        is_idle = [
            status == highspy.HighsBasisStatus.kBasic and tally not in limits
            for tally, status in zip(self._tallies, statuses, strict=True)
        ]
        rows = self._first_tally + np.flatnonzero(is_idle)
        self._highs.deleteRows(rows.size, rows.astype(np.int32))
        self._tallies = [tally for tally, idle in zip(self._tallies, is_idle, strict=True) if not idle]

    def enter(self, live: Ints, limits: Limits) -> None:
        """Allow only these exchanges, and hold the tallies to these limits."""
        is_live = np.zeros(self.holds.size, np.bool_)
        is_live[live] = True
        count, upper = self._columns.size, np.where(is_live[self._columns], np.inf, 0)
        self._highs.changeColsBounds(count, np.arange(1, count + 1, dtype=np.int32), np.zeros(count), upper)
        for tally in self._tallies:
            self.limit(tally, *limits.get(tally, (0, tally.most)))
        self.add_rows(list(limits), limits)

    def limit(self, tally: Tally, least: int, most: int) -> None:
        row = self._first_tally + self._tallies.index(tally)
        self._highs.changeRowBounds(row, least or -np.inf, most)
        self._highs.changeCoeff(row, 0, least)

    def solve(self, enough: float = -np.inf) -> float:
        """The optimum, in steps. Given `enough`, this is a trial, which stops below that or after a while."""
        trial = enough > -np.inf
        self._highs.setOptionValue("objective_bound", -enough / self._scales[-1])
        self._highs.setOptionValue("simplex_iteration_limit", 100 if trial else 2**30)
        self._highs.setOptionValue("simplex_strategy", self._strategy)
        self._strategy = DUAL_SIMPLEX
        status = run(self._highs, self._deadline)
        if status not in (Status.kOptimal, Status.kTimeLimit) and not trial:
            self._highs.clearSolver()  # a warm start can stall on rounding errors
            self._highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)
            status = run(self._highs, self._deadline)
        if status == Status.kTimeLimit:
            raise OutOfTime
        if status not in (Status.kOptimal, Status.kUnknown) and not trial:
            raise NoProof(status.name)
        return float(-self._highs.getObjectiveValue() * self._scales[-1])

    def solution(self) -> tuple[_Core, Floats]:
        """The exchanges in use, and their shares."""
        used, shares = self.in_use(by_share=False)
        return self._core[used], shares

    def in_use(self, by_share: bool = True) -> tuple[Ints, Floats]:
        """The same by their places in the core, with the largest share first unless told otherwise."""
        shares = np.array(self._highs.getSolution().col_value)[1:]
        used = np.flatnonzero(shares > _WHOLE / 10)
        used = used[np.argsort(-shares[used], kind="stable")] if by_share else used
        return self._columns[used], shares[used]

    def prices(self) -> tuple[Floats, Floats, dict[Tally, float]]:
        """Of the earlier levels, the vertices and the tallies, in steps."""
        duals = -np.array(self._highs.getSolution().row_dual) * self._scales[-1]
        of_vertices, of_levels, of_tallies = np.split(duals, [self._core.vertices, self._first_tally])
        tallies = dict(zip(self._tallies, of_tallies.tolist(), strict=True))
        return np.maximum(-of_levels, 0) / self._scales[:-1], np.maximum(of_vertices, 0), tallies

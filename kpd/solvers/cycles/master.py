"""The linear relaxation of one level, solved by column generation."""

from dataclasses import dataclass

import numpy as np

from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.highs import (
    DUAL_SIMPLEX,
    DUAL_TOLERANCE,
    LEAN,
    PRIMAL_SIMPLEX,
    Status,
    level_scales,
    new_model,
    run,
    sparse,
)
from kpd.solvers.cycles.incumbent import Incumbent
from kpd.solvers.cycles.lp_columns import Columns, Gains
from kpd.solvers.cycles.network import PAD, Network, along
from kpd.solvers.cycles.odd_sets import OddSets, violated_sets
from kpd.solvers.cycles.valuation import MARGIN
from kpd.solvers.deadline import OutOfTime
from kpd.solvers.digraph import Bools, Floats, Ints

TOLERANCE = 1e-6
_MOST_SETS = 100  # beyond this, those with room to spare are dropped
ROUNDING = 1e-14  # of a sum of a few floats, relative to its largest term


class Program:
    """The packing problem in HiGHS: a row for each vertex, each earlier level and each odd set.

    It maximises the level after those in `floors`. HiGHS minimises, so its costs are the values negated.
    """

    def __init__(self, candidates: Candidates, floors: Floats, lean: bool = False) -> None:
        self.network, self.floors = candidates.network, floors
        self.scales = level_scales([each.largest for each in candidates.valuations[: floors.size + 1]])
        vertices = self.network.graph.vertices
        self.first_set = vertices + floors.size
        self.odd_sets = OddSets(np.zeros((vertices + 1, 0), np.bool_))
        self._served = np.zeros(vertices, np.bool_)
        self.highs = new_model(**LEAN if lean else {})
        lower = np.append(np.full(vertices, -np.inf), floors / self.scales[:-1])
        upper = np.append(np.ones(vertices), np.full(floors.size, np.inf))
        self.highs.addRows(lower.size, lower, upper, *sparse(np.zeros((lower.size, 0)), np.zeros(0, int)))

    def add(self, columns: Columns) -> None:
        count, level = len(columns), self.floors.size
        members = np.sort(columns.members, axis=1)
        # A walk that revisits a vertex has one entry for it, with the number of visits.
        visits = (members[:, :, None] == members[:, None, :]).sum(axis=2)
        visits[(members == PAD) | (np.diff(members, prepend=PAD) == 0)] = 0
        values = columns.values[: level + 1].T / self.scales
        entries = np.hstack([visits, values[:, :level], self.odd_sets.pairs(columns.members)])
        later_rows = np.arange(self.network.graph.vertices, self.highs.getNumRow())
        rows = np.hstack([members, np.tile(later_rows, (count, 1))])
        lower, upper = np.zeros(count), np.full(count, np.inf)
        self.highs.addCols(count, -values[:, level], lower, upper, *sparse(entries, rows))

    def add_sets(self, odd_sets: OddSets, columns: Columns) -> None:
        """`columns` are all that have been added."""
        count, end = len(odd_sets), self.highs.getNumCol()
        entries = sparse(odd_sets.pairs(columns.members).T, np.arange(end - len(columns), end))
        self.highs.addRows(count, np.full(count, -np.inf), odd_sets.room, *entries)
        self.odd_sets += odd_sets

    def keep_sets(self, kept: Bools) -> None:
        rows = self.first_set + np.flatnonzero(~kept)
        self.highs.deleteRows(rows.size, rows.astype(np.int32))
        self.odd_sets = self.odd_sets[kept]

    def serve(self, served: Bools) -> None:
        """These vertices, and no others, must be in an exchange."""
        for vertex in np.flatnonzero(served != self._served).tolist():
            self.highs.changeRowBounds(vertex, 1 if served[vertex] else -np.inf, 1)
        self._served = served


@dataclass(frozen=True, eq=False)
class Branch:
    """A part of the search: the links that must not be used, and the vertices that must be in an exchange."""

    closed: Bools
    served: Bools

    @classmethod
    def root(cls, network: Network) -> "Branch":
        return cls(np.zeros(network.arc.size, np.bool_), np.zeros(network.graph.vertices, np.bool_))

    def using(self, network: Network, links: Ints) -> "Branch":
        gives, receives = np.zeros((2, network.graph.vertices), np.bool_)
        gives[network.source[links]] = receives[network.recipient[links]] = True
        rivals = gives[network.source] | receives[network.recipient]
        rivals[links] = False
        return Branch(self.closed | rivals, self.served | receives)

    def settled(self, network: Network) -> Bools:
        """The links that need no decision: the closed ones, and the only way in to a vertex to be served."""
        ways_in = np.bincount(network.recipient[~self.closed], minlength=self.served.size)
        settled: Bools = self.closed | (self.served & (ways_in == 1))[network.recipient]
        return settled

    def avoiding(self, links: Ints) -> "Branch":
        closed = self.closed.copy()
        closed[links] = True
        return Branch(closed, self.served)


@dataclass(frozen=True, eq=False)
class Relaxation:
    value: float
    bound: float
    """On every allocation in the branch, or infinite if the pricing stopped early.

    An allocation is worth at most this plus the gain of any one of its exchanges, and at most this less the
    price of any one vertex that it leaves out.
    """
    used: Columns
    shares: Floats
    """The columns of the solution, and how much of each it takes, largest first."""
    prices: Floats
    gains: Gains
    noise: float
    """The most that any candidate gains, if the bound is finite."""

    @property
    def flow(self) -> Floats:
        """For each link, the shares of the exchanges that use it."""
        rows, places = np.nonzero(self.used.table != PAD)
        flow = np.zeros(self.used.network.arc.size)
        np.add.at(flow, self.used.table[rows, places], self.shares[rows])
        return flow


class Master:
    """Rows that demand something can be bought off at a penalty, so there is always a solution to price.

    A bound is computed from the prices alone, and so holds whatever HiGHS's tolerances did to them.
    """

    def __init__(self, incumbent: Incumbent, candidates: Candidates, columns: Columns) -> None:
        self.incumbent, self._network = incumbent, candidates.network
        self._program = program = Program(candidates, incumbent.floors)
        self._highs = program.highs
        self._highs.setOptionValue("presolve", "off")
        # The first columns are the ones that buy a row off, each for more than any allocation is worth.
        largest = candidates.valuations[incumbent.floors.size].largest / program.scales[-1]
        count = program.first_set
        rows, ones = np.arange(count, dtype=np.int32), np.ones(count)
        self._highs.addCols(
            count, 2 * count * largest * ones, 0 * ones, np.inf * ones, count, rows, rows, ones
        )
        self.columns = columns.distinct()
        program.add(self.columns)

    def relax(self, candidates: Candidates, branch: Branch, enough: float = np.inf) -> Relaxation:
        """Add columns until none gains, or until the value is `enough`. Offers each solution on the way."""
        self._enter(branch)
        strategy = DUAL_SIMPLEX
        while True:
            value = self._solve(strategy)
            solution = self._highs.getSolution()
            shares = np.array(solution.col_value)[self._program.first_set :]
            order = np.argsort(-shares, kind="stable")[: (shares > TOLERANCE).sum()]
            used = self.columns[order]
            self.incumbent.offer(used)
            prices, gains, total, slack = self._prices(np.array(solution.row_dual), branch)
            if value >= enough:
                return Relaxation(value, np.inf, used, shares[order], prices, gains, np.inf)
            # No column already here may count as gaining, or it would be added for ever.
            noise = 2 * slack + self.columns.gain(gains).max(initial=0)
            better = candidates.improving(gains, noise, slack, self.incumbent.deadline)
            if better is None:
                return Relaxation(value, np.inf, used, shares[order], prices, gains, np.inf)
            if not len(better):
                bound = total + noise * prices.size
                return Relaxation(value, bound, used, shares[order], prices, gains, noise)
            self._program.add(better)
            self.columns += better
            strategy = PRIMAL_SIMPLEX

    def tight(self, relaxed: Relaxation) -> Columns:
        """The columns so far that lose nothing at these prices: a small start for another linear program."""
        return relaxed.used + self.columns[self.columns.gain(relaxed.gains, -MARGIN) > -MARGIN]

    def cut(self, candidates: Candidates, relaxed: Relaxation) -> bool:
        """Add odd sets that the last solution overfills, if any can be found."""
        program = self._program
        swaps = candidates.swaps
        tied = swaps[swaps.gain(relaxed.gains, -MARGIN) > -MARGIN] + self.tight(relaxed)
        violated = violated_sets(
            self._network.graph.vertices, relaxed.used.members, relaxed.shares, tied.members
        )
        if violated:
            if len(program.odd_sets) > _MOST_SETS:
                filled = np.array(self._highs.getSolution().row_value)[program.first_set :]
                program.keep_sets(filled > program.odd_sets.room - TOLERANCE)
            program.add_sets(violated, self.columns)
        return bool(violated)

    def _enter(self, branch: Branch) -> None:
        count = len(self.columns)
        upper = np.where(along(branch.closed, self.columns.table), 0, np.inf)
        indices = np.arange(count, dtype=np.int32) + self._program.first_set
        self._highs.changeColsBounds(count, indices, np.zeros(count), upper)
        self._program.serve(branch.served)

    def _solve(self, strategy: int) -> float:
        self._highs.setOptionValue("simplex_strategy", strategy)
        status = run(self._highs, self.incumbent.deadline)
        if status not in (Status.kOptimal, Status.kTimeLimit):
            self._highs.clearSolver()  # a warm start can stall on rounding errors
            self._highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)
            status = run(self._highs, self.incumbent.deadline)
        if status == Status.kTimeLimit:
            raise OutOfTime
        if status not in (Status.kOptimal, Status.kUnknown, Status.kModelEmpty):
            raise RuntimeError(f"HiGHS could not solve a linear program: {status.name}")
        return float(-self._highs.getObjectiveValue() * self._program.scales[-1])

    def _prices(self, duals: Floats, branch: Branch) -> tuple[Floats, Gains, float, float]:
        """The vertices' prices, the gains, the total of all prices, and how far a gain may be off."""
        program = self._program
        of_vertices, of_levels, of_sets = np.split(
            -duals * program.scales[-1], [branch.served.size, program.first_set]
        )
        prices = np.where(branch.served, of_vertices, np.maximum(of_vertices, 0))
        multipliers = np.maximum(-of_levels, 0) / program.scales[:-1]
        odd_sets, set_prices = program.odd_sets[of_sets > 0], of_sets[of_sets > 0]
        charges = np.where(branch.closed, np.inf, self._network.charges(prices))
        total = prices.sum() - (multipliers * program.floors).sum() + (odd_sets.room * set_prices).sum()
        slack = DUAL_TOLERANCE * program.scales[-1] + ROUNDING * np.abs(prices).max(initial=0)
        return prices, Gains(np.append(multipliers, 1), charges, odd_sets, set_prices), float(total), slack

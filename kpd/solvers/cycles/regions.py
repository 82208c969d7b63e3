"""Improve long chains: free one region of the best allocation at a time, and solve that exactly.

A region cuts through chains, whose other stretches stay joined but may move to other chains and positions.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.incumbent import Incumbent
from kpd.solvers.cycles.lp_columns import Columns
from kpd.solvers.cycles.master import Relaxation
from kpd.solvers.cycles.network import CHAINS, PAD, along
from kpd.solvers.cycles.positions import Placed, solve_positions
from kpd.solvers.digraph import Bools

_FIRST_SIZE = 50  # vertices
_WORK = 1500  # simplex iterations for one region, by which its size is steered
_MOST_COLUMNS = 4000
_LOSS = 0.5  # of the best transplant's worth, the most that a chain or cycle in a region may lose


@dataclass(eq=False)
class Regions:
    """A search that goes on where it stopped, so that it can take turns with others."""

    incumbent: Incumbent
    size: float = _FIRST_SIZE
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def improve(self, candidates: Candidates, guide: Relaxation, patience: int) -> None:
        """Until `patience` regions in a row bring nothing. `guide` has no odd sets."""
        incumbent, network, failures = self.incumbent, candidates.network, 0
        placed = Placed(candidates, incumbent.floors.size)
        # These belong to a whole chain, and to none of its links.
        of_whole_chains = (
            each.shortcut or each.expectation for each in candidates.valuations[: placed.level + 1]
        )
        if not incumbent.is_open or network.graph.groups or any(of_whole_chains):
            return
        gap = min(incumbent.slack(guide.bound), _LOSS * candidates.valuations[placed.level].largest)
        others = replace(candidates, unlisted=tuple(set(candidates.unlisted) - {CHAINS}))
        cycles = others.near(guide.gains, gap, incumbent.deadline)[0].listed
        while incumbent.is_open and failures < patience:
            before = incumbent.best
            allowed = _allowed_links(before, self._region(before, guide))
            through, whole = placed.through(guide.gains, allowed), cycles[along(~allowed, cycles.table) == 0]
            of_whole = whole.gain(guide.gains)
            gains = np.sort(np.append(through[through > -gap], of_whole))[::-1]
            floor = max([-gap, *gains[_MOST_COLUMNS : _MOST_COLUMNS + 1]])
            work = solve_positions(incumbent, placed, through > floor, whole[of_whole > floor])
            self.size = min(self.size * (1.15 if work < _WORK else 0.9), network.graph.vertices)
            failures = failures + 1 if incumbent.best is before else 0

    def _region(self, best: Columns, guide: Relaxation) -> Bools:
        """Vertices that hang together, mostly by links on which the allocation and the guide disagree."""
        network = best.network
        disagreement = guide.flow
        disagreement[best.table[best.table != PAD]] -= 1
        links = np.union1d(np.flatnonzero(disagreement), best.table[best.table != PAD])
        source, target = network.source[links], network.recipient[links]
        pull = np.abs(disagreement[links]) + 0.02
        free = np.zeros(network.graph.vertices + 1, np.bool_)
        while free.sum() < min(self.size, np.union1d(source, target).size):
            reaching = free[source] != free[target]
            eligible = reaching if reaching.any() else ~free[source]
            link = (pull * eligible * self.random.random(links.size) ** 2).argmax()
            free[[source[link], target[link]]] = True
        return free


def _allowed_links(best: Columns, region: Bools) -> Bools:
    """The allocation's own links, and those from a donor to a recipient whom the region leaves free."""
    network = best.network
    cycles = best.members[~network.starts_chain[best.table[:, 0]]]
    free = region.copy()
    free[cycles[region[cycles].any(axis=1)]] = True
    own = np.zeros(network.arc.size, np.bool_)
    own[best.table[best.table != PAD]] = True
    fixed = own & ~free[network.source] & ~free[network.recipient]
    gives, receives = np.zeros((2, free.size), np.bool_)
    gives[network.source[fixed]] = receives[network.recipient[fixed]] = True
    allowed: Bools = own | (~gives[network.source] & ~receives[network.recipient])
    return allowed

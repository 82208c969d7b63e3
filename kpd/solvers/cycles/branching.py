"""Branch and price: the last resort, which needs no list of the exchanges and always ends in a proof."""

import heapq
from itertools import count

import numpy as np

from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.master import Branch, Master, Relaxation
from kpd.solvers.cycles.network import Network
from kpd.solvers.digraph import Ints

Links = tuple[int, ...]
_BEST_SPLIT = 0.6  # a little over half, because using a link is tried first


def branch_and_price(master: Master, candidates: Candidates, root: Branch) -> None:
    """From the open branch with the best bound, keep on using links, and leave their avoidance for later."""
    incumbent, network = master.incumbent, candidates.network
    newest_first = count(0, -1)
    waiting: list[tuple[float, int, Links, Links]] = [(-incumbent.bound, 0, (), ())]
    while waiting:
        negated, _, used, avoided = heapq.heappop(waiting)
        bound = -negated
        incumbent.limit(bound)
        if not incumbent.is_open:
            return
        while True:
            branch = root.using(network, _array(used)).avoiding(_array(avoided))
            relaxed = master.relax(candidates.without(branch.closed), branch)
            bound = min(bound, relaxed.bound)
            link = None if bound < incumbent.to_beat else _undecided(network, branch, relaxed)
            if link is None:
                break
            entry = -incumbent.reachable(bound), next(newest_first), used, (*avoided, link)
            heapq.heappush(waiting, entry)
            used = (*used, link)
    incumbent.limit(incumbent.value)


def _undecided(network: Network, branch: Branch, relaxed: Relaxation) -> int | None:
    """The link that the relaxation is least sure of. Rounding errors can leave only sure ones to split on."""
    flow = relaxed.flow
    certainty = np.where(branch.settled(network), np.inf, np.abs(flow - _BEST_SPLIT) + (flow == 0))
    return int(certainty.argmin()) if np.isfinite(certainty).any() else None


def _array(links: Links) -> Ints:
    return np.array(links, dtype=np.int64)

"""Close the gap between the best allocation and the relaxation's bound, with ever more effort."""

import math
from contextlib import suppress

import numpy as np

from kpd.solvers.cycles.branching import branch_and_price
from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.core import solve_core
from kpd.solvers.cycles.diving import dive, improve
from kpd.solvers.cycles.master import Branch, Master, Relaxation
from kpd.solvers.cycles.network import CHAINS
from kpd.solvers.cycles.pricing import Goal, NoProof
from kpd.solvers.cycles.regions import Regions
from kpd.solvers.cycles.tree import search_tree
from kpd.solvers.cycles.valuation import MARGIN

_EFFORTS = (1, 3, 9, 27)
_CORE = 1000  # exchanges, for each unit of effort
_WHOLE_CORE = 200_000
_PATIENCE = 5  # tries without progress, for each unit of effort
_DIVE_CUTS = 2  # rounds at each step of a count's dive, for each unit of effort
_NODES = 100  # of a tree, for each unit of effort
_FREED = 40  # exchanges broken up at once
_LOSS = 0.05  # of the best transplant's worth, for each link that the first dive settles on


def close_gap(master: Master, candidates: Candidates, branch: Branch, root: Relaxation) -> Relaxation:
    """Go on from the root until the level is proven. Returns the tightest relaxation of the whole level."""
    incumbent = master.incumbent
    largest = candidates.valuations[incumbent.floors.size].largest
    if largest == 1:
        # A count mostly reaches its bound without cuts.
        dive(master, candidates, branch, root, loss=0)
    if not incumbent.is_open:
        return root
    master = Master(incumbent, candidates, incumbent.best + master.tight(root))
    relaxed, random = root, np.random.default_rng(0)
    # Where points are to be won with more chains than can be listed, other means pay.
    is_long, regions = largest > 1 and CHAINS in candidates.unlisted, Regions(incumbent)
    is_long = is_long and math.isfinite(root.bound)
    for effort in _EFFORTS:
        relaxed = _with_cuts(master, candidates, branch, relaxed, _PATIENCE * effort)
        cuts = _DIVE_CUTS * effort if largest == 1 else 0
        dive(master, candidates, branch, relaxed, int(largest * _LOSS / effort), cuts)
        nearby = candidates
        if is_long and incumbent.is_open:
            nearby, _ = candidates.near(root.gains, incumbent.slack(root.bound), incumbent.deadline)
        improve(incumbent, nearby, branch, relaxed, random, _FREED + effort, _PATIENCE * effort)
        _branch_on_counts(master, candidates, relaxed, _NODES * effort)
        solve_core(master, candidates, branch.served, relaxed, _CORE * effort ** (1 + is_long), lean=is_long)
        if is_long:
            # The wider the gap, the less likely the next core is to close it.
            width = min(1 + int(4 * incumbent.slack(incumbent.bound) / largest), 6)
            regions.improve(candidates, root, _PATIENCE * effort * width)
        if not incumbent.is_open:
            return relaxed
        candidates = candidates.narrowed(relaxed.gains, -incumbent.slack(relaxed.bound), incumbent.deadline)
    solve_core(master, candidates, branch.served, relaxed, _WHOLE_CORE, only_whole=True, lean=is_long)
    branch_and_price(master, candidates, branch)
    return relaxed


def _branch_on_counts(master: Master, candidates: Candidates, relaxed: Relaxation, nodes: int) -> None:
    """Under an expectation, search as a proof does. Its splits get past ties that stall every other means."""
    incumbent = master.incumbent
    valuations = candidates.valuations[: incumbent.floors.size + 1]
    if not (incumbent.is_open and any(each.expectation for each in valuations)):
        return
    gap = incumbent.slack(relaxed.bound)
    near, floor = candidates.near(relaxed.gains, gap, incumbent.deadline)
    if not near.unlisted and all(each.exact for each in valuations):
        goal = Goal.of(valuations, np.append(incumbent.floors, incumbent.value), candidates.network.width, 0)
        with suppress(NoProof):
            search_tree(goal, incumbent, near.listed, incumbent.best + master.tight(relaxed), nodes)
            incumbent.limit(max(incumbent.value, relaxed.bound + floor))


def _with_cuts(
    master: Master, candidates: Candidates, branch: Branch, relaxed: Relaxation, patience: int
) -> Relaxation:
    """Add odd sets while they lower the relaxation, which is priced in full only at the end."""
    incumbent = master.incumbent
    near, _ = candidates.near(relaxed.gains, incumbent.slack(relaxed.bound), incumbent.deadline)
    latest = master.relax(near, branch)
    values = [latest.value]
    while latest.value >= incumbent.to_beat and len(values) <= 4 * patience and master.cut(near, latest):
        latest = master.relax(near, branch)
        values.append(latest.value)
        if len(values) > patience and values[-1 - patience] - latest.value < MARGIN:
            break
    priced = master.relax(candidates, branch)
    incumbent.limit(priced.bound)
    return priced if math.isfinite(priced.bound) else relaxed

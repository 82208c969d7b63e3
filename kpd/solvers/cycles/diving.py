"""Find a good allocation: settle on some links of the relaxation, solve it again, and so on."""

import math
from collections.abc import Iterator

import numpy as np

from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.incumbent import Incumbent
from kpd.solvers.cycles.lp_columns import Columns
from kpd.solvers.cycles.master import TOLERANCE, Branch, Master, Relaxation
from kpd.solvers.cycles.network import PAD, Network
from kpd.solvers.cycles.valuation import MARGIN
from kpd.solvers.digraph import Ints

_STRIDE = 0.3  # of the split links, the most that are settled at once


def dive(
    master: Master, candidates: Candidates, branch: Branch, relaxed: Relaxation, loss: int, cuts: int = 0
) -> None:
    """Offer allocations on the way down from `relaxed`. Each link settled on may cost `loss` steps.

    Only split links are settled. They hold the hard cases, and the whole ones stay free to make room.
    Up to `cuts` rounds of odd sets test each step, lest it strand a pair and that show only at the end.
    """
    incumbent = master.incumbent
    stride = candidates.network.graph.vertices
    while (hope := incumbent.reachable(relaxed.value)) > incumbent.value:
        flow = relaxed.flow
        split = np.flatnonzero(
            (flow > TOLERANCE) & (flow < 1 - TOLERANCE) & ~branch.settled(candidates.network)
        )
        if not split.size:
            break
        split = split[np.argsort(-flow[split], kind="stable")]
        count = min(stride, math.ceil(_STRIDE * split.size), int((flow[split] > 0.5 - TOLERANCE).sum()))
        outcomes = []
        for size, trial in _trials(candidates.network, branch, split, count):
            remaining, target = candidates.without(trial.closed), hope - loss * size - MARGIN
            result = master.relax(remaining, trial, enough=target)
            for _ in range(cuts):
                if result.value < target or not master.cut(remaining, result):
                    break
                result = master.relax(remaining, trial, enough=target)
            outcomes.append((trial, remaining, result))
            stride = 2 * size
            if result.value >= target:
                break
        branch, candidates, relaxed = max(outcomes, key=lambda outcome: outcome[2].value)


def improve(
    incumbent: Incumbent,
    candidates: Candidates,
    root: Branch,
    guide: Relaxation,
    random: np.random.Generator,
    size: int,
    patience: int,
) -> None:
    """Break up `size` exchanges of the best allocation and dive among the free vertices, again and again."""
    failures = 0
    while incumbent.is_open and failures < patience and len(incumbent.best) > size:
        before = incumbent.best
        kept = np.delete(before.table, _entangled(before, guide, random, size), axis=0)
        branch = root.using(candidates.network, kept[kept != PAD])
        remaining = candidates.without(branch.closed)
        master = Master(incumbent, remaining, before + guide.used.without(branch.closed))
        dive(master, remaining, branch, master.relax(remaining, branch), loss=0)
        failures = failures + 1 if incumbent.best is before else 0


def _trials(network: Network, branch: Branch, split: Ints, count: int) -> Iterator[tuple[int, Branch]]:
    """Ever fewer of the surest links, and last the surest one's absence."""
    while count > 1:
        links = split[:count]
        for end in (network.source, network.recipient):
            links = links[np.sort(np.unique(end[links], return_index=True)[1])]
        yield links.size, branch.using(network, links)
        count //= 3
    yield 1, branch.using(network, split[:1])
    yield 1, branch.avoiding(split[:1])


def _entangled(best: Columns, guide: Relaxation, random: np.random.Generator, size: int) -> list[int]:
    """Exchanges of `best` that stand in the way of the guide's, spreading out from one that loses much."""
    owner = np.full(best.network.graph.vertices + 1, len(best))
    owner[best.members] = np.arange(len(best))[:, None]
    owner[PAD] = len(best)
    rivals = owner[guide.used.members]
    urge = (MARGIN - np.minimum(best.gain(guide.gains), 0)) * random.random(len(best))
    pull = guide.shares * random.random(len(rivals))
    freed = np.zeros(len(best) + 1, np.bool_)
    while freed.sum() < min(size, len(best)):
        is_freed = freed[rivals]
        blocked = is_freed.any(axis=1) & (~is_freed & (rivals < len(best))).any(axis=1)
        if blocked.any():
            freed[rivals[(pull * blocked).argmax()]] = True
        else:
            freed[(urge * ~freed[:-1]).argmax()] = True
        freed[-1] = False
    return np.flatnonzero(freed).tolist()

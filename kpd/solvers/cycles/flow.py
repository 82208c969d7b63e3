"""Chains as a flow along links: take it apart, mend its closed loops, and find the cuts that forbid them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from kpd.solvers.cycles.network import PAD, Network
from kpd.solvers.digraph import Bools, Floats, Ints

_GRAIN = 10**6  # scipy's maximum flow takes whole numbers
_LEAST_VIOLATION = 0.02


class Cut(NamedTuple):
    """No more flow reaches the vertex than enters the set, which holds it and no non-directed donor."""

    inside: Bools
    vertex: int


def chain_links(network: Network) -> Ints:
    """The links that some chain could use."""
    links = np.flatnonzero(network.best & (network.source != network.recipient))
    graph = _from_donors(network, links, np.ones(links.size, np.int32))
    return links[_reached(graph, network.graph.vertices)[network.source[links]]]


def split_flow(network: Network, links: Ints) -> tuple[list[Ints], list[Ints]]:
    """The chains and the closed loops among links that share no giver and no recipient, in giving order."""
    leaving = dict(zip(network.source[links].tolist(), links.tolist(), strict=True))

    def follow(vertex: int) -> Ints:
        path = []
        while vertex in leaving:
            path.append(leaving.pop(vertex))
            vertex = int(network.recipient[path[-1]])
        return np.array(path, np.int64)

    chains = list(map(follow, network.source[links[network.starts_chain[links]]].tolist()))
    paths = [follow(vertex) for vertex in list(leaving) if vertex in leaving]
    return chains, [path for path in paths if network.recipient[path[-1]] == network.source[path[0]]]


def without_loops(network: Network, links: Ints, busy: Ints, worths: Floats) -> tuple[Ints, list[Ints]]:
    """The links of chains, and the cycles, made of a flow that leaves the `busy` vertices alone.

    A loop that is too long for a cycle is spliced into a chain where that loses least on the levels in
    order, or else dropped. `worths` has a row for each level.
    """
    links = links[~np.isin(network.source[links], busy) & ~np.isin(network.recipient[links], busy)]
    for end in (network.source, network.recipient):
        links = links[np.unique(end[links], return_index=True)[1]]
    chains, loops = split_flow(network, links)
    kept = np.concatenate([np.arange(0), *chains])
    waiting = [loop for loop in loops if loop.size > network.max_cycle]
    if waiting:
        between = np.full((network.graph.vertices + 1,) * 2, PAD, np.int32)
        between[network.source[network.best], network.recipient[network.best]] = np.flatnonzero(network.best)
        starters = np.setdiff1d(np.flatnonzero(network.graph.non_directed), busy)
        for loop in waiting:
            kept = _spliced(network, between, starters, kept, loop, np.pad(worths, ((0, 0), (0, 1))))
    return kept, [loop for loop in loops if loop.size <= network.max_cycle]


def cuts_against(network: Network, links: Ints, flow: Floats) -> list[Cut]:
    """Cuts that this flow on these links breaks, by a maximum flow to each vertex that is in doubt."""
    vertices = network.graph.vertices
    links, amounts = links[flow > 1e-5], np.round(flow[flow > 1e-5] * _GRAIN).astype(np.int32)
    graph = _from_donors(network, links, amounts)
    arriving = np.bincount(network.recipient[links], amounts, vertices + 1)
    settled = _reached(graph >= _GRAIN * (1 - _LEAST_VIOLATION), vertices)
    cuts = []
    for vertex in np.argsort(-arriving, kind="stable").tolist():
        if settled[vertex] or arriving[vertex] < _GRAIN * _LEAST_VIOLATION:
            continue
        most = maximum_flow(graph, vertices, vertex)
        if most.flow_value < arriving[vertex] - _GRAIN * _LEAST_VIOLATION:
            inside = _reached(((graph - most.flow) > 0).T, vertex)
            settled |= inside
            cuts.append(Cut(inside, vertex))
    return cuts


def _spliced(
    network: Network, between: NDArray[np.int32], starters: Ints, kept: Ints, loop: Ints, worths: Floats
) -> Ints:
    """The chains' links with the loop opened, and put after one of their givers. Unchanged if none fits."""
    givers = np.append(starters, network.recipient[kept])
    leaving = np.full(len(between), PAD)
    leaving[network.source[kept]] = kept
    old = leaving[givers][:, None]
    enter = between[givers[:, None], network.recipient[loop]]
    leave = between[network.source[loop], np.where(old == PAD, PAD, network.recipient[old])]
    giver, opened = np.nonzero((enter != PAD) & ((leave != PAD) | (old == PAD)))
    if not giver.size:
        return kept
    added = np.column_stack([enter[giver, opened], leave[giver, opened]])
    removed = np.column_stack([old[giver, 0], loop[opened]])
    choice = np.lexsort((worths[:, added] - worths[:, removed]).sum(axis=2)[::-1])[-1]
    return np.setdiff1d(np.concatenate([kept, loop, added[choice]]), [PAD, *removed[choice]])


def _from_donors(network: Network, links: Ints, capacities: NDArray[np.int32]) -> csr_array:
    """The links as a graph in which one last vertex stands for all non-directed donors."""
    last = network.graph.vertices
    source = np.where(network.starts_chain[links], last, network.source[links])
    starters = np.flatnonzero(network.graph.non_directed)
    ends = np.append(source, np.full(starters.size, last)), np.append(network.recipient[links], starters)
    entries = np.append(capacities, np.full(starters.size, _GRAIN, np.int32))
    return csr_array((entries, tuple(end.astype(np.int32) for end in ends)), shape=(last + 1, last + 1))


def _reached(graph: csr_array, start: int) -> Bools:
    reached = np.zeros(graph.shape[0], np.bool_)
    reached[breadth_first_order(graph, start, return_predecessors=False)] = True
    return reached

"""The graph as the search sees it: nodes joined by links, and exchanges as rows of links.

A node is a vertex, and a link is an arc. Under the UK score a gift's worth depends
on which donor of the receiving pair gives next, so there a node is a donor. A vertex also has several nodes
where its parallel arcs differ in a way that no order of objectives settles, such as in a constraint.

A table of exchanges has one row of links for each, in giving order, filled up with PAD.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kpd.solvers.digraph import Bools, Digraph, Floats, Ints, Route
from kpd.solvers.expectation import ExpectedTransplants
from kpd.solvers.problem import ArcSum, Constraint, ExpectedValue, GivenExchanges, Objective, UkScore

PAD = -1
NO_DONOR = -1
CHAINS = 0
"""The family of all chains. Each other family is the cycles of one length, and is named by it."""


@dataclass(frozen=True, eq=False)
class Network:
    graph: Digraph
    max_cycle: int
    max_chain: int
    vertex: Ints
    donor: Ints
    """For each node, its vertex and its donor."""
    arc: Ints
    tail: Ints
    head: Ints
    """For each link, its arc and its two nodes."""
    best: Bools
    """For each link, whether it is the best between its nodes. The search uses no other."""
    given: tuple[Route, ...]
    """The exchanges within the caps that some level asks for by name."""

    @property
    def width(self) -> int:
        return max(self.max_cycle, self.max_chain, 1)

    @property
    def families(self) -> tuple[int, ...]:
        cycles = range(1, max(self.max_cycle, 1) + 1)
        return (*cycles, CHAINS) if self.max_chain else tuple(cycles)

    @cached_property
    def source(self) -> Ints:
        return self.vertex[self.tail]

    @cached_property
    def recipient(self) -> Ints:
        return self.vertex[self.head]

    @cached_property
    def starts_chain(self) -> Bools:
        return self.graph.non_directed[self.source]

    @cached_property
    def reversible(self) -> Bools:
        return self.graph.adjacent[self.recipient, self.source]

    def charges(self, prices: Floats) -> Floats:
        """The vertices' prices moved onto the links, so that an exchange pays for each member once."""
        return prices[self.recipient] + np.where(self.starts_chain, prices[self.source], 0)

    def members(self, table: Ints) -> Ints:
        """For each exchange its non-directed donor or PAD, and then its recipients."""
        first = table[:, 0]
        starter = np.where(self.starts_chain[first], self.source[first], PAD)
        return np.column_stack([starter, np.where(table == PAD, PAD, self.recipient[table])])

    def table(self, parts: Sequence[Ints]) -> Ints:
        """Blocks of rows of any lengths, as one table."""
        table = np.full((sum(map(len, parts)), self.width), PAD, order="F")
        row = 0
        for part in parts:
            table[row : row + len(part), : part.shape[1]] = part
            row += len(part)
        return table

    def given_table(self) -> Ints:
        rows = []
        for exchange in self.given:
            choices = [np.flatnonzero(self.arc == arc) for arc in exchange.arcs]
            for last in choices[-1]:
                row = [last]
                for links in reversed(choices[:-1]):
                    row.insert(0, links[self.head[links] == self.tail[row[0]]][0])
                if exchange.kind == "chain" or self.head[last] == self.tail[row[0]]:
                    rows.append(np.array([row]))
        return self.table(rows)

    def exchange(self, row: Ints) -> Route:
        links = row[row != PAD]
        if self.starts_chain[links[0]]:
            donor = int(self.donor[self.head[links[-1]]])
            return Route("chain", tuple(self.arc[links].tolist()), None if donor == NO_DONOR else donor)
        return Route("cycle", tuple(self.arc[np.roll(links, -self.source[links].argmin())].tolist()))


def along(per_link: Floats | Bools, table: Ints) -> Floats:
    """For each exchange, the sum of a quantity over its links."""
    padded = np.append(per_link, 0.0)
    total: Floats = padded[table[:, 0]]
    for links in table.T[1:]:
        total += padded[links]
    return total


def build_network(
    graph: Digraph,
    objectives: Sequence[Objective],
    max_cycle: int,
    max_chain: int,
    constraints: Sequence[Constraint] = (),
) -> Network:
    max_cycle = min(max_cycle, graph.vertices)
    # Not lowered to the size of the pool, because prices must also cover the walks that are longer.
    max_chain = max_chain if graph.non_directed.any() else 0
    given = tuple(
        exchange
        for objective in objectives
        if isinstance(objective, GivenExchanges)
        for exchange in objective.exchanges
        if graph.allows(exchange, max_cycle, max_chain)
    )
    vertex, donor, tail = _nodes(graph, objectives, constraints)
    merits = [
        objective.scores if isinstance(objective, UkScore) else objective.values
        for objective in objectives
        if isinstance(objective, ArcSum | ExpectedValue | UkScore)
    ]
    ends = tail * graph.vertices + graph.target.astype(np.int64)
    best = best_of_parallel(ends, [graph.open_arcs.astype(np.int64), *merits])

    # Each arc becomes one link to every node of its target.
    nodes_of = np.bincount(vertex, minlength=graph.vertices)
    copies = nodes_of[graph.target]
    arc = np.repeat(np.arange(best.size), copies)
    offset = np.arange(arc.size) - (copies.cumsum() - copies)[arc]
    head = np.argsort(vertex, kind="stable")[(nodes_of.cumsum() - nodes_of)[graph.target[arc]] + offset]
    real = ((graph.source[arc] != graph.target[arc]) | (tail[arc] == head)) & graph.open_arcs[arc]
    arc, head = arc[real], head[real]
    tail = tail[arc]

    # A cycle is found from its lowest node. With the busiest first, later nodes have little left to search.
    traffic = np.bincount(tail, minlength=vertex.size) * np.bincount(head, minlength=vertex.size)
    order = np.argsort(-traffic, kind="stable")
    rank = np.argsort(order)
    return Network(
        graph,
        max_cycle,
        max_chain,
        vertex[order],
        donor[order],
        arc,
        rank[tail],
        rank[head],
        best[arc],
        given,
    )


def _nodes(
    graph: Digraph, objectives: Sequence[Objective], constraints: Sequence[Constraint]
) -> tuple[Ints, Ints, Ints]:
    """Each node's vertex and donor, and the node that each arc leaves."""
    vertices = np.arange(graph.vertices)
    for objective in objectives:
        if isinstance(objective, UkScore):
            without_donor = np.setdiff1d(vertices, objective.donor_vertex)
            donor = np.append(np.arange(objective.donor_vertex.size), np.full(without_donor.size, NO_DONOR))
            return np.append(objective.donor_vertex, without_donor), donor, graph.donor.astype(np.int64)
    traits = [each.values for each in constraints]
    traits += [each.successes for each in objectives if isinstance(each, ExpectedTransplants)]
    tail = graph.source.astype(np.int64)
    if traits:
        variant = _variants(tail * graph.vertices + graph.target, traits)
        further, number = np.unique((variant * graph.vertices + tail)[variant > 0], return_inverse=True)
        tail[variant > 0] = graph.vertices + number
        vertices = np.append(vertices, further % max(graph.vertices, 1))
    return vertices, np.full(vertices.size, NO_DONOR), tail


def _variants(ends: Ints, traits: Sequence[Ints]) -> Ints:
    """Number the arcs with the same ends from 0, with one number for those that are alike in every trait."""
    _, group, sizes = np.unique(ends, return_inverse=True, return_counts=True)
    parallel = np.flatnonzero(sizes[group] > 1)
    rows = np.column_stack([column[parallel] for column in (ends, *traits)])
    kinds, kind = np.unique(rows, axis=0, return_inverse=True)
    variant = np.zeros(ends.size, np.int64)
    variant[parallel] = kind.ravel() - np.searchsorted(kinds[:, 0], ends[parallel])
    return variant


def best_of_parallel(ends: Ints, merits: Sequence[Ints | Floats]) -> Bools:
    """Among those with the same ends, the best on the merits in order, and then the first."""
    best = np.ones(ends.size, dtype=np.bool_)
    if (np.diff(np.sort(ends)) == 0).any():
        order = np.lexsort([-np.arange(ends.size), *reversed(merits), ends])
        best[order] = np.diff(ends[order], append=-1) != 0
    return best

"""The compatibility graph, and the exchanges within it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class Route:
    """An exchange by its arcs. A non-directed donor who gives to no pool recipient makes none."""

    kind: Literal["cycle", "chain"]
    arcs: tuple[int, ...]
    """Indices into the graph's arcs, in giving order. The solver starts a cycle at its lowest vertex."""
    last_donor: int | None = None
    """The last recipient's donor, who ends a chain. The solver sets it only when a `UkScore` is a level."""

    @property
    def size(self) -> int:
        """The number of members, a chain's non-directed donor among them."""
        return len(self.arcs) + (self.kind == "chain")


@dataclass(frozen=True, eq=False)
class Groups:
    """No exchange may have members of more than `most` groups, such as countries."""

    of_vertex: Ints
    most: int

    def admit(self, members: Ints) -> Bools:
        """For each row of vertices, whether it is within the limit."""
        groups = np.sort(self.of_vertex[members], axis=1)
        admitted: Bools = (np.diff(groups, axis=1) != 0).sum(axis=1) < self.most
        return admitted


@dataclass(frozen=True, eq=False)
class Digraph:
    """Who can give to whom. A vertex is a recipient with all their donors, or one non-directed donor.

    Arcs may be parallel, through different donors. A self-loop is a compatible pair's own donor: a cycle
    of one, allowed whatever the cycle cap. Raises ValueError if the arrays do not describe such a graph.
    """

    vertices: int
    non_directed: Bools
    """For each vertex. No arc enters a non-directed vertex."""
    source: Ints
    target: Ints
    donor: Ints
    """For each arc, the donor who gives. Only `UkScore` reads it, as an index into its arrays of donors."""
    groups: Groups | None = None
    usable: Bools | None = None
    """For each arc, whether an exchange may use it. By default all may."""

    def __post_init__(self) -> None:
        if self.non_directed.shape != (self.vertices,) or self.non_directed.dtype != np.bool_:
            raise ValueError("non_directed must hold one boolean for each vertex")
        for column in (self.source, self.target, self.donor):
            if column.shape != (self.source.size,) or column.dtype.kind not in "iu":
                raise ValueError("source, target and donor must each hold one integer for each arc")
        if any(((end < 0) | (end >= self.vertices)).any() for end in (self.source, self.target)):
            raise ValueError("an arc names a vertex that the graph lacks")
        if self.non_directed[self.target].any():
            raise ValueError("an arc enters a non-directed donor")

    @cached_property
    def open_arcs(self) -> Bools:
        return np.ones(self.source.size, np.bool_) if self.usable is None else self.usable

    @cached_property
    def adjacent(self) -> Bools:
        """Whether any donor of the row's vertex can give to the column's, self-loops left out."""
        matrix = np.zeros((self.vertices, self.vertices), dtype=np.bool_)
        matrix[self.source, self.target] = self.source != self.target
        return matrix

    def members(self, exchange: Route) -> list[int]:
        """The vertices of an exchange in giving order."""
        sources = [int(self.source[arc]) for arc in exchange.arcs]
        return sources if exchange.kind == "cycle" else [*sources, int(self.target[exchange.arcs[-1]])]

    def allows(self, exchange: Route, max_cycle: int, max_chain: int) -> bool:
        """Whether the arcs really form a cycle or a chain of this graph, within the caps and limits."""
        arcs = list(exchange.arcs)
        if not arcs or not all(0 <= arc < self.source.size and self.open_arcs[arc] for arc in arcs):
            return False
        members = self.members(exchange)
        if self.groups and not self.groups.admit(np.array([members]))[0]:
            return False
        if exchange.kind == "cycle":
            recipients, fits = members[1:] + members[:1], len(arcs) <= max(max_cycle, 1)
        else:
            recipients, fits = members[1:], len(arcs) <= max_chain and bool(self.non_directed[members[0]])
        return fits and len(set(members)) == len(members) and self.target[arcs].tolist() == recipients


def all_exchanges(
    graph: Digraph, max_cycle: int, max_chain: int, donor_vertex: Ints | None = None
) -> Iterator[Route]:
    """Each cycle and chain within the caps, once for each choice of donors. Meant for small caps.

    With `donor_vertex`, as in `UkScore`, a chain comes once for each donor who could end it.
    """
    target: list[int] = graph.target.tolist()
    leaving: list[list[int]] = [[] for _ in range(graph.vertices)]
    for arc, vertex in enumerate(graph.source.tolist()):
        leaving[vertex].append(arc)
    donors: dict[int, list[int | None]] = {}
    for donor, vertex in enumerate([] if donor_vertex is None else donor_vertex.tolist()):
        donors.setdefault(vertex, []).append(donor)

    def cycles(members: tuple[int, ...], arcs: tuple[int, ...]) -> Iterator[Route]:
        for arc in leaving[members[-1]]:
            if target[arc] == members[0]:
                yield Route("cycle", (*arcs, arc))
            elif len(members) < max_cycle and target[arc] > members[0] and target[arc] not in members:
                yield from cycles((*members, target[arc]), (*arcs, arc))

    def chains(members: tuple[int, ...], arcs: tuple[int, ...]) -> Iterator[Route]:
        for arc in leaving[members[-1]] if len(arcs) < max_chain else ():
            if target[arc] not in members:
                for donor in donors.get(target[arc], [None]):
                    yield Route("chain", (*arcs, arc), donor)
                yield from chains((*members, target[arc]), (*arcs, arc))

    for vertex in range(graph.vertices):
        found = (chains if graph.non_directed[vertex] else cycles)((vertex,), ())
        is_limited = graph.groups is not None or graph.usable is not None
        yield from (each for each in found if not is_limited or graph.allows(each, max_cycle, max_chain))


def on_some_exchange(
    non_directed: NDArray[np.bool_],
    source: NDArray[Any],
    target: NDArray[Any],
    max_cycle: int,
    max_chain: int,
) -> NDArray[np.bool_]:
    """For each vertex, whether a cycle or a chain within the caps gives to it.

    A shortest walk repeats no vertex, so walks are enough.
    """
    gives = np.zeros((len(non_directed),) * 2, np.bool_)
    gives[source, target] = True
    reached = non_directed.copy()
    for _ in range(min(max_chain, len(gives))):
        further = gives[reached].any(axis=0) & ~reached
        if not further.any():
            break
        reached |= further
    served = reached & ~non_directed
    for vertex in np.flatnonzero(~served & gives.any(axis=0)):
        seen = frontier = gives[vertex]
        for _ in range(max_cycle - 1):
            if gives[frontier, vertex].any():
                served[vertex] = True
                break
            frontier = gives[frontier].any(axis=0) & ~seen
            seen = seen | frontier
    return served

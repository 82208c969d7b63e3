"""The compatibility graph, and an exchange within it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class Exchange:
    """A cycle or a chain. A non-directed donor who gives to no pool recipient is not an exchange."""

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

    def members(self, exchange: Exchange) -> list[int]:
        """The vertices of an exchange in giving order."""
        sources = [int(self.source[arc]) for arc in exchange.arcs]
        return sources if exchange.kind == "cycle" else [*sources, int(self.target[exchange.arcs[-1]])]

    def allows(self, exchange: Exchange, max_cycle: int, max_chain: int) -> bool:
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

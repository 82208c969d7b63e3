"""A matching, its prices and its nested odd sets: the state that searches work on.

All weights and prices here are doubled. Between searches these invariants hold:

1. Prices are not negative, and no admitted edge is worth more than the prices that cover it.
2. Matched edges and the links of blossoms are tight: worth exactly those prices.
3. A blossom's vertices are matched among themselves, except its base. Its price is even.

Once every unmatched vertex also has price zero, the matching is optimal on the admitted edges.
"""

from collections.abc import Sequence
from dataclasses import dataclass

UNMATCHED = -1

Link = tuple[int, int]


@dataclass(slots=True, eq=False)
class Blossom:
    """A single vertex, or an odd cycle of smaller blossoms.

    links[i] leads from children[i] to the next child. The first child holds the base, so the links at odd
    positions are the matched ones.

    A blossom borrows the `vertices` list of its largest child and appends the others, so that wrapping or
    unwrapping a large blossom costs only as much as the small children. Its own are the first `size`.
    """

    base: int
    vertices: list[int]
    size: int = 1
    children: Sequence["Blossom"] = ()
    links: Sequence[Link] = ()
    price: int = 0
    parent: "Blossom | None" = None


class State:
    """Starts with no edges, nobody matched and all prices zero, which is optimal."""

    def __init__(self, vertices: int) -> None:
        self.neighbours: list[list[tuple[int, int]]] = [[] for _ in range(vertices)]  # (vertex, weight)
        self.mate = [UNMATCHED] * vertices
        self.price = [0] * vertices
        self.leaf = [Blossom(vertex, [vertex]) for vertex in range(vertices)]
        # The vertices of an outermost blossom share a leader, its first vertex, under which it is filed.
        self.leader = list(range(vertices))
        self._led_by = self.leaf.copy()

    def outermost(self, vertex: int) -> Blossom:
        return self._led_by[self.leader[vertex]]

    def outermost_cycles(self) -> list[Blossom]:
        """The outermost blossoms that are more than one vertex."""
        return [blossom for blossom in self._led_by if blossom.children and not blossom.parent]

    def wrap(self, children: list[Blossom], links: list[Link]) -> Blossom:
        """Make one blossom of an odd cycle of outermost ones."""
        largest = max(children, key=lambda child: child.size)
        vertices = largest.vertices
        for child in children:
            if child is not largest:
                vertices += child.vertices
                for vertex in child.vertices:
                    self.leader[vertex] = vertices[0]
        blossom = Blossom(children[0].base, vertices, len(vertices), children, links)
        for child in children:
            child.parent = blossom
        self._led_by[vertices[0]] = blossom
        return blossom

    def unwrap(self, blossom: Blossom) -> None:
        """Replace an outermost blossom by its children. Its price is dropped."""
        for child in blossom.children:
            child.parent = None
            self._led_by[child.vertices[0]] = child
            if child.vertices is blossom.vertices:
                del child.vertices[child.size :]
            else:
                for vertex in child.vertices:
                    self.leader[vertex] = child.vertices[0]

    def unwrap_unpriced(self, blossom: Blossom) -> None:
        """Unwrap from the outside in, until only single vertices and priced blossoms are outermost."""
        pending = [blossom]
        while pending:
            blossom = pending.pop()
            if blossom.children and not blossom.price:
                self.unwrap(blossom)
                pending += blossom.children

    def move_base(self, vertex: int) -> None:
        """Rematch the inside of the vertex's outermost blossom around it. The caller sets its mate."""
        pending = [(self.outermost(vertex), vertex)]
        while pending:
            top, base = pending.pop()
            child = self.leaf[base]
            while child is not top and (blossom := child.parent):
                children, links = blossom.children, blossom.links
                start = children.index(child)
                # Of the two ways round to the old base, the one of even length alternates.
                for i in range(start + 1, len(links), 2) if start % 2 else range(0, start, 2):
                    a, b = links[i]
                    self.mate[a], self.mate[b] = b, a
                    pending += (children[i], a), (children[(i + 1) % len(links)], b)
                blossom.children = [*children[start:], *children[:start]]
                blossom.links = [*links[start:], *links[:start]]
                blossom.base = base
                child = blossom

    def isolate(self, vertex: int) -> list[int]:
        """Take a vertex out of its blossoms, and return those who lose their mate by it.

        Half of a blossom's price on each member covers the inside edges as before. Only the base's matched
        edge stops being tight.
        """
        left_alone: list[int] = []
        while (blossom := self.outermost(vertex)).children:
            if blossom.price:
                for member in blossom.vertices:
                    self.price[member] += blossom.price // 2
                left_alone += self.unmatch(blossom.base)
            self.unwrap(blossom)
        return left_alone

    def unmatch(self, vertex: int) -> tuple[int, ...]:
        """Leave a base unmatched. Returns it and its former mate."""
        mate = self.mate[vertex]
        if mate == UNMATCHED:
            return (vertex,)
        self.mate[vertex] = self.mate[mate] = UNMATCHED
        return vertex, mate

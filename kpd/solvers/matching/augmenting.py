"""Edmonds' primal-dual search from any number of unmatched vertices, run like Dijkstra's algorithm.

An alternating tree grows from each root along tight edges. As a clock runs, the prices of outer vertices fall
and those of inner vertices rise. A tree ends when it gets a tight edge to an unmatched vertex or to another
tree, or when an outer price reaches zero, so that this vertex can be the unmatched one. The others grow on.

Prices are not rewritten at each tick. During a search, a vertex's true price is `price + side * now`, and an
outermost blossom's is `price - 2 * side * now`. A root with an odd price starts one tick late, and tight
edges pass its parity on. So an edge between outer vertices has even slack, and all times are whole numbers.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import count

from kpd.solvers.matching.blossoms import UNMATCHED, Blossom, Link, State

OUTER, OFF_TREE, INNER = -1, 0, 1

# Events that are due together run in this order, which puts off the costly ones.
PRICE_ZERO, AUGMENT, PLANT, GROW, EXPAND, SHRINK = range(6)

NEVER = 1 << 64


@dataclass(slots=True, eq=False)
class Tree:
    vertices: list[int] = field(default_factory=list)
    """All that ever joined, with repeats."""
    deadline: int = NEVER
    """When the tree is sure to have ended, so that it needs no later event."""


def settle(state: State, vertices: Iterable[int]) -> None:
    """Make these vertices matched or priced zero. Every vertex that was so settled stays settled."""
    roots = {vertex for vertex in vertices if state.mate[vertex] == UNMATCHED and state.price[vertex]}
    if roots:
        _Search(state, roots).run()


class _Search:
    def __init__(self, state: State, roots: set[int]) -> None:
        self.state = state
        self.roots = roots  # those not yet settled
        vertices = len(state.mate)
        self.side = [OFF_TREE] * vertices
        self.tree_of = [Tree()] * vertices  # meaningless for a vertex off the trees
        self.entry: dict[Blossom, Link] = {}  # the edge from its parent into each inner blossom
        self.due = [NEVER] * vertices  # the time of the first event that leads to a vertex off the trees
        # A heap of (time, kind, turn, vertex, vertex, weight). Taking turns keeps the trees shallow.
        # An event that has ceased to apply stays in it, so each is checked when it comes up.
        self.events = sorted((state.price[root] % 2, PLANT, 0, root, root, 0) for root in roots)
        self.turns = count()
        self.now = 0

    def run(self) -> None:
        state, side, due, events = self.state, self.side, self.due, self.events
        price, leader = state.price, state.leader
        while self.roots:
            now, kind, _, a, b, weight = heappop(events)
            self.now = now
            if kind in (GROW, AUGMENT, SHRINK):
                if side[b] == OFF_TREE:
                    if due[b] == now:
                        self._reach(a, b, weight)
                elif (
                    leader[a] != leader[b]
                    and side[a] == side[b] == OUTER
                    and price[a] + price[b] - 2 * now == weight
                ):
                    if self.tree_of[a] is self.tree_of[b]:
                        self._shrink(a, b)
                    else:
                        self._augment(a, b)
            elif kind == PLANT:
                if a in self.roots:
                    self._make_outer(state.outermost(a), Tree())
            elif kind == PRICE_ZERO:
                if side[a] == OUTER and price[a] == now:
                    self._augment(a, UNMATCHED)
            elif side[a] == INNER:
                blossom = state.outermost(a)
                if blossom.children and blossom.price == 2 * now:
                    self._expand(blossom)

    def _reach(self, a: int, b: int, weight: int) -> None:
        """Follow the first edge to a vertex off the trees, unless the tree that it led from has ended."""
        state = self.state
        if self.side[a] == OUTER and state.price[a] + state.price[b] - self.now == weight:
            tree, blossom = self.tree_of[a], state.outermost(b)
            mate = state.mate[blossom.base]
            if mate != UNMATCHED:
                self._make_inner(blossom, tree, (a, b))
                self._make_outer(state.outermost(mate), tree)
                return
            self._augment(a, b)
        self._reach_again([b])

    def _move(self, blossom: Blossom, tree: Tree, side: int) -> None:
        """Put a blossom's vertices on another side, keeping their true prices."""
        was = self.side[blossom.base]
        if was != side:
            shift, price = (was - side) * self.now, self.state.price
            for vertex in blossom.vertices:
                price[vertex] += shift
                self.side[vertex] = side
                self.tree_of[vertex] = tree
            tree.vertices += blossom.vertices

    def _make_inner(self, blossom: Blossom, tree: Tree, entry: Link) -> None:
        self._move(blossom, tree, INNER)
        self.entry[blossom] = entry
        if blossom.children:
            blossom.price += 2 * self.now
            heappush(self.events, (blossom.price // 2, EXPAND, 0, blossom.base, blossom.base, 0))

    def _make_outer(self, blossom: Blossom, tree: Tree) -> None:
        self._move(blossom, tree, OUTER)
        if blossom.children:
            blossom.price -= 2 * self.now
        self._scan(blossom.vertices, tree)

    def _scan(self, vertices: list[int], tree: Tree) -> None:
        """Schedule the events of vertices that have just become outer. This is the engine's inner loop."""
        state, side, due, events = self.state, self.side, self.due, self.events
        price, mate, leader = state.price, state.mate, state.leader
        for a in vertices:
            own = price[a]
            if own < tree.deadline:
                tree.deadline = own
                heappush(events, (own, PRICE_ZERO, 0, a, a, 0))
            deadline = tree.deadline
            if deadline == self.now:
                return
            for b, weight in state.neighbours[a]:
                if not side[b]:
                    time = own + price[b] - weight
                    if time < deadline and time < due[b]:
                        due[b] = time
                        kind = AUGMENT if mate[b] == UNMATCHED else GROW
                        heappush(events, (time, kind, next(self.turns), a, b, weight))
                elif side[b] == OUTER and leader[a] != leader[b]:
                    time = (own + price[b] - weight) // 2
                    if time < deadline:
                        kind = SHRINK if self.tree_of[b] is tree else AUGMENT
                        heappush(events, (time, kind, 0, a, b, weight))

    def _reach_again(self, vertices: list[int]) -> None:
        """Schedule vertices that have left a tree, or whose first edge led from a tree that has ended."""
        state, side = self.state, self.side
        price = state.price
        for b in vertices:
            first, source, worth = NEVER, UNMATCHED, 0
            for a, weight in state.neighbours[b]:
                if side[a] == OUTER and price[a] - weight < first:
                    first, source, worth = price[a] - weight, a, weight
            if source == UNMATCHED:
                self.due[b] = NEVER
            else:
                self.due[b] = time = first + price[b]
                kind = AUGMENT if state.mate[b] == UNMATCHED else GROW
                heappush(self.events, (time, kind, next(self.turns), source, b, worth))

    def _shrink(self, a: int, b: int) -> None:
        """Wrap the odd cycle that a tight edge between two outer blossoms closes."""
        state, tree = self.state, self.tree_of[a]
        left, right = self._paths_to_common_ancestor(state.outermost(a), state.outermost(b))
        children = [*reversed(left), *right[:-1]]
        down = [self._link_from_parent(child) for child in reversed(left[:-1])]
        up = [self._link_from_parent(child)[::-1] for child in right[:-1]]
        newly_outer: list[int] = []
        for child in children:
            side = self.side[child.base]
            if child.children:
                child.price -= 2 * side * self.now
            if side == INNER:
                self._move(child, tree, OUTER)
                newly_outer += child.vertices
        state.wrap(children, [*down, (a, b), *up]).price = -2 * self.now
        self._scan(newly_outer, tree)

    def _paths_to_common_ancestor(self, a: Blossom, b: Blossom) -> tuple[list[Blossom], list[Blossom]]:
        """Climb from both in turn, so that the cost is the cycle's length and not the tree's depth."""
        paths = [a], [b]
        seen = {a, b}
        while True:
            for path, other in (paths, paths[::-1]):
                above = self._link_from_parent(path[-1])[0]
                if above != UNMATCHED:
                    parent = self.state.outermost(above)
                    path.append(parent)
                    if parent in seen:
                        del other[other.index(parent) + 1 :]
                        return paths
                    seen.add(parent)

    def _link_from_parent(self, blossom: Blossom) -> Link:
        if self.side[blossom.base] == INNER:
            return self.entry[blossom]
        return self.state.mate[blossom.base], blossom.base

    def _expand(self, blossom: Blossom) -> None:
        """Unwrap an inner blossom whose price ran out. The even way from entry to base stays in the tree."""
        state, tree, entry = self.state, self.tree_of[blossom.base], self.entry[blossom]
        state.unwrap(blossom)
        children, links = blossom.children, blossom.links
        start = children.index(state.outermost(entry[1]))
        if start % 2:
            path, dropped = [*children[start:], children[0]], children[1:start]
            entries = [entry, *links[start + 1 :: 2]]
        else:
            path, dropped = list(children[start::-1]), children[start + 1 :]
            entries = [entry, *(link[::-1] for link in reversed(links[:start:2]))]
        for child, link in zip(path[::2], entries, strict=True):
            self._make_inner(child, tree, link)
        for child in dropped:
            self._move(child, tree, OFF_TREE)
            self._reach_again(child.vertices)
        for child in path[1::2]:
            self._make_outer(child, tree)

    def _augment(self, outer: int, partner: int) -> None:
        """Give an outer vertex a new mate, or none, and end the trees of both."""
        ended = []
        for vertex, mate in ((outer, partner), (partner, outer)):
            if vertex != UNMATCHED:
                if self.side[vertex]:
                    ended.append(self.tree_of[vertex])
                self.roots.discard(self._flip(vertex, mate))
        self._take_down(ended)

    def _flip(self, vertex: int, partner: int) -> int:
        """Flip the path from a vertex up to an unmatched one, which is returned."""
        state, mate = self.state, self.state.mate
        while True:
            base = state.outermost(vertex).base
            above = mate[base]
            state.move_base(vertex)
            mate[vertex] = partner
            if above == UNMATCHED:
                return base
            vertex, partner = self.entry[state.outermost(above)]
            state.move_base(partner)
            mate[partner] = vertex

    def _take_down(self, trees: list[Tree]) -> None:
        """Write the true prices back, and offer the vertices to the trees that remain."""
        state, side, now = self.state, self.side, self.now
        freed, cycles = [], []
        for tree in trees:
            for vertex in tree.vertices:
                if side[vertex] and self.tree_of[vertex] is tree:
                    if state.leaf[vertex].parent and state.leader[vertex] == vertex:
                        cycles.append(state.outermost(vertex))
                        cycles[-1].price -= 2 * side[vertex] * now
                    state.price[vertex] += side[vertex] * now
                    side[vertex] = OFF_TREE
                    freed.append(vertex)
        for blossom in cycles:
            state.unwrap_unpriced(blossom)
        if self.roots:
            self._reach_again(freed)

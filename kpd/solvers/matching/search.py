"""Edmonds' primal-dual search from one unmatched vertex, run like Dijkstra's algorithm.

An alternating tree grows along tight edges. As a clock runs, the prices of its outer vertices fall and
those of its inner vertices rise. The search ends when an edge to another unmatched vertex becomes tight, or
when an outer price reaches zero, so that this vertex can be the unmatched one.

Prices are not rewritten at each tick. During a search, a vertex's true price is `price + side * now`, and an
outermost blossom's is `price - 2 * side * now`. Tight edges give all the tree's prices one parity, so an edge
between two outer vertices has even slack and every event falls on a whole number.
"""

from heapq import heappop, heappush

from kpd.solvers.matching.blossoms import UNMATCHED, Blossom, Link, State

OUTER, OFF_TREE, INNER = -1, 0, 1

# Events that are due together run in this order, which puts off the costly ones.
GROW, EXPAND, SHRINK = range(3)

NEVER = 1 << 64


class Search:
    """Work space for any number of searches, each of which touches only the vertices that it reaches."""

    def __init__(self, state: State) -> None:
        self.state = state
        vertices = len(state.mate)
        self.side = [OFF_TREE] * vertices
        self.due = [NEVER] * vertices  # when a vertex off the tree gets a tight edge from an outer one,
        self.source = [UNMATCHED] * vertices  # and from which
        self.entry: dict[Blossom, Link] = {}  # the edge from its parent into each inner blossom
        self.reached: list[int] = []
        self.tree: list[int] = []
        # A heap of (time, GROW, turn, vertex), (time, EXPAND, 0, base) and (time, SHRINK, vertex, vertex).
        # Turns keep the tree shallow. An event that no longer applies is skipped when it comes up.
        self.events: list[tuple[int, int, int, int]] = []
        self.now = 0
        # The earliest end known: an outer vertex, and its new mate or UNMATCHED. Later events are dropped.
        self.end_time = NEVER
        self.end: Link = (UNMATCHED, UNMATCHED)

    def settle(self, root: int) -> None:
        """Make the root matched or priced zero. Every vertex that was so settled stays settled."""
        state, side, events = self.state, self.side, self.events
        if state.mate[root] != UNMATCHED or not state.price[root]:
            return
        self.now, self.end_time = 0, NEVER
        self._make_outer(state.outermost(root))
        while events and events[0][0] < self.end_time:
            self.now, kind, a, b = heappop(events)
            if kind == GROW:
                if side[b] == OFF_TREE and self.due[b] == self.now:
                    blossom = state.outermost(b)
                    self._make_inner(blossom, (self.source[b], b))
                    self._make_outer(state.outermost(state.mate[blossom.base]))
            elif kind == SHRINK:
                if state.leader[a] != state.leader[b]:
                    self._shrink(a, b)
            elif side[b] == INNER:
                blossom = state.outermost(b)
                if blossom.children and blossom.price == 2 * self.now:
                    self._expand(blossom)
        self.now = self.end_time
        self._augment(*self.end)
        self._clear()

    def _move(self, blossom: Blossom, side: int) -> None:
        """Put a blossom's vertices on another side, keeping their true prices."""
        was = self.side[blossom.base]
        if was != side:
            shift, price = (was - side) * self.now, self.state.price
            for vertex in blossom.vertices:
                price[vertex] += shift
                self.side[vertex] = side
            self.tree += blossom.vertices

    def _make_inner(self, blossom: Blossom, entry: Link) -> None:
        self._move(blossom, INNER)
        self.entry[blossom] = entry
        if blossom.children:
            blossom.price += 2 * self.now
            heappush(self.events, (blossom.price // 2, EXPAND, 0, blossom.base))

    def _make_outer(self, blossom: Blossom) -> None:
        self._move(blossom, OUTER)
        if blossom.children:
            blossom.price -= 2 * self.now
        self._scan(blossom.vertices)

    def _scan(self, vertices: list[int]) -> None:
        """Schedule the events of vertices that have just become outer. This is the engine's inner loop."""
        state, side, due, events = self.state, self.side, self.due, self.events
        price, leader = state.price, state.leader
        for a in vertices:
            own = price[a]
            if own < self.end_time:
                self.end_time, self.end = own, (a, UNMATCHED)
            end_time = self.end_time
            if end_time == self.now:
                return
            for b, weight in state.neighbours[a]:
                if not side[b]:
                    time = own + price[b] - weight
                    if time < end_time and time < due[b]:
                        self._reach(a, b, time)
                        end_time = self.end_time
                elif side[b] == OUTER and leader[a] != leader[b]:
                    time = (own + price[b] - weight) // 2
                    if time < end_time:
                        heappush(events, (time, SHRINK, a, b))

    def _reach(self, outer: int, vertex: int, time: int) -> None:
        """Note that an edge to a vertex off the tree becomes tight sooner than any other known."""
        state = self.state
        if state.mate[state.outermost(vertex).base] == UNMATCHED:
            self.end_time, self.end = time, (outer, vertex)
        else:
            self.due[vertex], self.source[vertex] = time, outer
            self.reached.append(vertex)
            heappush(self.events, (time, GROW, len(self.reached), vertex))

    def _shrink(self, a: int, b: int) -> None:
        """Wrap the odd cycle that a tight edge between two outer blossoms closes."""
        state = self.state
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
                self._move(child, OUTER)
                newly_outer += child.vertices
        state.wrap(children, [*down, (a, b), *up]).price = -2 * self.now
        self._scan(newly_outer)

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
        state, entry = self.state, self.entry[blossom]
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
            self._make_inner(child, link)
        for child in dropped:
            self._move(child, OFF_TREE)
            self._reach_again(child.vertices)
        for child in path[1::2]:
            self._make_outer(child)

    def _reach_again(self, vertices: list[int]) -> None:
        """Schedule vertices that left the tree: scans passed over them while they were inner."""
        price = self.state.price
        for vertex in vertices:
            self.due[vertex] = NEVER
            for other, weight in self.state.neighbours[vertex]:
                if self.side[other] == OUTER:
                    time = price[other] + price[vertex] - weight
                    if time < self.end_time and time < self.due[vertex]:
                        self._reach(other, vertex, time)

    def _augment(self, outer: int, partner: int) -> None:
        """Give an outer vertex a new mate, or none, and flip the path from it to the root."""
        state, mate = self.state, self.state.mate
        if partner != UNMATCHED:
            state.move_base(partner)
            mate[partner] = outer
        while True:
            above = mate[state.outermost(outer).base]
            state.move_base(outer)
            mate[outer] = partner
            if above == UNMATCHED:
                return
            outer, partner = self.entry[state.outermost(above)]
            state.move_base(partner)
            mate[partner] = outer

    def _clear(self) -> None:
        """Write the true prices back and take the tree down."""
        state, side, now = self.state, self.side, self.now
        cycles = []
        for vertex in self.tree:
            if side[vertex]:
                if state.leaf[vertex].parent and state.leader[vertex] == vertex:
                    cycles.append(state.outermost(vertex))
                    cycles[-1].price -= 2 * side[vertex] * now
                state.price[vertex] += side[vertex] * now
                side[vertex] = OFF_TREE
        for blossom in cycles:
            state.unwrap_unpriced(blossom)
        for vertex in self.reached:
            self.due[vertex] = NEVER
        for scratch in (self.tree, self.reached, self.events, self.entry):
            scratch.clear()

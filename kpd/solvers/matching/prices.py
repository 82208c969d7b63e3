"""The state's prices as arrays: to check many edges at once, and to publish as a certificate."""

import numpy as np

from kpd.solvers.matching.blossoms import State
from kpd.solvers.matching.weighted_graph import Certificate, Integers

# Edges are checked this many at a time, so that the work stays in the processor's cache.
BATCH = 1 << 15


def batches(edges: int) -> list[slice]:
    return [slice(start, start + BATCH) for start in range(0, edges, BATCH)]


class Prices:
    """A snapshot. Blossoms nest, so the vertices are laid out in a row in which each blossom is one run."""

    def __init__(self, state: State) -> None:
        self.of_vertex = np.array(state.price, dtype=np.int64)
        row: list[int] = []
        pending = state.outermost_cycles()
        for blossom in pending:
            row += blossom.vertices
        self._row = np.array(row, dtype=np.int64)
        self._place = np.full(len(state.price), -1)
        self._place[self._row] = np.arange(len(row))
        self._sets: list[tuple[int, int, int]] = []  # (start, stop, price) of each priced blossom
        while pending:
            blossom = pending.pop()
            pending += (child for child in blossom.children if child.children)
            if blossom.price:
                start = self._place[blossom.vertices[0]]
                self._sets.append((start, start + blossom.size, blossom.price))
        self._least, self._level_of_span = self._range_minima()

    def uncovered(self, u: Integers, v: Integers, weight_2x: Integers) -> tuple[Integers, Integers]:
        """The edges that are worth more than the prices that cover them, and their negative slacks."""
        edges, slacks = np.empty((2, len(u)), dtype=np.int64)
        found = 0
        for batch in batches(len(u)):
            slack = self._slack(u[batch], v[batch], weight_2x[batch])
            short = np.flatnonzero(slack < 0)
            edges[found : found + len(short)] = batch.start + short
            slacks[found : found + len(short)] = slack.take(short)
            found += len(short)
        return edges[:found], slacks[:found]

    def _slack(self, u: Integers, v: Integers, weight_2x: Integers) -> Integers:
        """Exact where it is negative. Sets are left out where the ends' own prices suffice."""
        slack = self.of_vertex.take(u)
        slack += self.of_vertex.take(v)
        slack -= weight_2x
        if self._sets:
            short = np.flatnonzero(slack < 0)
            a, b = self._place.take(u.take(short)), self._place.take(v.take(short))
            inside = np.flatnonzero((a >= 0) & (b >= 0))
            slack[short.take(inside)] += self._shared(a.take(inside), b.take(inside))
        return slack

    def _range_minima(self) -> tuple[Integers, Integers]:
        """least[k, i] is the least price that neighbours share over the 2**k gaps that follow place i."""
        least = np.zeros((len(self._row).bit_length(), len(self._row)), dtype=np.int64)
        for start, stop, price in self._sets:
            least[0, start : stop - 1] += price
        level_of_span = np.zeros(len(self._row), dtype=np.int64)
        for level in range(1, len(least)):
            half = 1 << (level - 1)
            least[level, :-half] = np.minimum(least[level - 1, :-half], least[level - 1, half:])
            level_of_span[2 * half :] = level
        return least, level_of_span

    def _shared(self, a: Integers, b: Integers) -> Integers:
        """The price of the sets that hold both places: the least that any neighbours between them share."""
        low, high = np.minimum(a, b), np.maximum(a, b)
        levels = self._level_of_span.take(high - low)
        shared: Integers = np.minimum(self._least[levels, low], self._least[levels, high - (1 << levels)])
        return shared

    def certificate(self) -> Certificate:
        members = [np.sort(self._row[start:stop]) for start, stop, _ in self._sets]
        sizes = np.array([len(vertices) for vertices in members], dtype=np.int64)
        return Certificate(
            vertex_price_2x=self.of_vertex,
            set_price_2x=np.array([price for _, _, price in self._sets], dtype=np.int64),
            member_set=np.repeat(np.arange(len(members)), sizes),
            member_vertex=np.concatenate([np.empty(0, dtype=np.int64), *members]),
        )

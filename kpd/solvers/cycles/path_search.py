"""Find the exchanges whose gain is above a floor, without visiting the others.

A longest-walk recursion bounds what any path can still gain, and paths are extended, many at a time,
only while that bound is above the floor.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from kpd.solvers.cycles.lp_columns import Gains
from kpd.solvers.cycles.network import CHAINS, PAD, Network, along
from kpd.solvers.cycles.valuation import Valuation
from kpd.solvers.deadline import Deadline
from kpd.solvers.digraph import Floats, Ints

Batches = Iterator[Ints]
"""The exchanges from one start, in blocks of rows of links. Nothing is computed until it is asked for."""

_CELLS = 2**18  # candidates held at once when everything above the floor is wanted
_WIDE_BEAM = 4096  # paths taken at once where the bound is loose, so that most lead nowhere
_MOST_TOLLS = 4  # odd sets that the search for chains sees; each doubles the work of its bound


@dataclass(frozen=True, eq=False)
class _Tolls:
    """A path pays an odd set's price at every second member in it. Its state has a bit for each one due."""

    sets: Ints
    """For each node, a bit for each set that holds it."""
    due: Floats
    """For each state and node, what a path pays to go there."""

    @classmethod
    def of(cls, network: Network, gains: Gains) -> "_Tolls | None":
        """For the sets that charge the most. To overlook the others only overrates a chain."""
        if not gains.odd_sets or gains.set_prices is None:
            return None
        chosen = np.argsort(-gains.set_prices * gains.odd_sets.room, kind="stable")[:_MOST_TOLLS]
        bits, states = 1 << np.arange(chosen.size), np.arange(1 << chosen.size)[:, None]
        sets = (gains.odd_sets.inside[np.ix_(network.vertex, chosen)] * bits).sum(axis=1)
        prices = ((states & bits > 0) * gains.set_prices[chosen]).sum(axis=1)
        return cls(sets, prices[states & sets])

    def state(self, paths: Ints) -> Ints:
        state: Ints = np.bitwise_xor.reduce(self.sets[paths], axis=1)
        return state

    def on_entry(self, ahead: Floats) -> Floats:
        """A bound by the state after each node, as one by the state before it."""
        after = np.arange(len(self.due))[:, None] ^ self.sets
        return np.take_along_axis(np.broadcast_to(ahead, after.shape), after, axis=0) - self.due


class Search:
    """With `beam`, each start gives its most promising exchanges first, at most that many to a block."""

    def __init__(
        self,
        network: Network,
        valuations: Sequence[Valuation],
        gains: Gains,
        floor: float,
        deadline: Deadline,
        beam: int | None = None,
    ) -> None:
        self._network, self._floor, self._deadline, self._beam = network, floor, deadline, beam
        self._terms = [(float(w), each) for w, each in zip(gains.weights, valuations, strict=False) if w]
        self._gains = gains
        self._is_loose = any(each.expectation for _, each in self._terms)
        self._random = np.random.default_rng(0)
        self._open = np.flatnonzero(
            network.best & np.isfinite(gains.charges) & (network.tail != network.head)
        )
        self._link = np.full((network.vertex.size,) * 2, PAD, dtype=np.int32)
        self._link[network.tail[self._open], network.head[self._open]] = self._open
        self._matrices: dict[tuple[float, ...], Floats] = {}
        self.chain_paths = 0
        """How many paths the search for chains has visited."""

    def family(self, family: int) -> Batches:
        return chain.from_iterable(self.chains() if family == CHAINS else self.cycles(family))

    def cycles(self, length: int) -> Iterator[Batches]:
        weights = tuple(each.cycle_weight[length] for _, each in self._terms)
        floor = self._floor - sum(weight * each.cycle_bonus[length] for weight, each in self._terms)
        network = self._network
        if length == 1:
            loops = network.best & (network.tail == network.head) & (self._link_gains(weights) > floor)
            yield iter([self._gaining(np.flatnonzero(loops)[:, None])])
            return
        gain = self._matrix(weights)
        into = np.ascontiguousarray(gain.T)
        best_into = into.max(axis=1, initial=-np.inf)
        is_open = self._link != PAD
        for start in np.flatnonzero(np.triu(is_open).any(axis=1) & np.tril(is_open).any(axis=0)).tolist():
            yield self._cycles_from(start, length, gain, into, best_into, floor)

    def chains(self, revisit: bool = False) -> Iterator[Batches]:
        """With `revisit`, also the walks that come back to a vertex. For those the bound is exact."""
        network, revisit = self._network, revisit and not self._is_loose
        positions = range(1, network.max_chain + 1)
        gain = [self._matrix(tuple(each.chain_weight[i] for _, each in self._terms)) for i in positions]
        bonus = [sum(weight * each.chain_bonus[i] for weight, each in self._terms) for i in positions]
        shortcut = sum(weight * each.shortcut for weight, each in self._terms)
        # With a shortcut the bound is worked out for each start, and tolls would make that slow.
        tolls = None if shortcut else _Tolls.of(network, self._gains)
        ahead: list[Floats] = []
        for start in np.unique(network.tail[self._open[network.starts_chain[self._open]]]).tolist():
            if shortcut or not ahead:
                reached = network.graph.adjacent[network.vertex[start], network.vertex]
                ending = [bonus[i - 1] + shortcut * (i >= 2) * reached for i in positions]
                ahead = [tolls.on_entry(ending[-1]) if tolls else ending[-1]]
                for onward, stop in zip(gain[:0:-1], ending[-2::-1], strict=True):
                    self._deadline.check()
                    best = np.maximum(stop, [(onward + row).max(axis=1) for row in np.atleast_2d(ahead[0])])
                    ahead.insert(0, tolls.on_entry(best) if tolls else best[0])
            yield self._chains_from(start, list(zip(gain, ahead, strict=True)), ending, revisit, tolls)

    def _cycles_from(
        self, start: int, length: int, gain: Floats, into: Floats, best_into: Floats, floor: float
    ) -> Batches:
        network, lowest = self._network, start + 1
        two_way = sum(weight * each.two_way for weight, each in self._terms)
        ahead = [into[start, lowest:]]
        while len(ahead) < length - 2:
            live = np.flatnonzero(ahead[0] > -np.inf)
            block = into[live + lowest, lowest:]
            block += ahead[0][live, None]
            ahead.insert(0, block.max(axis=0, initial=-np.inf))
        if length > 2:
            needed = floor - two_way - gain[start, lowest:]
            ahead.insert(0, _one_link_earlier(into[lowest:, lowest:], best_into[lowest:], ahead[0], needed))
        steps = [(gain[:, lowest:], bound) for bound in ahead]
        for paths, gained in self._extend(np.array([[start]]), np.zeros(1), steps, floor - two_way, False):
            if paths.shape[1] == length:
                rows = self._link[paths, np.roll(paths, -1, axis=1)].astype(np.int64)
                if two_way:  # the bound granted it to every cycle
                    earned = two_way * (along(network.reversible, rows) > 0)
                    rows = rows[gained + into[start, paths[:, -1]] + earned > floor]
                yield self._gaining(rows)

    def _chains_from(
        self,
        start: int,
        steps: list[tuple[Floats, Floats]],
        ending: list[Floats],
        revisit: bool,
        tolls: _Tolls | None,
    ) -> Batches:
        for paths, gained in self._extend(
            np.array([[start]]), np.zeros(1), steps, self._floor, revisit, tolls
        ):
            self.chain_paths += len(paths)
            done = paths[gained + ending[paths.shape[1] - 2][paths[:, -1]] > self._floor]
            yield self._gaining(self._link[done[:, :-1], done[:, 1:]].astype(np.int64))

    def _gaining(self, rows: Ints) -> Ints:
        """Where the weights only bound an exchange's worth, keep those that are truly above the floor."""
        if not self._is_loose:
            return rows
        table = self._network.table([rows])
        gain = along(-self._gains.charges, table)
        for weight, each in self._terms:
            gain += weight * each.of(self._network, table)
        above = np.flatnonzero(gain > self._floor)
        return rows[above[np.argsort(-gain[above], kind="stable")[: self._beam]]]

    def _extend(
        self,
        paths: Ints,
        gained: Floats,
        steps: list[tuple[Floats, Floats]],
        floor: float,
        revisit: bool,
        tolls: _Tolls | None = None,
    ) -> Iterator[tuple[Ints, Floats]]:
        """Depth first, every longer path that might end above the floor, with its gain so far.

        A step holds the gains of the links to the last so many nodes, and the bound from each of those on.
        With `tolls`, that bound has a row for each state.
        """
        self._deadline.check()
        vertex = self._network.vertex
        gain, ahead = steps[0]
        width = ahead.shape[-1]
        lowest = vertex.size - width
        promise = gain[paths[:, -1]]
        promise += ahead[tolls.state(paths)] if tolls else ahead
        cells = np.flatnonzero(promise > (floor - gained)[:, None])
        path, node = np.divmod(cells, width)
        node += lowest
        if not revisit:
            fresh = np.ones(path.size, dtype=np.bool_)
            for visited in vertex[paths[:, :-1]].T:
                fresh &= visited[path] != vertex[node]
            cells, path, node = cells[fresh], path[fresh], node[fresh]
        if groups := self._network.graph.groups:
            within = groups.admit(vertex[np.column_stack([paths[path], node])])
            cells, path, node = cells[within], path[within], node[within]
        if self._beam:
            # The noise spreads the paths over the vertices, where ties would send them all the same way.
            margin = promise.ravel()[cells] + gained[path] - floor
            order = np.argsort(-margin * self._random.uniform(0.9, 1, path.size))
            path, node = path[order], node[order]
        size = self._beam or (_CELLS // width + 1 if steps[1:] else _CELLS)
        if self._beam and self._is_loose:
            size = min(_WIDE_BEAM, _CELLS // width + 1) if steps[1:] else _WIDE_BEAM
        for first in range(0, path.size, size):
            these, nodes = path[first : first + size], node[first : first + size]
            longer = np.column_stack([paths[these], nodes])
            total = gained[these] + gain[longer[:, -2], nodes - lowest]
            if tolls:
                total -= tolls.due[tolls.state(longer[:, :-1]), nodes]
            yield longer, total
            if steps[1:]:
                yield from self._extend(longer, total, steps[1:], floor, revisit, tolls)

    def _link_gains(self, link_weights: tuple[float, ...]) -> Floats:
        gains = -self._gains.charges
        for link_weight, (weight, each) in zip(link_weights, self._terms, strict=True):
            gains += link_weight * weight * each.per_link
        return gains

    def _matrix(self, link_weights: tuple[float, ...]) -> Floats:
        if link_weights not in self._matrices:
            self._matrices[link_weights] = np.append(self._link_gains(link_weights), -np.inf)[self._link]
        return self._matrices[link_weights]


def _one_link_earlier(into: Floats, best_into: Floats, ahead: Floats, needed: Floats) -> Floats:
    """For each node, the most that one link and what is ahead of it gain. Exact only where above `needed`.

    The most promising next nodes are tried first, which in a dense pool settles most nodes at once.
    """
    promise = best_into + ahead
    order = np.flatnonzero(promise > needed.min())
    order = order[np.argsort(-promise[order], kind="stable")]
    best = np.full(ahead.size, -np.inf)
    nodes = np.arange(ahead.size)
    size = 16
    while order.size:
        nodes = nodes[np.maximum(best[nodes], needed[nodes]) < promise[order[0]]]
        if not nodes.size:
            break
        tried, order, size = order[:size, None], order[size:], 4 * size
        best[nodes] = np.maximum(best[nodes], (into[tried, nodes] + ahead[tried]).max(axis=0))
    return best

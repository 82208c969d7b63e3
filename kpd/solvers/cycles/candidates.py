"""Where the linear program gets its columns: from a list of exchanges where that fits, or else by search."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from kpd.solvers.cycles.lp_columns import Columns, Gains
from kpd.solvers.cycles.network import CHAINS, PAD, Network
from kpd.solvers.cycles.path_search import Batches, Search
from kpd.solvers.cycles.valuation import Valuation
from kpd.solvers.deadline import Deadline
from kpd.solvers.digraph import Bools, Ints

_MOST_LISTED = 1_200_000  # of one family
_MOST_NEAR = 200_000
_MOST_VALUES = 24_000_000  # in one family's list, which has one for each level and constraint
_SHARES_OF_GAP = (4**-5, 4**-4, 4**-3, 4**-2, 4**-1)
_PLENTY = 10  # gaining columns from the list, which make a search needless
_BEAM = 16
_SHORT_CYCLE = 3
_SAMPLE = 60  # gaining exchanges, per vertex, among which each vertex picks its best


@dataclass(frozen=True, eq=False)
class Candidates:
    """The exchanges still in the running: those listed, and every one of the families that are not."""

    network: Network
    valuations: Sequence[Valuation]
    listed: Columns
    unlisted: tuple[int, ...]

    @classmethod
    def everything(cls, network: Network, valuations: Sequence[Valuation]) -> "Candidates":
        # The search cannot see what a given exchange is worth, so those are always listed.
        return cls(
            network, valuations, Columns.of(network, valuations, network.given_table()), network.families
        )

    @property
    def swaps(self) -> Columns:
        """The listed cycles of two."""
        table = self.listed.table
        return self.listed[((table != PAD).sum(axis=1) == 2) & ~self.network.starts_chain[table[:, 0]]]

    def improving(self, gains: Gains, floor: float, slack: float, deadline: Deadline) -> Columns | None:
        """Some columns that gain over `floor - slack`, spread over the vertices.

        Empty only if no exchange is over the floor. None if the odd sets make that too hard to tell.
        """
        found = _spread(self.listed, gains, floor)
        if len(found) > _PLENTY or not self.unlisted:
            return found
        search = Search(self.network, self.valuations, gains, floor, deadline, _BEAM)
        rows = next(filter(None, self._stages(search)), [])
        found += _spread(self._columns(rows), gains, floor - slack)
        if len(found) or not rows:
            return found
        # The search sees only some odd sets, and the others' prices took away all that it found first.
        gaining = self.narrowed(gains, floor, deadline, _MOST_NEAR)
        found = _spread(gaining.listed, gains, floor)
        return None if gaining.unlisted and not len(found) else found

    def near(self, gains: Gains, gap: float, deadline: Deadline) -> tuple["Candidates", float]:
        """Narrowed to a floor that is as near to `-gap` as lets every family be listed; and that floor."""
        near = self.narrowed(gains, -gap, deadline, _MOST_NEAR)
        if not near.unlisted:
            return near, -gap
        fitting = near, -gap
        for share in _SHARES_OF_GAP:
            narrower = near.narrowed(gains, -gap * share, deadline, _MOST_NEAR)
            if narrower.unlisted:
                break
            fitting = narrower, -gap * share
        return fitting

    def narrowed(
        self,
        gains: Gains,
        floor: float,
        deadline: Deadline,
        most: int | None = None,
        most_paths: float = np.inf,
    ) -> "Candidates":
        """Without the exchanges that gain at most the floor. A family with over `most` left stays whole.

        So do the chains if finding them takes over `most_paths` paths.
        """
        listed, unlisted = self.listed[self.listed.gain(gains, floor) > floor], []
        if not self.unlisted:
            return replace(self, listed=listed)
        search = Search(self.network, self.valuations, gains, floor, deadline)
        most = min(most or _MOST_LISTED, _MOST_VALUES // max(len(self.valuations), 1))
        for family in self.unlisted:
            # Where the shorter cycles are too many, so are the longer.
            hopeless = family != CHAINS and family - 1 != CHAINS and family - 1 in unlisted
            rows = None if hopeless else _at_most(search.family(family), most)
            if rows is None or search.chain_paths > most_paths:
                unlisted.append(family)
            else:
                listed += self._columns(rows)
        return replace(self, listed=listed, unlisted=tuple(unlisted))

    def without(self, closed: Bools) -> "Candidates":
        return replace(self, listed=self.listed.without(closed))

    def _stages(self, search: Search) -> Iterator[list[Ints]]:
        """Cheap searches first. Together they are exhaustive."""
        cycles = [family for family in self.unlisted if family != CHAINS]
        rows = _first_of_each(chain(*(search.cycles(size) for size in cycles if size <= _SHORT_CYCLE)))
        if CHAINS in self.unlisted:
            # Proving that no simple chain gains can take exponential time, so that search is cut short,
            for batches in search.chains():
                rows += filter(len, islice(batches, 2 * self.network.max_chain))
        yield rows
        if CHAINS in self.unlisted:
            # and walks that revisit a vertex are let into the linear program instead. Its bound stays true.
            yield _first_of_each(search.chains(revisit=True))
        for size in cycles:
            if size > _SHORT_CYCLE:
                yield _first_of_each(search.cycles(size))

    def _columns(self, parts: Sequence[Ints]) -> Columns:
        return Columns.of(self.network, self.valuations, self.network.table(parts))


def _spread(columns: Columns, gains: Gains, floor: float) -> Columns:
    """For each vertex, about the best gaining column that holds it."""
    vertices = columns.network.graph.vertices
    gain = columns.gain(gains)
    gaining = np.flatnonzero(gain > floor)
    random = np.random.default_rng(gaining.size)
    if gaining.size > _SAMPLE * vertices:
        gaining = np.unique(gaining[random.integers(gaining.size, size=_SAMPLE * vertices)])
    members = columns.network.members(columns.table[gaining])
    merit = gain[gaining] / (members != PAD).sum(axis=1) * random.uniform(0.9, 1, gaining.size)
    best = np.zeros(vertices + 1)
    for member in members.T:
        np.maximum.at(best, member, merit)
    best[PAD] = np.inf
    return columns[gaining[(best[members] == merit[:, None]).any(axis=1)]]


def _first_of_each(starts: Iterable[Batches]) -> list[Ints]:
    """The first block with anything in it, from each start."""
    return [rows for batches in starts for rows in islice(filter(len, batches), 1)]


def _at_most(blocks: Batches, most: int) -> list[Ints] | None:
    parts, count = [], 0
    for rows in blocks:
        parts.append(rows)
        count += len(rows) + 1  # blocks count too, so that a search in vain also ends
        if count > most:
            return None
    return parts

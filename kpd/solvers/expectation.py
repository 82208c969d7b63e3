"""Expected transplants where each arc has a chance of its own, or where an exchange can fall back."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from itertools import pairwise, permutations, product

import numpy as np

from kpd.solvers.digraph import Digraph, Floats, Ints, Route

GRID = 10**9
"""An exchange's expectation counts in whole parts of this many, since twelve chances multiply too finely."""
MOST_MEMBERS = 4
"""With recourse. Four members have up to 4,096 ways for their arcs to fail, and five have a million."""
# A little over a half, so that no short decimal lies where floating point could round it either way.
_HALF = Fraction(512_345_677, GRID)
_DOUBT = 1e-4
_CELLS = 2**20


@dataclass(frozen=True, eq=False)
class ExpectedTransplants:
    """The expected number of transplants when each arc goes ahead `successes` times in `trials`.

    Without recourse a cycle needs all its transplants, and a chain stops at its first failure. With it, the
    members make the most transplants that the surviving arcs among them allow. Two members count one arc
    each way: the planned one, or else that of the likeliest donor.
    """

    graph: Digraph
    successes: Ints
    trials: int
    recourse: bool = False
    max_cycle: int = MOST_MEMBERS
    """The longest cycle that a chain may fall back on."""

    def __post_init__(self) -> None:
        if ((self.successes < 0) | (self.successes > self.trials)).any():
            raise ValueError("successes must be from 0 to trials")

    @cached_property
    def _likeliest(self) -> Ints:
        matrix = np.zeros((self.graph.vertices,) * 2, np.int64)
        np.maximum.at(matrix, (self.graph.source, self.graph.target), self.successes)
        return matrix

    def value(self, graph: Digraph, exchange: Route) -> Fraction:
        return Fraction(self._exactly(np.array(exchange.arcs), exchange.kind == "chain"), GRID)

    def parts(self, arcs: Ints, is_chain: bool) -> Floats:
        """The values of exchanges of one kind and length, a row of arcs for each, times GRID."""
        if self._falls_back(arcs.shape[1], is_chain):
            sizes = _best_sizes(arcs.shape[1] + is_chain, is_chain, self.max_cycle)
            expected = _expected_sizes(self._among(arcs, is_chain) / self.trials, sizes)
        else:
            reached = np.cumprod(self.successes[arcs] / self.trials, axis=1)
            expected = reached.sum(axis=1) if is_chain else reached[:, -1] * arcs.shape[1]
        shifted = expected * GRID + float(_HALF)
        parts: Floats = np.floor(shifted)
        for row in np.flatnonzero(np.abs(shifted - np.round(shifted)) < _DOUBT):
            parts[row] = self._exactly(arcs[row], is_chain)
        return parts

    def most(self, length: int, is_chain: bool) -> float:
        """With recourse, what no exchange of this many transplants is expected to exceed."""
        chance = float(self.successes.max(initial=0) / self.trials)
        if not self._falls_back(length, is_chain):
            return length * chance**length
        members = length + is_chain
        chances = np.full((1, len(_slots(members, is_chain))), chance)
        return float(_expected_sizes(chances, _best_sizes(members, is_chain, self.max_cycle))[0])

    def _falls_back(self, length: int, is_chain: bool) -> bool:
        return self.recourse and length + is_chain >= 3

    def _among(self, arcs: Ints, is_chain: bool) -> Ints:
        """For each exchange and slot, the successes of its arc, or 0 if there is none."""
        members = self.graph.source[arcs]
        if is_chain:
            members = np.column_stack([members, self.graph.target[arcs[:, -1]]])
        size = members.shape[1]
        return np.column_stack(
            [
                self.successes[arcs[:, giver]]
                if taker == (giver + 1) % size
                else self._likeliest[members[:, giver], members[:, taker]]
                for giver, taker in _slots(size, is_chain)
            ]
        )

    def _exactly(self, arcs: Ints, is_chain: bool) -> int:
        if self._falls_back(arcs.size, is_chain):
            among = tuple(self._among(arcs[None], is_chain)[0].tolist())
            expected = _expected_size(among, self.trials, arcs.size + is_chain, is_chain, self.max_cycle)
        else:
            chances = [Fraction(each, self.trials) for each in self.successes[arcs].tolist()]
            needed = (place + 1 if is_chain else arcs.size for place in range(arcs.size))
            expected = Fraction(sum(math.prod(chances[:count]) for count in needed))
        return math.floor(expected * GRID + _HALF)


@cache
def _slots(members: int, is_chain: bool) -> list[tuple[int, int]]:
    """Each giver and taker, by their places in the exchange. Nobody gives to a chain's first donor."""
    return [slot for slot in permutations(range(members), 2) if slot[1] or not is_chain]


@cache
def _best_sizes(members: int, is_chain: bool, max_cycle: int) -> Ints:
    """The most transplants for each set of surviving slots, which has a bit for each slot."""
    bit = {slot: 1 << place for place, slot in enumerate(_slots(members, is_chain))}
    paths = [
        path if is_chain and path[0] == 0 else (*path, path[0])
        for size in range(2, members + 1)
        for path in permutations(range(members), size)
        if path[0] == min(path) and (not is_chain or path[0] == 0 or size <= max_cycle)
    ]
    states = np.arange(1 << len(bit))
    sizes = np.zeros(states.size, np.int64)
    # Four members make at most two exchanges.
    for first, second in product(paths, [(), *paths]):
        if set(first).isdisjoint(second):
            needed = sum(bit[slot] for path in (first, second) for slot in pairwise(path))
            np.maximum(sizes, needed.bit_count() * (states & needed == needed), out=sizes)
    return sizes


@lru_cache(maxsize=4096)
def _expected_size(among: tuple[int, ...], trials: int, members: int, is_chain: bool, cap: int) -> Fraction:
    ways = {0: 1}
    for place, successes in enumerate(among):
        outcomes = [
            (bit, count) for bit, count in ((0, trials - successes), (1 << place, successes)) if count
        ]
        ways = {state | bit: so_far * count for state, so_far in ways.items() for bit, count in outcomes}
    sizes = _best_sizes(members, is_chain, cap)
    return Fraction(sum(count * int(sizes[state]) for state, count in ways.items()), trials ** len(among))


def _expected_sizes(chances: Floats, sizes: Ints) -> Floats:
    """As `_expected_size` for many exchanges, in floating point. Those with the same slots go together."""
    present = (chances > 0) @ (1 << np.arange(chances.shape[1]))
    order = np.argsort(present, kind="stable")
    expected = np.zeros(len(chances))
    for rows in np.split(order, np.flatnonzero(np.diff(present[order])) + 1):
        slots = np.flatnonzero(chances[rows[0]])
        states = (np.arange(1 << slots.size)[:, None] >> np.arange(slots.size) & 1) @ (1 << slots)
        are_alike = (chances[rows] == chances[rows[0]]).all()
        for part in [rows] if are_alike else np.array_split(rows, rows.size * states.size // _CELLS + 1):
            outcomes = sizes[None, states].astype(np.float64)
            for chance in chances[np.ix_(part[:1] if are_alike else part, slots)].T[::-1, :, None]:
                failed, survived = np.split(outcomes, 2, axis=1)
                outcomes = failed + chance * (survived - failed)
            expected[part] = outcomes[:, 0]
    return expected

"""Cuts: a set of 2k + 1 vertices holds at most k disjoint pairs, however the exchanges divide it."""

from dataclasses import dataclass
from functools import reduce
from operator import xor

import numpy as np

from kpd.solvers.cycles.network import PAD
from kpd.solvers.digraph import Bools, Floats, Ints

_LEAST_SHARE = 1e-6
_LEAST_VIOLATION = 0.05
_MOST_AT_ONCE = 30


@dataclass(frozen=True, eq=False)
class OddSets:
    inside: Bools
    """A row for each vertex and a last one for PAD, and a column for each set."""

    def __len__(self) -> int:
        return int(self.inside.shape[1])

    def __getitem__(self, which: Bools) -> "OddSets":
        return OddSets(np.ascontiguousarray(self.inside[:, which]))

    def __add__(self, other: "OddSets") -> "OddSets":
        return OddSets(np.hstack([self.inside, other.inside]))

    @property
    def room(self) -> Floats:
        return np.asarray(self.inside.sum(axis=0) // 2, np.float64)

    def pairs(self, members: Ints) -> Ints:
        """For each exchange and set, half the members in the set, rounded down."""
        counts = np.zeros((len(members), len(self)), np.int16)
        for member in members.T:
            counts += self.inside[member]
        return counts >> 1


def violated_sets(vertex_count: int, members: Ints, shares: Floats, tied: Ints) -> OddSets:
    """Odd sets that this fractional allocation overfills. `tied` are exchanges it could take at no loss."""
    found = _small_sets(members, shares)
    if found:
        found += _lasting_set(vertex_count, members, shares, tied)
    inside = np.zeros((vertex_count + 1, len(found)), np.bool_)
    for number, chosen in enumerate(found):
        inside[chosen, number] = True
    return OddSets(inside)


def _small_sets(members: Ints, shares: Floats) -> list[Ints]:
    """Small and much overfilled sets first.

    A set is overfilled if its vertices' unused shares, and the exchanges with an odd number of members in
    it, come to less than 1. Elimination modulo 2 clears the heaviest of those out of the way.
    """
    is_split = shares < 1 - _LEAST_SHARE
    members, shares = members[is_split], shares[is_split]
    vertices = np.unique(members[members != PAD])
    visits = (members[None] == vertices[:, None, None]).sum(axis=2)
    weights = np.append(shares, 1 - (visits * shares).sum(axis=1))
    # Each row is a set: the exchanges that it meets oddly, and then its vertices.
    rows = np.hstack([visits % 2 == 1, np.eye(vertices.size, dtype=np.bool_)])
    unused = np.ones(vertices.size, np.bool_)
    found: dict[bytes, tuple[float, Ints]] = {}
    for column in np.argsort(-weights, kind="stable")[: (weights > _LEAST_SHARE).sum()]:
        meeting = np.flatnonzero(rows[:, column])
        pivots = meeting[unused[meeting]]
        if not pivots.size:
            continue
        pivot = pivots[rows[pivots].sum(axis=1).argmin()]
        unused[pivot] = False
        changed = meeting[meeting != pivot]
        rows[changed] ^= rows[pivot]
        sets = rows[changed, shares.size :]
        sizes = sets.sum(axis=1)
        violation = (sizes % 2 - (rows[changed] * weights).sum(axis=1)) / 2
        for row in np.flatnonzero(violation > _LEAST_VIOLATION):
            found[sets[row].tobytes()] = violation[row] / np.sqrt(sizes[row]), vertices[sets[row]]
    best = sorted(found.values(), key=lambda each: -each[0])[:_MOST_AT_ONCE]
    return [chosen for _, chosen in best]


def _lasting_set(vertex_count: int, members: Ints, shares: Floats, tied: Ints) -> list[Ints]:
    """An overfilled set, if one is found, that the tied exchanges also meet evenly, the first ones foremost.

    Among many pairs who can swap with one another, the relaxation evades each small set by moving its
    halves next door. Only the set of them all lowers it.
    """
    load = np.zeros(vertex_count + 1)
    np.add.at(load, members, shares[:, None])
    full = np.flatnonzero(load[:PAD] > 1 - _LEAST_SHARE)
    # An equation modulo 2 is an integer: a bit for each full vertex, and the lowest bit for their sum.
    bits = [0] * load.size
    for place, vertex in enumerate(full.tolist()):
        bits[vertex] = 2 << place
    is_odd = sum(bits) + 1
    are_even = (reduce(xor, (bits[member] for member in row)) for row in np.vstack([members, tied]).tolist())
    by_length: dict[int, int] = {}
    for equation in dict.fromkeys([is_odd, *are_even]):
        while equation.bit_length() in by_length:
            equation ^= by_length[equation.bit_length()]
        if equation > 1:  # or else it repeats or contradicts those before it
            by_length[equation.bit_length()] = equation
    solution = 1
    for length, equation in sorted(by_length.items()):
        solution |= (equation & solution).bit_count() % 2 << (length - 1)
    inside = np.array([bit & solution > 0 for bit in bits])
    candidate = OddSets(inside[:, None])
    excess = (candidate.pairs(members)[:, 0] * shares).sum() - candidate.room[0]
    return [np.flatnonzero(inside)] if excess > _LEAST_VIOLATION else []

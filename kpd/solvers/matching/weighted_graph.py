"""What the engine takes and what it returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

# A doubled price is at most 2 * MAX_WEIGHT, so an edge's doubled slack always fits in 64 bits.
MAX_WEIGHT = 2**60


@dataclass(frozen=True, eq=False)
class Graph:
    """Edge i joins u[i] and v[i], both in range(vertices). No loops and no parallel edges."""

    vertices: int
    u: NDArray[np.integer[Any]]
    v: NDArray[np.integer[Any]]
    weight: Integers

    def __post_init__(self) -> None:
        if not 0 <= self.vertices < 2**31:
            raise ValueError(f"a graph cannot have {self.vertices} vertices")
        _check_column("u", self.u, self.vertices - 1)
        _check_column("v", self.v, self.vertices - 1)
        _check_column("weight", self.weight, MAX_WEIGHT)
        if not len(self.u) == len(self.v) == len(self.weight):
            raise ValueError("u, v and weight must have the same length")
        if (loops := self.u[self.u == self.v]).size:
            raise ValueError(f"vertex {loops[0]} has a loop")
        pairs = self._pair_codes()
        if (pairs[1:] <= pairs[:-1]).any():
            pairs.sort()
            if (repeated := pairs[1:][pairs[1:] == pairs[:-1]]).size:
                low, high = divmod(repeated[0], self.vertices)
                raise ValueError(f"vertices {low} and {high} are joined by parallel edges")

    def _pair_codes(self) -> Integers:
        """One number for each edge's unordered pair of ends."""
        u, v = self.u.astype(np.int64, copy=False), self.v.astype(np.int64, copy=False)
        codes: Integers = np.minimum(u, v) * self.vertices + np.maximum(u, v)
        return codes


@dataclass(frozen=True, eq=False)
class Certificate:
    """Edmonds' dual solution, doubled so that it is integral.

    On every edge, the prices of its ends and of the sets that hold both add up to at least twice its weight.
    So no matching weighs more than half of: all vertex prices, plus each set's price times floor(size / 2).
    Set member_set[i] contains vertex member_vertex[i]. Every set is odd and has a positive price.
    """

    vertex_price_2x: Integers
    set_price_2x: Integers
    member_set: Integers
    member_vertex: Integers

    def odd_sets(self) -> list[tuple[int, list[int]]]:
        """Return each set's doubled price and its members."""
        members: list[list[int]] = [[] for _ in self.set_price_2x]
        for number, vertex in zip(self.member_set.tolist(), self.member_vertex.tolist(), strict=True):
            members[number].append(vertex)
        return list(zip(self.set_price_2x.tolist(), members, strict=True))


@dataclass(frozen=True, eq=False)
class Matching:
    """`edges` are ascending indices into the graph's arrays. `weight` is their sum, and may pass 64 bits."""

    edges: Integers
    weight: int
    certificate: Certificate


def _check_column(name: str, values: object, most: int) -> None:
    if not (
        isinstance(values, np.ndarray)
        and values.ndim == 1
        and values.dtype.kind in "iu"
        and not (type(values) is not np.ndarray and np.ma.is_masked(values))
    ):
        raise ValueError(f"{name} must be a one-dimensional numpy array of integers, with none missing")
    if values.size:
        for value in (int(values.min()), int(values.max())):
            if not 0 <= value <= most:
                raise ValueError(f"{name} must lie between 0 and {most}, but holds {value}")

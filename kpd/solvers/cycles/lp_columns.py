"""Exchanges as the linear program sees them, and what they gain at its prices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kpd.solvers.cycles.network import Network, along
from kpd.solvers.cycles.odd_sets import OddSets
from kpd.solvers.cycles.valuation import Valuation
from kpd.solvers.digraph import Bools, Floats, Ints

_ROWS_AT_ONCE = 2**14


@dataclass(frozen=True, eq=False)
class Gains:
    """An exchange gains its weighted values, less the charges on its links and the odd sets' prices."""

    weights: Floats
    """For each level up to the one being solved."""
    charges: Floats
    """For each link. A closed link costs infinity."""
    odd_sets: OddSets | None = None
    set_prices: Floats | None = None


@dataclass(frozen=True, eq=False)
class Columns:
    """A table of exchanges, with one row of values for each level."""

    network: Network
    table: Ints
    values: Floats

    @classmethod
    def of(cls, network: Network, valuations: Sequence[Valuation], table: Ints) -> "Columns":
        values = [valuation.of(network, table) for valuation in valuations]
        return cls(network, table, np.array(values).reshape(len(valuations), len(table)))

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, which: Ints | Bools) -> "Columns":
        rows = np.flatnonzero(which) if which.dtype == np.bool_ else which
        return Columns(self.network, self.table.T.take(rows, axis=1).T, self.values.take(rows, axis=1))

    def __add__(self, other: "Columns") -> "Columns":
        table = np.hstack([self.table.T, other.table.T]).T
        return Columns(self.network, table, np.hstack([self.values, other.values]))

    @property
    def members(self) -> Ints:
        return self.network.members(self.table)

    def gain(self, gains: Gains, floor: float = 0) -> Floats:
        """Exact above the floor. Below it, the odd sets' prices may be left out."""
        total = along(-gains.charges, self.table)
        for weight, values in zip(gains.weights, self.values, strict=False):
            if weight:
                total += weight * values
        if gains.odd_sets and gains.set_prices is not None:
            rows = np.flatnonzero(total > floor)
            for part in np.array_split(rows, rows.size // _ROWS_AT_ONCE + 1):
                pairs = gains.odd_sets.pairs(self.network.members(self.table[part]))
                total[part] -= np.einsum("ij,j", pairs, gains.set_prices)
        return total

    def without(self, closed: Bools) -> "Columns":
        return self[along(closed, self.table) == 0]

    def distinct(self) -> "Columns":
        """The first of each exchange, in the same order."""
        return self[np.sort(np.unique(np.sort(self.table, axis=1), axis=0, return_index=True)[1])]

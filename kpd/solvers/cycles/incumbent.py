"""How far the search of one level has come."""

import math
from dataclasses import dataclass

import numpy as np

from kpd.solvers.cycles.lp_columns import Columns
from kpd.solvers.cycles.network import PAD
from kpd.solvers.cycles.valuation import MARGIN
from kpd.solvers.deadline import Deadline
from kpd.solvers.digraph import Floats, Ints


@dataclass(eq=False)
class Incumbent:
    """The best allocation so far that meets the earlier levels' floors, and a bound on any other."""

    floors: Floats
    best: Columns
    deadline: Deadline
    bound: float = math.inf

    @property
    def value(self) -> float:
        return float(self.best.values[self.floors.size].sum())

    @property
    def to_beat(self) -> float:
        """A part of the search whose bound is below this holds nothing better."""
        return self.value + 1 - MARGIN

    @property
    def is_open(self) -> bool:
        return self.bound >= self.to_beat

    def reachable(self, bound: float) -> float:
        """The best value, a whole number of steps from the present one, that both bounds leave possible."""
        return self.value + max(0.0, float(np.floor(min(bound, self.bound) - self.value + MARGIN)))

    def slack(self, bound: float) -> float:
        """The most that an allocation as good as the best can lose against a bound."""
        return bound - self.value + MARGIN

    def limit(self, bound: float) -> None:
        """Record that no better allocation is worth more than this."""
        self.bound = min(self.bound, bound)

    def offer(self, columns: Columns) -> None:
        """Take what fits of these columns, in order, and keep the result if it is the best so far.

        Every allocation passes through here, so no tolerance of HiGHS can let a wrong one in.
        """
        chosen = columns[disjoint(columns)]
        totals = chosen.values.sum(axis=1)
        level = self.floors.size
        if (totals[:level] >= self.floors - MARGIN).all() and totals[level] > self.value:
            self.best = chosen


def disjoint(columns: Columns) -> Ints:
    """Each column that visits no vertex twice, and none of a column taken before it."""
    taken: set[int] = set()
    rows = []
    for row, padded in enumerate(columns.members.tolist()):
        members = set(padded) - {PAD}
        if taken.isdisjoint(members) and len(members) + padded.count(PAD) == len(padded):
            taken |= members
            rows.append(row)
    return np.array(rows, dtype=np.int64)

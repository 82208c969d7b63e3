"""The packing problem in HiGHS: a row for each vertex, each earlier level and each odd set."""

import numpy as np

from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.columns import Columns
from kpd.solvers.cycles.graph import Bools, Floats
from kpd.solvers.cycles.highs import LEAN, level_scales, new_model, sparse
from kpd.solvers.cycles.network import PAD
from kpd.solvers.cycles.odd_sets import OddSets


class Program:
    """Maximises the level after those in `floors`. HiGHS minimises, so its costs are the values negated."""

    def __init__(self, candidates: Candidates, floors: Floats, lean: bool = False) -> None:
        self.network, self.floors = candidates.network, floors
        self.scales = level_scales([each.largest for each in candidates.valuations[: floors.size + 1]])
        vertices = self.network.graph.vertices
        self.first_set = vertices + floors.size
        self.odd_sets = OddSets(np.zeros((vertices + 1, 0), np.bool_))
        self._served = np.zeros(vertices, np.bool_)
        self.highs = new_model(**LEAN if lean else {})
        lower = np.append(np.full(vertices, -np.inf), floors / self.scales[:-1])
        upper = np.append(np.ones(vertices), np.full(floors.size, np.inf))
        self.highs.addRows(lower.size, lower, upper, *sparse(np.zeros((lower.size, 0)), np.zeros(0, int)))

    def add(self, columns: Columns) -> None:
        count, level = len(columns), self.floors.size
        members = np.sort(columns.members, axis=1)
        # A walk that revisits a vertex has one entry for it, with the number of visits.
        visits = (members[:, :, None] == members[:, None, :]).sum(axis=2)
        visits[(members == PAD) | (np.diff(members, prepend=PAD) == 0)] = 0
        values = columns.values[: level + 1].T / self.scales
        entries = np.hstack([visits, values[:, :level], self.odd_sets.pairs(columns.members)])
        later_rows = np.arange(self.network.graph.vertices, self.highs.getNumRow())
        rows = np.hstack([members, np.tile(later_rows, (count, 1))])
        lower, upper = np.zeros(count), np.full(count, np.inf)
        self.highs.addCols(count, -values[:, level], lower, upper, *sparse(entries, rows))

    def add_sets(self, odd_sets: OddSets, columns: Columns) -> None:
        """`columns` are all that have been added."""
        count, end = len(odd_sets), self.highs.getNumCol()
        entries = sparse(odd_sets.pairs(columns.members).T, np.arange(end - len(columns), end))
        self.highs.addRows(count, np.full(count, -np.inf), odd_sets.room, *entries)
        self.odd_sets += odd_sets

    def keep_sets(self, kept: Bools) -> None:
        rows = self.first_set + np.flatnonzero(~kept)
        self.highs.deleteRows(rows.size, rows.astype(np.int32))
        self.odd_sets = self.odd_sets[kept]

    def serve(self, served: Bools) -> None:
        """These vertices, and no others, must be in an exchange."""
        for vertex in np.flatnonzero(served != self._served).tolist():
            self.highs.changeRowBounds(vertex, 1 if served[vertex] else -np.inf, 1)
        self._served = served

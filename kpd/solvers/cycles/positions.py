"""An integer program in which a chain is a link at each position (Dickerson et al., 2016).

A few thousand such columns combine into far more chains than could be listed, which suits long chains.
"""

from dataclasses import dataclass

import numpy as np

from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.highs import LEAN, level_scales, new_model, solve_integer, sparse
from kpd.solvers.cycles.incumbent import Incumbent
from kpd.solvers.cycles.lp_columns import Columns, Gains
from kpd.solvers.cycles.network import PAD, Network
from kpd.solvers.digraph import Bools, Floats, Ints

_NODES = 50


@dataclass(frozen=True, eq=False)
class Placed:
    """Every link at every position of a chain. A mask over these has a row for each position."""

    candidates: Candidates
    level: int

    def values(self, positions: Ints, links: Ints) -> Floats:
        """For each level so far, what a link adds at a position, counted from 0."""
        return np.array(
            [
                each.per_link[links] * each.chain_weight[positions + 1]
                + np.diff(each.chain_bonus[1:], prepend=0)[positions]
                for each in self.candidates.valuations[: self.level + 1]
            ]
        )

    def through(self, gains: Gains, allowed: Bools) -> Floats:
        """The most that a walk along allowed links gains if it has this link at this position."""
        network = self.candidates.network
        links = np.flatnonzero(allowed & network.best & (network.source != network.recipient))
        tail, head, nodes = network.tail[links], network.head[links], network.vertex.size
        gain = np.array(
            [
                gains.weights @ self.values(np.array([position]), links) - gains.charges[links]
                for position in range(network.max_chain)
            ]
        )
        total, before = gain.copy(), np.where(network.graph.non_directed[network.vertex], 0, -np.inf)
        for row in total:
            row += before[tail]
            before = np.full(nodes, -np.inf)
            np.maximum.at(before, head, row)
        after = np.zeros(nodes)
        for row, own in zip(total[::-1], gain[::-1], strict=True):
            row += after[head]
            onward, after = own + after[head], np.zeros(nodes)
            np.maximum.at(after, tail, onward)
        everywhere = np.full((network.max_chain, network.arc.size), -np.inf)
        everywhere[:, links] = total
        return everywhere

    def of(self, chains: Columns) -> Bools:
        network = self.candidates.network
        mask = np.zeros((network.max_chain, network.arc.size), np.bool_)
        table = chains.table[network.starts_chain[chains.table[:, 0]]]
        rows, positions = np.nonzero(table != PAD)
        mask[positions, table[rows, positions]] = True
        return mask


def solve_positions(incumbent: Incumbent, placed: Placed, mask: Bools, columns: Columns) -> int:
    """Offer the best allocation of these placed links and whole exchanges. Returns the simplex iterations."""
    network, level = placed.candidates.network, placed.level
    cycles = incumbent.best[~network.starts_chain[incumbent.best.table[:, 0]]]
    columns, in_best = (cycles + columns).distinct(), placed.of(incumbent.best)
    positions, links = np.nonzero(mask | in_best)
    vertices, stations = network.graph.vertices, network.vertex.size
    scales = level_scales([each.largest for each in placed.candidates.valuations[: level + 1]])
    # Rows: each vertex, each earlier level, and for each node and position that it gives only if it received.
    first, balances = vertices + level, network.max_chain * stations
    lower = np.concatenate(
        [np.full(vertices, -np.inf), incumbent.floors / scales[:-1], np.full(balances, -np.inf)]
    )
    upper = np.concatenate([np.ones(vertices), np.full(level, np.inf), np.zeros(balances)])
    highs = new_model(**LEAN)
    highs.addRows(lower.size, lower, upper, *sparse(np.zeros((lower.size, 0)), np.zeros(0, int)))
    gives = np.where(
        positions, first + (positions - 1) * stations + network.tail[links], network.source[links]
    )
    link_rows = np.column_stack(
        [network.recipient[links], gives, first + positions * stations + network.head[links]]
    )
    for entries, rows, values in (
        (np.tile([1.0, 1, -1], (links.size, 1)), link_rows, placed.values(positions, links)),
        (1.0 * (columns.members != PAD), columns.members, columns.values[: level + 1]),
    ):
        count, scaled = len(rows), values.T / scales
        rows = np.hstack([rows, np.tile(np.arange(vertices, first), (count, 1))])
        matrix = sparse(np.hstack([entries, scaled[:, :-1]]), rows)
        highs.addCols(count, -scaled[:, -1], np.zeros(count), np.ones(count), *matrix)
    start = np.append(in_best[positions, links], np.arange(len(columns)) < len(cycles))
    bound = incumbent.reachable(np.inf)
    _, found = solve_integer(highs, start, scales[-1], bound, incumbent.deadline, _NODES)
    for taken in found[-1:]:
        of_links, of_columns = np.split(taken, [links.size])
        chains = _chains(network, positions[of_links], links[of_links])
        incumbent.offer(columns[of_columns] + Columns.of(network, placed.candidates.valuations, chains))
    return int(highs.getInfo().simplex_iteration_count)


def _chains(network: Network, positions: Ints, links: Ints) -> Ints:
    """The table of the chains that these placed links make."""
    table = network.table([links[positions == 0][:, None]])
    for position in range(1, network.max_chain):
        here, leaving = links[positions == position], np.full(network.vertex.size, PAD)
        leaving[network.tail[here]] = here
        table[:, position] = np.where(
            table[:, position - 1] == PAD, PAD, leaving[network.head[table[:, position - 1]]]
        )
    return table

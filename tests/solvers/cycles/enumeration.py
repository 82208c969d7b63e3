"""Every allocation of a small pool, and expectations by trying every way for the arcs to fail."""

import math
from fractions import Fraction
from functools import cache
from itertools import permutations, product

from kpd import solvers


def allocations(graph, max_cycle, max_chain, constraints=(), donor_vertex=None):
    """Each set of disjoint exchanges that meets the constraints."""
    found = [((), frozenset())]
    for exchange in solvers.all_exchanges(graph, max_cycle, max_chain, donor_vertex):
        members = frozenset(graph.members(exchange))
        found += [((*chosen, exchange), taken | members) for chosen, taken in found if not taken & members]
    return [chosen for chosen, _ in found if meets(chosen, constraints)]


def meets(exchanges, constraints):
    arcs = [arc for exchange in exchanges for arc in exchange.arcs]
    return all(each.values[arcs].sum() >= each.least for each in constraints)


def shape(graph, exchanges):
    """An allocation without its donors."""
    return frozenset(tuple(graph.members(exchange)) for exchange in exchanges)


@cache
def most_transplants(arcs, members, start, max_cycle):
    """By cycles, and by a chain from `start`, over these arcs."""
    best = 0
    for size in range(2, len(members) + 1):
        for path in permutations(members, size):
            steps = set(zip(path, path[1:] if path[0] == start else (*path[1:], path[0]), strict=False))
            if steps <= arcs and (path[0] == start or size <= max_cycle):
                best = max(best, len(steps) + most_transplants(arcs, members - {*path}, start, max_cycle))
    return best


def with_recourse(chances, start, max_cycle):
    """`chances` has the chance that each arc among an exchange's members goes ahead."""
    members, total = frozenset(vertex for arc in chances for vertex in arc), Fraction()
    for alive in product((False, True), repeat=len(chances)):
        odds = math.prod(p if lives else 1 - p for p, lives in zip(chances.values(), alive, strict=True))
        arcs = frozenset(arc for arc, lives in zip(chances, alive, strict=True) if lives)
        total += odds * most_transplants(arcs, members, start, max_cycle)
    return total

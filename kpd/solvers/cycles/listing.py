"""Every exchange of a graph, one by one, for reports that list the candidates."""

from collections.abc import Iterator

from kpd.solvers.cycles.graph import Digraph, Exchange, Ints


def all_exchanges(
    graph: Digraph, max_cycle: int, max_chain: int, donor_vertex: Ints | None = None
) -> Iterator[Exchange]:
    """Each cycle and chain within the caps, once for each choice of donors. Meant for small caps.

    With `donor_vertex`, as in `UkScore`, a chain comes once for each donor who could end it.
    """
    target: list[int] = graph.target.tolist()
    leaving: list[list[int]] = [[] for _ in range(graph.vertices)]
    for arc, vertex in enumerate(graph.source.tolist()):
        leaving[vertex].append(arc)
    donors: dict[int, list[int | None]] = {}
    for donor, vertex in enumerate([] if donor_vertex is None else donor_vertex.tolist()):
        donors.setdefault(vertex, []).append(donor)

    def cycles(members: tuple[int, ...], arcs: tuple[int, ...]) -> Iterator[Exchange]:
        for arc in leaving[members[-1]]:
            if target[arc] == members[0]:
                yield Exchange("cycle", (*arcs, arc))
            elif len(members) < max_cycle and target[arc] > members[0] and target[arc] not in members:
                yield from cycles((*members, target[arc]), (*arcs, arc))

    def chains(members: tuple[int, ...], arcs: tuple[int, ...]) -> Iterator[Exchange]:
        for arc in leaving[members[-1]] if len(arcs) < max_chain else ():
            if target[arc] not in members:
                for donor in donors.get(target[arc], [None]):
                    yield Exchange("chain", (*arcs, arc), donor)
                yield from chains((*members, target[arc]), (*arcs, arc))

    for vertex in range(graph.vertices):
        found = (chains if graph.non_directed[vertex] else cycles)((vertex,), ())
        is_limited = graph.groups is not None or graph.usable is not None
        yield from (each for each in found if not is_limited or graph.allows(each, max_cycle, max_chain))

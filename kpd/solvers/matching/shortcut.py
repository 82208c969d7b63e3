"""The common case of a search, at a fraction of the cost: one small tree that meets no odd cycle.

This is the Hungarian method's shortest augmenting path, in the terms of search.py. It changes nothing until
it knows that it succeeds.
"""

from heapq import heappop, heappush

from kpd.solvers.matching.blossoms import UNMATCHED, State

# The most outer vertices in a tree. On kidney pools, anything from 8 to 32 does about as well.
PATIENCE = 16


def try_to_settle(state: State, root: int) -> None:
    """Make the root matched or priced zero, or leave everything as it was."""
    price, mate, leaf = state.price, state.mate, state.leaf
    if mate[root] != UNMATCHED or not price[root] or leaf[root].parent:
        return
    outer_since: dict[int, int] = {}
    due: dict[int, int] = {}  # when a matched vertex gets a tight edge from an outer one,
    source: dict[int, int] = {}  # and from which
    events: list[tuple[int, int, int]] = []
    # The earliest end known: its time, an outer vertex, and that one's new mate or UNMATCHED.
    end, last, partner = price[root], root, UNMATCHED
    odd_cycle = end  # when an edge between two outer vertices first becomes tight
    now, a = 0, root
    while True:
        outer_since[a] = now
        own = price[a] + now
        if own < end:
            end, last, partner = own, a, UNMATCHED
        for b, weight in state.neighbours[a]:
            time = own + price[b] - weight
            if b in outer_since:
                odd_cycle = min(odd_cycle, (time + outer_since[b]) // 2)
            elif time < end:
                if mate[b] == UNMATCHED:
                    end, last, partner = time, a, b
                elif b not in due or time < due[b]:
                    due[b], source[b] = time, a
                    heappush(events, (time, len(due), b))
        while events and events[0][0] < end:
            now, _, b = heappop(events)
            a = mate[b]
            if a not in outer_since and b not in outer_since:
                break
        else:
            break
        if odd_cycle < now or leaf[a].parent or leaf[b].parent or len(outer_since) >= PATIENCE:
            return
    if odd_cycle < end:
        return

    for a, since in outer_since.items():
        price[a] -= end - since
        if a != root:
            price[mate[a]] += end - since
    while True:
        above, mate[last] = mate[last], partner
        if partner != UNMATCHED:
            mate[partner] = last
        if above == UNMATCHED:
            return
        last, partner = source[above], above

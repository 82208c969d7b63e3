"""Which vertices any allocation could serve."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def on_some_exchange(
    non_directed: NDArray[np.bool_],
    source: NDArray[Any],
    target: NDArray[Any],
    max_cycle: int,
    max_chain: int,
) -> NDArray[np.bool_]:
    """For each vertex, whether a cycle or a chain within the caps gives to it.

    A shortest walk repeats no vertex, so walks are enough.
    """
    gives = np.zeros((len(non_directed),) * 2, np.bool_)
    gives[source, target] = True
    reached = non_directed.copy()
    for _ in range(min(max_chain, len(gives))):
        further = gives[reached].any(axis=0) & ~reached
        if not further.any():
            break
        reached |= further
    served = reached & ~non_directed
    for vertex in np.flatnonzero(~served & gives.any(axis=0)):
        seen = frontier = gives[vertex]
        for _ in range(max_cycle - 1):
            if gives[frontier, vertex].any():
                served[vertex] = True
                break
            frontier = gives[frontier].any(axis=0) & ~seen
            seen = seen | frontier
    return served

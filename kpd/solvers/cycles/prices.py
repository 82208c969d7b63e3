"""Turn a tight relaxation into the integer proof that `Prices` describes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.columns import Columns
from kpd.solvers.cycles.graph import Floats
from kpd.solvers.cycles.incumbent import Incumbent
from kpd.solvers.cycles.master import Branch, Master, Relaxation
from kpd.solvers.cycles.network import Network, best_of_parallel
from kpd.solvers.cycles.objectives import ArcSum
from kpd.solvers.cycles.packing import Prices


def find_prices(
    incumbent: Incumbent, start: Candidates, root: Relaxation, objectives: Sequence[ArcSum]
) -> Prices | None:
    """`objectives` end with the level just proven, `root` is its relaxation, and `start` was never narrowed.

    The checker knows nothing of the exchanges that earlier levels ruled out, nor of which parallel arc is
    best, and it takes walks for chains. So the prices must cover more than the search's own did.
    """
    network, valuations = start.network, start.valuations
    steps = np.array([float(valuation.step) for valuation in valuations[: len(objectives)]])
    too_high = incumbent.value + 1 / steps[-1]
    if root.value >= too_high:
        return None
    master = Master(incumbent, start, incumbent.best + root.used)
    relaxed = master.relax(start, Branch.root(network)) if incumbent.floors.size else root
    # A walk is a simple chain and some closed walks, each shorter than the chain cap.
    covers_walks = network.max_chain <= max(network.max_cycle + 1, 2)
    while relaxed.value < too_high and not (covers_walks and network.best.all()):
        terms = zip(relaxed.gains.weights, valuations, strict=False)
        merit = np.sum([weight * valuation.per_link for weight, valuation in terms], axis=0)
        best = best_of_parallel(network.tail * network.vertex.size + network.head, [merit])
        wider = Candidates.everything(replace(network, best=best), valuations)
        if not wider.improving(relaxed.gains, relaxed.noise, relaxed.noise / 4, incumbent.deadline):
            break
        relaxed = master.relax(wider, Branch.root(network))
    if relaxed.value >= too_high:
        return None
    multipliers = relaxed.gains.weights[:-1] * steps[-1] / steps[:-1]
    # Twice the noise on every member outweighs whatever an exchange may still gain.
    prices = (relaxed.prices + 2 * relaxed.noise) * steps[-1]
    return _in_integers(network, incumbent.best, objectives, prices, multipliers)


def _in_integers(
    network: Network, best: Columns, objectives: Sequence[ArcSum], prices: Floats, multipliers: Floats
) -> Prices | None:
    """Round onto the finest grid that keeps the sums in 64 bits. None if the total is then too high."""
    *earlier, own = (int(np.abs(objective.values).max(initial=0)) for objective in objectives)
    largest = 1 + own + float((multipliers * earlier).sum() + prices.max(initial=0))
    room = 2**61 / (largest * (prices.size + network.width))
    if room < 1:
        return None
    scale = 2 ** min(40, int(math.log2(room)))
    multiplier = np.round(multipliers * scale).astype(np.int64)
    # What the rounding of the multipliers can add to a gift's gain is added to every price.
    rounding = float((np.abs(multiplier - multipliers * scale) * earlier).sum())
    vertex_price = np.ceil(prices * scale + rounding).astype(np.int64)
    exchanges = [network.exchange(row) for row in best.table]
    *optima, value = (sum(each.value(network.graph, one) for one in exchanges) for each in objectives)
    total = sum(vertex_price.tolist()) - sum(m * o for m, o in zip(multiplier.tolist(), optima, strict=True))
    return Prices(scale, vertex_price, multiplier) if total < scale * (value + 1) else None

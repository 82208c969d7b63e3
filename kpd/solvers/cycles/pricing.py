"""Round a relaxation's prices onto integers, and work out exactly what they show."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kpd.solvers.cycles.valuation import Valuation
from kpd.solvers.digraph import Floats, Ints
from kpd.solvers.packing import Node, Tally

Limits = Mapping[Tally, tuple[int, int]]
"""The least and the most of each tally that a case restricts."""


class NoProof(Exception):
    """The proof would be too large, or needs more precision than there is."""


@dataclass(frozen=True, eq=False)
class Goal:
    """What a better allocation would reach: each earlier level's value, and one step more on the last."""

    floors: Floats
    """In steps."""
    steps: Ints
    """Each level's step, in the whole units that a certificate counts in."""
    largest: Floats
    """For each level, the most units that one exchange is worth."""
    constraints: int
    """How many of the first levels stand for constraints."""
    expectations: tuple[int, ...]
    """The levels that are an `ExpectedTransplants`."""

    @classmethod
    def of(cls, valuations: Sequence[Valuation], totals: Floats, width: int, constraints: int) -> "Goal":
        steps = np.array([int(valuation.step * valuation.unit) for valuation in valuations])
        largest = np.array([(width + 2) * valuation.largest for valuation in valuations]) * steps
        expectations = tuple(level for level, each in enumerate(valuations) if each.expectation)
        return cls(np.append(totals[:-1], totals[-1] + 1), steps, largest, constraints, expectations)

    def rounded(
        self, multipliers: Floats, prices: Floats, tallies: Mapping[Tally, float], width: int
    ) -> Node:
        """Prices given in steps, on the finest grid that keeps any exchange's gain in 64 bits."""
        step = int(self.steps[-1])
        factors = multipliers * step / self.steps[:-1]
        charged = (width + 1) * step * (prices.max(initial=0) + sum(map(abs, tallies.values())))
        room = 2**60 / (self.largest[-1] + float(factors @ self.largest[:-1]) + charged)
        if room < 1:
            raise NoProof
        scale = 2 ** min(40, int(math.log2(room)))
        whole = {tally: round(price * step * scale) for tally, price in tallies.items()}
        return Node(
            scale,
            np.round(factors * scale).astype(np.int64),
            np.ceil(prices * step * scale).astype(np.int64),
            {tally: price for tally, price in whole.items() if price},
        )

    def weights(self, node: Node) -> Ints:
        """For each level, what one step of it gains."""
        weights: Ints = np.append(node.multipliers, node.scale) * self.steps
        return weights

    def slack(self, node: Node, limits: Limits) -> int:
        tallies = sum(
            price * limits.get(tally, (0, tally.most))[price > 0]
            for tally, price in node.tally_prices.items()
        )
        due = zip(self.weights(node).tolist(), self.floors.tolist(), strict=True)
        return int(sum(node.prices.tolist()) + tallies - sum(weight * round(floor) for weight, floor in due))

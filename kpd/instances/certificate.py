"""A solver's certificate as the rows that kpd/schemas/certificate.py describes."""

from collections import Counter
from typing import Any

import numpy as np

from kpd.solvers import matching
from kpd.solvers.cycles import Certificate, Node, Tally

Row = dict[str, Any]


def matching_certificate(edmonds: matching.Certificate) -> Certificate:
    """Edmonds' prices are a tree of one case, in which each odd set is a tally."""
    prices: Counter[Tally] = Counter()
    for number, price in enumerate(edmonds.set_price_2x.tolist()):
        prices[Tally(tuple(edmonds.member_vertex[edmonds.member_set == number].tolist()), 2)] += price
    return Certificate((Node(2, np.zeros(0, np.int64), edmonds.vertex_price_2x, prices),))


def tree_rows(certificate: Certificate) -> tuple[list[Row], list[Row]]:
    """Return the rows of `nodes` and of `tallies`, without their claim."""
    numbers: dict[Tally, int] = {}

    def number(tally: Tally) -> int:
        return numbers.setdefault(tally, len(numbers))

    names = certificate.constraints
    nodes = [
        {
            "node": place,
            "parent": node.parent,
            "side": node.side,
            "tally": number(node.split[0]) if node.split else None,
            "threshold": node.split[1] if node.split else None,
            "scale": node.scale,
            "multipliers": node.multipliers[len(names) :].tolist(),
            "prices": node.prices.tolist(),
            "tallies": list(map(number, node.tally_prices)),
            "tally_prices": list(node.tally_prices.values()),
            "constraints": list(priced),
            "constraint_prices": list(priced.values()),
        }
        for place, node in enumerate(certificate.nodes)
        for priced in [
            {name: price for name, price in zip(names, node.multipliers.tolist(), strict=False) if price}
        ]
    ]
    tallies = [
        {"tally": place, "divisor": tally.divisor, "members": list(tally.members)} | _condition(tally, names)
        for tally, place in numbers.items()
    ]
    return nodes, tallies


def _condition(tally: Tally, constraints: tuple[str, ...]) -> Row:
    if tally.only_if is None:
        return {}
    place, at_least = tally.only_if
    if place < len(constraints):
        return {"at_least": at_least, "of_constraint": constraints[place]}
    return {"at_least": at_least, "of_level": place - len(constraints) + 1}

"""Random pools, and answers found without the solver."""

import math
import random
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from operator import mul

import numpy as np

from kpd import solvers

NAMES = ("transplants", "tier", "points", "signed", "long", "back", "two_way", "expected", "uk", "given")


@dataclass(frozen=True)
class Pool:
    graph: solvers.Digraph
    donor_vertex: np.ndarray
    objectives: dict


def graph_of(vertices, arcs, non_directed=()):
    source, target = np.array(arcs, np.int64).reshape(-1, 2).T
    return solvers.Digraph(vertices, np.isin(np.arange(vertices), non_directed), source, target, source)


def transplants(graph):
    return solvers.ArcSum(np.ones_like(graph.source))


def random_pool(seed, vertices=8, density=0.35, extra_donors=2):
    """With non-directed donors, recipients who have several donors, and compatible pairs."""
    rng = random.Random(seed)
    non_directed = np.arange(vertices) < rng.choice((0, 1, 2))
    pairs = np.flatnonzero(~non_directed).tolist()
    donor_vertex = np.array([*range(vertices), *rng.choices(pairs, k=rng.randint(0, extra_donors))])
    arcs = [
        (donor, to)
        for donor, own in enumerate(donor_vertex)
        for to in pairs
        if rng.random() < (density / 5 if own == to else density)
    ]
    rng.shuffle(arcs)
    donor, target = np.array(arcs, np.int64).reshape(-1, 2).T
    graph = solvers.Digraph(vertices, non_directed, donor_vertex[donor], target, donor)

    def draw(low, high, count=target.size):
        return np.array([rng.randint(low, high) for _ in range(count)], np.int64)

    ages = tuple(rng.choice((None, 25, 40, 45, Fraction(131, 2))) for _ in donor_vertex)
    short = list(solvers.all_exchanges(graph, 3, 2))
    objectives = {
        "transplants": transplants(graph),
        "tier": solvers.ArcSum(draw(0, 1, vertices)[target]),
        "points": solvers.ArcSum(draw(0, rng.choice((3, 100, 10**6))) * rng.choice((1, 20))),
        "signed": solvers.ArcSum(draw(-4, 6)),
        "long": solvers.FewestLongExchanges(),
        "back": solvers.BackArcs(),
        "two_way": solvers.EffectiveTwoWays(),
        "expected": solvers.ExpectedValue(draw(-1, 9), Fraction(rng.choice((3, 5, 7, 10)), 10)),
        "uk": solvers.UkScore(draw(0, 60), 10, donor_vertex, ages),
        "given": solvers.GivenExchanges(tuple(rng.sample(short, min(4, len(short))))),
    }
    return Pool(graph, donor_vertex, objectives)


def brute_force(pool, objectives, max_cycle, max_chain):
    """The best tuple of values. The lowest free vertex is left out, or joins each exchange in turn."""
    graph = pool.graph
    starting = [[] for _ in range(graph.vertices)]
    for exchange in solvers.all_exchanges(graph, max_cycle, max_chain, pool.donor_vertex):
        members = frozenset(graph.members(exchange))
        starting[min(members)].append((members, [each.value(graph, exchange) for each in objectives]))

    @cache
    def best(free):
        if not free:
            return (0,) * len(objectives)
        options = [
            tuple(a + b for a, b in zip(values, best(free - members), strict=True))
            for members, values in starting[min(free)]
            if members <= free
        ]
        return max([best(free - {min(free)}), *options])

    return best(frozenset(range(graph.vertices)))


def check_allocation(graph, objectives, max_cycle, max_chain, packing):
    members = [member for exchange in packing.exchanges for member in graph.members(exchange)]
    assert len(members) == len(set(members))
    assert all(graph.allows(exchange, max_cycle, max_chain) for exchange in packing.exchanges)
    for objective, level in zip(objectives, packing.levels, strict=True):
        assert level.value == sum(objective.value(graph, exchange) for exchange in packing.exchanges)
        assert level.value <= level.bound


def certify(pool, objectives, max_cycle, max_chain, levels, constraints=()):
    """Check the last level's certificate on a plain list of every exchange, in Python's own integers."""
    graph, nodes = pool.graph, levels[-1].certificate.nodes
    reached = [*(each.least for each in constraints), *(level.value * level.unit for level in levels)]
    # One exchange for each choice of donors is more than a proof has to cover, so only the best stay.
    best = {}
    for exchange in solvers.all_exchanges(graph, max_cycle, max_chain, pool.donor_vertex):
        worths = [
            each.value(graph, exchange) * level.unit for each, level in zip(objectives, levels, strict=True)
        ]
        amounts = tuple(int(each.values[list(exchange.arcs)].sum()) for each in constraints)
        key, worths = (tuple(graph.members(exchange)), amounts), [*amounts, *worths]
        best[key] = max(best.get(key, worths), worths)
    step = math.gcd(*(int(worths[-1]) for worths in best.values())) or 2**40

    def close(number, playing, limits):
        node = nodes[number]
        factors, prices = [*node.multipliers.tolist(), node.scale], node.prices.tolist()
        assert min([*factors, *prices]) >= 0
        slack = sum(prices) - sum(map(mul, factors, reached)) - node.scale * step
        for tally, price in node.tally_prices.items():
            slack += price * limits.get(tally, (0, tally.most))[price > 0]
        gains = {
            (members, amounts): sum(map(mul, factors, best[members, amounts]))
            - sum(prices[member] for member in members)
            - sum(
                price * (len({*members} & {*t.members}) // t.divisor)
                for t, price in node.tally_prices.items()
                if not t.only_if or best[members, amounts][t.only_if[0]] >= t.only_if[1]
            )
            for members, amounts in playing
        }
        assert max(gains.values(), default=0) <= 0
        if slack < 0:
            return
        children = {child.side: place for place, child in enumerate(nodes) if child.parent == number}
        playing = [key for key in playing if gains[key] >= -slack]
        if node.split is None:
            close(children["all"], playing, limits)
            return
        tally, threshold = node.split
        least, most = limits.get(tally, (0, tally.most))
        close(children["at_most"], playing, limits | {tally: (least, threshold)})
        close(children["above"], playing, limits | {tally: (threshold + 1, most)})

    close(0, list(best), {})

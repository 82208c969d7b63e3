"""Every objective in one form, which values a whole table of exchanges and lets the search bound a path."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import assert_never

import numpy as np

from kpd.solvers.cycles.network import PAD, Network, along
from kpd.solvers.digraph import Floats, Ints
from kpd.solvers.expectation import GRID, MOST_MEMBERS, ExpectedTransplants
from kpd.solvers.problem import (
    ArcSum,
    BackArcs,
    Constraint,
    EffectiveTwoWays,
    ExpectedValue,
    FewestLongExchanges,
    GivenExchanges,
    Objective,
    UkScore,
    Value,
    age_points,
)

# Floating-point linear programs cannot tell totals one step apart when a transplant is worth more steps.
MOST_STEPS = 2**30
MARGIN = 1e-3
"""In steps. Above any rounding error, and always applied so as to keep a bound true."""


@dataclass(frozen=True, eq=False)
class Valuation:
    """An exchange's worth, counted in steps."""

    step: Fraction
    ceiling: Value
    """A bound on any allocation that takes no search, in the objective's own terms."""
    per_link: Floats
    cycle_weight: Floats
    """By a cycle's length, what its links are multiplied by."""
    chain_weight: Floats
    """By a link's position in a chain, from 1, what it is multiplied by."""
    cycle_bonus: Floats
    chain_bonus: Floats
    """By the number of links."""
    shortcut: float = 0
    """For a chain of two or more links whose first donor could give to its last recipient."""
    two_way: float = 0
    """For a cycle with a reversible link."""
    given: GivenExchanges | None = None
    expectation: ExpectedTransplants | None = None
    """If set, this gives the worth, and the weights above only bound it."""
    exact: bool = True
    """Whether every total is a whole number of steps."""
    unit: int = 1
    """What a certificate multiplies values by, which makes the step and every weight whole."""

    @property
    def largest(self) -> float:
        """Roughly the most steps that one transplant can be worth."""
        weight = max(self.cycle_weight[1:].max(), self.chain_weight[1:].max())
        return max(1.0, float(np.abs(self.per_link).max(initial=0) * weight))

    def bound(self, value: float, bound: float) -> Value:
        """A bound in steps on an allocation of this value, in the objective's own terms."""
        if math.isinf(bound):
            return self.ceiling
        reachable = value + max(0, math.floor(bound - value + MARGIN))
        # Where totals fall between the steps, the search is blind to an improvement of less than one.
        steps = round(reachable) if self.exact else math.ceil(reachable) + 1
        most = min(steps * self.step, Fraction(self.ceiling))
        return int(most) if most.denominator == 1 else most

    def of(self, network: Network, table: Ints) -> Floats:
        length = (table != PAD).sum(axis=1)
        if self.expectation:
            return _expected(self.expectation, network, table, length)
        values: Floats = along(self.per_link, table) * self.cycle_weight[length] + self.cycle_bonus[length]
        if self.two_way:
            values += self.two_way * (along(network.reversible, table) > 0)
        chains = np.flatnonzero(network.starts_chain[table[:, 0]])
        values[chains] = self._of_chains(network, table[chains], length[chains])
        if self.given:
            named = np.isin(network.arc, [arc for exchange in network.given for arc in exchange.arcs])
            for row in np.flatnonzero(along(named, table) == length):
                values[row] = self.given.value(network.graph, network.exchange(table[row]))
        return values

    def _of_chains(self, network: Network, table: Ints, length: Ints) -> Floats:
        gifts = (np.append(self.per_link, 0)[table] * self.chain_weight[1:]).sum(axis=1)
        last = network.recipient[table[np.arange(len(table)), length - 1]]
        has_shortcut = network.graph.adjacent[network.source[table[:, 0]], last] & (length >= 2)
        values: Floats = gifts + self.chain_bonus[length] + self.shortcut * has_shortcut
        return values


def _expected(expectation: ExpectedTransplants, network: Network, table: Ints, length: Ints) -> Floats:
    values, shapes = np.zeros(len(table)), 2 * length + network.starts_chain[table[:, 0]]
    for shape in np.flatnonzero(np.bincount(shapes)).tolist():
        rows = np.flatnonzero(shapes == shape)
        values[rows] = expectation.parts(network.arc[table[rows, : shape // 2]], bool(shape % 2))
    return values


def build_valuation(objective: Objective | Constraint, network: Network) -> Valuation:
    links = np.arange(network.width + 1)
    ones, zeros = np.ones(links.size), np.zeros(links.size)
    vertices = network.graph.vertices
    blank = Valuation(Fraction(1), 0, np.zeros(network.arc.size), ones, ones, zeros, zeros)
    match objective:
        case Constraint():
            return replace(blank, per_link=objective.values[network.arc].astype(np.float64))
        case ExpectedTransplants():
            return _bounding(blank, objective, network)
        case ArcSum():
            valuation = _of_arcs(blank, objective.values, network)
        case ExpectedValue():
            valuation = _of_arcs(blank, objective.values, network)
            valuation = _discounted(valuation, objective.success)
        case UkScore():
            valuation = _with_ages(_of_arcs(blank, objective.scores, network), objective, network)
        case FewestLongExchanges():
            valuation = replace(blank, cycle_bonus=-ones * (links >= 3), chain_bonus=-ones * (links >= 2))
        case BackArcs():
            valuation = replace(
                blank,
                ceiling=vertices,
                per_link=network.reversible.astype(np.float64),
                cycle_weight=ones * (links >= 3),
                chain_bonus=ones * (links >= 2),
                shortcut=1,
            )
        case EffectiveTwoWays():
            valuation = replace(blank, ceiling=vertices // 2, chain_bonus=ones, two_way=1)
        case GivenExchanges():
            valuation = replace(blank, ceiling=len(objective.exchanges), given=objective)
        case _:
            assert_never(objective)
    if valuation.largest <= MOST_STEPS:
        return valuation
    coarser = math.ceil(valuation.largest / MOST_STEPS)
    per_link = valuation.per_link / float(coarser)
    return replace(valuation, step=valuation.step * coarser, per_link=per_link, exact=False)


def _of_arcs(blank: Valuation, values: Ints, network: Network) -> Valuation:
    # Points that all are multiples of 20 let a bound be rounded down to a multiple of 20.
    step = int(np.gcd.reduce(values)) or 1
    best_gift = np.zeros(network.graph.vertices, dtype=np.int64)
    np.maximum.at(best_gift, network.graph.target, values)
    per_link = values[network.arc] / abs(step)
    return replace(blank, step=Fraction(abs(step)), ceiling=sum(best_gift.tolist()), per_link=per_link)


def _discounted(valuation: Valuation, success: Fraction) -> Valuation:
    chances = [success**links for links in range(valuation.cycle_weight.size)]
    finest = _common_step(chances[1:])
    step = max(finest, success / MOST_STEPS)
    weight = np.array([float(chance / step) for chance in chances])
    return replace(
        valuation,
        step=valuation.step * step,
        ceiling=valuation.ceiling * success,
        cycle_weight=weight,
        chain_weight=weight,
        exact=step == finest,
        unit=finest.denominator,
    )


def _bounding(blank: Valuation, objective: ExpectedTransplants, network: Network) -> Valuation:
    """Weights that no exchange's expectation exceeds. A bonus of one step allows for its rounding."""
    lengths = np.arange(network.width + 1)
    per_link = GRID * (objective.successes[network.arc] / objective.trials)
    cycle_weight = chain_weight = (per_link.max(initial=0) / GRID) ** np.maximum(lengths - 1, 0)
    if objective.recourse:
        if max(network.max_cycle, network.max_chain + 1) > MOST_MEMBERS:
            raise ValueError(f"recourse needs exchanges of at most {MOST_MEMBERS} members")
        cycles, chains = (
            np.array([objective.most(min(length, cap), is_chain) for length in lengths.tolist()])
            for is_chain, cap in ((False, max(network.max_cycle, 1)), (True, network.max_chain))
        )
        per_link = np.full(network.arc.size, float(GRID))
        cycle_weight, chain_weight = cycles / np.maximum(lengths, 1), np.diff(chains, prepend=0)
    ones = np.ones(lengths.size)
    return Valuation(
        Fraction(1, GRID),
        network.graph.vertices,
        per_link,
        cycle_weight,
        chain_weight,
        ones,
        ones,
        expectation=objective,
        unit=GRID,
    )


def _with_ages(scores: Valuation, objective: UkScore, network: Network) -> Valuation:
    ages = [*objective.donor_age, None]  # the last stands for NO_DONOR
    tick = _common_step(age for age in ages if age is not None)
    ticks = np.array([(age or 0) // tick for age in ages])
    known = np.array([age is not None for age in ages])
    source, follower = network.donor[network.tail], network.donor[network.head]
    gaps, gap_of_link = np.unique(np.abs(ticks[source] - ticks[follower]), return_inverse=True)
    points = [age_points(gap * tick, 0) for gap in gaps.tolist()]
    score_step = scores.step / objective.scale
    step = _common_step([score_step, *points])
    for_age = np.array([float(each / step) for each in points])[gap_of_link] * (
        known[source] & known[follower]
    )
    return replace(
        scores,
        step=step,
        unit=step.denominator,
        ceiling=Fraction(scores.ceiling, objective.scale) + network.graph.vertices * max(points, default=0),
        per_link=scores.per_link * float(score_step / step) + for_age,
    )


def _common_step(values: Iterable[Value]) -> Fraction:
    """The largest number of which all the values are whole multiples."""
    distinct = set(values)
    numerator = math.gcd(*(value.numerator for value in distinct)) or 1
    return Fraction(numerator, math.lcm(*(value.denominator for value in distinct)))

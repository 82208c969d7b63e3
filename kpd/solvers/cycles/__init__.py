"""Cycles and chains, best for a list of objectives in order. docs/cycles.md explains the method.

`solve` finds the allocation, `objective.value(graph, exchange)` gives what one exchange is worth, and
`all_exchanges` lists the candidates.
"""

from kpd.solvers.cycles.certificate import Certificate, Node, Tally
from kpd.solvers.cycles.constraints import Constraint, Infeasible
from kpd.solvers.cycles.expectation import ExpectedTransplants
from kpd.solvers.cycles.graph import Digraph, Exchange, Groups
from kpd.solvers.cycles.levels import solve
from kpd.solvers.cycles.listing import all_exchanges
from kpd.solvers.cycles.objectives import (
    ArcSum,
    BackArcs,
    EffectiveTwoWays,
    ExpectedValue,
    FewestLongExchanges,
    GivenExchanges,
    Objective,
    UkScore,
    Value,
    age_points,
)
from kpd.solvers.cycles.packing import Level, Packing
from kpd.solvers.cycles.ranking import filled, first_proven, runners_up

__all__ = [
    "ArcSum",
    "BackArcs",
    "Certificate",
    "Constraint",
    "Digraph",
    "EffectiveTwoWays",
    "Exchange",
    "ExpectedTransplants",
    "ExpectedValue",
    "FewestLongExchanges",
    "GivenExchanges",
    "Groups",
    "Infeasible",
    "Level",
    "Node",
    "Objective",
    "Packing",
    "Tally",
    "UkScore",
    "Value",
    "age_points",
    "all_exchanges",
    "filled",
    "first_proven",
    "runners_up",
    "solve",
]

"""Solvers take arrays and return a solution with its proof. They know nothing of files or SQL.

`solve` is the way in. Its two methods are in `cycles` and `matching`.
"""

from kpd.solvers.digraph import Digraph, Groups, Route, all_exchanges, on_some_exchange
from kpd.solvers.expectation import ExpectedTransplants
from kpd.solvers.interface import filled, runners_up, solve
from kpd.solvers.packing import Certificate, LevelResult, Node, Packing, Tally, tree_rows
from kpd.solvers.problem import (
    BY_SHAPE,
    ArcSum,
    BackArcs,
    Constraint,
    EffectiveTwoWays,
    ExpectedValue,
    FewestLongExchanges,
    GivenExchanges,
    Infeasible,
    Objective,
    Problem,
    UkScore,
    Value,
    age_points,
)

__all__ = [
    "BY_SHAPE",
    "ArcSum",
    "BackArcs",
    "Certificate",
    "Constraint",
    "Digraph",
    "EffectiveTwoWays",
    "ExpectedTransplants",
    "ExpectedValue",
    "FewestLongExchanges",
    "GivenExchanges",
    "Groups",
    "Infeasible",
    "LevelResult",
    "Node",
    "Objective",
    "Packing",
    "Problem",
    "Route",
    "Tally",
    "UkScore",
    "Value",
    "age_points",
    "all_exchanges",
    "filled",
    "on_some_exchange",
    "runners_up",
    "solve",
    "tree_rows",
]

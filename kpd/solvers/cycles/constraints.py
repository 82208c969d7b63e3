"""Demands on an allocation as a whole. The solver treats each as an earlier level whose value is given."""

from dataclasses import dataclass

from kpd.solvers.cycles.graph import Ints


@dataclass(frozen=True, eq=False)
class Constraint:
    """The `values` of the chosen arcs add up to `least` or more. Negate both for an upper limit."""

    name: str
    """What a certificate calls it."""
    values: Ints
    least: int


class Infeasible(Exception):
    """No allocation was found that meets the constraints. Unless time ran out, there is none."""

    def __init__(self, timed_out: bool) -> None:
        super().__init__("time ran out" if timed_out else "no allocation meets the constraints")
        self.timed_out = timed_out

"""The proof of one level, in integers. docs/certificate.md has the argument, and sql/checks checks it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from kpd.solvers.cycles.graph import Ints

Side = Literal["all", "at_most", "above"]


@dataclass(frozen=True)
class Tally:
    """A count of an allocation. Each exchange adds its number of these members // `divisor`.

    So a tally lies between 0 and len(members) // divisor. An odd set is a tally with a divisor of 2.
    """

    members: tuple[int, ...]
    divisor: int
    only_if: tuple[int, int] | None = None
    """A place among the constraints and levels, and an amount that an exchange must bring there to count."""

    @property
    def most(self) -> int:
        return len(self.members) // self.divisor


@dataclass(frozen=True, eq=False)
class Node:
    """Prices for one case. No exchange that the parent leaves in play gains anything at them.

    An exchange gains `scale` times its value and `multipliers` times its earlier values, less the prices
    of its members and tallies. The slack is what the prices add up to, less what a better allocation would
    be worth. Below 0 it closes the case. Otherwise the exchanges that lose at most the slack stay in play.
    """

    scale: int
    multipliers: Ints
    """For each constraint, and then each earlier level."""
    prices: Ints
    """For each vertex, at least 0."""
    tally_prices: Mapping[Tally, int] = field(default_factory=dict)
    """Above 0 a price counts by the tally's upper limit in this case, and below 0 by its lower limit."""
    parent: int | None = None
    side: Side = "all"
    """Which of its parent's allocations the case holds, by the parent's split."""
    split: tuple[Tally, int] | None = None
    """The tally and the threshold that divide this case in two."""


@dataclass(frozen=True)
class Certificate:
    """A tree of cases, each after its parent: nothing as good on the earlier levels is better on this."""

    nodes: tuple[Node, ...]
    plain: bool = False
    """Whether it is only prices on vertices, for sums over arcs, that add up to less than the value + 1."""
    constraints: tuple[str, ...] = ()
    """Their names. Each counts as an earlier level whose value is its `least`."""

"""Check an answer without the solvers' help. A failure here is a fault in kpd, not in the file."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from kpd.errors import require
from kpd.instances.instance import Instance
from kpd.instances.solution import InstanceExchange, Solution


def check_solution(instance: Instance, solution: Solution) -> None:
    """Check that each transplant is an arc, each exchange closes within its cap, and nobody is in two."""
    own = {donor.id: donor.recipient for donor in instance.donors}
    for exchange in solution.exchanges:
        gifts = exchange.transplants
        is_cycle = exchange.kind == "cycle"
        cap = solution.max_cycle if is_cycle else solution.chain_cap
        require(0 < len(gifts) <= cap, f"a {exchange.kind} of {len(gifts)} breaks the cap")
        received = [gift.recipient for gift in gifts]
        expected = [received[-1], *received[:-1]] if is_cycle else [None, *received]
        require(
            [own.get(donor, "") for donor in exchange.donors] == expected,
            "a donor gives although their recipient does not receive, or the reverse",
        )
    donors = Counter(donor for exchange in solution.exchanges for donor in exchange.donors)
    recipients = Counter(gift.recipient for exchange in solution.exchanges for gift in exchange.transplants)
    require(max([0, *donors.values(), *recipients.values()]) <= 1, "somebody gives or receives twice")
    _check_arcs(instance, solution.exchanges)


def _check_arcs(instance: Instance, exchanges: Sequence[InstanceExchange]) -> None:
    donors = {donor.id: number for number, donor in enumerate(instance.donors)}
    recipients = {recipient.id: number for number, recipient in enumerate(instance.recipients)}
    starts = np.searchsorted(instance.arc_donor, np.arange(len(donors) + 1))
    for gift in (gift for exchange in exchanges for gift in exchange.transplants):
        require(gift.recipient in recipients, "a transplant is to nobody of the instance")
        arcs = slice(starts[donors[gift.donor]], starts[donors[gift.donor] + 1])
        scores = instance.arc_score[arcs][instance.arc_recipient[arcs] == recipients[gift.recipient]]
        listed = [Fraction(score, instance.scale) for score in scores.tolist()]
        require(listed == [gift.score], "a transplant is not an arc of the instance with that score")

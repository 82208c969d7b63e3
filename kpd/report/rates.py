"""Who in the pool was matched, by group and by center."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from kpd.report.contents import Contents
from kpd.report.exchanges import Recipient
from kpd.report.tabulation import Rate, Table, tabulate
from kpd.schemas.submission import BLOOD_GROUPS

UNKNOWN = "Unknown"
Bands = Sequence[tuple[float, str]]
"""The lowest value of each band, and its label."""


def group_rates(contents: Contents) -> dict[str, list[tuple[str, Rate]]]:
    """Return a chart for each fact that is known of somebody, with a band's edge where the policy has one."""
    policy = contents.run.policy
    cpra = _bands(
        {0, 20, policy.definitions.sensitized_cpra, 98}, lambda low, high: f"{low:g} to <{high:g}", "%"
    )
    age = _bands(
        {0, policy.definitions.pediatric_under, 35, 50, 65}, lambda low, high: f"{low} to {high - 1}"
    )
    tiers = len(policy.exceptional.tiers)
    ranks = [*(f"Tier {tier}" if tiers > 1 else "Exceptional" for tier in range(1, tiers + 1)), "Ordinary"]
    charts = {
        "By blood group": _rates(contents, lambda who: who.abo, BLOOD_GROUPS),
        "By cPRA": _rates(contents, lambda who: _band(who.cpra, cpra), (label for _, label in cpra)),
        "By age": _rates(contents, lambda who: _band(who.age, age), (label for _, label in age)),
        "By priority": _rates(contents, lambda who: ranks[(who.tier or 0) - 1], ranks),
    }
    return {title: rates for title, rates in charts.items() if any(label != UNKNOWN for label, _ in rates)}


def center_rates(contents: Contents) -> Table:
    """Tabulate each center's match rate and the kidneys that it gives."""
    centers = sorted({center for center, _ in contents.recipients})
    donations = [
        donation for exchange in contents.exchanges for donation in exchange.donations if donation.recipient
    ]
    given = Counter(donation.donor.center for donation in donations)
    local = Counter(g.donor.center for g in donations if g.recipient and g.recipient.center == g.donor.center)
    return tabulate(
        {"Center": "text", "Matched": "rate", "Kidneys given": "number", "Within the center": "number"},
        (
            (center, rate, given[center], local[center])
            for center, rate in _rates(contents, lambda who: who.center, centers)
        ),
    )


def _rates(
    contents: Contents, label_of: Callable[[Recipient], str | None], labels: Iterable[str]
) -> list[tuple[str, Rate]]:
    served = (donation.recipient for exchange in contents.exchanges for donation in exchange.donations)
    matched = Counter(map(label_of, filter(None, served)))
    everyone = Counter(map(label_of, contents.recipients.values()))
    return [
        (label or UNKNOWN, Rate(matched[label], everyone[label]))
        for label in (*labels, None)
        if everyone[label]
    ]


def _bands(edges: set[float], span: Callable[[float, float], str], unit: str = "") -> Bands:
    lows = sorted(edges)
    closed = [
        (low, span(low, high) + unit if low else f"Under {high:g}{unit}") for low, high in pairwise(lows)
    ]
    return [*closed, (lows[-1], f"{lows[-1]:g}{unit} or more")]


def _band(value: float | None, bands: Bands) -> str | None:
    return None if value is None else bands[bisect_right(bands, value, key=lambda band: band[0]) - 1][1]

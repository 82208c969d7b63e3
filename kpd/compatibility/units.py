"""The unit in which a run's points are whole numbers, and the range that they lie in."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import lcm

from kpd.compatibility.traits import People, read_people, trait
from kpd.core.database import Database, fetch_value
from kpd.errors import KpdError
from kpd.policy import RunSettings
from kpd.policy.rules import POINTS, Rule

MOST_DECIMALS = 6
"""A rate reads a fact to this many decimal places."""
# A hundred thousand transplants then still add up in 64 bits, and each is exact as a float.
MOST_UNITS = 2**46


@dataclass(frozen=True)
class Units:
    scale: int = 1
    """So many stored points make one of the policy's."""
    floor: int = 0
    """No transplant adds less to an edge's preference."""
    span: int = 1
    """P of the paper: no transplant adds more than this above the floor."""
    base: int = 0
    """What a transplant is worth under `unos`, before its points."""
    decimals: Mapping[str, int] = field(default_factory=dict)
    """For each rule with a rate, the decimal places that its fact has in this pool."""


def measure(db: Database, settings: RunSettings, people: People | None = None) -> Units:
    """Return the coarsest unit that keeps every amount exact for the pool in the database."""
    policy = settings.policy
    if settings.from_instance:  # The arcs have the file's scores, of which the policy knows nothing.
        if policy.scores or policy.rule_groups or any(rule.effect == "forbid" for rule in policy.all_rules):
            raise KpdError(
                "An instance file lists its own arcs and scores, so no rule can forbid an arc, or be an "
                "objective or a tier. Take those rules out, or send the centers' submissions."
            )
        scale, span = fetch_value(
            db, "select [coalesce(max(scale), 1), greatest(max(points), 1)] from listed_arcs"
        )
        return Units(scale, span=span, base=policy.weights.unos_base)
    earning = [rule for rule in policy.all_rules if rule.effect != "forbid"]
    amounts, decimals = {}, {}
    denominators = [rule.cap.denominator for rule in earning if rule.cap]
    for rule in earning:
        if rule.effect != "rate":
            amounts[rule] = [Fraction(), *rule.amounts]
            denominators += (amount.denominator for amount in rule.amounts)
            continue
        assert rule.of
        if rule.of.subject == "transplant":
            values = {Fraction(rule.of.highest or 0)}
        elif rule.cap is not None and rule.of.type != "number":
            values = {Fraction(rule.cap // (abs(rule.amount) or Fraction(1)) + 1)}
        else:
            people = people or read_people(db)
            values = _values(rule, people, settings)
        decimals[rule.name] = max(map(_decimals, values), default=0)
        denominators.append((rule.amount / 10 ** decimals[rule.name]).denominator)
        amounts[rule] = [Fraction(), *(rated(rule, value) for value in values)]
    scale = lcm(*denominators)
    _require_exact(amounts, scale, policy.weights.unos_base)
    counted = [
        each
        for rule, each in amounts.items()
        if rule.score == POINTS and (rule.is_own or policy.scheme != "vertices")
    ]
    floor, ceiling = (int(sum(map(end, counted)) * scale) for end in (min, max))
    return Units(scale, floor, max(ceiling - floor, 1), policy.weights.unos_base * scale, decimals)


def scoring(db: Database, settings: RunSettings, people: People | None = None) -> tuple[RunSettings, Units]:
    """Return the rules that are to be applied to the pool, and their units.

    An instance file has its own scores. Only `[points]` then counts, for the recipients' own points.
    """
    if settings.from_instance:
        settings = replace(settings, policy=settings.policy.model_copy(update={"rules": ()}))
    return settings, measure(db, replace(settings, from_instance=False), people)


def rated(rule: Rule, value: Fraction | int) -> Fraction:
    """Return what a rate makes of a value."""
    if 10**MOST_DECIMALS % value.denominator:
        value = Fraction(int((float(value) * 10**MOST_DECIMALS + 0.5) // 1), 10**MOST_DECIMALS)
    amount = rule.amount * value
    return amount if rule.cap is None else max(-rule.cap, min(amount, rule.cap))


def _values(rule: Rule, people: People, settings: RunSettings) -> set[Fraction]:
    assert rule.of
    values = {trait(rule.of, person, settings) for person in people.of(rule.of)}
    return {Fraction(value) for value in values if value is not None}


def _decimals(value: Fraction) -> int:
    return next(
        (places for places in range(MOST_DECIMALS) if 10**places % value.denominator == 0), MOST_DECIMALS
    )


def _require_exact(amounts: Mapping[Rule, list[Fraction]], scale: int, base: int) -> None:
    reach = {rule: max(map(abs, each)) for rule, each in amounts.items()}
    if (sum(reach.values()) + base + 1) * scale > MOST_UNITS:
        largest = max(reach, key=reach.__getitem__)
        # The amount is left unsaid: it would give one person's value away, and this message is logged.
        uncapped = largest.effect == "rate" and largest.cap is None
        advice = f" Or give it a cap, and check the largest values of {largest.of}." if uncapped else ""
        raise KpdError(
            f"The rules cannot be kept exact: they count in steps of 1/{scale:,} of a point, and need more "
            f"than {MOST_UNITS:,} steps. The rule {largest.name!r} needs the most. Use rounder rates or "
            f"smaller amounts.{advice}"
        )

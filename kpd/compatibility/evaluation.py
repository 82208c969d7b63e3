"""The policy's rules evaluated in Python with fractions, for the check and for explanations.

A rule's amount is a product: a factor for the recipient, one for the donor, and one for each fact of the
transplant. Such a fact has few values, so its factors are a list in which SQL only has to look. The factors
of a ban are truth values, with None for unknown.
"""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cache, lru_cache, partial
from typing import TypeAlias

import pyarrow as pa

from kpd.compatibility.causes import BAN, UNDECIDED
from kpd.compatibility.traits import People, Row, Trait, trait
from kpd.compatibility.units import Units, rated
from kpd.core.database import Database, run_script, set_variable, store
from kpd.policy import RunSettings
from kpd.policy.facts import Fact
from kpd.policy.rules import POINTS, Condition, Rule

Factor: TypeAlias = bool | int | None


def define_factors(db: Database, settings: RunSettings, people: People, units: Units) -> None:
    """Make the tables `recipient_factors` and `donor_factors`."""
    policy = settings.policy
    every = policy.all_rules
    receiving = [recipient_factors(rule, people, settings, units.scale) for rule in every]
    giving = [donor_factors(rule, people, settings, units.scale) for rule in every]

    def totals(places: Sequence[int]) -> list[int]:
        return [sum(receiving[place][row] or 0 for place in places) for row in range(len(people.recipients))]

    def members(name: str) -> list[int] | list[Factor]:
        places = policy.adding_to(name)
        if places and (rule := every[places[0]]).score != name and rule.effect == "add":
            return recipient_factors(
                Rule(name, "add", rule.conditions, amount=Fraction(1)), people, settings, 1
            )
        return totals(places)

    points = policy.adding_to(POINTS)
    groups = {name: members(name) for name in policy.rule_groups}
    own = {
        "own_points": pa.array(totals([place for place in points if every[place].is_own]), pa.int64()),
        "rule_groups": pa.array(
            [
                [name for name in groups if (groups[name][row] or 0) > 0]
                for row in range(len(people.recipients))
            ],
            pa.list_(pa.string()),
        ),
    }
    _store_factors(db, "recipient", people.recipients, every, receiving, own)
    _store_factors(db, "donor", people.donors, every, giving, {})


def recipient_factors(rule: Rule, people: People, settings: RunSettings, scale: int) -> list[Factor]:
    own, of_donor = (_factor_of(rule, subject, settings, scale) for subject in ("recipient", "own_donor"))
    if not any(fact.subject == "own_donor" for fact in rule.facts):
        return [own(person) for person in people.recipients]
    if rule.effect == "forbid":
        return [
            _all([own(each), *(map(of_donor, each["own_donors"]) if each["own_donors"] else [None])])
            for each in people.recipients
        ]
    meets = _factor_of(Rule(rule.name, "forbid", rule.conditions), "own_donor", settings, scale)
    return [
        (own(each) or 0) * min(of_donor(donor) or 0 for donor in donors)
        if donors and all(map(meets, donors))
        else 0
        for each in people.recipients
        for donors in [each["own_donors"]]
    ]


def donor_factors(rule: Rule, people: People, settings: RunSettings, scale: int) -> list[Factor]:
    return list(map(_factor_of(rule, "donor", settings, scale), people.donors))


def _factor_of(rule: Rule, subject: str, settings: RunSettings, scale: int) -> Callable[[Row], Factor]:
    facts = tuple(dict.fromkeys(fact for fact in rule.facts if fact.subject == subject))
    factor = cache(partial(_factor, rule, scale, facts, subject == "recipient" and rule.of is None))
    return lambda person: factor(*(trait(fact, person, settings) for fact in facts))


def _factor(rule: Rule, scale: int, facts: Sequence[Fact], carries_amount: bool, *values: Trait) -> Factor:
    known = dict(zip(facts, values, strict=True))
    holds = _all(_meets(each, known[each.fact]) for each in rule.conditions if each.fact in known)
    if rule.effect == "forbid":
        return holds
    if not holds:
        return 0
    if not carries_amount and rule.of not in known:
        return 1
    amount = scale * (_amount(rule, known[rule.of]) if rule.of else rule.amount)
    if amount.denominator != 1:
        raise ArithmeticError(f"The unit of points is too coarse for the rule {rule.name!r}.")
    return amount.numerator


def _amount(rule: Rule, value: Trait) -> Fraction:
    if value is None:
        return Fraction()
    if rule.effect == "table":
        return next((amount for key, amount in rule.steps if key == value), Fraction())
    assert not isinstance(value, str)
    if rule.effect == "rate":
        return rated(rule, value)
    return [Fraction(), *(amount for start, amount in rule.steps if Fraction(start) <= value)][-1]


def _meets(condition: Condition, value: Trait) -> bool | None:
    if value is None:
        return None
    if condition.values is not None or isinstance(value, str):
        return value in (condition.values or ())
    too_low = condition.low is not None and value < condition.low
    return not too_low and (condition.high is None or condition.high > value)


def _all(truths: Iterable[Factor]) -> bool | None:
    seen = set(truths)
    return False if False in seen else None if None in seen else True


@lru_cache(maxsize=256)
def _lookup(rule: Rule, fact: Fact, scale: int) -> list[Factor]:
    return [_factor(rule, scale, [fact], False, value) for value in range((fact.highest or 0) + 1)]


def _store_factors(
    db: Database,
    role: str,
    people: list[Row],
    rules: Sequence[Rule],
    factors: list[list[Factor]],
    more: dict[str, pa.Array],
) -> None:
    columns = {
        name: pa.array([each[name] for each in people], pa.string()) for name in ("center", f"{role}_id")
    }
    for place, (rule, column) in enumerate(zip(rules, factors, strict=True)):
        columns[f"factor_of_{role}_{place}"] = pa.array(
            column, pa.bool_() if rule.effect == "forbid" else pa.int64()
        )
    columns[f"factor_of_{role}_"] = pa.nulls(
        len(people), pa.bool_()
    )  # The queries' pattern must match something.
    store(db, f"{role}_factors", pa.table(columns | more), temporary=True)


def define_scored_traits(db: Database, settings: RunSettings, units: Units) -> None:
    """Make the macro `scored_traits`, which multiplies the factors for the rows of `transplant_traits`."""
    policy = settings.policy
    values: dict[str, object] = {"nothing": 0}
    products, awards, causes, bans = [], [], [], []
    for place, rule in enumerate(policy.all_rules):
        kind = "boolean" if rule.effect == "forbid" else "bigint"
        factors = [f"factor_of_recipient_{place}", f"factor_of_donor_{place}"]
        for fact in dict.fromkeys(fact for fact in rule.facts if fact.subject == "transplant"):
            values[f"{fact.name}_{place}"] = _lookup(rule, fact, units.scale)
            factors.append(
                f"(getvariable('factors').{fact.name}_{place}::{kind}[])[{fact.name}::integer + 1]"
            )
        text = f"getvariable('factors').texts_{place}"
        if rule.effect == "forbid":
            values[f"texts_{place}"] = [BAN + rule.name, UNDECIDED + rule.name]
            products.append(f"({' and '.join(factors)})")
            bans.append(f"{products[-1]} is {'not false' if rule.unknown_forbids else 'true'}")
            causes.append(f"if({bans[-1]}, {text}[if({products[-1]}, 1, 2)], null)")
        else:
            values[f"texts_{place}"] = [rule.name, rule.score]
            products.append(f"coalesce({' * '.join(factors)}, 0)")
            awards.append(f"{{'rule': {text}[1], 'score': {text}[2], 'points': {products[-1]}}}")

    def total(name: str) -> str:
        return f"({' + '.join(['0', *(products[place] for place in policy.adding_to(name))])})::bigint"

    scores = f"[{', '.join(map(total, policy.scores))}]" if policy.scores else "null"
    set_variable(db, "factors", values)
    run_script(
        db,
        f"""
        create or replace temp macro scored_traits(candidates) as table
        select
            *,
            {total(POINTS)} as points,
            {scores}::bigint[] as scores,
            [{", ".join(awards)}]::struct(rule text, score text, points bigint)[] as all_awards,
            {" or ".join(["false", *bans])} as banned,
            [{", ".join(causes)}]::text[] as bans
        from transplant_traits(candidates)
        """,
    )

"""The policy as a whole: its tables, the rules that follow from them, and whether they fit together."""

import json
import re
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import Annotated, Any, Self, get_args

from pydantic import (
    Field,
    StrictInt,
    model_validator,
)

from kpd.core.text import did_you_mean
from kpd.policy.base import Section
from kpd.policy.facts import FACTS, ExtraColumn, facts_with
from kpd.policy.planning import FAILURE, Balance, Decision
from kpd.policy.points import Definitions, Points, shorthand_rules
from kpd.policy.rules import POINTS, Rule, WrittenRule, parse_rule
from kpd.policy.settings import (
    Changes,
    Crossmatch,
    Exceptional,
    Exchanges,
    Group,
    Intake,
    ListExchange,
    Objective,
    Offers,
    Quality,
    Scheme,
    Weights,
)
from kpd.schemas.submission import Submission, declarations

_RESERVED = re.compile(
    r"weight|(?:own|unos)_points|without_list_exchange|kept_exchanges|tested_arcs|expected_score|allocation|tier_.*|most_.*"
)


class Policy(Section):
    title: Annotated[str, Field(strict=True, max_length=200)] | None = None
    """What reports call this policy."""
    scheme: Scheme = "edges-3"
    """How edges are weighted; see [the method](method.md)."""
    seed: Annotated[StrictInt, Field(ge=0, lt=2**63)] = 0
    """The lottery that settles ties is a hash of this seed, the date and the ids."""
    exceptional: Exceptional = Exceptional()
    definitions: Definitions = Definitions()
    points: Points = Points(
        same_center=25,
        same_state=10,
        same_region=40,
        zero_mismatch=20,
        pediatric=20,
        prior_living_donor=30,
        sensitized=20,
        per_year_waiting=2,
    )
    columns: dict[str, ExtraColumn] = Field(default_factory=dict)
    """[Further columns](rules.md#columns-of-your-own) of the submissions, for rules to read."""
    rules: tuple[WrittenRule, ...] = ()
    """The [rules](rules.md) that award points or forbid transplants."""
    weights: Weights = Weights()
    exchanges: Exchanges = Exchanges()
    balance: Balance = Balance()
    decisions: tuple[Decision, ...] = ()
    """The recipients and transplants that are [required or banned](planning.md#decisions), with reasons."""
    list_exchange: ListExchange = ListExchange()
    offers: Offers = Offers()
    crossmatch: Crossmatch = Crossmatch()
    changes: Changes = Changes()
    intake: Intake = Intake()
    quality: Quality = Quality()

    @property
    def is_matching(self) -> bool:
        """Whether the allocation is one maximum-weight matching, as opposed to cycles solved by level."""
        exchanges = self.exchanges
        short = exchanges.is_two_way and not exchanges.repair
        if exchanges.recourse or exchanges.max_countries == 1 or self.balance.is_limited or self.decisions:
            return False
        # The other schemes give every edge a base that keeps its weight above 0.
        return short and exchanges.objectives is None and (self.scheme != "unos" or self._always_gains)

    @property
    def _always_gains(self) -> bool:
        rules = [rule for rule in self.all_rules if rule.score == POINTS]
        signed = any(
            rule.effect == "rate" and rule.of and rule.of.extra and rule.of.type == "number" for rule in rules
        )
        if signed or any(amount < 0 for rule in rules for amount in rule.amounts):
            return False
        return self.weights.unos_base > 0 or any(rule.amount and not rule.facts for rule in rules)

    @property
    def all_rules(self) -> tuple[Rule, ...]:
        """`[points]` and then `[[rules]]`, parsed."""
        return _parsed(self.model_dump_json(include={"points", "definitions", "columns", "rules"}))

    @property
    def rule_groups(self) -> list[str]:
        """The rules and scores that tiers name."""
        named = (group for tier in self.exceptional.tiers for group in tier)
        return [name for name in dict.fromkeys(named) if name not in get_args(Group)]

    @property
    def scores(self) -> list[str]:
        """The rules and scores that each arc carries beside its points, because an objective needs them."""
        named = [name for name in self.exchanges.objectives or () if name not in get_args(Objective)]
        return list(dict.fromkeys(named + [FAILURE] * self.has_own_chances))

    @property
    def has_own_chances(self) -> bool:
        """Whether expected transplants are an objective, and rules give each arc its chance of failure."""
        expects = self.exchanges.recourse or "expected_transplants" in (self.exchanges.objectives or ())
        return expects and any(rule.score == FAILURE and rule.effect != "forbid" for rule in self.all_rules)

    def adding_to(self, name: str) -> list[int]:
        """Return the place in `all_rules` of each rule of that score, or of the rule of that name."""
        earning = [(place, rule) for place, rule in enumerate(self.all_rules) if rule.effect != "forbid"]
        of_score = [place for place, rule in earning if rule.score == name]
        return (
            of_score
            if of_score or name == POINTS
            else [place for place, rule in earning if rule.name == name]
        )

    @model_validator(mode="before")
    @classmethod
    def _rules_replace_own_points(cls, document: Any) -> Any:
        if isinstance(document, dict) and "rules" in document:
            return {"points": {}} | document
        return document

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        taken = {*declarations(Submission), "file", "sheet", "row"}
        for name, column in self.columns.items():
            if name in taken or f"{column.of}.{name}" in FACTS or not any(map(str.isalnum, name)):
                raise ValueError(
                    f"columns: {name!r} is a column or fact of kpd's own, or no name. Choose another."
                )
        names = [rule.name for rule in self.all_rules]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"two rules are named {twice!r}. Each needs a name of its own.")
        for rule in self.all_rules:
            if rule.score != POINTS and (
                rule.score in get_args(Objective) or _RESERVED.fullmatch(rule.score)
            ):
                raise ValueError(
                    f"rule {rule.name!r}: the score {rule.score!r} is one of kpd's own objectives."
                )
        own = {name for rule in self.all_rules if rule.effect != "forbid" for name in (rule.name, rule.score)}
        for key, named, usual in (
            ("exceptional.tiers", self.rule_groups, get_args(Group)),
            ("exchanges.objectives", self.scores, get_args(Objective)),
        ):
            for name in named:
                if name not in own or _RESERVED.fullmatch(name):
                    advice = did_you_mean(name, {*usual, *own} - {name})
                    raise ValueError(
                        f"{key} has {name!r}, but it should be a rule, a score or one of "
                        f"{', '.join(usual)}.{advice}"
                    )
        for name in self.rule_groups:
            for rule in (self.all_rules[place] for place in self.adding_to(name)):
                if not rule.is_own:
                    raise ValueError(
                        f"rule {rule.name!r} depends on the donor, so it cannot put a recipient in a tier."
                    )
        return self

    @model_validator(mode="after")
    def _tolerance_has_an_effect(self) -> Self:
        if self.weights.tolerance and (self.scheme in ("edges-2", "unos") or not self.is_matching):
            raise ValueError(
                "weights.tolerance applies only to two-way matching under edges-1, edges-3 or vertices"
                + (
                    ", with no decisions and no limit on balance"
                    if self.decisions or self.balance.is_limited
                    else ""
                )
            )
        return self

    @model_validator(mode="after")
    def _recourse_has_an_effect(self) -> Self:
        named = self.exchanges.objectives
        if self.exchanges.recourse and (
            "expected_transplants" not in named if named else self.scheme == "unos"
        ):
            raise ValueError("exchanges.recourse needs expected_transplants among exchanges.objectives")
        return self


@lru_cache(maxsize=64)
def _parsed(sections: str) -> tuple[Rule, ...]:
    document = json.loads(sections)
    facts = facts_with({name: ExtraColumn(**column) for name, column in document["columns"].items()})
    shorthand = shorthand_rules(Points(**document["points"]), Definitions(**document["definitions"]))
    rules = []
    for written in (*shorthand, *(WrittenRule(**rule) for rule in document["rules"])):
        try:
            rules.append(parse_rule(written, facts))
        except ValueError as error:
            raise ValueError(f"rule {written.name!r}: {error}") from None
    return tuple(rules)


@dataclass(frozen=True)
class RunSettings:
    """All that decides a match, apart from the pool."""

    policy: Policy
    as_of: date
    from_instance: bool = False
    """The pool came from an instance file, which lists its arcs and their points."""
    trial: bool = False

    def lasting_bans(self) -> "RunSettings":
        """Keep only the rules by which an earlier offer can be judged, with no pool around it."""
        parsed = {rule.name: rule for rule in self.policy.all_rules}
        bans = [
            rule
            for rule in self.policy.rules
            if rule.forbid and all(fact.lasting for fact in parsed[rule.name].facts)
        ]
        kept = {name: getattr(self.policy, name) for name in ("definitions", "columns", "crossmatch")}
        return replace(self, policy=Policy(rules=tuple(bans), **kept))

"""The policy's rules as SQL, for the run.

The text that is written here holds only numbered names and kpd's own facts. Every value and name of the
policy is a field of the variable `constants`. What concerns one person is worked out once for that person, so
that little is left to do for each pair of people.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

from kpd.compatibility.units import MOST_UNITS, Units
from kpd.core.database import Database, set_variable
from kpd.policy import Policy
from kpd.policy.facts import FACTS, Fact, Subject
from kpd.policy.rules import POINTS, Condition, Rule, Value


@dataclass(frozen=True)
class Compiled:
    people: str
    """Makes `donor_terms` and `recipient_terms` from `donor_traits` and `recipient_traits`."""
    transplants: str
    """Makes `scored_transplants` from `transplant_terms`."""


@dataclass(frozen=True)
class _Writer:
    units: Units
    constants: dict[str, object] = field(default_factory=lambda: {"c0": 0})

    def constant(self, value: Value | int, kind: str) -> str:
        name = f"c{len(self.constants)}"
        self.constants[name] = float(value) if isinstance(value, Fraction) else value
        return f"getvariable('constants').{name}::{kind}"

    def amount(self, amount: Fraction) -> str:
        return self.constant(int(amount * self.units.scale), "bigint")

    def value(self, fact: Fact, value: Value) -> str:
        if fact.type == "text":
            return f"lower({self.constant(value, 'text')})"
        if (
            isinstance(value, Fraction)
            and fact.type != "number"
            and value.denominator == 1
            and abs(value) < 2**31
        ):
            return self.constant(int(value), "integer")
        return self.constant(value, "boolean" if fact.type == "yes_no" else "double")

    def fact(self, fact: Fact) -> str:
        column = f"extra_{fact.type}(extra, {self.constant(fact.name, 'text')})" if fact.extra else fact.name
        return f"lower({column})" if fact.type == "text" else column

    def holds(self, conditions: Iterable[Condition]) -> list[str]:
        tests = []
        for each in conditions:
            fact = self.fact(each.fact)
            if each.values is not None:
                tests.append(
                    f"{fact} in ({', '.join(self.value(each.fact, value) for value in each.values)})"
                )
            for sign, bound in ((">=", each.low), ("<", each.high)):
                if bound is not None:
                    tests.append(f"{fact} {sign} {self.value(each.fact, bound)}")
        return tests

    def worth(self, rule: Rule) -> str:
        """Write the rule's amount, which is 0 where its fact is unknown."""
        if rule.of is None:
            return self.amount(rule.amount)
        fact = self.fact(rule.of)
        if rule.effect != "rate":
            sign = ">=" if rule.effect == "bands" else "="
            cases = (
                f"when {fact} {sign} {self.value(rule.of, value)} then {self.amount(amount)}"
                for value, amount in reversed(rule.steps)
            )
            return f"case {' '.join(cases)} else 0 end"
        return self.rated(rule, fact, rule.of.type == "number")

    def rated(self, rule: Rule, fact: str, has_decimals: bool) -> str:
        """Write a rate so that no step on the way leaves 64 bits, however far past its cap a value is."""
        shift = 10 ** self.units.decimals[rule.name]
        # `measure` has refused any amount beyond MOST_UNITS, so cutting the constants there changes none.
        most = MOST_UNITS if rule.cap is None else min(int(rule.cap * self.units.scale), MOST_UNITS)
        step = max(-most, min(int(rule.amount / shift * self.units.scale), most))
        if not step:
            return self.amount(Fraction())
        value = f"coalesce({fact}, 0)"
        if rule.cap is not None:
            past_cap = most // abs(step) + 1
            value = (
                self.within(value, Fraction(past_cap, shift), "double")
                if has_decimals
                else self.within(value, past_cap, "bigint")
            )
        whole = f"floor({value} * {self.constant(shift, 'double')} + 0.5)" if has_decimals else value
        product = f"{whole}::bigint * {self.constant(step, 'bigint')}"
        return product if rule.cap is None else self.within(product, most, "bigint")

    def within(self, value: str, bound: Fraction | int, kind: str) -> str:
        return f"greatest({self.constant(-bound, kind)}, least({value}, {self.constant(bound, kind)}))"

    def term(self, rule: Rule, subject: Subject, *earlier: str) -> str | None:
        """Write one subject's part of a rule: a truth value for a ban, and else a factor of its amount."""
        tests = self.holds(rule.about(subject))
        if rule.effect == "forbid":
            return " and ".join([*tests, *earlier]) or None
        carrier = rule.of.subject if rule.of else "recipient" if rule.is_own else "transplant"
        product = " * ".join([*earlier, *([self.worth(rule)] if carrier == subject else [])])
        return f"if({' and '.join(tests)}, {product or 1}, 0)" if tests else product or None


def compile_rules(db: Database, policy: Policy, units: Units) -> Compiled:
    """Write the SQL, and give the database its constants."""
    writer, rules = _Writer(units), policy.all_rules
    of_own_donors, of_donors, of_recipients, of_transplants, applies = [], [], [], {}, {}
    for place, rule in enumerate(rules):
        family, people = [], []
        if any(fact.subject == "own_donor" for fact in rule.facts):
            of_own_donors.append(f"{_over_own_donors(writer, rule)} as family_{place}")
            family = [f"family_{place}" if rule.effect == "forbid" else f"coalesce(family_{place}, 0)"]
        if term := writer.term(rule, "recipient", *family):
            of_recipients.append(f"{term} as receiving_{place}")
            people.append(f"receiving_{place}")
        if term := writer.term(rule, "donor"):
            of_donors.append(f"{term} as giving_{place}")
            people.append(f"giving_{place}")
        of_transplants[place] = writer.term(rule, "transplant", *people)
        if rule.is_own and rule.effect == "add":
            applies[place] = " and ".join(
                ["true", *writer.holds(rule.about("recipient")), *(f"{each} > 0" for each in family)]
            )

    def total(places: Iterable[int], *more: str) -> str:
        return f"({' + '.join(['0', *more, *(f'({of_transplants[place]})' for place in places)])})::bigint"

    def in_group(name: str) -> str:
        places = policy.adding_to(name)
        by_rule = rules[places[0]].score != name and places[0] in applies if places else False
        return (
            f"if({applies[places[0]] if by_rule else f'{total(places)} > 0'}, "
            f"{writer.constant(name, 'text')}, null)"
        )

    points = policy.adding_to(POINTS)
    of_recipients += [
        f"{total(place for place in points if rules[place].is_own)} as own_points",
        f"[{', '.join(map(in_group, policy.rule_groups))}]::text[] as rule_groups",
    ]
    bans = {place: f"({term})" for place, term in of_transplants.items() if rules[place].effect == "forbid"}
    allows = {
        place: f"{ban} is {'false' if rules[place].unknown_forbids else 'not true'}"
        for place, ban in bans.items()
    }
    # A ban that asks for an acceptance does not keep a donor from being reviewed.
    regardless = [
        test for place, test in allows.items() if FACTS["transplant.pre_accepted"] not in rules[place].facts
    ]

    def unknown(place: int, side: str) -> str:
        return f"{side}_{place} is null" if f"{side}_{place}" in bans[place] else "false"

    undecided = (
        f"if({ban} is null, ({place}, {unknown(place, 'giving')}, {unknown(place, 'receiving')}), null)"
        for place, ban in bans.items()
        if rules[place].unknown_forbids
    )
    scores = (
        f"[{', '.join(total(policy.adding_to(name)) for name in policy.scores)}]" if policy.scores else "null"
    )
    people_sql = f"""
        create or replace temp view donor_terms as
        select {", ".join(["donor", "true as giving_", *of_donors])} from donor_traits;
        create or replace temp table recipient_terms as
        select {", ".join(["recipient", "true as receiving_", *of_recipients])}
        from recipient_traits
        left join (select {", ".join(["recipient", *of_own_donors])} from donor_traits group by recipient)
            using (recipient)
    """
    transplants_sql = f"""
        create or replace temp view scored_transplants as
        select
            donor, source, target, donor_age, mismatches, meets_terms, sensitized,
            {total((place for place in points if not rules[place].is_own), "own_points")} as points,
            {scores}::bigint[] as scores,
            {" and ".join(["true", *allows.values()])} as allowed,
            {" and ".join(["pre_accepted is not true", *regardless])} as reviewable,
            {" or ".join(["false", *(f"{ban} is true" for ban in bans.values())])} as banned,
            [{", ".join(undecided)}]::struct(place integer, of_donor bool, of_recipient bool)[] as undecided
        from transplant_terms
    """
    set_variable(db, "constants", writer.constants)
    return Compiled(people_sql, transplants_sql)


def _over_own_donors(writer: _Writer, rule: Rule) -> str:
    """A condition must hold for each of a recipient's donors, and of their amounts the least counts."""
    tests = " and ".join(["true", *writer.holds(rule.about("own_donor"))])
    every = f"case when bool_or(not ({tests})) then false when count({tests}) = count(*) then true end"
    if rule.effect == "forbid":
        return every
    reads_them = rule.of and rule.of.subject == "own_donor"
    return f"if({every}, {f'min({writer.worth(rule)})' if reads_them else 1}, 0)"

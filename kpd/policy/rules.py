"""A programme's rules: as a policy writes them, and parsed into exact numbers and known facts."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, StrictBool, field_validator, model_validator

from kpd.core.ids import country_key
from kpd.core.places import read_region, read_state
from kpd.core.text import did_you_mean
from kpd.policy.base import Section
from kpd.policy.facts import Fact, Subject

POINTS = "points"
LARGEST = 10**12
# DuckDB refuses a sum of 1,000 terms, and its time to plan grows with the square of the values.
MOST_RULES = 500
MOST_VALUES_IN_A_RULE = 1000
MOST_VALUES = 5000
EFFECTS = ("add", "bands", "table", "rate", "forbid")
_NUMBER = re.compile(r"[+-]?[0-9]{1,15}(?:\.[0-9]{1,15})?(?:[eE][+-]?[0-9]{1,2})?(?: ?/ ?[1-9][0-9]{0,14})?")
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}
# A rule may spell a place in any way that a center may.
_PLACES: dict[str, Callable[[str], str]] = {
    "country": country_key,
    "state": read_state,
    "region": read_region,
}

Value: TypeAlias = bool | Fraction | str


class WrittenRule(Section):
    name: Annotated[str, Field(strict=True, min_length=1, max_length=200)]
    """What reports call the rule. A rule of the same name replaces a preset's."""
    when: dict[str, Any] = Field(default_factory=dict)
    """Facts, each with a value, a list of values, or `{ from = , below = }`. All must hold."""
    of: str | None = None
    """The fact that `bands`, `table` or `rate` reads."""
    add: Any = None
    """A fixed amount."""
    bands: dict[str, Any] | None = None
    """The amount from each value up. Below the first it is 0."""
    table: dict[str, Any] | None = None
    """The amount for each value. For any other it is 0."""
    rate: Any = None
    """The amount for each unit of the fact."""
    cap: Any = None
    """The most that a `rate` adds or takes away."""
    forbid: StrictBool | None = None
    """`true` rules the transplant out. `false` switches a preset's ban off."""
    if_unknown: Literal["forbid", "allow"] | None = None
    """What a ban does where an unknown value leaves it undecided. By default it forbids, with a warning."""
    score: Annotated[str, Field(strict=True, min_length=1, max_length=200)] = POINTS
    """The sum that the amount goes to."""

    @field_validator("when", "bands", "table", mode="before")
    @classmethod
    def _undo_dots(cls, table: object) -> object:
        """TOML reads the bare keys `donor.abo` and `99.5` as tables within tables."""
        if not isinstance(table, dict):
            return table
        flat: dict[str, object] = {}
        for key, value in table.items():
            if (
                isinstance(value, dict)
                and value
                and "." not in str(key)
                and not value.keys() & {"from", "below"}
            ):
                flat |= {f"{key}.{inner}": each for inner, each in value.items()}
            else:
                flat[str(key)] = value
        return flat

    @model_validator(mode="after")
    def _has_one_effect(self) -> Self:
        effects = [key for key in EFFECTS if getattr(self, key) is not None]
        if len(effects) != 1:
            raise ValueError(
                f"it needs one of {', '.join(EFFECTS)}, and has {' and '.join(effects) or 'none'}"
            )
        (effect,) = effects
        if self.of is None and effect not in ("add", "forbid"):
            raise ValueError(f"{effect} needs `of`, the fact that it reads")
        misplaced = {
            "of": self.of is not None and effect in ("add", "forbid"),
            "cap": self.cap is not None and effect != "rate",
            "if_unknown": self.if_unknown and effect != "forbid",
            "score": self.score != POINTS and effect == "forbid",
        }
        if key := next((key for key, wrong in misplaced.items() if wrong), None):
            raise ValueError(f"`{key}` does not go with {effect}")
        if self.forbid and not self.when:
            raise ValueError("forbid needs `when`, or it would rule out every transplant")
        return self


@dataclass(frozen=True)
class Condition:
    """The fact is one of `values`, or else from `low` and below `high`."""

    fact: Fact
    values: tuple[Value, ...] | None = None
    low: Fraction | None = None
    high: Fraction | None = None


@dataclass(frozen=True)
class Rule:
    name: str
    effect: Literal["add", "bands", "table", "rate", "forbid"]
    conditions: tuple[Condition, ...] = ()
    of: Fact | None = None
    amount: Fraction = Fraction()
    """What `add` adds, or the rate."""
    steps: tuple[tuple[Value, Fraction], ...] = ()
    """The bands in rising order, or the table."""
    cap: Fraction | None = None
    score: str = POINTS
    unknown_forbids: bool = True

    @property
    def facts(self) -> list[Fact]:
        return [each.fact for each in self.conditions] + ([self.of] if self.of else [])

    @property
    def is_own(self) -> bool:
        """Whether it gives a recipient the same whoever the donor is."""
        return all(fact.subject in ("recipient", "own_donor") for fact in self.facts)

    @property
    def amounts(self) -> list[Fraction]:
        return [amount for _, amount in self.steps] or [self.amount]

    def about(self, subject: Subject) -> list[Condition]:
        return [each for each in self.conditions if each.fact.subject == subject]


def check_size(rules: Sequence[WrittenRule]) -> None:
    """Raise a ValueError if there are more rules, or larger ones, than a run can work with."""
    if len(rules) > MOST_RULES:
        raise ValueError(
            f"there are {len(rules):,} rules, and the limit is {MOST_RULES:,}. "
            "Rules that read the same fact can be one, with bands or a table."
        )
    for rule in rules:
        if (values := _count_values(rule)) > MOST_VALUES_IN_A_RULE:
            raise ValueError(
                f"rule {rule.name!r}: it names {values:,} values, and the limit is {MOST_VALUES_IN_A_RULE:,}."
            )
    if (values := sum(map(_count_values, rules))) > MOST_VALUES:
        raise ValueError(f"the rules name {values:,} values in all, and the limit is {MOST_VALUES:,}.")


def _count_values(rule: WrittenRule) -> int:
    tested = sum(len(test) if isinstance(test, dict | list | tuple) else 1 for test in rule.when.values())
    return tested + len(rule.bands or rule.table or ())


def parse_rule(written: WrittenRule, facts: Mapping[str, Fact]) -> Rule:
    """Raise a ValueError that says what is wrong, if anything is."""
    conditions = tuple(_condition(_fact(name, facts), test) for name, test in written.when.items())
    if written.forbid is not None:
        effect: Literal["add", "forbid"] = "forbid" if written.forbid else "add"
        return Rule(written.name, effect, conditions, unknown_forbids=written.if_unknown != "allow")
    if written.of is None:
        return Rule(written.name, "add", conditions, amount=exact(written.add), score=written.score)
    of = _fact(written.of, facts)
    if written.table is None and not of.is_numeric:
        raise ValueError(f"{of} is no number, so it goes with table or `when`")
    if written.rate is not None:
        cap = None if written.cap is None else abs(exact(written.cap))
        return Rule(written.name, "rate", conditions, of, exact(written.rate), cap=cap, score=written.score)
    given = written.bands or written.table or {}
    steps = {_value(of, key): exact(amount) for key, amount in given.items()}
    if not steps or len(steps) < len(given):
        raise ValueError(f"it must give an amount for at least one value of {of}, and for none twice")
    kind: Literal["bands", "table"] = "bands" if written.bands else "table"
    return Rule(written.name, kind, conditions, of, steps=tuple(sorted(steps.items())), score=written.score)


def exact(number: object) -> Fraction:
    """Return the decimal or fraction that was written, and not its nearest float."""
    text = str(number).strip()
    if isinstance(number, bool) or not isinstance(number, int | float | str):
        text = ""
    if not (isinstance(number, float) and abs(number) <= LARGEST) and not _NUMBER.fullmatch(text):
        raise ValueError(f'{number!r} is not a number such as 75 or 0.07, or a fraction such as "1/30"')
    above, _, below = text.partition("/")
    if abs(value := Fraction(above) / Fraction(below or 1)) > LARGEST:
        raise ValueError(f"{number!r} is too large")
    return value


def _fact(name: str, facts: Mapping[str, Fact]) -> Fact:
    if name in facts:
        return facts[name]
    subject, _, bare = name.rpartition(".")
    namesakes = [
        known for known, fact in facts.items() if fact.name in (bare, bare.removeprefix(f"{subject}_"))
    ]
    nearest = did_you_mean(name, namesakes) or "".join(f" Did you mean {each!r}?" for each in namesakes[:1])
    advice = nearest or did_you_mean(name, facts) or " Declare a column of your own under [columns]."
    raise ValueError(f"{name!r} is no fact.{advice}")


def _condition(fact: Fact, test: object) -> Condition:
    if not isinstance(test, dict):
        values = test if isinstance(test, list | tuple) else [test]
        if not values:
            raise ValueError(f"the list for {fact} is empty")
        return Condition(fact, tuple(_value(fact, value) for value in values))
    if not fact.is_numeric:
        raise ValueError(f"{fact} is no number, so it takes a value or a list of values")
    if not test or test.keys() - {"from", "below"}:
        raise ValueError(f"a range for {fact} has `from`, `below` or both, and nothing else")
    low, high = (_number(fact, test[key]) if key in test else None for key in ("from", "below"))
    if low is not None and high is not None and low >= high:
        raise ValueError(f"no {fact} is from {test['from']} and below {test['below']}")
    return Condition(fact, low=low, high=high)


def _value(fact: Fact, value: object) -> Value:
    if fact.is_numeric:
        return _number(fact, value)
    text = str(value).strip()
    if fact.type == "yes_no":
        if text.lower() not in _FLAGS:
            raise ValueError(f"{fact} is true or false, and never {value!r}")
        return _FLAGS[text.lower()]
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"{fact} is text, and never {value!r}")
    if fact.choices and text.upper() not in fact.choices:
        raise ValueError(f"{fact} is one of {', '.join(fact.choices)}, and never {value!r}")
    return _PLACES.get(fact.name, str)(text).lower()


def _number(fact: Fact, value: object) -> Fraction:
    try:
        number = exact(value)
    except ValueError:
        unit = " of days before the run" if fact.type == "date" else ""
        raise ValueError(f"{fact} is a number{unit}, and never {value!r}") from None
    if Fraction(str(float(number))) != number:
        raise ValueError(f"write {value!r} as a decimal of at most 15 digits")
    if fact.highest == 1 and number > 2:
        raise ValueError(f"{fact} is from 0 to 1, and never {value!r}")
    return number

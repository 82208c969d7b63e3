"""What each person's row makes of the facts that rules name, worked out in Python.

The run has the same from sql/compatibility/traits.sql, and the two share no expression.
"""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Any, TypeAlias

from kpd.core.database import Database, fetch_rows
from kpd.policy import RunSettings
from kpd.policy.facts import Fact

Row: TypeAlias = dict[str, Any]
Trait: TypeAlias = bool | int | Fraction | str | None


@dataclass(frozen=True)
class People:
    recipients: list[Row]
    """Each has their donors' rows under `own_donors`."""
    donors: list[Row]

    def of(self, fact: Fact) -> list[Row]:
        return self.recipients if fact.subject == "recipient" else self.donors


def read_people(db: Database) -> People:
    recipients, donors = (
        fetch_rows(
            db,
            "select columns(lambda name: not regexp_matches(name, '_(hla|antigens|antibodies)$')) from "
            f"{table}",
        )
        for table in ("recipients", "donors")
    )
    families = defaultdict(list)
    for donor in donors:
        families[donor["center"], donor["recipient_id"]].append(donor)
    for recipient in recipients:
        recipient["own_donors"] = families[recipient["center"], recipient["recipient_id"]]
    return People(recipients, donors)


def trait(fact: Fact, person: Row, settings: RunSettings) -> Trait:
    """Return the fact's value for a person, or None if it is unknown. Text is in lower case."""
    if fact.extra:
        text = next((each["value"] for each in person["extra"] if each["name"] == fact.name), None)
        value = None if text is None else _FROM_TEXT[fact.type](text, settings.as_of)
    elif fact.name in _DERIVED:
        column, derive = _DERIVED[fact.name]
        value = None if person[column] is None else derive(person[column], settings)
    elif fact.name in ("compatible_pair", "non_directed"):
        value = (
            bool(person["compatible_pair"]) if fact.name == "compatible_pair" else not person["recipient_id"]
        )
    else:
        role = "recipient" if fact.subject == "recipient" else "donor"
        value = person.get(f"{role}_{fact.name}", person.get(fact.name))
    if isinstance(value, float):
        return Fraction(str(value))
    return value.lower() if isinstance(value, str) else value


def _days(since: date, today: date) -> int:
    return max((today - since).days, 0)


def _years(since: date, today: date) -> int:
    # In a common year, the anniversary of 29 February is on the 28th.
    anniversary = date(today.year, since.month, min(since.day, monthrange(today.year, since.month)[1]))
    return max(today.year - since.year - (anniversary > today), 0)


_FROM_TEXT: dict[str, Callable[[str, date], Any]] = {
    "yes_no": lambda text, _: text == "true",
    "number": lambda text, _: float(text),
    "date": lambda text, today: _days(date.fromisoformat(text), today),
    "text": lambda text, _: text,
}
_DERIVED: dict[str, tuple[str, Callable[[Any, RunSettings], Any]]] = {
    "days_waiting": ("listed_on", lambda day, rules: _days(day, rules.as_of)),
    "years_waiting": ("listed_on", lambda day, rules: _years(day, rules.as_of)),
    "pediatric": ("recipient_age", lambda age, rules: age < rules.policy.definitions.pediatric_under),
    "sensitized": ("cpra", lambda cpra, rules: cpra >= rules.policy.definitions.sensitized_cpra),
}

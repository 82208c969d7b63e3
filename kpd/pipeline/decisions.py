"""Decisions on the record: from a command's flags into the policy, and held against the pool."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from kpd.core.database import Database
from kpd.core.findings import Location, Report
from kpd.core.messages import Argument, Excerpt, Id, Plain, Prose, compose
from kpd.core.people import ROLES, Person, Role, resolve
from kpd.errors import UsageError
from kpd.ledger.kinds import STATUSES
from kpd.ledger.state import Ledger
from kpd.policy import Policy, override
from kpd.policy.planning import Decision


class _Standing(NamedTuple):
    pooled: bool = False
    status: str | None = None
    """What the ledger says, if it keeps them out."""


def decide(
    reason: str | None,
    require: str | Iterable[str],
    require_transplant: Iterable[Sequence[str]],
    ban: Iterable[Sequence[str]],
) -> list[Decision]:
    """Turn a command's flags into decisions."""
    asked: list[Mapping[str, object]] = [
        *({"require": name} for name in ([require] if isinstance(require, str) else require)),
        *({"require_transplant": people} for people in require_transplant),
        *({"ban": people} for people in ban),
    ]
    if asked and not (reason and reason.strip()):
        raise UsageError("A decision goes on the record, so give --reason with it.")
    try:
        return [Decision.model_validate({**each, "reason": reason}) for each in asked]
    except ValueError:
        raise UsageError("Name a recipient by an id, and a transplant by two: the donor's first.") from None


def with_decisions(policy: Policy, earlier: Iterable[Decision], new: Iterable[Decision]) -> Policy:
    """Return the policy with the earlier decisions before its own, and the new ones after. None is twice."""
    distinct: dict[str, Decision] = {}
    for decision in (*earlier, *policy.decisions, *new):
        distinct.setdefault(str(decision), decision)
    return override(policy, decisions=tuple(distinct.values()))


def numbered(numbers: Sequence[int]) -> str:
    """Name decisions without their people: "decisions 1 and 3"."""
    *others, last = map(str, numbers)
    return f"decisions {', '.join(others)} and {last}" if others else f"decision {last}"


def screen_decisions(
    db: Database, policy: Policy, ledger: Ledger, new: Sequence[Decision]
) -> tuple[Report, list[tuple[str | None, str]]]:
    """Report the decisions that lapse and those that cannot be applied. A `new` one does not lapse.

    Also return the people of each decision, as the pool spells them.
    """
    report, people, decided = Report(), _everybody(db, ledger), []
    for number, decision in enumerate(policy.decisions, start=1):
        demand, cell = Excerpt(str(decision)), str(number)
        named: dict[Role, str | None] = dict(zip(ROLES[::-1], decision.people, strict=True))
        faults: list[Argument] = []
        absences: list[Argument] = []
        for role, name in ((role, name) for role, name in list(named.items()) if name):
            try:
                person = resolve(name, (each for each in people if each.role == role), who=ledger.key_of)
            except UsageError as error:
                faults.append(Excerpt(str(error)))
                continue
            named[role] = str(person)
            if not (standing := people[person]).pooled:
                why = (
                    Prose(STATUSES[standing.status].meaning)
                    if standing.status
                    else compose("decision.not_pooled")
                )
                who = Id(person.center, person.id, with_center=True, quoted=False)
                lapses = decision.ban or (standing.status and decision not in new)
                (absences if lapses else faults).append(
                    compose("decision.absent", role=Plain(role), id=who, why=why)
                )
        decided.append((named["donor"], named["recipient"] or ""))
        if decision.ban and _is_direct(db, decision.about(*decided[-1])):
            faults.append(compose("decision.direct"))
        if faults:
            report.error(
                Location(), compose("bad_decision", number=number, demand=demand, cause=faults[0]), value=cell
            )
        elif absences:
            message = compose("lapsed_decision", number=number, demand=demand, cause=absences[0])
            report.warn(Location(), message, value=cell)
    return report, decided


def _everybody(db: Database, ledger: Ledger) -> dict[Person, _Standing]:
    """Return those in the pool, then the others whom the run lists, and then those whom the ledger knows."""
    people: dict[Person, _Standing] = {}
    for role in ROLES:
        rows = db.sql(
            f"select center, {role}_id, true, null from {role}s union all select center, {role}_id, false, "
            f"status from rows where center is not null and {role}_id is not null order by 3 desc, 4 nulls "
            "last"
        )
        for center, name, pooled, status in rows.fetchall():
            people.setdefault(
                Person(role, center, name), _Standing(pooled, status if status in STATUSES else None)
            )
    for person in ledger.names():
        state = ledger.find(person)
        people.setdefault(person, _Standing(status=state.status if state and state.fate else None))
    return people


def _is_direct(db: Database, decision: Decision) -> bool:
    query = (
        "from donors semi join (select center, id as recipient_id from vertices where kind = 'own_donor') "
        "using (center, recipient_id) "
        "where ? in (donor_id, center || '/' || donor_id) "
        "and ? in (recipient_id, center || '/' || recipient_id)"
    )
    return bool(db.execute(query, list(decision.people)).fetchall())

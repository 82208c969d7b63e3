"""Warnings about the policy's own rules: those that come to nothing, and bans that cannot be decided."""

from kpd.compatibility.evaluation import donor_factors, recipient_factors
from kpd.compatibility.traits import People, read_people, trait
from kpd.compatibility.units import measure
from kpd.core.database import Database, fetch_rows, fetch_value, query_text
from kpd.core.findings import Location, Report
from kpd.core.messages import Count, Message, OwnCell, Plain, compose, joined
from kpd.policy import RunSettings
from kpd.policy.facts import Fact
from kpd.policy.rules import Rule

# Where a fact of the transplant comes from, if that may well be missing altogether.
_SOURCES = {
    "distance_km": "centers where latitude is not null and longitude is not null",
    "same_country": "recipients where country is not null",
    "age_gap": (
        "recipients, (from donors where donor_age is not null limit 1) where recipient_age is not null"
    ),
    "own_donor_age_gap": "donors where donor_age is not null",
    "pre_accepted": "recipients where accepted_donors is not null",
    "earlier_negative_crossmatch": "recipients where len(negative_crossmatches) > 0",
}
_TYPED = "recipients where mismatch_antigens is not null"


def judge_rules(db: Database, settings: RunSettings) -> Report:
    """Report on `[[rules]]`, once `derive_arcs` has run."""
    report, policy = Report(), settings.policy
    written = policy.all_rules[len(policy.all_rules) - len(policy.rules) :]
    if not written:
        return report
    if settings.from_instance:
        message = compose("idle_rule.instance")
        report.warn(Location(), message)
        return report
    people = read_people(db)
    scale = measure(db, settings, people).scale
    for rule in written:
        if (rule.effect == "forbid" or any(rule.amounts)) and (
            cause := _why_idle(db, rule, people, settings, scale)
        ):
            message = compose(
                "idle_rule.ban" if rule.effect == "forbid" else "idle_rule.points",
                rule=OwnCell(rule.name),
                cause=cause,
            )
            report.warn(Location(), message, value=rule.name)
    if any(rule.effect == "forbid" and rule.unknown_forbids for rule in written):
        _report_undecided(db, people, settings, report)
    return report


def _why_idle(db: Database, rule: Rule, people: People, settings: RunSettings, scale: int) -> Message | None:
    unknown_counts = rule.effect == "forbid" and rule.unknown_forbids
    for fact in () if unknown_counts else rule.facts:
        if not _is_given(db, fact, rule, people, settings):
            return compose("idle.no_value", fact=Plain(str(fact)))
    for role, factors in (("recipient", recipient_factors), ("donor", donor_factors)):
        if not any(
            each or (unknown_counts and each is None) for each in factors(rule, people, settings, scale)
        ):
            return compose("idle.applies_to_nobody", role=Plain(role))
    return None


def _is_given(db: Database, fact: Fact, rule: Rule, people: People, settings: RunSettings) -> bool:
    if fact.subject != "transplant":
        return any(trait(fact, person, settings) is not None for person in people.of(fact))
    asks_for_none = any(each.fact == fact and each.values != (True,) for each in rule.conditions)
    if fact.name == "earlier_negative_crossmatch" and (asks_for_none or fact == rule.of):
        return True
    source = _TYPED if "matches" in fact.name else _SOURCES.get(fact.name)
    return source is None or bool(fetch_value(db, f"select exists (from {source})"))


def _report_undecided(db: Database, people: People, settings: RunSettings, report: Report) -> None:
    rows = {
        (role, each["center"], each[f"{role}_id"]): each
        for role, side in (("recipient", people.recipients), ("donor", people.donors))
        for each in side
    }
    for lost in fetch_rows(db, query_text("compatibility/undecided")):
        rule, role = settings.policy.all_rules[lost["place"]], lost["role"]
        person = rows[role, lost["center"], lost["id"]]
        own = [fact for fact in rule.facts if fact.subject == role and trait(fact, person, settings) is None]
        unknown = own or [fact for fact in rule.facts if fact.subject in ("own_donor", "transplant")]
        message = compose(
            "undecided_rule",
            rule=OwnCell(rule.name),
            facts=joined(" and " if own else " or ", (Plain(str(fact)) for fact in unknown)),
            role=Plain(role),
            transplants=Count(lost["arcs"], "possible transplant"),
        )
        column = own[0].name if own and own[0].extra else None
        place = Location(lost["file"], lost["sheet"], lost["row"], lost["center"])
        report.warn(place, message, column=column, value=rule.name)

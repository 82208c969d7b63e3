"""Warnings that take the whole pool to see. None of them changes it."""

from collections.abc import Callable, Collection, Hashable

from kpd import hla
from kpd.core.findings import Report, source, where
from kpd.core.ids import id_key
from kpd.core.messages import OwnCell, Plain, Quoted, compose, several
from kpd.intake.people.reactions import Reactions, falls_short
from kpd.intake.values.records import Record, Values
from kpd.schemas.submission import DONOR_LIMITS

# An untyped donor counts too: a cPRA may rest on a locus at which the pool's donors are not typed.
_MAY_REACT = hla.verdicts_like("positive", "coarse", "untyped")


def warn_of_own_antigens(recipients: list[Record], names: hla.Nomenclature, report: Report) -> None:
    for recipient in recipients:
        typing, antibodies = recipient["recipient_hla"], recipient["unacceptable_antigens"]
        if antibodies and (own := hla.own_antigens(typing, antibodies, names)):
            message = compose("own_antigen", antigens=several(map(Plain, own)))
            report.warn(recipient, message, column="unacceptable_antigens", value=" ".join(own))


def warn_of_cpra_gaps(recipients: list[Record], sensitized_cpra: float, report: Report) -> None:
    """Antibodies and cPRA go together, so one without the other suggests a cell left blank by mistake."""
    # A center that gives nobody a cPRA needs no reminder on every row.
    stating = {source(recipient)[:2] for recipient in recipients if recipient["cpra"] is not None}
    for recipient in recipients:
        cpra, antibodies = recipient["cpra"], recipient["unacceptable_antigens"]
        if antibodies and cpra is None and source(recipient)[:2] in stating:
            report.warn(recipient, compose("missing_value.cpra"), column="cpra")
        elif not antibodies and cpra and cpra >= sensitized_cpra:
            report.warn(recipient, compose("no_antibodies", cpra=cpra), column="unacceptable_antigens")


def lacks_antibodies(cpra: float | None, antibodies: Collection[str], pool: Reactions) -> bool | None:
    """Whether antibodies fall far short of a cPRA, or None if even a loss of all would not show."""
    if cpra is None or not falls_short(0, cpra / 100, pool.size):
        return None
    return falls_short(pool.donors(antibodies, _MAY_REACT).bit_count() / pool.size, cpra / 100, pool.size)


def warn_of_unknowns(
    recipients: list[Record], donors: list[Record], centers: list[Values], report: Report
) -> None:
    """A limit that cannot be checked rules the donor out, and the center should know."""
    receiving = {recipient["center"] for recipient in recipients}
    centers = [center for center in centers if center["center"] in receiving]
    holders = [*(recipient.values for recipient in recipients), *centers]
    asked = {fact for limit, fact in DONOR_LIMITS.items() if any(_is_set(each[limit]) for each in holders)}
    silent = [center["center"] for center in centers if center["offers_laparoscopic"] is None]
    for donor in donors:
        for name in asked:
            if donor[name] is None:
                report.warn(donor, compose("unknown_for_limit", column=Plain(name)), column=name)
        if (reach := donor["donor_travel"]) in ("state", "region") and donor[reach] is None:
            message = compose("unknown_for_limit.travel", reach=Plain(reach))
            report.warn(donor, message, column="donor_travel", value=reach)
        if donor["donor_needs_laparoscopic"] and silent:
            message = compose("laparoscopy_not_stated", centers=several(map(Plain, silent)))
            report.warn(donor, message, column="donor_needs_laparoscopic")


def _is_set(limit: float | None) -> bool:
    return limit is not None and limit is not True


def warn_of_lookalikes(people: list[Record], side: str, report: Report) -> None:
    """`side` is "recipient" or "donor". Twins and siblings exist, so these stay in the pool."""
    column = f"{side}_id"

    def facts(person: Record) -> Hashable:
        typing = person[f"{side}_hla"]
        return (person[f"{side}_abo"], typing, person[f"{side}_age"]) if typing else None

    for person, _ in _alike(people, facts, differ_in="center"):
        message = compose("possible_duplicate", role=Plain(side))
        report.warn(person, message, column=column, value=person[column])
    for person, other in _alike(
        people, lambda each: (each["center"], id_key(each[column])), differ_in=column
    ):
        message = compose(
            "similar_ids.two_people",
            id=OwnCell(person[column]),
            other=Quoted(other[column]),
            place=where(other, person),
        )
        report.warn(person, message, column=column, value=person[column])


def _alike(
    people: list[Record], key: Callable[[Record], Hashable], differ_in: str
) -> list[tuple[Record, Record]]:
    """Each person who shares a key with another who differs in one column, and that other."""
    groups: dict[Hashable, dict[str, list[Record]]] = {}
    for person in people:
        if (shared := key(person)) is not None:
            groups.setdefault(shared, {}).setdefault(person[differ_in], []).append(person)
    return [
        (person, next(others[0] for name, others in group.items() if name != own))
        for group in groups.values()
        if len(group) > 1
        for own, members in group.items()
        for person in members
    ]

"""Patients, and the relatives and friends who offer them a kidney (section 2.2)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from kpd.errors import KpdError
from kpd.studies.simulation.genetics import (
    ANTIGENS,
    GROUPS,
    Array,
    blood_groups,
    choose,
    conceive,
    draw_people,
    typings,
)
from kpd.studies.simulation.parameters import Parameters, Relations, normalized
from kpd.studies.simulation.sensitization import draw_antibodies

SimulatedRow = dict[str, Any]
"""Cells of a submission, by column."""

RELATIONS = tuple(Relations.model_fields)
ADULT, OLDEST_DONOR, OLDEST_PATIENT = 18, 75, 78
GENERATION = 28
# The youngest and oldest patient who can have such a donor, and how much older the donor is on average.
_AGES = {
    "parent": (0, OLDEST_DONOR - 20, GENERATION),
    "child": (ADULT + 18, OLDEST_PATIENT, -GENERATION),
    "sibling": (ADULT, OLDEST_PATIENT, 0),
    "spouse": (ADULT, OLDEST_PATIENT, 0),
    "unrelated": (0, OLDEST_PATIENT, 0),
}
_YOUNGEST, _OLDEST, _AGE_GAP = np.transpose([_AGES[name] for name in RELATIONS])
_NAMES = np.array(ANTIGENS, dtype=object)
_BATCH = 1000
_MOST_DRAWS_PER_FAMILY = 100


@dataclass(frozen=True)
class Family:
    patient: SimulatedRow
    donors: list[SimulatedRow]


def draw_families(rng: Generator, count: int, compatible: bool, parameters: Parameters) -> list[Family]:
    """Draw families in which no donor can give to the patient, or, if `compatible`, in which one can."""
    families: list[Family] = []
    size = min(_BATCH, 20 + 3 * count)
    drawn = 0
    while len(families) < count:
        if drawn > _BATCH + _MOST_DRAWS_PER_FAMILY * len(families):
            kind = "compatible" if compatible else "incompatible"
            raise KpdError(f"With these parameters hardly any pair is {kind}. Change the cpra bands.")
        families += _draw_batch(rng, size, compatible, count - len(families), parameters)
        drawn += size
    return families


def draw_strangers(rng: Generator, count: int, parameters: Parameters) -> list[SimulatedRow]:
    """Draw donors who come without a patient."""
    return _donors(draw_people(rng, _ancestries(rng, count, parameters)), _stranger_ages(rng, count))


def _draw_batch(
    rng: Generator, size: int, compatible: bool, most: int, parameters: Parameters
) -> Iterator[Family]:
    shares = parameters.patients
    ancestry = _ancestries(rng, size, parameters)
    mother, father, spouse = (draw_people(rng, ancestry) for _ in range(3))
    patient = conceive(rng, mother, father)
    adult_age = _years(rng.normal(48, 13, size), ADULT, OLDEST_PATIENT)
    age = np.where(rng.random(size) < shares.pediatric, rng.integers(2, ADULT, size), adult_age)

    per_patient = normalized(parameters.donors.per_patient)
    offers = 1 + rng.choice(len(per_patient), size, p=per_patient)
    family = np.arange(size).repeat(offers)
    relation, parents_before = _draw_relations(rng, age, offers, parameters)
    genes = {
        "parent": np.where(parents_before[:, None, None], father[family], mother[family]),
        "child": conceive(rng, patient[family], spouse[family]),
        "sibling": conceive(rng, mother[family], father[family]),
        "spouse": spouse[family],
        "unrelated": draw_people(rng, ancestry[family]),
    }
    donor = np.stack([genes[name] for name in RELATIONS])[relation, np.arange(len(family))]
    kin_age = _years(age[family] + rng.normal(_AGE_GAP[relation], 4), ADULT, OLDEST_DONOR)
    donor_age = np.where(relation == RELATIONS.index("unrelated"), _stranger_ages(rng, len(family)), kin_age)

    # Pregnancy sensitizes a woman to her husband's antigens, half of which each child carries (section 2.1).
    by_pregnancy = (age >= ADULT) & (rng.random(size) < shares.female * shares.sensitized_by_pregnancy)
    typing, group = typings(patient), blood_groups(patient)
    unacceptable, cpra = draw_antibodies(rng, typing, typings(spouse) & by_pregnancy[:, None], parameters)

    can_give = (blood_groups(donor) & ~group[family] == 0) & ~(typings(donor) & unacceptable[family]).any(
        axis=1
    )
    kept = np.flatnonzero((np.bincount(family, can_give) > 0) == compatible)[:most]
    patients = _people(
        recipient_abo=np.array(GROUPS)[group[kept]].tolist(),
        recipient_hla=_named(typing[kept]),
        unacceptable_antigens=_named(unacceptable[kept]),
        cpra=cpra[kept].round().astype(int).tolist(),
        recipient_age=age[kept].tolist(),
        prior_living_donor=((rng.random(size) < shares.prior_living_donor) & (age >= ADULT))[kept].tolist(),
        urgent=(rng.random(size) < shares.urgent)[kept].tolist(),
    )
    theirs = np.isin(family, kept)
    donors = iter(_donors(donor[theirs], donor_age[theirs]))
    for person, count in zip(patients, offers[kept].tolist(), strict=True):
        yield Family(person, [next(donors) for _ in range(count)])


def _draw_relations(rng: Generator, age: Array, offers: Array, parameters: Parameters) -> tuple[Array, Array]:
    """Draw for each offer a relation that the patient can have, and count the parents who offered before."""
    weights = parameters.relations.shares() * ((age[:, None] >= _YOUNGEST) & (age[:, None] <= _OLDEST))
    parent, spouse, unrelated = map(RELATIONS.index, ("parent", "spouse", "unrelated"))
    relation = np.zeros((len(age), offers.max()), dtype=int)
    parents_before = np.zeros_like(relation)
    for offer in range(offers.max()):
        parents_before[:, offer] = (relation[:, :offer] == parent).sum(axis=1)
        weights[parents_before[:, offer] == 2, parent] = 0
        weights[(relation[:, :offer] == spouse).any(axis=1), spouse] = 0
        weights[~weights.any(axis=1), unrelated] = 1
        relation[:, offer] = choose(rng, normalized(weights), np.arange(len(age)))
    made = np.arange(offers.max()) < offers[:, None]
    return relation[made], parents_before[made]


def _ancestries(rng: Generator, count: int, parameters: Parameters) -> Array:
    shares = parameters.ancestry.shares()
    return rng.choice(len(shares), count, p=shares)


def _stranger_ages(rng: Generator, count: int) -> Array:
    return _years(rng.normal(43, 11, count), ADULT, OLDEST_DONOR)


def _years(ages: Array, youngest: int, oldest: int) -> Array:
    return ages.round().clip(youngest, oldest).astype(int)


def _donors(genes: Array, ages: Array) -> list[SimulatedRow]:
    return _people(
        donor_abo=np.array(GROUPS)[blood_groups(genes)].tolist(),
        donor_hla=_named(typings(genes)),
        donor_age=ages.tolist(),
    )


def _named(antigens: Array) -> list[tuple[str, ...]]:
    return [tuple(_NAMES[row]) for row in antigens]


def _people(**columns: list[Any]) -> list[SimulatedRow]:
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]

"""A whole registry: families and non-directed donors, each with a center and an id."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from numpy.random import Generator

from kpd.studies.simulation.geography import lay_out_centers
from kpd.studies.simulation.parameters import Parameters, normalized
from kpd.studies.simulation.relatives import Family, SimulatedRow, draw_families, draw_strangers

DAYS_A_YEAR = 365


@dataclass(frozen=True)
class Registry:
    """A donor's `recipient_id` is their own recipient, or None. Ids are unique across centers."""

    recipients: list[SimulatedRow]
    donors: list[SimulatedRow]


def simulate(pairs: int, seed: int, parameters: Parameters) -> Registry:
    """Draw so many incompatible pairs, and any compatible pairs and non-directed donors on top of them."""
    # A stream for each kind, so that adding one kind leaves the others as they were.
    incompatible, compatible, strangers = np.random.default_rng(seed).spawn(3)
    extra = parameters.donors
    registry = Registry([], [])
    for rng, count, opts_in in (
        (incompatible, pairs, False),
        (compatible, round(pairs * extra.compatible_pairs), True),
    ):
        _enrol(registry, rng, draw_families(rng, count, opts_in, parameters), opts_in, parameters)
    non_directed = draw_strangers(strangers, round(pairs * extra.non_directed), parameters)
    places = _places(strangers, len(non_directed), parameters)
    for number, (donor, place) in enumerate(zip(non_directed, places, strict=True), start=1):
        registry.donors.append(place | {"recipient_id": None, "donor_id": f"N{number:05}"} | donor)
    return registry


def _enrol(
    registry: Registry, rng: Generator, families: list[Family], compatible: bool, parameters: Parameters
) -> None:
    places = _places(rng, len(families), parameters)
    waits = rng.exponential(parameters.patients.mean_years_waiting * DAYS_A_YEAR, len(families)).tolist()
    for family, place, days in zip(families, places, waits, strict=True):
        number = f"{len(registry.recipients) + 1:05}"
        pair = place | {"recipient_id": f"R{number}"}
        waited = timedelta(int(min(days, family.patient["recipient_age"] * DAYS_A_YEAR)))
        terms = {"listed_on": parameters.as_of - waited, "compatible_pair": compatible}
        registry.recipients.append(pair | family.patient | terms)
        for offer, donor in enumerate(family.donors, start=1):
            registry.donors.append(pair | {"donor_id": f"D{number}-{offer}"} | donor)


def _places(rng: Generator, count: int, parameters: Parameters) -> Iterator[SimulatedRow]:
    centers = lay_out_centers(parameters.centers)
    for chosen in rng.choice(len(centers), count, p=normalized([center.size for center in centers])):
        center = centers[chosen]
        yield {"center": center.name, "state": center.state, "region": center.region}

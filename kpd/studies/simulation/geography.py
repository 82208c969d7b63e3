"""Transplant centers of uneven size, in the OPTN regions."""

from collections import Counter
from dataclasses import dataclass
from functools import cache

from kpd.core.places import STATE_REGIONS

# Millions of people at the 2020 census, rounded.
POPULATION = {
    state: millions
    for millions, states in {
        40: "CA",
        29: "TX",
        22: "FL",
        20: "NY",
        13: "IL PA",
        12: "OH",
        11: "GA",
        10: "MI NC",
        9: "NJ VA",
        8: "WA",
        7: "AZ IN MA TN",
        6: "CO MD MN MO WI",
        5: "AL KY LA SC",
        4: "CT OK OR",
        3: "AR IA KS MS NV PR UT",
        2: "ID NE NM WV",
        1: "AK DC DE HI ME MT ND NH RI SD VT WY",
    }.items()
    for state in states.split()
}


@dataclass(frozen=True)
class Center:
    name: str
    state: str
    region: str
    size: float


@cache
def lay_out_centers(count: int) -> tuple[Center, ...]:
    """Lay out the same centers for every seed, so that a center can be followed across pools."""
    sizes = {
        (state, rank): people / rank for state, people in POPULATION.items() for rank in range(1, count + 1)
    }
    largest = sorted(sizes, key=lambda place: -sizes[place])[:count]
    people: Counter[str] = Counter()
    served = dict.fromkeys(STATE_REGIONS.values(), 0.0)
    for state, region in STATE_REGIONS.items():
        people[region] += POPULATION[state]
    for state, rank in largest:
        served[STATE_REGIONS[state]] += sizes[state, rank]
    return tuple(
        Center(f"{state}{rank:02}", state, region, sizes[state, rank] * people[region] / served[region])
        for state, rank in sorted(largest)
        for region in [STATE_REGIONS[state]]
    )

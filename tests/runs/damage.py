"""How often true and damaged centers fail their tallies: `python -m tests.runs.damage` prints the table."""

import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product

import pyarrow as pa

from kpd.hla.canonical import locus_of
from kpd.pool.tallies import tally_centers
from kpd.studies.simulation import Parameters, Registry, as_pool, simulate

Codes = tuple[str, ...]
Damage = Callable[[Codes, random.Random], Codes]

PAIRS, CENTERS = (5, 20, 60, 200, 750), (1, 5, 40)
POPULATIONS = (
    {},
    # Relatives share haplotypes, and one ancestry has more homozygous people than a mix.
    {
        "ancestry": {"white": 0, "black": 0, "hispanic": 0, "asian": 1},
        "donors": {"per_patient": (0.4, 0.3, 0.3)},
    },
    {"cpra": ({"share": 0.4, "lowest": 0, "highest": 20}, {"share": 0.6, "lowest": 50, "highest": 100})},
)
SIZES = {"1 or 2": 1, "3 to 8": 3, "9 to 29": 9, "30 or more": 30}


def one_antigen(*loci: str) -> Damage:
    def damage(codes: Codes, rng: random.Random) -> Codes:
        kept = {locus_of(code): code for code in rng.sample(codes, len(codes))}
        return tuple(code for code in codes if locus_of(code) not in loci or code in kept.values())

    return damage


def without(*loci: str) -> Damage:
    return lambda codes, _: tuple(code for code in codes if locus_of(code) not in loci)


# Each has the column that it damages, and the table that should show it.
DAMAGES: dict[str, tuple[str, str, Damage]] = {
    "Donors' second A, B and DR": ("donor_hla", "donor_typings", one_antigen("A", "B", "DRB1")),
    "Recipients' second A, B and DR": ("recipient_hla", "recipient_typings", one_antigen("A", "B", "DRB1")),
    "Donors' second B": ("donor_hla", "donor_typings", one_antigen("B")),
    "All antibodies": ("unacceptable_antigens", "antibodies", without("A", "B", "DRB1")),
    "Class I antibodies": ("unacceptable_antigens", "antibodies", without("A", "B")),
    "Class II antibodies": ("unacceptable_antigens", "antibodies", without("DRB1")),
}


def registries(seeds: Iterable[int], pairs: Iterable[int] = PAIRS) -> Iterator[Registry]:
    """Give each pool a seed of its own, so that no two share their people."""
    shapes = list(product(pairs, CENTERS, POPULATIONS))
    for seed, (number, (size, centers, population)) in product(seeds, enumerate(shapes)):
        yield simulate(size, seed * len(shapes) + number, Parameters(centers=centers, **population))


def damaged(pool: Mapping[str, pa.Table], name: str, rng: random.Random) -> dict[str, pa.Table]:
    """Damage every center at once. The crossmatch keeps the true donors, so none affects another."""
    column, _, damage = DAMAGES[name]
    side = "donors" if column == "donor_hla" else "recipients"
    table = pool[side]
    cells = pa.array([damage(tuple(each), rng) for each in table[column].to_pylist()], table[column].type)
    return {**pool, side: table.set_column(table.column_names.index(column), column, cells)}


def failing(pool: Mapping[str, pa.Table]) -> dict[str, set[str]]:
    return {
        name: set(frame["center"][frame["doubtful"] > frame["most_doubtful"]])
        for name, frame in tally_centers(pool).items()
    }


def measure(simulated: Iterable[Registry]) -> Counter[tuple[str, str]]:
    """Count the centers of each size, and those that fail as they are and under each damage."""
    counts: Counter[tuple[str, str]] = Counter()
    rng = random.Random(0)
    for registry in simulated:
        pool = as_pool(registry).tables
        sizes = {
            center: [label for label, least in SIZES.items() if pairs >= least][-1]
            for center, pairs in Counter(pool["recipients"]["center"].to_pylist()).items()
        }
        found = {"Centers": set(sizes), "Nothing": set().union(*failing(pool).values())}
        found |= {name: failing(damaged(pool, name, rng))[DAMAGES[name][1]] for name in DAMAGES}
        counts.update((name, sizes[center]) for name, centers in found.items() for center in centers)
    return counts


def main() -> None:
    counts = measure(registries(range(20)))
    for name in ("Centers", "Nothing"):
        print(f"| {name} | {' | '.join(f'{counts[name, size]:,}' for size in SIZES)} |")
    for name in DAMAGES:
        shares = (f"{counts[name, size] / counts['Centers', size]:.1%}" for size in SIZES)
        print(f"| {name} | {' | '.join(shares)} |")


if __name__ == "__main__":
    main()

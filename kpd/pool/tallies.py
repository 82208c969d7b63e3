"""Count each center's doubtful typings and antibodies, and how many of them its size accounts for."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import bdtrc

from kpd.hla.canonical import locus_of
from kpd.intake.people.plausibility import lacks_antibodies
from kpd.intake.people.reactions import Reactions
from kpd.ledger.listings import columns
from kpd.schemas.quality import TALLIES


class Limit(NamedTuple):
    rate: float
    """How often a true person may be doubtful. It is set well above what populations show."""
    share: float
    """Up to this share is always allowed, or a large center would fail for being a little unusual."""
    people: int = 0
    """So many are always allowed too."""


class Tally(NamedTuple):
    center: str
    people: int
    doubtful: int
    most_doubtful: int
    loci: str | None = None


# A count fails if chance gives it less often than this, as it does three of three at a rate of 0.1.
RARE = 0.002
SHORT_OF_CPRA = Limit(rate=0.1, share=0.25)
# Haplotypes tie the loci together, so a person is one trial. DPA1 and DRB3/4/5 are too often single to tell.
HOMOZYGOUS: dict[tuple[str, ...], Limit] = {
    ("A", "B", "DRB1"): Limit(rate=0.04, share=0.5, people=4),  # One family can bring four donors.
    **{(locus,): Limit(rate=0.5, share=0.8) for locus in ("A", "B", "C", "DRB1", "DQB1", "DPB1")},
}


def tally_centers(pool: Mapping[str, pa.Table]) -> dict[str, pd.DataFrame]:
    """Return the tables of `TALLIES`, each with a row for every center that has someone to judge."""
    tallies: Sequence[Sequence[Tally]] = ((), (), ())
    # An instance file gives a cPRA and arcs, but no typings or antibodies.
    if "conflicts" in pool and "listed_arcs" not in pool:
        tallies = (_typings(pool, "donor"), _typings(pool, "recipient"), _antibodies(pool))
    return {
        name: pd.DataFrame(rows, columns=Tally._fields) for name, rows in zip(TALLIES, tallies, strict=True)
    }


@cache
def most_doubtful(people: int, limit: Limit) -> int:
    """Return the largest count that passes, by the binomial tail."""
    by_chance = int(np.argmax(bdtrc(np.arange(people + 1), people, limit.rate) < RARE))
    return max(by_chance, int(limit.share * people), limit.people)


def _typings(pool: Mapping[str, pa.Table], role: str) -> list[Tally]:
    by_center = defaultdict(list)
    for center, typing in columns(pool[f"{role}s"], "center", f"{role}_hla"):
        by_center[center].append(Counter(map(locus_of, set(typing))))
    return [
        max(tallies, key=lambda each: each.doubtful - each.most_doubtful)
        for center, people in sorted(by_center.items())
        if (tallies := list(_by_loci(center, people)))
    ]


def _by_loci(center: str, people: Sequence[Counter[str]]) -> Iterator[Tally]:
    """`people` has each person's number of antigens at each locus."""
    for loci, limit in HOMOZYGOUS.items():
        typed = [each for each in people if all(each[locus] for locus in loci)]
        if typed:
            single = [all(each[locus] == 1 for locus in loci) for each in typed]
            yield _tally(center, single, limit, ", ".join(loci))


def _antibodies(pool: Mapping[str, pa.Table]) -> list[Tally]:
    reactions = Reactions.in_pool(pool["donors"], pool["conflicts"])
    by_center = defaultdict(list)
    # Weak antibodies were not lost, and a laboratory with a lower cut-off counts them in its cPRA.
    for center, cpra, strong, weak in columns(
        pool["recipients"], "center", "cpra", "unacceptable_antigens", "weak_antibodies"
    ):
        if (lacks := lacks_antibodies(cpra, [*strong, *weak], reactions)) is not None:
            by_center[center].append(lacks)
    return [_tally(center, short, SHORT_OF_CPRA) for center, short in sorted(by_center.items())]


def _tally(center: str, doubts: Sequence[bool], limit: Limit, loci: str | None = None) -> Tally:
    return Tally(center, len(doubts), sum(doubts), most_doubtful(len(doubts), limit), loci)

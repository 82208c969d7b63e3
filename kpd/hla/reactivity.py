"""The virtual crossmatch, as a relation between one donor antigen and one specificity."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Literal

from kpd.hla.alleles import (
    Nomenclature,
    assignments,
    group_of,
    group_scope,
    is_group_known,
    is_group_open,
    members_of,
    parent_antigens,
    target_of,
)
from kpd.hla.antibody_reach import any_allele_of, any_member_of, any_open_group_of, any_rare_allele_of, reach
from kpd.hla.canonical import (
    Qualified,
    allele_reading,
    family_of,
    is_allele,
    is_null,
    locus_of,
    molecular_reading,
    read_qualified,
)
from kpd.hla.catalogue import BW_EPITOPES, CHAINS, OPTN_ALSO, OPTN_ALSO_AS_TYPED
from kpd.hla.markers import POSSIBLE, UNPAIRED, UNTYPED, can_pair, crossmatch_antigens

Verdict = Literal[
    "positive", "positive_if_antigen", "coarse", "coarse_if_antigen", "untyped", "other_allele", "own_bead"
]
Row = tuple[str, str, Verdict]
Hits = dict[str, Verdict]

# What each verdict counts as in the crossmatch, worst first. None is negative.
COUNTS_AS: Mapping[Verdict, Verdict | None] = {
    "positive": "positive",
    "positive_if_antigen": "positive",
    "coarse": "coarse",
    "coarse_if_antigen": "coarse",
    "untyped": "untyped",
    "other_allele": None,
    "own_bead": None,
}
IF_ANTIGEN: Mapping[Verdict, Verdict] = {"positive": "positive_if_antigen", "coarse": "coarse_if_antigen"}


@dataclass(frozen=True)
class _Index:
    """Antibodies to single chains, under each name by which a donor's antigen can reach them."""

    wide: Mapping[str, list[str]]
    narrow: Mapping[str, list[str]]
    """The same, if names such as B4402 mean one allele."""
    siblings: Mapping[str, list[str]]
    """The antibodies to alleles, under their antigens."""


def verdicts_like(*kinds: str) -> list[Verdict]:
    """The verdicts that count as one of `positive`, `coarse` and `untyped`."""
    return [verdict for verdict, kind in COUNTS_AS.items() if kind in kinds]


def conflicts(antigens: Iterable[str], specificities: Iterable[str], names: Nomenclature) -> list[Row]:
    """Every (antigen, specificity, verdict) that is not plainly negative, sorted."""
    plain: set[str] = set()
    partners: defaultdict[str, list[str]] = defaultdict(list)
    qualified: defaultdict[str, list[Qualified]] = defaultdict(list)
    for specificity in set(specificities):
        alpha, _, beta = specificity.partition("~")
        if parts := read_qualified(specificity):
            qualified[parts.name].append(parts)
        elif beta:
            partners[beta].append(alpha)
        else:
            plain.add(specificity)
    index = _index(plain.union(qualified, partners, *partners.values()), names)
    hits = cache(partial(_hits, index=index, names=names))

    rows: list[Row] = []
    for antigen in set(antigens):
        alpha, _, beta = antigen.rpartition("~")
        for name, verdict in hits(beta).items():
            if not alpha and name in plain:
                rows.append((antigen, name, verdict))
            elif alpha and alpha != UNPAIRED and name in partners:
                rows += _dimer_rows(antigen, name, verdict, partners[name], hits(alpha))
            for parts in qualified.get(name, ()):
                if found := _qualified_verdict(alpha, beta, parts, hits, names):
                    rows.append((antigen, str(parts), found))
    return sorted(rows)


def _dimer_rows(antigen: str, beta: str, verdict: Verdict, alphas: list[str], hits: Hits) -> Iterator[Row]:
    """The rows of a donor's two chains against the heterodimers with one beta chain."""
    for alpha in alphas:
        if alpha not in hits:
            continue
        both = {verdict, hits[alpha]}
        plain = {COUNTS_AS[each] for each in both}
        # One matching chain beside an untyped one is likely positive, so it is not let off as untyped.
        joint: Verdict = "other_allele" if None in plain else verdict if len(both) == 1 else "coarse"
        if None not in plain and not both.isdisjoint(IF_ANTIGEN.values()):
            joint = IF_ANTIGEN["positive" if plain == {"positive"} else "coarse"]
        yield antigen, f"{alpha}~{beta}", joint


def _qualified_verdict(
    alpha: str, chain: str, parts: Qualified, hits: Callable[[str], Hits], names: Nomenclature
) -> Verdict | None:
    """The verdict on a donor's chain that `parts.name` hits. `alpha` is its partner, or empty."""
    verdict = COUNTS_AS[hits(chain)[parts.name]]
    if verdict is None:
        return None
    if (locus_of(parts.beads[0]), locus_of(parts.name)) in CHAINS.values():
        if not (alpha and can_pair(alpha, chain, names)):
            return None
        if not _without_beads(alpha, parts.beads, names):
            return "own_bead"
    else:
        untested = _without_beads(chain, parts.beads, names)
        if not untested:
            return "own_bead"
        # The chain has a row of its own, which its heterodimers need not repeat.
        if alpha or all(hits(reading).get(parts.name) in (None, "other_allele") for reading in untested):
            return None
    return "coarse" if parts.mixed and verdict == "positive" else verdict


@lru_cache(maxsize=1 << 15)
def _without_beads(value: str, beads: tuple[str, ...], names: Nomenclature) -> tuple[str, ...]:
    """The expressed readings of a donor's value that are in the P group of none of the beads."""
    tested = {target_of(bead, names) for bead in beads}
    return tuple(
        reading
        for reading in value.split("/")
        if not is_null(reading)
        and not tested.issuperset(
            target_of(allele.removesuffix("G"), names) for allele in members_of(reading)
        )
    )


def _index(chains: Iterable[str], names: Nomenclature) -> _Index:
    index = _Index(defaultdict(list), defaultdict(list), defaultdict(list))
    for chain in chains:
        for key in _keys(chain, names) | _keys(molecular_reading(chain), names):
            index.wide[key].append(chain)
        for key in _keys(allele_reading(chain), names):
            index.narrow[key].append(chain)
        for antigen in parent_antigens(chain, names) if is_allele(chain) else ():
            index.siblings[antigen].append(chain)
    return index


@lru_cache(maxsize=1 << 15)
def _keys(chain: str, names: Nomenclature) -> frozenset[str]:
    """The names in a donor's reach that stand for this antibody."""
    keys = {chain, locus_of(chain) + UNTYPED}
    if is_allele(chain):
        antigens = (antigen for antigens in assignments(chain, names) for antigen in antigens)
        families = map(family_of, (chain, target_of(chain, names)))
        keys.update(map(any_allele_of, (*families, *antigens)))
        keys.add(any_member_of(target_of(chain, names)))
        if is_group_open(chain, names):
            keys.add(any_open_group_of(group_scope(chain)))
        if not is_group_known(chain, names):
            keys.add(any_rare_allele_of(group_scope(chain)))
    keys.update(*(_keys(allele, names) for allele in members_of(chain) if allele != chain))
    if names.equivalences == "optn":
        same = group_of(chain, names)
        keys.update(OPTN_ALSO[name] for name in same if name in OPTN_ALSO)
        keys.update(_as_typed(OPTN_ALSO_AS_TYPED[name]) for name in same if name in OPTN_ALSO_AS_TYPED)
    return frozenset(keys)


def _as_typed(antigen: str) -> str:
    return f"typed {antigen}"


def _hits(antigen: str, index: _Index, names: Nomenclature) -> Hits:
    """The verdict of one donor chain or marker against each antibody that it concerns."""
    if antigen.endswith(UNTYPED):
        return dict.fromkeys(index.wide.get(antigen, ()), "untyped")
    readings = antigen.split("/")
    narrow = _reached("/".join(map(allele_reading, readings)), index.narrow, names)
    hits: Hits = {
        chain: "other_allele"
        for reading in readings
        if is_allele(reading) and not is_null(reading) and not reading.endswith(POSSIBLE)
        for parent in parent_antigens(reading.removesuffix("G"), names)
        for chain in index.siblings.get(parent, ())
    }
    for chain, verdict in _reached(antigen, index.wide, names).items():
        hits[chain] = verdict if chain in narrow else IF_ANTIGEN[verdict]
    return hits


def _reached(antigen: str, index: Mapping[str, list[str]], names: Nomenclature) -> Hits:
    certain, possible = reach(antigen.removesuffix(POSSIBLE), names)
    if antigen.endswith(POSSIBLE):
        certain = frozenset()
    else:
        certain |= {_as_typed(antigen)}
        possible -= BW_EPITOPES  # a doubtful Bw4 or Bw6 has its own marker
    hits: Hits = {each: "coarse" for key in possible for each in index.get(key, ())}
    hits.update((each, "positive") for key in certain for each in index.get(key, ()))
    return hits


def crossmatch(
    donor_codes: Iterable[str], specificities: Iterable[str], names: Nomenclature
) -> Verdict | Literal["negative"]:
    """The worst verdict between one donor's typing and one recipient's antibodies.

    `own_bead` is never the answer: it only cancels `other_allele` for the same donor antigen.
    """
    rows = conflicts(crossmatch_antigens(donor_codes, names), specificities, names)
    tested = {antigen for antigen, _, verdict in rows if verdict == "own_bead"}
    found = {verdict for antigen, _, verdict in rows if COUNTS_AS[verdict] or antigen not in tested}
    return next((verdict for verdict in COUNTS_AS if verdict in found), "negative")


def own_antigens(codes: Iterable[str], specificities: Iterable[str], names: Nomenclature) -> tuple[str, ...]:
    """The specificities that a recipient's own typing is certainly positive for."""
    own = {name for code in codes for name in reach(code, names).certain}
    return tuple(
        specificity
        for specificity in sorted(set(specificities))
        if all(each in own or any_member_of(target_of(each, names)) in own for each in specificity.split("~"))
    )

"""One recipient's bead results as specificities: beads stand for antigens.

A donor allele with a bead of its own follows that bead, and one without follows its antigen's beads. The
specificities that can come of a panel depend on the panel alone, so a pool has few distinct ones.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple, TypeVar

from kpd.hla import catalogue
from kpd.hla.alleles import Nomenclature, group_of, parent_antigens, target_of
from kpd.hla.antibody_reach import reach
from kpd.hla.canonical import NAMES_2026, Qualified, is_allele, locus_of, molecular_reading, read_qualified
from kpd.hla.catalogue import CHAINS, DP_EPITOPES, SPLITS
from kpd.hla.reactivity import COUNTS_AS, conflicts

T = TypeVar("T")
Result = Literal["positive", "weak", "negative"]
Molecule = tuple[str, ...]
"""One allele, or an alpha and a beta allele."""

# An alpha chain or an epitope is taken for the antibody's target when all its beads are positive and they are
# of this many antigens. With fewer, antibodies to those antigens explain the result just as well.
ANTIGENS_FOR_ALPHA_CHAIN = 2
ANTIGENS_FOR_EPITOPE = 3


class Bead(NamedTuple):
    """One code from `parse_bead` and its result. A bead that is given twice counts at its strongest."""

    specificity: str
    result: Result
    day: date | None = None
    """That of its serum."""


@dataclass(frozen=True)
class Antibodies:
    """A recipient's specificities, sorted. None is both unacceptable and weak."""

    unacceptable: tuple[str, ...] = ()
    weak: tuple[str, ...] = ()
    treatable: tuple[str, ...] = ()
    """The unacceptable ones that rest on treatable beads."""


class _Rule(NamedTuple):
    """What one set of beads stands for. Beads are named by their P groups."""

    beads: frozenset[Molecule]
    if_all: str
    if_some: str | None = None
    bystanders: frozenset[Molecule] = frozenset()
    """Other beads that `if_all` would hit. Unless they are positive too, `sparing` takes its place."""
    sparing: str = ""


def bead_antibodies(
    beads: Iterable[Bead], names: Nomenclature, treatable: Collection[str] = ()
) -> Antibodies:
    """The specificities that one recipient's antibody table stands for. Pass the negative beads too.

    What the beads would still stand for if the treatable ones were negative stays a barrier.
    """
    rows = [bead[:2] for bead in beads]
    rules = _rules(frozenset(specificity for specificity, _ in rows), names)
    positive = {specificity for specificity, result in rows if result == "positive"}
    reactive = {specificity for specificity, result in rows if result != "negative"}
    strong = _specificities(positive, rules, names)
    weak = _specificities(reactive, rules, names) - strong if reactive != positive else ()
    untreated = (
        {bead for bead in positive if not _is_treatable(bead, treatable, names)} if treatable else positive
    )
    barriers = strong if untreated == positive else _specificities(untreated, rules, names)
    return Antibodies(
        tuple(sorted(strong | barriers)),
        tuple(sorted(set(weak) - barriers)),
        tuple(sorted(strong - barriers)),
    )


@lru_cache(maxsize=1 << 14)
def heterodimer_of(first: str, second: str) -> str | None:
    """The bead that two alleles make, if they are the alpha and the beta chain of one molecule."""
    for chains in ((first, second), (second, first)):
        if (
            all(len(_molecule(chain)) == 1 for chain in chains)
            and tuple(map(locus_of, chains)) in CHAINS.values()
        ):
            return "~".join(chains)
    return None


def _is_treatable(bead: str, treatable: Collection[str], names: Nomenclature) -> bool:
    """Whether the list names the bead, its beta chain or its antigen. A broad or an epitope is not enough."""
    if bead in treatable or not (molecule := _molecule(bead)):
        return bead in treatable
    target = _target(bead, names)
    antigens = parent_antigens(molecule[-1], names)
    return any(name in antigens or _target(name, names) in (target, target[-1:]) for name in treatable)


def _specificities(positive: set[str], rules: Iterable[_Rule], names: Nomenclature) -> set[str]:
    hit = {_target(specificity, names) for specificity in positive}
    found = set(positive)
    for rule in rules:
        if rule.beads <= hit:
            found.add(rule.if_all if rule.bystanders <= hit else rule.sparing)
        elif rule.if_some and not rule.beads.isdisjoint(hit):
            found.add(rule.if_some)
    return found


@lru_cache(maxsize=1 << 12)
def _molecule(specificity: str) -> Molecule:
    """The alleles on a bead. Empty for a row that names an antigen or an epitope, which means just that."""
    chains = tuple(map(molecular_reading, specificity.split("~")))
    return chains if all(map(is_allele, chains)) and not read_qualified(specificity) else ()


@lru_cache(maxsize=1 << 12)
def _target(specificity: str, names: Nomenclature) -> Molecule:
    return tuple(target_of(allele, names) for allele in _molecule(specificity))


@lru_cache(maxsize=1 << 10)
def _rules(panel: frozenset[str], names: Nomenclature) -> tuple[_Rule, ...]:
    """The rules of a panel, worked out locus by locus so that similar panels share them."""
    parts: defaultdict[str, set[str]] = defaultdict(set)
    for specificity in panel:
        if molecule := _molecule(specificity):
            parts[locus_of(molecule[-1]).replace("A1", "B1")].add(specificity)  # DQA1 goes with DQB1
    return tuple(rule for part in parts.values() for rule in _part_rules(frozenset(part), names))


@lru_cache(maxsize=1 << 12)
def _part_rules(panel: frozenset[str], names: Nomenclature) -> tuple[_Rule, ...]:
    targets = {_molecule(specificity): _target(specificity, names) for specificity in panel}
    return (*_antigen_rules(targets, names), *_beta_rules(targets, names))


def _antigen_rules(targets: Mapping[Molecule, Molecule], names: Nomenclature) -> Iterator[_Rule]:
    """A rule for each antigen on the panel, and for each wider name that its beads can prove."""
    antigens = _grouped((name, bead) for bead in targets for name in parent_antigens(bead[-1], names))
    wider = _wider_names(targets, antigens, names)
    reached = _reached({allele for bead in targets for allele in bead}, antigens | wider, names)
    for name, beads in (antigens | wider).items():
        own = frozenset(targets[bead] for bead in beads)
        others = frozenset(targets[bead] for bead in targets if not reached[name].isdisjoint(bead)) - own
        listed = tuple(sorted(reached[name]))
        sparing = str(Qualified(name, False, listed))
        mixed = str(Qualified(name, True, listed)) if name in antigens else None
        # With a list of beads, a name of 2026 is plainly the antigen and not the allele that it looks like.
        yield _Rule(own, sparing if name in NAMES_2026 else name, mixed, others, sparing)


def _reached(alleles: set[str], specificities: Iterable[str], names: Nomenclature) -> dict[str, set[str]]:
    """For each specificity, the alleles that it hits, or whose catalogued P group members it does."""
    owners = _grouped(
        (member, allele)
        for allele in alleles
        for member in group_of(allele, names)
        if member == allele or member in catalogue.ANTIGEN
    )
    rows = conflicts(owners, specificities, names)
    return _grouped(
        (name, allele) for member, name, verdict in rows if COUNTS_AS[verdict] for allele in owners[member]
    )


def _wider_names(
    panel: Iterable[Molecule], antigens: Mapping[str, set[Molecule]], names: Nomenclature
) -> dict[str, set[Molecule]]:
    """The broads, alpha chains and DPB1 epitopes that the panel tests well enough, with their beads."""

    def spread(beads: set[Molecule]) -> int:
        return len({parent_antigens(bead[-1], names) for bead in beads})

    dimers: list[Molecule] = [bead for bead in panel if len(bead) == 2]
    alphas = _grouped(
        (name, bead)
        for bead in dimers
        for name in (target_of(bead[0], names), *parent_antigens(bead[0], names))
    )
    epitopes = _grouped(
        (name, bead) for bead in panel for name in reach(bead[-1], names).certain & DP_EPITOPES
    )
    found = {name: beads for name, beads in alphas.items() if spread(beads) >= ANTIGENS_FOR_ALPHA_CHAIN}
    found |= {name: beads for name, beads in epitopes.items() if spread(beads) >= ANTIGENS_FOR_EPITOPE}
    for broad, splits in SPLITS.items():
        if all(split in antigens for split in splits):
            found[broad] = {bead for split in splits for bead in antigens[split]}
    return {name: beads for name, beads in found.items() if name not in antigens}


def _beta_rules(targets: Mapping[Molecule, Molecule], names: Nomenclature) -> Iterator[_Rule]:
    """A donor's heterodimer that has no bead follows the beads with its beta chain."""
    by_beta = _grouped((target_of(bead[-1], names), bead) for bead in targets)
    for beads in by_beta.values():
        if alphas := tuple(sorted({bead[0] for bead in beads if len(bead) == 2})):
            beta = min(bead[-1] for bead in beads)
            yield _Rule(frozenset(targets[bead] for bead in beads), beta, str(Qualified(beta, True, alphas)))


def _grouped(pairs: Iterable[tuple[str, T]]) -> dict[str, set[T]]:
    groups: dict[str, set[T]] = {}
    for name, member in pairs:
        groups.setdefault(name, set()).add(member)
    return groups

"""What is lost between two typings or lists of antibodies. The crossmatch tells, and not the spelling."""

from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import NamedTuple

from kpd.hla.alleles import Nomenclature
from kpd.hla.antibody_reach import reach
from kpd.hla.canonical import ANTIGENS, DRB345, by_locus, is_null, locus_of, read_qualified
from kpd.hla.catalogue import ANTIGEN, BW_EPITOPES, DP_EPITOPES
from kpd.hla.markers import UNPAIRED, crossmatch_antigens
from kpd.hla.reactivity import conflicts

_POSITIVE = ("positive", "positive_if_antigen")
_CATALOGUED = by_locus((*ANTIGENS, *ANTIGEN))
_WIDER = ANTIGENS | BW_EPITOPES | DP_EPITOPES
# Other loci imply these, so a laboratory may stop writing them.
_IMPLIED = ("Bw", DRB345)


class TypingChange(NamedTuple):
    lost: tuple[str, ...]
    """The old antigens that are gone, or are others now."""
    finest: tuple[str, ...]
    """The new typing, but with the old value wherever the new one is only coarser."""


class Comparer:
    """Compares under one policy. `blocking` are the verdicts that rule a donor out."""

    def __init__(self, names: Nomenclature, blocking: Iterable[str], antigens: Iterable[str] = ()) -> None:
        """Antibodies are tried on every catalogued antigen and allele, and on these `antigens` too."""
        self._names, self._antigens = names, frozenset(antigens)
        self._blocking = set(blocking) - {"untyped"}
        self.targets = cache(self._targets)

    def uncovered(self, antibodies: Iterable[str], others: Collection[str]) -> list[str]:
        """Return the antibodies that rule out some donor whom the others do not."""
        absent = sorted(set(antibodies).difference(others))
        targets = frozenset[str]().union(*map(self.targets, absent))
        hit = self._hit(targets, others) if absent else set()
        return [each for each in absent if not (self.targets(each) and self.targets(each) <= hit)]

    def typing_change(self, old: Iterable[str], new: Collection[str]) -> TypingChange:
        """Compare a donor's typings. An antigen that was there before cannot stand for another too."""
        fresh, whole = by_locus(sorted(set(new).difference(old))), crossmatch_antigens(new, self._names)
        epitopes = [each for each in whole if each.startswith("Bw")]
        lost, finest = [], set(new)
        for value in sorted(set(old).difference(new)):
            locus = locus_of(value)
            heirs: dict[str | None, Sequence[str]] = {
                each: [each, *epitopes] for each in fresh.get(locus, ())
            }
            heirs |= {None: whole} if locus in _IMPLIED else {}
            readings = [each for each in value.split("/") if not is_null(each)]
            if not readings or any(self._reacting(heir, readings, _POSITIVE) for heir in heirs.values()):
                continue
            wanted = {*readings, *(reach(value, self._names).certain & _WIDER)}
            coarser = [
                name for name in heirs if wanted <= self._reacting(heirs[name], wanted, self._blocking)
            ]
            if coarser:
                finest = finest.difference(coarser[:1]) | {value}
            else:
                lost.append(value)
        return TypingChange(tuple(lost), tuple(sorted(finest)))

    def _targets(self, antibody: str) -> frozenset[str]:
        """The donors' antigens that an antibody rules out."""
        name = parts.name if (parts := read_qualified(antibody)) else antibody
        locus = locus_of(name.rpartition("~")[2])
        known = [*_CATALOGUED.get(locus, ()), *(_CATALOGUED["A"] + _CATALOGUED["B"]) * (locus == "Bw")]
        return frozenset(self._hit({name, *known, *self._antigens}, [antibody]))

    def _hit(self, antigens: Collection[str], antibodies: Iterable[str]) -> set[str]:
        """Whoever has a heterodimer has its two chains as well."""
        parts = {antigen: {antigen, *antigen.split("~")} - {UNPAIRED} for antigen in antigens}
        rows = conflicts(set().union(*parts.values()), antibodies, self._names)
        hit = {antigen for antigen, _, verdict in rows if verdict in self._blocking}
        return {antigen for antigen in antigens if not hit.isdisjoint(parts[antigen])}

    def _reacting(
        self, antigens: Iterable[str], antibodies: Iterable[str], verdicts: Collection[str]
    ) -> set[str]:
        rows = conflicts(antigens, antibodies, self._names)
        return {antibody for _, antibody, verdict in rows if verdict in verdicts}

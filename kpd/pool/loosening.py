"""Whether one person's change could allow a transplant that their baseline forbids, and what confirms it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from kpd import hla
from kpd.core.people import Role
from kpd.hla.canonical import is_allele, locus_of, read_qualified
from kpd.pool.baselines import Confirmation

Row = Mapping[str, Any]
Codes = tuple[str, ...]
ANTIBODIES = "unacceptable_antigens"
GUARDED: dict[Role, tuple[str, str]] = {
    "recipient": ("recipient_abo", ANTIBODIES),
    "donor": ("donor_abo", "donor_hla"),
}
"""The columns whose change may be loosening."""


class Stated(NamedTuple):
    """What some inputs said of a person, as far as it could be read."""

    abo: str | None
    codes: Codes
    """A recipient's antibodies, or a donor's typing."""


class Evidence(NamedTuple):
    """All that may confirm a person's change, but for their own row."""

    events: Sequence[Confirmation]
    beads: Sequence[hla.Bead]
    serum_lifts: bool
    uncorrected: Callable[[], Sequence[Stated]]

    def recorded(self, field: str, withdrawn: bool = False) -> list[Confirmation]:
        return [each for each in self.events if (each.change.field, each.withdrawn) == (field, withdrawn)]


class Loosened(NamedTuple):
    field: str
    was: Codes
    now: Codes
    unconfirmed: Codes
    confirmed: Mapping[str, Codes]
    """What of the baseline is given up, by what confirms that."""


def subtype(abo: str, non_a1: bool) -> str:
    return abo.replace("A", "A2") if non_a1 else abo


def loosenings(
    role: Role,
    before: Sequence[Row],
    now: Row,
    evidence: Evidence,
    comparer: hla.Comparer,
    names: hla.Nomenclature,
) -> tuple[list[Loosened], dict[str, object]]:
    """Return a person's loosening changes, and the cells by which their baseline still counts.

    `before` has one row, or one for each name under which they were listed, the oldest first.
    """
    group = _blood_group(role, before, now, evidence)
    cells: dict[str, object] = {"baseline_abo": group.unconfirmed[0] if group and group.unconfirmed else None}
    codes, more = (_typing if role == "donor" else _antibodies)(before, now, evidence, comparer, names)
    return [each for each in (group, codes) if each], cells | more


def _blood_group(role: Role, before: Sequence[Row], now: Row, evidence: Evidence) -> Loosened | None:
    field = f"{role}_abo"
    new = subtype(now[field], now.get("non_a1", False))
    groups = [row["baseline_abo"] or subtype(row[field], row.get("non_a1", False)) for row in before]
    groups[:0] = (each.change.was[0] for each in evidence.recorded(field, withdrawn=True) if each.change.was)
    # A donor who was A2 and is now plain A only suits fewer.
    if (old := next((each for each in groups if new not in (each, each.replace("2", ""))), None)) is None:
        return None
    if any(each.change.now == (new,) for each in evidence.recorded(field)):
        return Loosened(field, (old,), (new,), (), {"event": (old,)})
    if any(each.abo not in (None, new) for each in evidence.uncorrected()):
        return Loosened(field, (old,), (new,), (), {"correction": (old,)})
    return Loosened(field, (old,), (new,), (old,), {})


def _typing(
    before: Sequence[Row], now: Row, evidence: Evidence, comparer: hla.Comparer, names: hla.Nomenclature
) -> tuple[Loosened | None, dict[str, object]]:
    new = tuple(now["donor_hla"])
    typings = [row["baseline_hla"] or row["donor_hla"] for row in before]
    typings[:0] = (each.change.was for each in evidence.recorded("donor_hla", withdrawn=True))
    old = next((each for each in typings if comparer.typing_change(each, new).lost), typings[-1])
    lost, finest = comparer.typing_change(old, new)
    held, confirmed = lost, {}
    if lost and (events := evidence.recorded("donor_hla")):
        # The confirmed typing is the baseline, so that it covers no later change.
        held, finest = comparer.typing_change(vouched := events[-1].change.now, new)
        old, confirmed = (vouched, {}) if held else (old, {"event": lost})
    for stated in evidence.uncorrected() if held else ():
        removed = comparer.typing_change(stated.codes, new).lost
        # A correction may put a third antigen in the place of one that was unconfirmed itself.
        loci = {locus_of(each) for each in removed if each not in old}
        kept = tuple(each for each in held if each not in removed and locus_of(each) not in loci)
        if kept != held:
            confirmed["correction"] = (*confirmed.get("correction", ()), *(e for e in held if e not in kept))
            held = kept
    loci = set(map(locus_of, held))
    baseline = sorted({*(each for each in finest if locus_of(each) not in loci or each in old), *held})
    antigens = set(hla.crossmatch_antigens(new, names))
    further = set(hla.crossmatch_antigens(baseline, names)) - antigens if held else set()
    cells: dict[str, object] = {
        "baseline_hla": baseline if set(baseline) != set(new) else None,
        "baseline_antigens": sorted(further),
        "crossmatch_antigens": sorted(antigens | further),
    }
    return Loosened("donor_hla", tuple(old), new, held, confirmed) if lost else None, cells


def _antibodies(
    before: Sequence[Row], now: Row, evidence: Evidence, comparer: hla.Comparer, names: hla.Nomenclature
) -> tuple[Loosened | None, dict[str, object]]:
    new = tuple(now[ANTIBODIES])
    old = {code for row in before for code in row[ANTIBODIES]}
    old |= {code for each in evidence.recorded(ANTIBODIES, withdrawn=True) for code in each.change.was}
    if not (held := comparer.uncovered(old, new)):
        return None, {}
    confirmed = {}
    for source, lifted in _lifts(before[-1], now, evidence):
        rest = _still_held(
            held, lifted, new, () if source == "correction" else evidence.beads, comparer, names
        )
        if rest != held:
            confirmed[source], held = tuple(each for each in held if each not in rest), rest
        if not held:
            break
    treatable = {code for row in before for code in row["treatable_antigens"] if code in held}
    cells: dict[str, object] = {
        "baseline_antibodies": held,
        ANTIBODIES: sorted({*new, *held}),
        "treatable_antigens": sorted({*now["treatable_antigens"], *treatable}),
        "weak_antibodies": [each for each in now["weak_antibodies"] if each not in held],
    }
    if held:
        # A serum that lifts what is held need only be newer than the one that had it.
        cells["serum_date"] = before[-1]["serum_date"]
    return Loosened(ANTIBODIES, tuple(sorted(old)), new, tuple(held), confirmed), cells


def _lifts(before: Row, now: Row, evidence: Evidence) -> Iterator[tuple[str, Collection[str]]]:
    """Yield each source with the antibodies that it says are gone."""
    yield "event", {code for each in evidence.recorded(ANTIBODIES) for code in each.change.was}
    # One that stood there while it was still listed is left over from an earlier time.
    listed = set(before[ANTIBODIES]).difference(before["baseline_antibodies"])
    yield "lifted_antigens", set(now["lifted_antigens"]) - listed.intersection(before["lifted_antigens"])
    if evidence.serum_lifts:
        seen = before["serum_date"] or before["as_of"]
        newer = (bead for bead in evidence.beads if bead.day and bead.day > seen)
        yield "serum", {bead.specificity for bead in newer if bead.result != "positive"}
    yield (
        "correction",
        {code for each in evidence.uncorrected() for code in each.codes} - set(now[ANTIBODIES]),
    )


def _still_held(
    held: list[str],
    lifted: Collection[str],
    new: Codes,
    beads: Sequence[hla.Bead],
    comparer: hla.Comparer,
    names: hla.Nomenclature,
) -> list[str]:
    """Take away what is lifted, and whatever only followed from a lifted bead."""
    if not lifted:
        return held
    rest = comparer.uncovered(held, {*lifted, *new})
    if rest and beads:
        panel = [*beads, *(hla.Bead(each, "positive") for each in lifted if not read_qualified(each))]
        wider = comparer.uncovered(rest, {*hla.bead_antibodies(panel, names).unacceptable, *new})
        staying = frozenset[str]().union(*(comparer.targets(each) for each in rest if _is_bead(each)))
        rest = [each for each in rest if each in wider or not staying.isdisjoint(comparer.targets(each))]
    settled = set(map(_locus, lifted)) - {_locus(each) for each in rest if not read_qualified(each)}
    return [each for each in rest if not (read_qualified(each) and _locus(each) in settled)]


def _is_bead(code: str) -> bool:
    return is_allele(code) and not read_qualified(code)


def _locus(code: str) -> str:
    return locus_of(code.rpartition("~")[2])


def plainly(codes: Iterable[str]) -> list[str]:
    """Leave out the names with lists of beads, where they only follow from others that are named."""
    codes = list(codes)
    named = {_locus(each) for each in codes if not read_qualified(each)}
    return [each for each in codes if not (read_qualified(each) and _locus(each) in named)]


def describe_change(field: str, gone: Sequence[str], now: Sequence[str]) -> str:
    """Complete a sentence that starts with the person."""
    if field == ANTIBODIES:
        return f"no longer has {', '.join(plainly(gone))} among their unacceptable antigens"
    if field != "donor_hla":
        return f"had blood group {gone[0]} and now has {now[0]}"
    there = [each for each in now if locus_of(each) in map(locus_of, gone)]
    return (
        f"no longer has {', '.join(gone)} in their typing"
        + f", which has {', '.join(there)} there" * bool(there)
    )

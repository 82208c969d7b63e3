"""Which donors each recipient's antibodies rule out, and what that says of a cPRA or a doubtful name."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from math import log

import pyarrow as pa

from kpd import hla
from kpd.core.findings import Report, source, whole_sheet
from kpd.core.messages import Count, Message, Plain, compose, several
from kpd.intake.values.records import Context, Record, check_records, read_records
from kpd.schemas.submission import ReferencePanel

_RULING_OUT = hla.verdicts_like("positive", "coarse")
# A cPRA is questioned when the share falls this far short of it, and chance alone would seldom do that.
_SHORTFALL = 0.2
_CHANCE = 0.001
_HIGHEST_EXPECTED = 0.99  # A cPRA of 100 is rounded, so one compatible donor does not refute it.


class Reactions:
    """The donors whom each specificity reacts with. A set of donors is the bits of an integer."""

    def __init__(self, donors: Sequence[Iterable[str]], conflicts: Iterable[Sequence[str]]) -> None:
        """`donors` has each donor's crossmatch antigens, and `conflicts` the rows of `hla.conflicts`."""
        carriers: defaultdict[str, int] = defaultdict(int)
        for place, antigens in enumerate(donors):
            for antigen in antigens:
                carriers[antigen] |= 1 << place
        self.size = len(donors)
        self._donors: defaultdict[str, defaultdict[str, int]] = defaultdict(lambda: defaultdict(int))
        for antigen, specificity, verdict in conflicts:
            self._donors[verdict][specificity] |= carriers[antigen]

    @classmethod
    def in_pool(cls, donors: pa.Table, conflicts: pa.Table) -> "Reactions":
        rows = zip(*conflicts.to_pydict().values(), strict=True)
        return cls(donors["crossmatch_antigens"].to_pylist(), rows)

    def donors(self, specificities: Collection[str], verdicts: Iterable[str]) -> int:
        found = 0
        for verdict in verdicts:
            reacting = self._donors[verdict]
            for specificity in specificities:
                found |= reacting.get(specificity, 0)
        return found

    def share(self, specificities: Collection[str]) -> float | None:
        """The share of the donors who are positive or coarse, if there are any donors."""
        return self.donors(specificities, _RULING_OUT).bit_count() / self.size if self.size else None

    def caveat(self, specificities: Collection[str]) -> Message | None:
        """A sentence on the donors whom `share` may miss, or nothing."""
        unknown = self.donors(specificities, ["untyped"]) & ~self.donors(specificities, _RULING_OUT)
        return compose("antibody.untyped", donors=unknown.bit_count()) if unknown else None


def warn_of_lost_antibodies(recipients: list[Record], pool: Reactions, report: Report) -> None:
    """Warn where a stated cPRA is far above the recipient's `ruled_out_share`."""
    warned = {source(each) for each in report if each.code == "no_antibodies"}
    for recipient in recipients:
        cpra, share = recipient["cpra"], recipient["ruled_out_share"]
        if cpra is None or share is None or source(recipient) in warned:
            continue
        if falls_short(share, cpra / 100, pool.size):
            message = compose(
                "cpra_unexplained",
                cpra=cpra,
                share=share,
                donors=Count(pool.size, "donor"),
                caveat=pool.caveat(recipient["unacceptable_antigens"]),
            )
            report.warn(recipient, message, column="cpra", value=f"{cpra:g}")


def falls_short(share: float, stated: float, donors: int) -> bool:
    """By Chernoff's bound on the binomial tail, which asks for a wider gap the smaller the pool is."""
    if stated - share <= _SHORTFALL:
        return False
    expected = min(stated, _HIGHEST_EXPECTED)
    divergence = sum(p * log(p / q) for p, q in ((share, expected), (1 - share, 1 - expected)) if p)
    return donors * divergence > -log(_CHANCE)


def fill_cpra(recipients: list[Record], table: pa.Table, context: Context, report: Report) -> None:
    """Give each recipient without a cPRA the share of the reference panel that they rule out."""
    typings = _read_panel(table, context, report) if len(table) else []
    lacking = [recipient for recipient in recipients if recipient["cpra"] is None]
    if not (typings and lacking):
        return
    donors = [hla.crossmatch_antigens(typing, context.names) for typing in typings]
    specificities = {code for recipient in lacking for code in recipient["unacceptable_antigens"]}
    panel = Reactions(donors, hla.conflicts(set().union(*donors), specificities, context.names))
    for recipient in lacking:
        antibodies = recipient["unacceptable_antigens"]
        recipient["cpra"] = cpra = round(100 * (panel.share(antibodies) or 0), 2)
        if antibodies:
            message = compose(
                "cpra_computed", cpra=cpra, donors=Count(panel.size, "donor"), caveat=panel.caveat(antibodies)
            )
            report.warn(recipient, message, column="cpra")


def _read_panel(table: pa.Table, context: Context, report: Report) -> list[tuple[str, ...]]:
    """The panel's typings. Leaving one out would shift every cPRA, so a fault blocks the run."""
    found = Report()
    records = read_records(ReferencePanel, table, context, found)
    check_records(ReferencePanel, records, found)
    rows = set(map(source, records))
    errors = [each for each in (*report, *found) if each.is_error and source(each) in rows]
    for error in errors:
        message = compose("bad_reference_panel", row=error.row, fault=error.said)
        report.error(whole_sheet(error), message, column=error.column, value=error.value)
    return [] if errors else [record["donor_hla"] for record in records]


def warn_of_deciding_names(
    recipients: list[Record], donors: list[Record], pool: Reactions, blocking: list[str], report: Report
) -> None:
    """Warn where a donor is ruled out only because a name such as B4402 is read as a whole antigen."""
    if_antigen = [verdict for verdict in blocking if verdict.endswith("_if_antigen")]
    certain = [verdict for verdict in blocking if verdict not in if_antigen]
    by_their_typing = 0
    for recipient in recipients:
        antibodies = recipient["unacceptable_antigens"]
        doubtful = pool.donors(antibodies, if_antigen)
        if not (lost := doubtful and doubtful & ~pool.donors(antibodies, certain)):
            continue
        deciding = [code for code in antibodies if pool.donors([code], if_antigen) & lost]
        own = [code for code in deciding if not hla.NAMES_2026.isdisjoint(code.split("~"))]
        by_their_typing |= lost & pool.donors(set(deciding) - set(own), if_antigen)
        if own:
            message = compose(
                "antigen_or_allele.antibody",
                names=several(map(Plain, own)),
                donors=Count((lost & pool.donors(own, if_antigen)).bit_count(), "more donor"),
            )
            report.warn(
                recipient,
                message,
                column="unacceptable_antigens",
                value=" ".join(own),
            )
    for place, donor in enumerate(donors if by_their_typing else ()):
        if by_their_typing >> place & 1:
            typed = sorted(hla.NAMES_2026 & {name for code in donor["donor_hla"] for name in code.split("/")})
            message = compose("antigen_or_allele.typing", names=several(map(Plain, typed)))
            report.warn(donor, message, column="donor_hla", value=" ".join(typed))

"""What each center may see. A packet is written from its CenterView and the manifest, and from nothing else.

Nobody at another center is named, not even a donor: D17 would give away R17. Exchange and position
stand for them, and in a pre-screen sheet a code does.
"""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from kpd.audit.offer_warnings import NOTE, OfferWarning
from kpd.audit.receipts import Receipt
from kpd.core.findings import Finding
from kpd.core.ids import center_key
from kpd.core.messages import WITHHELD, Reader, word
from kpd.core.messages.catalogue import entries
from kpd.core.people import Person, donor_code, is_donor_code
from kpd.intake import InputFile
from kpd.ledger.kinds import STATUSES
from kpd.registry.donor_keys import frozen_donor_keys
from kpd.registry.runs import INPUTS
from kpd.report.contents import Contents, Row, Unmatched
from kpd.report.exchanges import Candidate, DonationView, Donor, ExchangeView, Recipient

Censored = dict[tuple[str, Finding], Finding]
"""Each finding as a center may see it."""


@dataclass(frozen=True)
class CenterView:
    center: str
    fates: Counter[str] = field(default_factory=Counter)
    """What became of the center's rows."""
    exchanges: list[ExchangeView] = field(default_factory=list)
    fallbacks: list[ExchangeView] = field(default_factory=list)
    unmatched: list[Unmatched] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    earlier_offers: list[Row] = field(default_factory=list)
    candidates: list[Candidate] = field(default_factory=list)
    receipt: Receipt | None = None

    @property
    def donations(self) -> list[DonationView]:
        """Those that the center's donors make or its recipients get."""
        return [
            donation
            for exchange in self.exchanges
            for donation in exchange.donations
            if donation.donor.center
        ]

    @property
    def fallback_donations(self) -> list[DonationView]:
        """The same for the fallbacks."""
        return [each for exchange in self.fallbacks for each in exchange.donations if each.donor.center]


class _CenterViews(dict[str, CenterView]):
    def __missing__(self, center: str) -> CenterView:
        return self.setdefault(center, CenterView(center))


def center_views(contents: Contents) -> dict[str, CenterView]:
    """Make a view for each center that sent something, or that a finding is about."""
    views = _CenterViews()
    spellings = _spellings(contents)
    for row in contents.rows:
        if center := row["center"]:
            # A correction may spell its center otherwise than the rows that it replaces.
            views[spellings[center_key(center)] if row["fate"] == "replaced" else center].fates[
                row["fate"]
            ] += 1
    for exchange in (*contents.exchanges, *contents.fallbacks):
        people = (person for each in exchange.donations for person in (each.donor, each.recipient) if person)
        for center in {person.center for person in people if person.center}:
            donations = tuple(_seen_by(center, donation) for donation in exchange.donations)
            seen = views[center].fallbacks if exchange.fallback_of else views[center].exchanges
            seen.append(replace(exchange, donations=donations))
    for unmatched in contents.unmatched:
        if unmatched.recipient.center:
            views[unmatched.recipient.center].unmatched.append(unmatched)
    for row in contents.earlier_offers:
        for center in {row["donor_center"], row["recipient_center"]} - {None}:
            spelled = center if center in views else spellings.setdefault(center_key(center), center)
            views[spelled].earlier_offers.append(_offer_seen_by(center, row))
    secret = next(iter(frozen_donor_keys(contents.run.folder / INPUTS)), None)
    for candidate in contents.candidates:
        donor, center = candidate.donor, candidate.recipient.center or ""
        if donor.center != center and not is_donor_code(donor.id or ""):
            donor = donor._replace(
                id=donor_code(Person("donor", donor.center or "", donor.id or "").key, secret)
            )
        views[center].candidates.append(candidate._replace(donor=donor))
    censored = _divide_findings(contents, views, spellings)
    for center, view in views.items():
        for exchanges in (view.exchanges, view.fallbacks):
            exchanges[:] = (
                replace(each, warnings=_warnings_seen_by(center, each, censored)) for each in exchanges
            )
    return {center: replace(views[center], receipt=contents.receipts.get(center)) for center in sorted(views)}


def _warnings_seen_by(center: str, exchange: ExchangeView, censored: Censored) -> tuple[OfferWarning, ...]:
    """Of another center's people, only that there is a warning, and at which position."""

    def seen(warning: OfferWarning) -> OfferWarning:
        finding, is_note = warning.finding, warning.finding.code == NOTE
        if warning.person.center == center and (is_note or (center, finding) in censored):
            return warning._replace(finding=censored.get((center, finding), finding))
        blank = Finding(None, None, None, None, finding.severity, NOTE * is_note, "", None, None)
        return OfferWarning(warning.position, Person(warning.person.role, "", ""), blank)

    return tuple(dict.fromkeys(map(seen, exchange.warnings)))


def _spellings(contents: Contents) -> dict[str, str]:
    """Return each center of this run or the one before, by its key, as it was last spelled."""
    previous = contents.run.manifest.previous
    rows = sorted(contents.rows, key=lambda row: row["fate"] != "replaced")
    names = (*(previous.rows if previous else ()), *(row["center"] for row in rows))
    return {center_key(name): name for name in names if name}


def _seen_by(center: str, donation: DonationView) -> DonationView:
    """Return a donation with only what this center may see.

    The recipient's center crossmatches the donor and operates on them, so it alone needs their facts.
    """
    donor, recipient = donation.donor, donation.recipient
    if recipient and recipient.center == center:
        return donation if donor.center == center else donation._replace(donor=donor._replace(id=None))
    place = donation.exchange_id, donation.position, donation.kind
    if donor.center == center:
        return DonationView(
            *place,
            donor,
            recipient and Recipient(recipient.center),
            travel=donation.travel,
            fallback_of=donation.fallback_of,
            needs_test=donation.needs_test,
        )
    return DonationView(*place, Donor(), recipient and Recipient())


def _offer_seen_by(center: str, row: Row) -> Row:
    if row["donor_center"] != center:
        row = row | {"donor_id": None}
    if row["recipient_center"] != center:
        row = row | {"recipient_id": None, "incompatible": ["withheld"] * bool(row["incompatible"])}
    # That someone has died or is ill is not for another center to know.
    return row | {"cause": "taken_out"} if row["cause"] in STATUSES else row


def _divide_findings(contents: Contents, views: _CenterViews, known: dict[str, str]) -> Censored:
    in_file: defaultdict[str, set[str | None]] = defaultdict(set)
    in_sheet: defaultdict[tuple[str, str | None], set[str | None]] = defaultdict(set)
    own_ids: defaultdict[str, set[str]] = defaultdict(set)
    for row in contents.rows:
        in_file[row["file"]].add(row["center"])
        in_sheet[row["file"], row["sheet"]].add(row["center"])
        own_ids[row["center"]] |= {row["center"], row["recipient_id"], row["donor_id"]}
    senders = {
        file.name: InputFile(**file.model_dump()).default_center for file in contents.run.manifest.inputs
    }

    def concerned(finding: Finding) -> Collection[str | None]:
        file, center = finding.file or "", finding.center
        if center:
            return [center if center in views else known.setdefault(center_key(center), center)]
        if finding.row is not None:
            return []  # Whose row it is cannot be told, so it is for the registry alone.
        if in_file[file]:
            whole = finding.sheet is None or len(in_file[file]) == 1
            return in_file[file] if whole else in_sheet[file, finding.sheet]
        if not entries()[finding.code].leaves_no_rows or (sender := center_key(senders[file])) == "centers":
            return []
        if finding.severity == "error":  # A stray README.txt is only a warning, and makes no center.
            known.setdefault(sender, senders[file])
        return [known.get(sender)]

    censored = {}
    for finding in contents.findings:
        for center in filter(None, concerned(finding)):
            alone = in_file[finding.file or ""] == {center}
            censored[center, finding] = _censored(finding, center, alone, own_ids[center])
            views[center].findings.append(censored[center, finding])
    return censored


def _censored(finding: Finding, center: str, alone: bool, own_ids: Collection[str]) -> Finding:
    """Withhold what a finding quotes of other centers.

    Where centers share a file, a message may quote a neighbouring row, and a cell may hold one.
    """
    cell = finding.value or ""
    lists_donors = finding.column in ("refused_donors", "accepted_donors")
    hidden = lists_donors or (not alone and len(cell.splitlines()) > 1)
    reader = Reader(center, own_ids, owns_file=alone and not lists_donors, cell="" if hidden else cell)
    value = WITHHELD if hidden and cell else finding.value
    # Words without their arguments cannot be told apart, so none of them is shown.
    message = word(finding.said, reader) if finding.details else WITHHELD
    return replace(finding, message=message, value=value, details=None)

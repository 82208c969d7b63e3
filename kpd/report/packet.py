"""A center's packet: one page and one workbook, with the same tables."""

from pathlib import Path

from kpd.registry.manifest import Manifest
from kpd.report.exchanges import Gift
from kpd.report.pages import OUTDATED, write_page
from kpd.report.privacy import Share
from kpd.report.tables import Style, Table, findings_table, tabulate, unmatched_table, without
from kpd.report.workbook import Sheet, write_workbook
from kpd.rounds.outcomes import WORDS
from kpd.schemas.findings import FATES
from kpd.wording import yes_or_no

PACKET_PAGE = "packet.html"
PACKET_WORKBOOK = "packet.xlsx"
_PLACE: dict[str, Style] = {"Exchange": "number", "Position": "number"}


def write_packet(folder: Path, manifest: Manifest, share: Share) -> None:
    folder.mkdir(parents=True)
    gifts = share.gifts
    received = [gift for gift in gifts if gift.recipient and gift.recipient.id is not None]
    sent = [gift for gift in gifts if gift.recipient and gift.recipient.id is None]
    unmatched = without(unmatched_table(share.unmatched), ["Center"])
    findings = without(findings_table(share.findings), ["Center"])
    write_page(
        folder / PACKET_PAGE,
        "packet.html",
        manifest=manifest,
        share=share,
        workbook=PACKET_WORKBOOK,
        fates={fate: share.fates[fate] for fate in FATES if share.fates[fate]},
        received=received,
        samples=_samples(sent),
        unmatched=unmatched,
        findings=findings,
    )
    if manifest.status == "published":
        sheets = [
            Sheet(
                "Offers",
                "Every kidney that your donors would give or your recipients get."
                if manifest.outcomes_current
                else OUTDATED,
                _offers(share),
            ),
            Sheet(
                "Crossmatches",
                "Order these. Ask a donor's center for blood by exchange and position.",
                _crossmatches(received),
            ),
            Sheet("Unmatched", "Your recipients who get no living donor in this run.", unmatched),
            Sheet("Findings", "An error keeps its row out of the match. A warning does not.", findings),
            Sheet(
                "Outcomes",
                "Fill in the yellow cells as you learn more, and send this file to the registry.",
                _outcomes(manifest.run_id, gifts),
                to_fill={"outcome": WORDS, "note": ()},
            ),
        ]
    else:
        sheets = [Sheet("Findings", f"The run has no allocation. {manifest.problem}", findings)]
    write_workbook(
        folder / PACKET_WORKBOOK, f"{share.center}, run {manifest.run_id}", manifest.started, sheets
    )


def _offers(share: Share) -> Table:
    titles = ("Kind", "Donor's center", "Donor", "Goes to", "Recipient", "Travel")
    columns: dict[str, Style] = dict.fromkeys(titles, "text")
    rows = (
        (
            *(gift.exchange_id, gift.position, exchange.title, gift.donor.center, gift.donor.id),
            *((gift.recipient.center, gift.recipient.id) if gift.recipient else (gift.destination, None)),
            gift.travel,
        )
        for exchange in share.exchanges
        for gift in exchange.gifts
        if gift.donor.center
    )
    return tabulate(_PLACE | columns, rows, "This run has no offer for you.")


def _crossmatches(gifts: list[Gift]) -> Table:
    columns: dict[str, Style] = {
        "Recipient": "text",
        "Group": "abo",
        "Unacceptable antigens": "code",
        "Donor's center": "text",
        "Donor": "text",
        "Donor's group": "abo",
        "Donor's typing": "code",
        "Donor's age": "number",
        "Donor's BMI": "number",
        "Donor's hypertension": "text",
        "Needs laparoscopy": "text",
        "Mismatches": "number",
        "Warnings": "prose",
    }
    rows = (
        (
            *(gift.exchange_id, gift.position, recipient.id, recipient.abo, recipient.unacceptable_antigens),
            *(donor.center, donor.id, donor.abo, donor.hla, donor.age, donor.bmi),
            *(yes_or_no(donor.hypertension), yes_or_no(donor.needs_laparoscopic or None)),
            *(gift.mismatches, "; ".join(gift.warnings)),
        )
        for gift in gifts
        if (recipient := gift.recipient)
        for donor in [gift.donor]
    )
    return tabulate(_PLACE | columns, rows, "There is no crossmatch for you to order.")


def _samples(gifts: list[Gift]) -> Table:
    rows = (
        (g.exchange_id, g.position, g.donor.id, g.donor.abo, g.recipient.center) for g in gifts if g.recipient
    )
    return tabulate(_PLACE | {"Your donor": "text", "Group": "abo", "Send to": "text"}, rows)


def _outcomes(run_id: str, gifts: list[Gift]) -> Table:
    """The columns that `kpd record` reads. It checks the ids against the exchange and position."""
    columns: dict[str, Style] = {
        "exchange_id": "number",
        "position": "number",
        **dict.fromkeys(("donor_center", "donor_id", "recipient_center", "recipient_id", "outcome"), "text"),
        "note": "prose",
        "run_id": "text",
    }
    rows = (
        (
            *(gift.exchange_id, gift.position, gift.donor.center, gift.donor.id),
            *((gift.recipient.center, gift.recipient.id) if gift.recipient else (None, None)),
            *(None, None, run_id),
        )
        for gift in gifts
    )
    return tabulate(columns, rows, "This run has no offer for you.")

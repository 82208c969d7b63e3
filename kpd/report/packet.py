"""A center's packet: one page and one workbook, with the same tables."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from pathlib import Path

from kpd.audit.attention import ALERTS, needing_attention, role_notice
from kpd.core.people import Arc
from kpd.core.text import yes_or_no
from kpd.ledger.kinds import CAUSES, EVENTS, OUTCOMES
from kpd.recording.sheet import EVENT_COLUMNS, FALLBACK_SHEET
from kpd.registry.manifest import Manifest
from kpd.registry.runs import StoredRun
from kpd.report.contents import Row
from kpd.report.exchanges import DonationView, ExchangeView
from kpd.report.pages import OUTDATED, write_page
from kpd.report.point_tables import points_table, prescreen_table
from kpd.report.privacy import CenterView
from kpd.report.receipt_sheets import receipt_sheets
from kpd.report.spreadsheet import Sheet, write_workbook
from kpd.report.tabulation import (
    Style,
    Table,
    earlier_offers_table,
    findings_table,
    kept_out_table,
    tabulate,
    unmatched_table,
    without,
)
from kpd.schemas.findings import FATES
from kpd.schemas.submission import DONOR_FACTS

PACKET_PAGE = "packet.html"
PACKET_WORKBOOK = "packet.xlsx"
PRESCREEN_WORKBOOK = "prescreen.xlsx"
_EVENT_ROWS = 20
_TO_ANSWER = {"outcome": tuple(OUTCOMES), "note": (), "date": (), "cause": tuple(CAUSES)}
_PLACE: dict[str, Style] = {"Exchange": "number", "Position": "number"}


def write_packet(folder: Path, run: StoredRun, view: CenterView) -> None:
    """Write one center's page and workbook into a new folder."""
    folder.mkdir(parents=True)
    manifest = run.manifest
    tests = [each for each in (*view.donations, *view.fallback_donations) if each.needs_test]
    received = [each for each in tests if each.recipient and each.recipient.id is not None]
    sent = [each for each in tests if each.recipient and each.recipient.id is None]
    alerts = [each.message for code in ALERTS for each in view.findings if each.code == code]
    attention = needing_attention(view.findings)
    # A run that is blocked, or only a trial, supersedes nothing.
    tells_all = manifest.status == "published" and not manifest.trial
    earlier = [
        row for row in view.earlier_offers if tells_all or row["status"] == "accepted" or row["incompatible"]
    ]
    tables = {
        "attention": without(
            findings_table(attention), ["Center", "File", "Sheet", "Row", "Column", "Typed"]
        ),
        "earlier_offers": earlier_offers_table(earlier),
        "samples": _samples(sent),
        "points": without(points_table((each for each in received if not each.fallback_of), run), ["Center"]),
        "unmatched": without(unmatched_table(view.unmatched), ["Center"]),
        "kept_out": without(kept_out_table(view.unmatched), ["Center"]),
        "findings": without(findings_table(view.findings), ["Center"]),
    }
    reply_by = manifest.as_of + timedelta(run.policy.offers.reply_days)
    write_page(
        folder / PACKET_PAGE,
        "packet.html",
        manifest=manifest,
        notice=role_notice(manifest),
        alerts=alerts,
        view=view,
        workbook=PACKET_WORKBOOK,
        prescreen=PRESCREEN_WORKBOOK if view.candidates else None,
        fates={fate: view.fates[fate] for fate in FATES if view.fates[fate]},
        received=received,
        reply_by=reply_by,
        outcomes=OUTCOMES,
        causes=CAUSES,
        events=EVENTS,
        **tables,
    )
    title = f"{'TRIAL, NOT AN OFFER. ' * manifest.trial}{view.center}, run {manifest.run_id}"
    sheets = _sheets(manifest, view, tables, received, reply_by)
    if view.receipt:
        sheets += receipt_sheets(view.receipt)
    if alerts:
        rows = tabulate({"Warning": "prose"}, ([alert] for alert in alerts))
        sheets.insert(0, Sheet("Attention", "Read this before you act on any offer.", rows))
    write_workbook(folder / PACKET_WORKBOOK, title, manifest.started, sheets)
    if view.candidates:
        lead = (
            "These are not offers. Answer accept or refuse, and send the newest such file with every "
            "submission."
        )
        sheet = Sheet("Pre-screen", lead, prescreen_table(view.candidates), {"answer": ("accept", "refuse")})
        write_workbook(folder / PRESCREEN_WORKBOOK, title, manifest.started, [sheet])


def _sheets(
    manifest: Manifest,
    view: CenterView,
    tables: Mapping[str, Table],
    received: list[DonationView],
    reply_by: date,
) -> list[Sheet]:
    if manifest.status != "published":
        return [Sheet("Findings", f"The run has no allocation. {manifest.problem}", tables["findings"])]
    lead = (
        role_notice(manifest)
        or f"Every kidney that your donors would give or your recipients get. Reply by {reply_by}."
    )
    about_people = [
        Sheet("Unmatched", "Your recipients who get no living donor in this run.", tables["unmatched"]),
        Sheet("Findings", "An error keeps its row out of the match. A warning does not.", tables["findings"]),
    ]
    if tables["kept_out"].rows:
        about_people.insert(
            1, Sheet("Held or out", "Your recipients who were not in this match.", tables["kept_out"])
        )
    if manifest.trial:
        return [Sheet("Trial matches", lead, _offers(manifest, view)), *about_people]
    advice = "An accepted offer stands. One that is cancelled, failed or superseded is off."
    return [
        Sheet("Offers", lead if manifest.outcomes_current else OUTDATED, _offers(manifest, view)),
        Sheet(
            "Crossmatches",
            "Order these. Ask a donor's center for blood by exchange and position.",
            _crossmatches(received),
        ),
        *([Sheet("Earlier offers", advice, tables["earlier_offers"])] if view.earlier_offers else []),
        *(
            [Sheet("Points", "What each of your recipients' transplants earns.", tables["points"])]
            if tables["points"].rows
            else []
        ),
        *about_people,
        Sheet(
            "Outcomes",
            "Fill in the yellow cells as you learn more, and send this file to the registry. The date is "
            "the day on which it happened, as 2026-10-27.",
            _outcomes(manifest, view.donations, view.earlier_offers),
            to_fill=_TO_ANSWER,
        ),
        *(
            [
                Sheet(
                    FALLBACK_SHEET,
                    "Shorter exchanges, for use only if the one that they stand in for fails. Report on "
                    "them here.",
                    _outcomes(manifest, view.fallback_donations),
                    to_fill=_TO_ANSWER,
                )
            ]
            if view.fallbacks
            else []
        ),
        Sheet(
            "Events",
            "Tell the registry what has happened to a person. Give a recipient's id or a donor's, one in "
            "each row.",
            _events(view.center),
            to_fill=dict.fromkeys(EVENT_COLUMNS[1:], ()) | {"event": tuple(EVENTS)},
        ),
    ]


def _offers(manifest: Manifest, view: CenterView) -> Table:
    titles = ("Kind", "Donor's center", "Donor", "Goes to", "Recipient", "Travel", "Offer")
    columns: dict[str, Style] = {**dict.fromkeys(titles, "text"), "To check": "prose"}
    rows = (
        (
            *(
                donation.exchange_id,
                donation.position,
                exchange.title + ", from a bridge donor" * donation.donor.bridge,
                donation.donor.center,
                donation.donor.id,
            ),
            *(
                (donation.recipient.center, donation.recipient.id)
                if donation.recipient
                else (donation.destination, None)
            ),
            donation.travel,
            manifest.offer_name(donation.exchange_id),
            "\n".join(_to_check(exchange, donation)) or None,
        )
        for exchange in view.exchanges
        for donation in exchange.donations
        if donation.donor.center
    )
    return tabulate(_PLACE | columns, rows, "This run has no offer for you.")


def _to_check(exchange: ExchangeView, donation: DonationView) -> list[str]:
    """A warning at a position that has no row here stands in the exchange's first."""
    shown = [each.position for each in exchange.donations if each.donor.center]
    return [
        *donation.warnings,
        *(
            warning.text
            for warning in exchange.warnings
            if donation.position == (warning.position if warning.position in shown else shown[0])
        ),
    ]


def _crossmatches(donations: list[DonationView]) -> Table:
    columns: dict[str, Style] = {
        "Recipient": "text",
        "Group": "abo",
        "Unacceptable antigens": "code",
        "Donor's center": "text",
        "Donor": "text",
        "Donor's group": "abo",
        "Donor's typing": "code",
        **{f"Donor's {label}": "text" for label in DONOR_FACTS.values()},
        "Needs laparoscopy": "text",
        "Mismatches": "number",
        "Warnings": "prose",
        "Fallback of": "number",
    }
    rows = (
        (
            *(
                donation.exchange_id,
                donation.position,
                recipient.id,
                recipient.abo,
                recipient.unacceptable_antigens,
            ),
            *(donor.center, donor.id, donor.abo, donor.hla),
            *(yes_or_no(fact) if isinstance(fact, bool) else fact for fact in donor.facts.values()),
            yes_or_no(donor.needs_laparoscopic or None),
            *(donation.mismatches, "; ".join(donation.warnings), donation.fallback_of),
        )
        for donation in donations
        if (recipient := donation.recipient)
        for donor in [donation.donor]
    )
    table = tabulate(_PLACE | columns, rows, "There is no crossmatch for you to order.")
    return table if any(each.fallback_of for each in donations) else without(table, ["Fallback of"])


def _samples(donations: list[DonationView]) -> Table:
    rows = (
        (g.exchange_id, g.position, g.donor.id, g.donor.abo, g.recipient.center)
        for g in donations
        if g.recipient
    )
    return tabulate(_PLACE | {"Your donor": "text", "Group": "abo", "Send to": "text"}, rows)


def _outcomes(manifest: Manifest, donations: list[DonationView], earlier: Iterable[Row] = ()) -> Table:
    """Make the columns that `kpd record` reads, for this run's offers and those that are accepted."""
    columns: dict[str, Style] = {
        "exchange_id": "number",
        "position": "number",
        **dict.fromkeys((*Arc._fields, "outcome"), "text"),
        "note": "prose",
        **dict.fromkeys(("run_id", "date", "cause", "offer"), "text"),
    }
    rows: list[tuple[object, ...]] = [
        (
            *(each.exchange_id, each.position, each.donor.center, each.donor.id),
            *((each.recipient.center, each.recipient.id) if each.recipient else (None, None)),
            *(None, None, manifest.run_id, None, None, manifest.offer_name(each.exchange_id)),
        )
        for each in donations
    ]
    rows += [
        (
            *(row[key] for key in ("exchange_id", "position", *Arc._fields)),
            None,
            None,
            row["offer_run_id"],
            None,
            None,
            row["offer"],
        )
        for row in earlier
        if row["status"] == "accepted" and row["exchange_id"]
    ]
    return tabulate(columns, rows, "This run has no offer for you.")


def _events(center: str) -> Table:
    blank = (center, *[None] * (len(EVENT_COLUMNS) - 1))
    return tabulate(dict.fromkeys(EVENT_COLUMNS, "text"), [blank] * _EVENT_ROWS)

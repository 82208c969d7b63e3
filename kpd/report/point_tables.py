"""The tables of points rule by rule, and of donors to pre-screen."""

from collections.abc import Iterable

from kpd.audit.awards import describe_awards, rule_title, rule_totals
from kpd.core.text import in_points, yes_or_no
from kpd.policy.rules import POINTS
from kpd.registry.runs import StoredRun
from kpd.report.exchanges import Candidate, DonationView
from kpd.report.tabulation import Style, Table, tabulate
from kpd.schemas.submission import DONOR_FACTS


def rules_table(run: StoredRun) -> Table:
    rows = (
        (rule_title(each.rule, run.policy), None if each.score == POINTS else each.score, *each[2:])
        for each in rule_totals(run)
    )
    columns: dict[str, Style] = {"Rule": "text", "Score": "text", "Transplants": "number", "Points": "number"}
    return tabulate(columns, rows, "The policy awards no points.")


def points_table(donations: Iterable[DonationView], run: StoredRun) -> Table:
    scale = run.manifest.points_scale
    rows = (
        (
            *(each.exchange_id, each.position, each.recipient.center, each.recipient.id),
            in_points(sum(award["points"] for award in each.awards if award["score"] == POINTS), scale),
            describe_awards(each.awards, run.policy, scale),
        )
        for each in donations
        if each.recipient
    )
    place: dict[str, Style] = {
        "Exchange": "number",
        "Position": "number",
        "Center": "text",
        "Recipient": "text",
    }
    return tabulate(place | {"Points": "number", "By rule": "prose"}, rows)


def prescreen_table(candidates: Iterable[Candidate]) -> Table:
    """Make the columns that a run reads when the sheet is sent back, and those that a reviewer needs."""
    columns: dict[str, Style] = {
        **dict.fromkeys(("center", "recipient_id", "donor_center", "donor_id", "answer"), "text"),
        "Could give at once": "text",
        "Donor's group": "abo",
        "Donor's typing": "code",
        **{f"Donor's {label}": "text" for label in DONOR_FACTS.values()},
    }
    rows = (
        (
            *(
                recipient.center,
                recipient.id,
                donor.center,
                donor.id,
                answer,
                yes_or_no(at_once),
                donor.abo,
                donor.hla,
            ),
            *(yes_or_no(fact) if isinstance(fact, bool) else fact for fact in donor.facts.values()),
        )
        for recipient, donor, at_once, answer in candidates
    )
    return tabulate(columns, rows)

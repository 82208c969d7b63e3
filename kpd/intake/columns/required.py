"""Refuse a table that lacks a column it needs, or has two for one thing."""

from collections import defaultdict
from collections.abc import Iterable

from kpd.findings import Location, Report
from kpd.intake.codes import Code
from kpd.intake.columns.antigens import is_about_acceptable
from kpd.intake.columns.extras import column_name
from kpd.intake.columns.headers import STATUS_COLUMNS, recognize
from kpd.intake.columns.layout import Layout
from kpd.intake.columns.parts import View
from kpd.intake.columns.spelling import nearest
from kpd.intake.sheets import Row
from kpd.schemas.submission import Antibodies, declarations
from kpd.wording import quote


def check_columns(
    layout: Layout, views: Iterable[View], body: list[Row], at: Location, report: Report
) -> None:
    unread = [title for place, title in enumerate(layout.titles) if title and layout.is_unread(place)]
    for view in views:
        places: defaultdict[str, list[int]] = defaultdict(list)
        for place, header in view.columns.items():
            places[header.column].append(place)
        for name in _needed(layout, view):
            if name not in places:
                whose = f" for donor {view.group}" * bool(view.group and name.startswith("donor"))
                report.error(at, Code.missing_column, missing(name, unread, whose), column=name)
        for name, own in places.items():
            whole = sum(view.columns[place].locus is None for place in own)
            if name not in STATUS_COLUMNS and (
                whole > 1 or (name.endswith("_hla") and _typed_twice(view, own, body))
            ):
                titles = " and ".join(map(layout.label, own[:3]))
                fix = (
                    "Put all they list in one."
                    if name.endswith(("_antigens", "_donors", "specificity"))
                    else "Keep one, or say in each header whose it is."
                )
                report.error(
                    at,
                    Code.duplicate_column,
                    f"{titles} stand for one column. {fix}",
                    column=column_name(name),
                )


def _needed(layout: Layout, view: View) -> list[str]:
    needed = [name for name, declared in declarations(layout.model).items() if declared.required]
    if layout.model is Antibodies:
        needed.remove("recipient_id")  # The sheet's name may stand for it, which ingest settles.
    if "pair_id" in layout.names:
        needed = [name for name in needed if not name.endswith("_id")]
    return [
        name for name in needed if view.side in (None, "donor" if name.startswith("donor") else "recipient")
    ]


def missing(name: str, unread: list[str], whose: str = "") -> str:
    """The message for an absent column. It advises a renaming only where the meaning stays."""
    message = f"There is no {name} column{whose}."
    if name == "unacceptable_antigens":
        message += " Without it every recipient would seem to have no antibodies."
        if title := next(filter(is_about_acceptable, unread), None):
            return (
                f"{message} {quote(title)} means the opposite, and cannot stand for it. Add a new column "
                "with the antigens that rule a donor out."
            )
    for title in () if whose else unread:
        header = recognize(title)
        if nearest(title) == name:
            return f"{message} If {quote(title)} is that column, rename it."
        if header and header.is_plain and name.endswith(header.column):
            return (
                f"{message} {quote(title)} does not say whose it is. If it is the "
                f"{name.partition('_')[0]}'s, rename it."
            )
    return f"{message} Add it, or name its header in the policy."


def _typed_twice(view: View, places: list[int], body: list[Row]) -> bool:
    """Whether some row has a typing both in one cell and locus by locus."""
    return len(places) > 1 and any(
        len({view.columns[place].locus is None for place in places if row.text(place)}) > 1 for row in body
    )

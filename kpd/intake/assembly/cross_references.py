"""Pass on what one part of a file says about people who have their rows in another."""

from collections import defaultdict

from kpd.core.ids import center_key, id_key
from kpd.core.messages import Message, Quoted, compose
from kpd.intake.rows import SheetTable, StatusEvidence, TextRow

_IDS = ("recipient_id", "donor_id", "pair_id")


def pass_on_mentions(tables: list[SheetTable]) -> None:
    for table in (table for table in tables if table.mentions):
        rows: defaultdict[tuple[str, str], list[TextRow]] = defaultdict(list)
        for row in (row for each in tables if each.file == table.file and each.shape for row in each.rows):
            for name in row.cells.keys() & _IDS:
                rows[name, id_key(row.cells[name])].append(row)
        for mention in table.mentions:
            named = {name: mention.cells.get(name) or mention.cells.get("_id") for name in _IDS}
            for name, value in named.items():
                for row in rows.get((name, id_key(value or "")), ()):
                    if not (mention.center and row.center) or center_key(mention.center) == center_key(
                        row.center
                    ):
                        _pass_on(mention, row, name)


def _pass_on(mention: TextRow, row: TextRow, by: str) -> None:
    row.noted |= {name: _in_tab(where, mention, row) for name, where in mention.noted.items()}
    named = mention.cells.keys() & {"recipient_id", "donor_id"}
    side = by.removesuffix("_id")
    if side != "donor" or len(named) == 2:
        row.add_note("recipient", mention.recipient_notes)
    if side != "recipient":
        row.add_note("donor", mention.donor_notes)
    # A row that names both is about that pair, and not about the recipient's other donors.
    other_donor = (
        by == "recipient_id"
        and len(named) == 2
        and id_key(mention.cells["donor_id"]) != id_key(row.cells.get("donor_id", ""))
    )
    for evidence in mention.evidence:
        label = evidence.label
        if label.says == "in" or (
            other_donor and label.side != "recipient" and label.kind not in ("transplanted", "died")
        ):
            continue
        label = label._replace(side=label.side or (side if len(named) < 2 and side != "pair" else None))
        if evidence.apart:  # They are in the current list too, and one of the two is wrong.
            cause = compose("evidence.also_out", row=mention.row, tab=Quoted(mention.sheet or ""))
            row.evidence.append(
                StatusEvidence(label._replace(says="unclear"), cause, compose("remedy.delete_that_row"))
            )
        else:
            row.evidence.append(
                evidence._replace(label=label, cause=_in_tab(evidence.cause, mention, row), plain=False)
            )
    row.evidence[:] = dict.fromkeys(row.evidence)


def _in_tab(phrase: Message, mention: TextRow, row: TextRow) -> Message:
    if mention.sheet == row.sheet:
        return phrase
    return compose("evidence.in_tab", phrase=phrase, row=mention.row, tab=Quoted(mention.sheet or ""))

"""What the policy adds to the headers and the words that kpd knows."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from kpd.core.findings import Location, Report
from kpd.core.ids import text_key
from kpd.core.messages import Header, Quoted, compose
from kpd.intake.detect.headers import IGNORE, Extras, recognize, unit_in
from kpd.intake.mapping import (
    PARSED,
    PARSED_WEAK,
    STATUS_COLUMNS,
    USUAL,
    WEAK,
    ColumnMapping,
    Columns,
    Says,
    TableMapping,
    letter_of,
)
from kpd.intake.options import column_name
from kpd.policy.settings import PinnedColumn, TableIntake


@dataclass(frozen=True)
class Pins:
    headers: Mapping[str, ColumnMapping]
    """The header map, by `text_key`."""
    extras: Extras = ()
    flags: frozenset[str] = frozenset()
    """The keys of the policy's yes-or-no columns."""
    layout: str | None = None
    statuses: Mapping[str, Says] = field(default_factory=dict)
    """By the word in lower case."""

    def meaning(self, title: str) -> ColumnMapping | None:
        mapped = self.headers.get(text_key(title) or title) if self.headers else None
        return mapped or recognize(title, self.extras)

    def in_header(self, mapping: TableMapping, width: int) -> Columns:
        """The columns that the map names, by their headers or else by their letters."""
        found = {}
        for place in range(width) if self.headers else ():
            title = mapping.title(place)
            # A bare letter that is also a header, such as that of the locus B, means the header.
            letter = not title and letter_of(place) not in mapping.titles
            keys = (mapping.key(place), letter_of(place) if letter else title)
            if meaning := next(filter(None, (self.headers.get(text_key(key) or key) for key in keys)), None):
                found[place] = meaning
        return found


def read_pins(
    headers: Mapping[str, str], table: TableIntake, extras: Mapping[str, str], at: Location, report: Report
) -> Pins:
    """A center's header map, overlaid with what is pinned for one of its tables."""
    own, keys = {}, tuple(extras)
    for title, pinned in (*headers.items(), *table.headers.items()):
        stated = PinnedColumn(column=pinned) if isinstance(pinned, str) else pinned
        meaning = ColumnMapping(IGNORE) if stated.column == IGNORE else recognize(stated.column, keys)
        # Only a table's own layout can say whose a plain "weight" is.
        if meaning and (table.layout or not (meaning.is_plain and meaning.rank == PARSED)):
            own[text_key(title) or title] = _as_stated(title, meaning, stated, title in table.headers)
        elif stated.column:
            report.error(at, compose("bad_header_map", header=Header(title), column=Quoted(stated.column)))
    flags = frozenset(key for key, kind in extras.items() if kind == "yes_no")
    statuses = {word.casefold(): says for word, says in table.statuses.items()}
    return Pins(own, keys, flags, table.layout, statuses)


def _as_stated(title: str, meaning: ColumnMapping, stated: PinnedColumn, of_table: bool) -> ColumnMapping:
    rank = {PARSED: USUAL, PARSED_WEAK: WEAK}.get(meaning.rank, meaning.rank)
    # To pin "Eligible" must not make it the `active` that silences every other status.
    if of_table and (known := recognize(title)) and {known.column, meaning.column} <= {*STATUS_COLUMNS}:
        rank = known.rank
    return meaning._replace(
        rank=rank,
        locus=meaning.locus if stated.locus is None else stated.locus,
        unit=stated.unit or meaning.unit or unit_in(title, meaning.column),
        group=stated.donor or meaning.group,
        side=stated.side or meaning.side,
    )


def as_pinned(header: ColumnMapping) -> PinnedColumn:
    """What a policy would say to give a column this meaning."""
    name = "paired_with" if header.column == "_partner" else column_name(header.extra or header.column)
    terms = {"unit": header.unit or None, "donor": header.group or None, "side": header.side or None}
    return PinnedColumn.model_validate({"column": name.lstrip("_"), "locus": header.locus, **terms})

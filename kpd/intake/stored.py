"""The mappings that a run stores, and how they differ from those of another run."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import pyarrow as pa

from kpd.core.findings import Location, Report
from kpd.core.ids import center_key, text_key
from kpd.core.messages import Argument, Header, Message, Plain, Prose, Quoted, compose, joined, several
from kpd.intake.mapping import LAYOUTS, ColumnMapping, TableMapping, read_mapping
from kpd.intake.options import column_name
from kpd.intake.rows import SheetTable
from kpd.schemas.findings import Mappings
from kpd.schemas.tables import to_table

Stored = Mapping[tuple[str, str | None], TableMapping]
"""Mappings by file and sheet."""


def center_of(table: SheetTable) -> str:
    named = {center_key(row.center): row.center for row in table.rows if row.center}
    return min(named.values()) if len(named) == 1 else table.file.default_center


def mappings_table(centers: Mapping[SheetTable, str]) -> pa.Table:
    rows = (
        table.at._asdict()
        | {
            "center": center,
            "layout": table.mapping.layout,
            "mapping": table.mapping.to_json(),
            "replaced": table.replaced,
        }
        for table, center in centers.items()
    )
    return to_table(Mappings, rows)


def stored_mappings(table: pa.Table) -> Stored:
    return {(row["file"], row["sheet"]): read_mapping(row["mapping"]) for row in table.to_pylist()}


def mapping_changes(before: pa.Table, now: pa.Table) -> Report:
    """Warn of each center whose tables of one kind are not read as they were."""
    report, earlier = Report(), _by_kind(before)
    for key, tables in _by_kind(now).items():
        if key in earlier and (changes := list(_changes(list(earlier[key].values()), list(tables.values())))):
            report.warn(next(iter(tables)), compose("mapping_changed", changes=joined("; ", changes)))
    return report


def _by_kind(table: pa.Table) -> dict[object, dict[Location, TableMapping]]:
    """A center may have several tables of a kind, under names that change, so they are taken together."""
    kinds: defaultdict[object, dict[Location, TableMapping]] = defaultdict(dict)
    for row in sorted(table.to_pylist(), key=lambda row: (row["file"], row["sheet"] or "")):
        mapping = read_mapping(row["mapping"])
        if mapping.model and not row["replaced"]:
            kind = center_key(row["center"]), mapping.model, mapping.layout == "mentions"
            kinds[kind][Location(row["file"], row["sheet"], None, row["center"])] = mapping
    return kinds


def _changes(before: list[TableMapping], now: list[TableMapping]) -> Iterator[Message]:
    was, layouts = ({LAYOUTS[mapping.layout] for mapping in side} for side in (before, now))
    if was != layouts:
        yield compose(
            "change.layout", was=Prose(" and ".join(sorted(was))), now=Prose(" and ".join(sorted(layouts)))
        )
        return
    old, new = _meanings(before), _meanings(now)
    for name in sorted(old.keys() & new.keys()):
        (_, meant), (shown, means) = old[name], new[name]
        if meant.isdisjoint(means):
            yield compose(
                "change.meaning",
                what=shown,
                was=Prose(" or ".join(sorted(meant))),
                now=Prose(" or ".join(sorted(means))),
            )
    had, has = _columns(before), _columns(now)
    if gone := had - has:
        yield compose("change.column_gone", columns=several(map(Plain, sorted(gone)), 10))
    if added := has - had:
        yield compose("change.column_new", columns=several(map(Plain, sorted(added)), 10))


def _meanings(mappings: list[TableMapping]) -> dict[tuple[str, str], tuple[Argument, set[str]]]:
    """Each header, and each word under one, as a message shows it and with what it means."""
    found: dict[tuple[str, str], tuple[Argument, set[str]]] = {}
    for mapping in mappings:
        for place, title in enumerate(mapping.titles):
            header = mapping.columns.get(place)
            statuses = mapping.statuses.get(place, {})
            words: dict[str, str] = {text: word.label.says or "blank" for text, word in statuses.items()}
            words |= mapping.terms.get(place, {}) | {"": _describe(header) if header else "not read"}
            for word, means in words.items() if title else ():
                shown = (
                    compose("change.word", text=Quoted(word), header=Header(title)) if word else Header(title)
                )
                found.setdefault((text_key(title) or title, word.casefold()), (shown, set()))[1].add(means)
    return found


def _columns(mappings: list[TableMapping]) -> Counter[str]:
    """How many columns of each meaning a table has. A typing's second allele must not go unnoticed."""
    most: Counter[str] = Counter()
    for mapping in mappings:
        most |= Counter(map(_describe, mapping.columns.values()))
    return most


def _describe(header: ColumnMapping) -> str:
    terms = ", ".join(filter(None, (header.locus, header.unit, f"donor {header.group}" * bool(header.group))))
    return column_name(header.column).lstrip("_") + f" ({terms})" * bool(terms)

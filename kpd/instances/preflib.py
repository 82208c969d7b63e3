"""PrefLib's .wmd in both layouts, with blood groups and PRA from the .dat if there is one."""

import re
from dataclasses import replace
from itertools import compress, takewhile
from pathlib import Path

import numpy as np

from kpd.errors import KpdError
from kpd.instances.build import Arcs, about, build_instance
from kpd.instances.instance import Donor, Instance, Recipient
from kpd.instances.lines import Lines, read_arcs, read_counts, read_lines
from kpd.instances.text import quote
from kpd.instances.values import blood_group, decimal

_OLD_NAME = re.compile(r"(\d{1,9})\s*,\s*([^\d\s].*)")
_NEW_NAME = re.compile(r"#\s*ALTERNATIVE NAME\s+(\d{1,9})\s*:\s*(.*)")
_NEW_COUNT = re.compile(r"#\s*NUMBER (ALTERNATIVES|EDGES)\s*:\s*(\d{1,18})")
# PrefLib's own files have the second spelling.
_NON_DIRECTED = ("altruist", "alturist")
_DAT_COLUMNS = ("Pair", "Patient", "Donor", "%Pra", "Altruist")


def read_preflib(path: Path, dat: Path | None = None) -> Instance:
    """Read PrefLib's .wmd file, with its .dat if there is one."""
    lines = read_lines(path)
    is_new = lines.texts[0].startswith("#")
    names, declared, body = _new_header(lines) if is_new else _old_header(lines)
    # Names count from 1 in both layouts, but the old layout's arcs count from 0.
    vertices = range(1, len(names) + 1) if is_new else range(len(names))
    listed = read_arcs(body, ",", declared, vertices, vertices)
    is_pair = np.array([not name.lower().startswith(_NON_DIRECTED) for name in names], bool)
    donors = [Donor(str(number), str(number) if pair else None) for number, pair in enumerate(is_pair, 1)]
    recipients = [Recipient(donor.id) for donor in compress(donors, is_pair)]
    if dat:
        donors, recipients = _with_dat(read_lines(dat), donors)
    # An arc into a non-directed donor is a dummy that makes a chain look like a cycle.
    real = is_pair[listed.recipient]
    kept = np.flatnonzero(real)
    arcs = Arcs(
        listed.donor[kept],
        (np.cumsum(is_pair) - 1)[listed.recipient[kept]],
        list(compress(listed.score, real.tolist())),
        lambda arc: listed.place(int(kept[arc])),
    )
    weighted = [
        f"line {body.numbers[arc]}"
        for arc in np.flatnonzero(~real).tolist()
        if listed.score[arc].strip(" \t0.")
    ]
    odd = [quote(name) for name in names if not name.lower().startswith(("pair", *_NON_DIRECTED))]
    notes = [
        *about(weighted, "arc", "into a non-directed donor with a weight other than 0, left out"),
        *about(odd, "name", "with neither 'Pair' nor 'Altruist', read as pairs"),
    ]
    return build_instance(path, donors, recipients, arcs, notes)


def _old_header(lines: Lines) -> tuple[list[str], int, Lines]:
    vertices, arcs = read_counts(lines, "vertices")
    named = list(takewhile(bool, map(_OLD_NAME.fullmatch, lines.texts[1:])))
    return _names(lines[1:], named, vertices), arcs, lines[1 + len(named) :]


def _new_header(lines: Lines) -> tuple[list[str], int, Lines]:
    header = list(takewhile(lambda text: text.startswith("#"), lines.texts))
    counts = {found[1]: int(found[2]) for found in map(_NEW_COUNT.fullmatch, header) if found}
    for key in ("ALTERNATIVES", "EDGES"):
        if key not in counts:
            raise KpdError(f"{lines.path}: the header lacks '# NUMBER {key}:' with a whole number")
    names = _names(lines, list(map(_NEW_NAME.fullmatch, header)), counts["ALTERNATIVES"])
    return names, counts["EDGES"], lines[len(header) :]


def _names(lines: Lines, matches: list[re.Match[str] | None], declared: int) -> list[str]:
    """Return the vertices' names in the order of their numbers. `matches` runs parallel to the lines."""
    names: dict[int, str] = {}
    for index, found in enumerate(matches):
        if found:
            number = int(found[1])
            if number in names or not 1 <= number <= declared:
                cause = "is named twice" if number in names else f"is out of range (1 to {declared})"
                raise KpdError(f"{lines.place(index)}: vertex {number} {cause}")
            names[number] = found[2].strip('"')
    if len(names) != declared:
        raise KpdError(
            f"{lines.path}: the header's count of vertices is {declared:,}, but it names {len(names):,}"
        )
    return [names[number] for number in sorted(names)]


def _with_dat(lines: Lines, donors: list[Donor]) -> tuple[list[Donor], list[Recipient]]:
    separator = max(",;\t", key=lines.texts[0].count)
    header, *rows = ([cell.strip(' \t"') for cell in text.split(separator)] for text in lines.texts)
    header = [column.title() for column in header]
    while rows and not any(rows[-1]):
        rows.pop()
    for column in _DAT_COLUMNS:
        if column not in header:
            raise KpdError(f"{lines.place(0)}: the column {column!r} is missing")
    if len(rows) != len(donors):
        raise KpdError(
            f"{lines.path}: its count of rows is {len(rows):,}, but the .wmd names {len(donors):,}"
        )
    described, recipients = [], []
    for index, (donor, cells) in enumerate(zip(donors, rows, strict=True), 1):
        place = lines.place(index)
        if len(cells) != len(header):
            raise KpdError(f"{place}: expected {len(header)} values, found {len(cells)}")
        row = dict(zip(header, cells, strict=True))
        for column, expected in (("Pair", donor.id), ("Altruist", "0" if donor.recipient else "1")):
            if row[column].removesuffix(".0") != expected:
                raise KpdError(f"{place}: {column} is {quote(row[column])}, but by the .wmd it is {expected}")
        described.append(replace(donor, blood_group=blood_group(row["Donor"], f"{place}: Donor")))
        # A non-directed donor's row has a patient and a PRA too, which mean nothing.
        if donor.recipient:
            cpra = 100 * decimal(row["%Pra"], f"{place}: %Pra", 0, 1)
            recipients.append(Recipient(donor.id, blood_group(row["Patient"], f"{place}: Patient"), cpra))
    return described, recipients

"""One small pool in four layouts, and seeded damage of the kinds that happen to a spreadsheet."""

import csv
from collections.abc import Callable
from pathlib import Path
from random import Random

from benchmarks.panel import PANEL
from kpd import hla
from kpd.hla.canonical import by_locus
from kpd.studies.simulation import Parameters, simulate
from kpd.studies.simulation.relatives import SimulatedRow
from kpd.studies.simulation.submissions import rows_by_file

Grid = list[list[str]]
Files = dict[str, Grid]
LAYOUTS = ("template", "by_locus", "two_tables", "beads")
_NAMES = hla.nomenclature("who")
_RECIPIENT = (
    "recipient_id",
    "recipient_abo",
    "recipient_hla",
    "unacceptable_antigens",
    "cpra",
    "recipient_age",
)
_DONOR = ("donor_id", "donor_abo", "donor_hla", "donor_age")
_LOCI = {"A": "A", "B": "B", "DRB1": "DR"}


def submission(layout: str, pairs: int, seed: int) -> Files:
    """Return the files of one center, `ELM`."""
    rows = [row for own in rows_by_file(simulate(pairs, seed, Parameters())).values() for row in own]
    rows.sort(key=lambda row: row["recipient_id"] or "")
    if layout == "two_tables":
        recipients = {row["recipient_id"]: row for row in rows if row["recipient_id"]}
        return {
            "ELM recipients.csv": _grid(("center", *_RECIPIENT), list(recipients.values())),
            "ELM donors.csv": _grid(("center", *_DONOR, "recipient_id"), rows),
        }
    if layout == "by_locus":
        return {"ELM.csv": _by_locus(rows)}
    if layout == "beads":
        typed = [row | {"unacceptable_antigens": ()} for row in rows]
        return {"ELM.csv": _grid((*_RECIPIENT, *_DONOR), typed), "ELM antibodies.csv": _beads(rows)}
    return {"ELM.csv": _grid((*_RECIPIENT, *_DONOR), rows)}


def write(files: Files, folder: Path) -> None:
    for old in folder.glob("*.csv"):
        old.unlink()
    for name, grid in files.items():
        with (folder / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(grid)


def _text(value: object) -> str:
    return " ".join(value) if isinstance(value, tuple) else "" if value is None else str(value)


def _grid(columns: tuple[str, ...], rows: list[SimulatedRow]) -> Grid:
    return [
        list(columns),
        *([_text((row | {"center": "ELM"}).get(name)) for name in columns] for row in rows),
    ]


def _by_locus(rows: list[SimulatedRow]) -> Grid:
    """Bare numbers in two columns a locus, and the antibodies spread over three."""
    typing = [f"Donor HLA-{name} {number}" for name in _LOCI.values() for number in (1, 2)]
    lists = [f"Unacceptable antigens {number}" for number in (1, 2, 3)]
    grid = [["Patient ID", "Patient blood group", *lists, "cPRA", "Donor ID", "Donor blood group", *typing]]
    for row in rows:
        loci, antibodies = by_locus(row["donor_hla"]), row.get("unacceptable_antigens", ())
        numbers = [loci[locus][at].removeprefix(name) for locus, name in _LOCI.items() for at in (0, -1)]
        cells = (row["recipient_id"], row.get("recipient_abo"), *(antibodies[at::3] for at in range(3)))
        grid.append(list(map(_text, (*cells, row.get("cpra"), row["donor_id"], row["donor_abo"], *numbers))))
    return grid


def _beads(rows: list[SimulatedRow]) -> Grid:
    """Each recipient's positive beads, and a few negative ones."""
    panel = [bead for bead in PANEL if bead.startswith(("A*", "B*", "DRB1*"))]
    grid = [["center", "recipient_id", "specificity", "mfi", "serum_date"]]
    for name, antibodies in {row["recipient_id"]: row.get("unacceptable_antigens") for row in rows}.items():
        reacting = {
            bead
            for bead, _, verdict in hla.conflicts(panel, antibodies or (), _NAMES)
            if verdict == "positive"
        }
        for bead in sorted({*reacting, *panel[::20]}) if name else ():
            grid.append(["ELM", name, bead, "8200" if bead in reacting else "40", "2026-06-01"])
    return grid


def _cell(grid: Grid, draw: Random) -> tuple[list[str], int]:
    """Pick a cell that is not blank, below the header."""
    row = draw.choice([row for row in grid[1:] if any(row)])
    return row, draw.choice([place for place, cell in enumerate(row) if cell])


def _delete_cell(grid: Grid, draw: Random) -> None:
    row, place = _cell(grid, draw)
    row[place] = ""


def _delete_word(grid: Grid, draw: Random) -> None:
    row, place = _cell(grid, draw)
    words = row[place].split()
    del words[draw.randrange(len(words))]
    row[place] = " ".join(words)


def _mistype(grid: Grid, draw: Random) -> None:
    row, place = _cell(grid, draw)
    text, at = row[place], draw.randrange(len(row[place]))
    other = draw.choice("0123456789" if text[at].isdigit() else "ABODR")
    row[place] = text[:at] + draw.choice((other, other, "", text[at] + other)) + text[at + 1 :]


def _shift_row(grid: Grid, draw: Random) -> None:
    row, place = _cell(grid, draw)
    row[place:] = [*row[place + 1 :], ""] if draw.random() < 0.5 else ["", *row[place:]]


def _shift_column(grid: Grid, draw: Random) -> None:
    place, start = draw.randrange(len(grid[0])), draw.randrange(1, len(grid))
    rows = [row for row in grid[start:] if place < len(row)]
    cells = [row[place] for row in rows]
    for row, cell in zip(rows, [*cells[1:], ""] if draw.random() < 0.5 else ["", *cells], strict=False):
        row[place] = cell


def _drop_header(grid: Grid, draw: Random) -> None:
    grid[0][draw.randrange(len(grid[0]))] = ""


def _drop_column(grid: Grid, draw: Random) -> None:
    place = draw.randrange(len(grid[0]))
    for row in grid:
        del row[place : place + 1]


def _split_row(grid: Grid, draw: Random) -> None:
    """The rest of a row, or of one of its cells, slips into a row of its own."""
    row, place = _cell(grid, draw)
    words, below = row[place].split(), [""] * len(row)
    if len(words) > 1:
        at = draw.randrange(1, len(words))
        row[place], below[place] = " ".join(words[:at]), " ".join(words[at:])
    else:
        row[place:], below[place:] = below[place:], row[place:]
    grid.insert(next(at for at, each in enumerate(grid) if each is row) + 1, below)


def _drop_file(grid: Grid, _: Random) -> None:
    grid.clear()


DAMAGES: dict[str, Callable[[Grid, Random], None]] = {
    "delete a cell": _delete_cell,
    "delete a word": _delete_word,
    "mistype": _mistype,
    "shift a row's cells": _shift_row,
    "shift a column's cells": _shift_column,
    "drop a header": _drop_header,
    "drop a column": _drop_column,
    "split a row": _split_row,
    "drop a file": _drop_file,
}


def damaged(files: Files, draw: Random) -> tuple[str, Files]:
    """Return a kind of damage, and a copy of the files with one to three faults of that kind."""
    kinds = [kind for kind in DAMAGES if kind != "drop a file" or (len(files) > 1 and draw.random() < 0.2)]
    kind, copy = draw.choice(kinds), {name: [list(row) for row in grid] for name, grid in files.items()}
    grid = draw.choice(list(copy.values()))
    for _ in range(draw.choice((1, 1, 2, 3))):
        DAMAGES[kind](grid, draw)
    return kind, {name: grid for name, grid in copy.items() if grid}

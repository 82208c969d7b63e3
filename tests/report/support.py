"""Runs of every shape, and their pages and workbooks as text and as cells."""

import csv
import html
import re
import shutil
import zipfile
from datetime import date

import openpyxl

import kpd
from kpd.registry.runs import open_run
from tests.conftest import ROOT

AS_OF = date(2026, 10, 1)
EXAMPLE = ROOT / "examples" / "submissions"
# The donor with key k carries only this A antigen, so a recipient's antibodies say exactly who can give.
KEYS = ("A1", "A2", "A3", "A11", "A23", "A24", "A25", "A26", "A29", "A30", "A31", "A32", "A33", "A68")


def pair(center, key, takes=(), **cells):
    """A pair whose ids occur nowhere else, and whose recipient suits only the donors in `takes`."""
    return {
        "center": center,
        "recipient_id": f"rec{key}x",
        "recipient_abo": "A",
        "recipient_hla": "A80 B7 DR4",
        "unacceptable_antigens": " ".join(name for k, name in enumerate(KEYS) if k not in takes),
        "recipient_age": 30 + key,
        "cpra": 40.25 + key,
        "donor_id": f"don{key}x",
        "donor_abo": "O",
        "donor_hla": f"{KEYS[key]} B8 DR15",
        "donor_age": 50 + key,
    } | cells


def lone_donor(center, key):
    return {name: value for name, value in pair(center, key).items() if name.startswith(("center", "donor"))}


def write_rows(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


def run_rows(folder, rows, policy="", **options):
    write_rows(folder / "in" / "all.csv", rows)
    (folder / "in" / "policy.toml").write_text(policy)
    return kpd.run(folder / "in", registry=folder / "registry", as_of=AS_OF, **options)


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def inside(tag, markup):
    """The markup within each element of that name."""
    return re.findall(rf"(?s)<{tag}(?: [^>]*)?>(.*?)</{tag}>", markup)


def cells_in(tag, markup):
    """The text of each element of that name. A match rate is its percentage, its part and its whole."""
    return [
        tuple(map(int, re.findall(r"\d+", text_of(cell)))) if 'class="meter"' in cell else text_of(cell)
        for cell in inside(tag, markup)
    ]


def page_text(path):
    return text_of(re.sub(r"(?s)<(style|script)>.*?</\1>", "", path.read_text(encoding="utf-8")))


def page_tables(path):
    """Each table by its label, as records. A page leaves out a column that is blank throughout."""
    tables = re.findall(r'(?s)aria-label="([^"]*)"><table>(.*?)</table>', path.read_text(encoding="utf-8"))
    return {
        label: [dict(zip(cells_in("th", header), cells_in("td", row), strict=True)) for row in rows]
        for label, table in tables
        for header, *rows in [inside("tr", table)]
    }


def cells(records, *titles):
    return [tuple(record[title] for title in titles) for record in records]


def page_charts(path):
    """Each chart by its title, as labels with their rates."""
    return {
        cells_in("figcaption", chart)[0]: list(zip(cells_in("dt", chart), cells_in("dd", chart), strict=True))
        for chart in inside("figure", path.read_text(encoding="utf-8"))
    }


def page_drawings(path):
    """Each exchange by its number: its kind, and the lines of each box and arrow in turn."""
    drawings = {}
    for article in re.findall(r'(?s)<article id="exchange-.*?</article>', path.read_text(encoding="utf-8")):
        number, kind = re.search(r"<h3>Exchange (\d+) <small>(.*?)</small>", article).groups()
        parts = re.findall(r'(?s)<div class="(?:pair|donation)[^"]*">(.*?)</div>', article)
        drawings[int(number)] = kind, [cells_in("h4", part) + cells_in("p", part) or [part] for part in parts]
    return drawings


def sheet_records(path, name):
    header, *rows = openpyxl.load_workbook(path)[name].iter_rows(min_row=5, values_only=True)
    return [dict(zip(header, row, strict=True)) for row in rows]


def everything_in(folder):
    """All the text of a packet, markup and workbook metadata included."""
    with zipfile.ZipFile(folder / "packet.xlsx") as book:
        parts = [book.read(name).decode() for name in book.namelist()]
    return "\n".join([(folder / "packet.html").read_text(encoding="utf-8"), *parts])


def copy_of(result, folder):
    return open_run(shutil.copytree(result.path, folder / result.run_id))

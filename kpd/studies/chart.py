"""A report's panels as one self-contained SVG. Shape, not colour alone, tells kpd from the paper."""

from collections.abc import Iterator
from html import escape
from itertools import count
from math import ceil, floor, log10

from kpd.studies.summaries import Panel, Report

# Okabe and Ito's blue and orange.
OURS, PAPERS, INK, FAINT, GRID = "#0072b2", "#e69f00", "#222222", "#555555", "#dddddd"
MARGIN, HEADING, LINE = 24, 92, 22
LABELS, PLOT, VALUES = 150, 220, 120
PANEL_WIDTH = LABELS + PLOT + VALUES
PANEL_FRAME = 70  # a panel's title and axis
COLUMNS = 2
LONGEST_LABEL, LONGEST_TITLE = 20, 58


def draw(report: Report, caption: str) -> str:
    """Draw a report's panels as one SVG document."""
    parts = [
        _text(MARGIN, 34, report.title, size=18, weight="bold"),
        _text(MARGIN, 54, caption, colour=FAINT),
    ]
    if any(panel.paper for panel in report.panels):
        parts += [_dot(MARGIN + 5, 70), _text(MARGIN + 16, 74, "kpd")]
        parts += [_diamond(MARGIN + 65, 70), _text(MARGIN + 78, 74, "Gentry, Mankowski, Michael and Segev")]
    bottoms = [HEADING] * COLUMNS
    for panel in report.panels:
        place = bottoms.index(min(bottoms))
        shift = f"translate({MARGIN + place * PANEL_WIDTH} {bottoms[place]})"
        parts += [f'<g transform="{shift}">', *_panel(panel), "</g>"]
        bottoms[place] += PANEL_FRAME + LINE * len(panel.estimates)
    width, height = 2 * MARGIN + COLUMNS * PANEL_WIDTH, max(bottoms)
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}" font-family="sans-serif" role="img">',
            f"<title>{_plain(report.title)}</title>",
            '<rect width="100%" height="100%" fill="white"/>',
            *parts,
            "</svg>\n",
        ]
    )


def _panel(panel: Panel) -> Iterator[str]:
    spans = {
        label: (each.mean - (each.margin or 0), each.mean, each.mean + (each.margin or 0))
        for label, each in panel.estimates.items()
        if each.mean is not None
    }
    values = [0, *panel.paper.values(), *(value for span in spans.values() for value in span)]
    ticks = _ticks(min(values), max(values))

    def x(value: float) -> float:
        return round(LABELS + PLOT * (value - ticks[0]) / (ticks[-1] - ticks[0]), 1)

    top, bottom = 26, 26 + LINE * len(panel.estimates)
    yield _text(0, 16, panel.title, size=13, weight="bold", most=LONGEST_TITLE)
    for tick in ticks:
        yield f'<path d="M{x(tick)} {top}V{bottom}" stroke="{GRID if tick else FAINT}"/>'
        yield _text(x(tick), bottom + 15, f"{tick:g}", colour=FAINT, anchor="middle")
    for (label, each), y in zip(panel.estimates.items(), count(top + LINE // 2, LINE)):
        yield _text(LABELS - 10, y + 4, label, anchor="end", most=LONGEST_LABEL)
        yield _text(LABELS + PLOT + 14, y + 4, each.text(2 if ticks[-1] - ticks[0] <= 10 else 1))
        if label in panel.paper:
            yield _diamond(x(panel.paper[label]), y)
        if label in spans:
            low, mean, high = map(x, spans[label])
            yield f'<path d="M{low} {y}H{high}" stroke="{OURS}" stroke-width="2"/>'
            yield _dot(mean, y)


def _ticks(lowest: float, highest: float) -> list[float]:
    """Return up to six round numbers that span the values."""
    highest = highest if highest > lowest else lowest + 1
    rough = (highest - lowest) / 4
    power = 10.0 ** floor(log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    return [number * step for number in range(floor(lowest / step), ceil(highest / step) + 1)]


def _dot(x: float, y: float) -> str:
    return f'<circle cx="{x}" cy="{y}" r="3.5" fill="{OURS}"/>'


def _diamond(x: float, y: float) -> str:
    return f'<path d="M{x} {y - 7}l7 7-7 7-7-7z" fill="none" stroke="{PAPERS}" stroke-width="2"/>'


def _text(
    x: float,
    y: float,
    words: str,
    size: int = 12,
    weight: str = "normal",
    colour: str = INK,
    anchor: str = "start",
    most: int = 140,
) -> str:
    """Return an SVG text element.

    A long text loses its middle, since names tend to differ at their ends. Hovering shows it whole.
    """
    shown = _plain(words)
    if len(words) > most:
        shown = f"{_plain(words[: most // 2])}…{_plain(words[1 - most // 2 :])}<title>{shown}</title>"
    style = f'font-size="{size}" font-weight="{weight}" fill="{colour}" text-anchor="{anchor}"'
    return f'<text x="{x}" y="{y}" {style}>{shown}</text>'


def _plain(words: str) -> str:
    """Escape text for XML, which has no way to write a control character."""
    return escape("".join(char if char.isprintable() else "?" for char in words))

"""Confidence intervals and the chart."""

from statistics import stdev
from xml.etree import ElementTree

import pytest

from kpd.studies.chart import draw
from kpd.studies.summaries import Estimate, Panel, Report, estimate

SVG = "{http://www.w3.org/2000/svg}"


@pytest.mark.parametrize(
    ("degrees", "tabled"), [(1, 12.706), (2, 4.303), (9, 2.262), (99, 1.984), (10**5, 1.960)]
)
def test_critical_values_are_the_textbooks(degrees, tabled):
    values = range(degrees + 1)
    assert estimate(values).margin * len(values) ** 0.5 / stdev(values) == pytest.approx(tabled, abs=0.0006)


def test_estimates():
    assert estimate([1, 2, None, 3]).text(2) == "2.00 ± 2.48"
    assert estimate([7]) == Estimate(7, None)
    assert estimate([None]).text() == "-"
    assert Estimate(1_234_567).text() == "1234567"


def chart(estimates, paper):
    return ElementTree.fromstring(
        draw(Report("Title", {}, [], [Panel("Panel", estimates, paper)]), "Caption")
    )


def test_marks_stand_at_their_values_on_the_axis():
    root = chart({"a": Estimate(-2, 1), "b": Estimate(4), "c": Estimate(None)}, {"b": 2})
    ticks = {
        text.text: float(text.get("x"))
        for text in root.iter(f"{SVG}text")
        if text.get("text-anchor") == "middle"
    }
    assert [float(dot.get("cx")) for dot in root.find(f"{SVG}g").iter(f"{SVG}circle")] == [
        ticks["-2"],
        ticks["4"],
    ]
    [diamond] = [path for path in root.find(f"{SVG}g").iter(f"{SVG}path") if path.get("fill") == "none"]
    assert diamond.get("d").startswith(f"M{ticks['2']} ")


@pytest.mark.parametrize("name", ["<script>&\x07", "</text><script>alert(1)</script>"])
def test_a_centers_name_stays_text(name):
    root = chart({name: Estimate(0)}, {})
    assert {element.tag.removeprefix(SVG) for element in root.iter()} == {
        "svg",
        "title",
        "rect",
        "text",
        "g",
        "path",
        "circle",
    }
    assert name.replace("\x07", "?") in "".join(root.itertext())

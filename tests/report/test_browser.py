"""The pages in headless Chromium. Every test also fails on a console message, a dialog or a request."""

from urllib.parse import unquote

import pytest

from kpd.registry.tables import read_rows
from kpd.report.pages import CAUTION, PAGE
from tests.report.conftest import MARKUP, ODD_CENTERS, ODD_IDS

pytestmark = pytest.mark.slow

PHONE, DESKTOP, PAPER = 360, 1280, 700
SPILLS = "document.documentElement.scrollWidth > innerWidth"


@pytest.fixture
def page(browser):
    context = browser.new_context(viewport={"width": DESKTOP, "height": 800}, offline=True)
    page, trouble = context.new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, trouble.append)
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))
    yield page
    context.close()
    assert trouble == []


def column(page, section, place):
    return page.locator(f"{section} tbody tr:visible td:nth-child({place})").all_inner_texts()


@pytest.mark.parametrize("name", ["corrected", "shapes", "odd_names", "blocked"])
def test_pages_carry_the_caution_and_fit_a_phone_a_desktop_and_paper(request, page, name):
    folder = request.getfixturevalue(name).path
    for path in (folder / "report.html", *sorted(folder.glob("centers/*/packet.html"))[-2:]):
        page.goto(path.as_uri())
        assert page.get_by_role("note").inner_text() == CAUTION
        assert page.evaluate(
            "[...document.querySelectorAll('nav a')].every(a => document.querySelector(a.hash))"
        )
        for media, width in (("screen", PHONE), ("print", PAPER), ("screen", DESKTOP)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            assert not page.evaluate(SPILLS), (path, width)


def test_search_looks_past_the_rows_that_are_shown(example, page):
    page.goto((example.path / "report.html").as_uri())
    unmatched = read_rows(example.path, "unmatched")
    last, search = unmatched[-1], page.get_by_label("Search: Unmatched recipients")
    assert len(column(page, "#unmatched", 1)) == PAGE < len(unmatched)
    search.fill(f"{last['center'].lower()}/{last['recipient_id']}")
    assert column(page, "#unmatched", 2) == [last["recipient_id"]]
    search.fill("nobody (")
    assert page.locator("#unmatched [role=status]").inner_text().startswith(f"0 of {len(unmatched)} match")
    search.fill("")
    page.locator("#unmatched .more").click()
    assert column(page, "#unmatched", 2) == [row["recipient_id"] for row in unmatched]


def test_an_exchange_is_found_by_its_number_or_a_person(example, page):
    page.goto((example.path / "report.html").as_uri())
    shown = page.locator("#exchanges article:visible")
    assert shown.count() > 10
    for words, title in (("exchange 1", "Exchange 1 "), ("N01", "Chain")):
        page.get_by_label("Search: Exchanges").fill(words)
        assert title in shown.locator("h3").inner_text()


def test_numbers_sort_as_numbers_with_blanks_last(example, page):
    page.goto((example.path / "report.html").as_uri())
    page.locator("#unmatched .more").click()
    donors = [row["compatible_donors"] for row in read_rows(example.path, "unmatched")]
    known = sorted(number for number in donors if number is not None)
    assert known != sorted(known, key=str)
    for order in (known, known[::-1]):
        page.get_by_role("button", name="Compatible donors").press("Enter")
        assert column(page, "#unmatched", 7) == [*map(str, order), *[""] * donors.count(None)]
    page.get_by_role("button", name="Matched").click()
    rates = [int(text.split("%")[0]) for text in column(page, "#rates", 2)]
    assert rates == sorted(rates) and len(set(rates)) > 2


def test_nothing_is_hidden_on_paper_or_without_scripts(example, browser, page):
    everyone = len(read_rows(example.path, "unmatched"))
    page.emulate_media(media="print")
    with browser.new_context(java_script_enabled=False, offline=True) as plain:
        for view in (page, plain.new_page()):
            view.goto((example.path / "report.html").as_uri())
            assert len(column(view, "#unmatched", 1)) == everyone


def test_typed_text_stays_text_and_each_link_opens_its_packet(odd_names, page):
    page.goto((odd_names.path / "report.html").as_uri())
    assert set(page.locator("article .pair p b").all_inner_texts()) == set(ODD_IDS)
    assert MARKUP in page.locator("#lineage").inner_text()
    links = page.locator("#quality a").evaluate_all("links => links.map(a => [a.textContent, a.href])")
    assert {center for center, _ in links} == set(ODD_CENTERS)
    for center, url in links:
        assert (page.locator("img").count(), page.locator("script").count()) == (0, 1)
        assert unquote(url).startswith(f"file://{odd_names.path}/centers/")
        page.goto(url)
        assert page.locator("h1").inner_text() == f"Packet for {center}"
        assert page.locator("#crossmatches article").count() == 1

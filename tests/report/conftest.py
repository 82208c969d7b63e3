import shutil

import pytest

import kpd
from tests.conftest import skip_outside_ci
from tests.report.support import AS_OF, EXAMPLE, lone_donor, pair, run_rows

EVERY_SHAPE = """
[exceptional]
tiers = [["urgent"], ["pediatric"]]
[exchanges]
max_cycle = 4
max_chain = 3
chain_end = "bridge"
[list_exchange]
enabled = true
[quality]
max_quarantined_fraction = 0.5
"""
MARKUP = "<img src=x onerror=alert(1)>"
ODD_CENTERS = (
    "../../up",
    "CON",
    "St. Mary's #1?",
    "</script><script>alert(1)</script>",
    "Hôpital Nord",
    "名" * 100,
)
ODD_IDS = (MARKUP, "+1+cmd|' /C calc'!A0", "<r><t>&</r>", "https://x.invalid/{{7*7}}", "007", "@SUM(1)")


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    return kpd.run(EXAMPLE, registry=tmp_path_factory.mktemp("example"), as_of=AS_OF)


@pytest.fixture(scope="session")
def corrected(example, tmp_path_factory):
    """The example again, under another scheme, with its one error mended and one center spelled anew."""
    folder = tmp_path_factory.mktemp("corrected")
    shutil.copy(EXAMPLE / "LARCH.csv", folder / "Larch.csv")
    (folder / "ROWAN.csv").write_text(
        (EXAMPLE / "ROWAN.csv").read_text().replace("B4 ", "B44 ").replace("B4,", "B44,")
    )
    registry = example.path.parent.parent
    return kpd.rerun(
        example.run_id, folder, registry=registry, scheme="unos", reason=f"ROWAN phoned {MARKUP}"
    )


@pytest.fixture(scope="session")
def shapes(tmp_path_factory):
    """One file for four centers, with every kind of exchange, and findings that quote across centers."""
    rows = [
        pair("NORTH", 0, takes=[3], urgent="yes"),
        pair("SOUTH", 1, takes=[0], unacceptable_antigens=pair("", 1, [0])["unacceptable_antigens"] + " DQ7"),
        pair("EAST", 2, takes=[1], recipient_age=9),
        pair("WEST", 3, takes=[2]),
        lone_donor("NORTH", 4),  # Its warning names the recipient in the row above.
        pair("SOUTH", 5, takes=[4]),
        pair("EAST", 6, takes=[5]),
        pair("NORTH", 7, takes=[7], compatible_pair="yes"),
        pair("SOUTH", 8, list_exchange="yes", refused_donors="EAST/rec2x"),
        lone_donor("WEST", 9),
        pair("NORTH", 10, recipient_abo="C"),
        pair("WEST", 11, donor_hla="A32 B8 DR15\nEAST rec6x"),
        pair("EAST", 12, active="no"),
    ]
    result = run_rows(tmp_path_factory.mktemp("shapes"), rows, EVERY_SHAPE)
    assert (result.status, result.transplants) == ("published", 7), result.problem
    return result


@pytest.fixture(scope="session")
def odd_names(tmp_path_factory):
    rows = [
        pair(center, key, takes=[key ^ 1], recipient_id=name, donor_id=name)
        for key, (center, name) in enumerate(zip(ODD_CENTERS, ODD_IDS, strict=True))
    ]
    rows.append(pair("CON", 9, cpra='=HYPERLINK("https://x.invalid")', recipient_abo=MARKUP))
    result = run_rows(tmp_path_factory.mktemp("odd"), rows, reason=MARKUP)
    assert (result.status, result.transplants) == ("published", 6), result.problem
    return result


@pytest.fixture(scope="session")
def blocked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blocked")
    shutil.copytree(EXAMPLE, folder / "in")
    cut, bare = folder / "in" / "CEDAR.xlsx", folder / "in" / "LARCH.csv"
    cut.write_bytes(cut.read_bytes()[:500])
    bare.write_text("recipient_id,recipient_abo,donor_id,donor_abo,donor_hla\nR1,O,D1,A,A1 B8 DR17\n")
    (folder / "in" / "README.txt").write_text("For the October run.")
    return kpd.run(folder / "in", registry=folder / "registry", as_of=AS_OF)


@pytest.fixture(scope="module")
def browser():
    """Not for the session: Playwright keeps an event loop running, which would get in other tests' way."""
    if not (chromium := shutil.which("chromium")):
        skip_outside_ci("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)

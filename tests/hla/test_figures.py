"""Every allele of the public tables against the built-in rules, with and without WHO's files."""

import pytest

from benchmarks.panel import PANEL
from kpd.hla import Bead, bead_antibodies, parse_typing
from tests.conftest import ROOT
from tests.hla import figures
from tests.hla.support import WHO, plain_crossmatch, typing

pytestmark = pytest.mark.slow

PAGE = (ROOT / "docs/hla.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def alleles(shared):
    return figures.read_alleles(shared / "hla")


@pytest.fixture(scope="module", params=["no", "yes"])
def files(request):
    return request.param


@pytest.fixture(scope="module")
def names(shared, files):
    return figures.with_who_files(shared / "hla") if files == "yes" else WHO


def test_no_common_allele_passes_an_antibody_and_few_arcs_are_lost(alleles, names, files):
    counts = figures.measure(alleles, [each for each in alleles.values() if each.is_common], names)
    assert counts["alleles"] > 1000
    assert [counts[kind] for kind in figures.KINDS] == [0, 0, 0, 0]
    assert counts["lost"] < 0.01 * counts["arcs"]
    assert figures.table_row("Common and intermediate", files, counts) in PAGE


def test_the_page_gives_the_figures_for_all_alleles(alleles, names, files):
    assert figures.table_row("All", files, figures.measure(alleles, list(alleles.values()), names)) in PAGE


def test_the_epitopes_of_documented_alleles_are_exact(alleles, names):
    documented = [each for each in alleles.values() if each.status]
    epitopes = {"Bw4", "Bw6", *figures.DP_EPITOPES}
    blocked = figures.blocked_by([each.name for each in documented], epitopes, names)
    for allele in documented:
        found = blocked[allele.name]
        if allele.gene == "B" and not allele.bw:  # a motif that only resembles Bw4 or Bw6
            assert list(found.values()) == ["coarse"], allele.name
        else:
            assert found == dict.fromkeys(allele.bw | allele.dp, "positive"), allele.name


def test_p_groups_of_documented_alleles_hold_no_strangers(alleles, names):
    documented = {name: each for name, each in alleles.items() if each.status}
    blocked = figures.blocked_by(documented, documented, names)
    for name, allele in documented.items():
        assert blocked[name] == dict.fromkeys(documented.keys() & {name, *allele.group}, "positive")


def test_only_undocumented_alleles_are_called_rare(alleles):
    rare = {name for name in alleles if parse_typing(name, WHO).warnings}
    undocumented = {name for name, allele in alleles.items() if not allele.status}
    assert rare <= undocumented
    # The rest are on panels, name an antigen, or are the one rare member of a P group.
    assert len(rare) > 0.99 * len(undocumented)


def test_whos_files_leave_every_family_as_it_was(alleles, shared):
    families = {typing(name.partition(":")[0])[0] for name, each in alleles.items() if each.is_common}
    antigens = {typing(name)[0] for each in alleles.values() for name in each.antigens} | {"Bw4", "Bw6"}
    sharpened = figures.with_who_files(shared / "hla")
    assert figures.blocked_by(families, antigens, sharpened) == figures.blocked_by(families, antigens, WHO)


def test_no_common_allele_gets_past_a_panel_that_is_all_positive(alleles, names):
    common = [name for name, allele in alleles.items() if allele.is_common]
    found = bead_antibodies([Bead(bead, "positive") for bead in PANEL], names).unacceptable
    blocked = figures.blocked_by(common, found, names)
    # An alpha chain may be hit only as part of a heterodimer, which `blocked_by` leaves out.
    assert {plain_crossmatch([name], found, names) for name in common if not blocked[name]} <= {"coarse"}

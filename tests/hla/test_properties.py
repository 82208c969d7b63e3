from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kpd.core.messages import word
from kpd.hla import (
    LOCI,
    crossmatch_antigens,
    mismatch_antigens,
    parse_antibodies,
    parse_typing,
    with_locus,
)
from kpd.hla.antibody_reach import EPITOPES
from kpd.hla.canonical import ANTIGENS, family_of, locus_of
from kpd.hla.catalogue import ALLELES_OF, SPELT_GROUPS
from tests.hla.support import WHO, antibodies, plain_conflicts, plain_crossmatch, typing

ALLELES = sorted(
    {*SPELT_GROUPS, *(name for table in (ALLELES_OF, SPELT_GROUPS) for row in table.values() for name in row)}
)
NAMES = sorted({*ANTIGENS, *EPITOPES, *ALLELES, *map(family_of, ALLELES)})
PIECES = [
    *("A B Bw Cw DR DRB1 DRB3 DRB3/4/5 DQ DQA1 DPB1 HLA- anti- MFI none NT N G XX AB w").split(),  # noqa: SIM905
    *["2", "4", "02", "15", ":01", "04:01", "0201", "5000", "Class I", "DQ[01:03,06:02]", "A{", "A*24:09N"],
    *["xx", "[mixed A*02:01]", "A2[except A*02:01/A*02:03]", "DQA1*02:01", "DPB"],
    *" ,;/+^|~-*:()[]{}.\n",
]

names = st.sampled_from(NAMES)
near_hla = st.lists(names | st.sampled_from(PIECES) | st.just(" "), max_size=10).map("".join)


@settings(max_examples=500)
@given(near_hla | st.text(), st.sampled_from(LOCI))
def test_any_text_gives_errors_or_codes_that_parse_to_themselves(text, locus):
    listed = parse_antibodies(text, WHO)
    assert listed.errors or antibodies(" ".join(listed.codes)) == listed.codes
    for typed in (parse_typing(text, WHO), parse_typing(with_locus(text, locus), WHO)):
        if not typed.errors:
            assert typing(" ".join(typed.codes)) == typed.codes
            assert len(mismatch_antigens(typed.codes, WHO) or ()) <= 6


@given(
    st.lists(st.tuples(names, st.sampled_from([" ", ",", "; ", "/", "\n", " + ", "|", " and ", ", anti-"])))
)
def test_a_list_of_antibodies_is_read_whole_whatever_separates_them(items):
    text = "".join(name.lower() + separator for name, separator in items)
    assert set(antibodies(text)) == {name for name, _ in items}


@settings(max_examples=300)
@given(near_hla, names, near_hla)
def test_no_antibody_is_lost_whatever_surrounds_it(before, name, after):
    parsed = parse_antibodies(f"{before}; {name}; {after}", WHO)
    in_brackets = "(" in before or "[" in before
    assert parsed.errors or name in parsed.codes or in_brackets


@pytest.mark.slow
def test_a_vaguer_typing_is_never_negative_where_an_allele_in_it_is_not():
    def hit(code):
        return {row[1] for row in plain_conflicts(crossmatch_antigens(typing(code), WHO), NAMES, WHO)}

    hits = {allele: hit(allele) for allele in ALLELES}
    for allele in ALLELES:
        assert hits[allele] <= hit(family_of(allele)), allele
    for one, other in product(ALLELES[::5], repeat=2):
        if locus_of(one) == locus_of(other):
            assert hits[one] | hits[other] <= hit(f"{one}/{other}"), (one, other)


@given(st.lists(st.lists(names, max_size=4), min_size=1, max_size=4), st.lists(names, max_size=30))
def test_a_table_built_for_the_whole_pool_gives_each_donor_the_same_verdict(donors, specificities):
    antigens = [crossmatch_antigens(donor, WHO) for donor in donors]
    table = plain_conflicts({each for donor in antigens for each in donor}, NAMES, WHO)
    for donor, own in zip(donors, antigens, strict=True):
        joined = {verdict for antigen, name, verdict in table if antigen in own and name in specificities}
        worst = min(joined, key=["positive", "coarse", "untyped"].index, default="negative")
        assert plain_crossmatch(donor, specificities, WHO) == worst


@pytest.mark.parametrize("piece", ["(", " (", "A{", "9", "A*02:01/", "DQ[", "MFI ", "A2 ("])
def test_a_very_long_cell_gives_few_and_short_messages(piece):
    errors = parse_antibodies("A2 " + piece * 10_000 + "?", WHO).errors
    assert 0 < len(errors) < 5
    assert all(len(word(problem)) < 250 for problem in errors)

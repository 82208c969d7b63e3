from decimal import Decimal
from fractions import Fraction

import pytest

from kpd.errors import KpdError
from kpd.instances import Donor, Recipient, read_instance, write_uk_json
from tests.instances.pools import EXAMPLES, XML, YAML, arcs, content, donor, pool

SWAP = (donor(1, (2, 1)), donor(2, (1, 1)))
BOTH_WAYS = {("d1", "2"): 1, ("d2", "1"): 1}


def schema_2(**changes):
    gift = {"recipient": 7, "score": 0.5}
    donors = [
        {"id": "a", "paired_recipients": [], "outgoing_transplants": [gift], "age": 30},
        {"id": 7, "paired_recipients": ["7"], "outgoing_transplants": [], "properties": {"x": [1]}},
    ]
    return {"schema": 2, "donors": donors, "recipients": [{"id": 7, "cPRA": 85}], **changes}


@pytest.mark.parametrize(
    "names",
    ["kep_test1.json kep_test1.v2.json kep_test1.yaml", "kep_test5.json kep_test5.xml kep_test5.yaml"],
)
def test_every_format_gives_the_same_pool(shared, names):
    first, *others = (content(read_instance(shared / "instances/uk" / name)) for name in names.split())
    assert others == [first, first]


def test_a_recipient_is_one_person_as_a_number_or_as_text(read):
    instance = read("json", pool(donor(1, ("2", 1)), donor(2.0, (1, 1)), recipients={"1": {"pra": 0.07}}))
    assert arcs(instance) == BOTH_WAYS
    assert instance.recipients == (Recipient("1", cpra=7), Recipient("2"))


def test_a_donor_needs_no_key_at_all_and_comments_are_ignored(read):
    instance = read("json", pool({}, {"sources": [], "_comment": "x"}, {"sources": [1]}, _comment="x"))
    assert [one.recipient for one in instance.donors] == [None, None, "1"]
    assert not instance.warnings


def test_schema_2_is_read_as_lists_or_keyed_and_the_inner_id_wins(read):
    listed = read("json", schema_2())
    assert arcs(listed) == {("a", "7"): 0.5}
    assert listed.recipients == (Recipient("7", cpra=85),)
    keyed = read("json", schema_2(donors=dict(zip("ab", schema_2()["donors"], strict=True))))
    assert content(keyed) == content(listed)
    assert "'id' differs from their key" in keyed.warnings[0]


def test_a_cpra_that_looks_like_a_fraction_under_schema_2_is_pointed_out(read):
    assert "no cPRA is above 1" in read("json", schema_2(recipients=[{"id": 7, "cPRA": 0.85}])).warnings[0]


def test_xml_ids_are_trimmed_and_empty_sources_are_non_directed(read):
    instance = read("xml", XML)
    assert instance.donors == (Donor("a", "1", 40, "O"), Donor("b", "2"), Donor("c", None))
    assert arcs(instance) == {("a", "2"): 1.5}


@pytest.mark.parametrize(("encoding", "name"), [("ISO-8859-1", "é"), ("GBK", "王"), ("Shift_JIS", "森")])
def test_xml_is_decoded_as_it_declares(read, encoding, name):
    declared = XML.replace("utf-8", encoding).replace('"a"', f'"{name}"').encode(encoding)
    assert read("xml", declared).donors[0].id == name


def test_yaml_ids_stay_text(read):
    instance = read("yml", YAML)
    assert arcs(instance) == {("no", "1"): 2, ("1", "010"): Fraction(1, 10)}
    assert instance.donors[0].age == Decimal("40.5")
    assert instance.recipients[0] == Recipient("010", "AB", 85)


def test_yaml_aliases_are_followed(read):
    text = "schema: 1\ndonors: {a: {recipients: &same [1]}, b: {recipients: *same}}"
    assert [one.recipient for one in read("yaml", text).donors] == ["1", "1"]


@pytest.mark.parametrize(
    ("document", "warning"),
    [
        (pool(donor(1, (2, 1), (1, 9)), SWAP[1]), "1 arc to the donor's own recipient, left out"),
        (pool(donor(1, (9, 5), (2, 1)), SWAP[1]), "1 recipient without a donor, left out"),
        (pool(*SWAP, recipients={"9": {}}), "1 recipient without a donor, left out"),
        (pool(donor(1, (2, 1), (2, 1.0)), SWAP[1]), "1 arc listed again with the same score"),
        (pool(*SWAP, donor(9, altruistic=True)), "marked altruistic yet given a recipient"),
        (pool(*SWAP, donor(None, altruistic=False)), "marked not altruistic"),
        (pool(*SWAP, {"source": [3]}), "1 unknown key of donors, ignored: 'source'"),
        (pool(*SWAP, recipients={"1": {"arrival": 3}}), "arrival or departure, read as present now"),
        (pool(*SWAP, failing_transplants=[{"donor": "d1", "recipient": 2}]), "those arcs are kept"),
        (
            pool(donor(1, (2, 1), bloodtype="A"), SWAP[1], recipients={"2": {"bloodgroup": "O"}}),
            "kept as listed",
        ),
    ],
)
def test_each_choice_comes_with_one_warning(read, document, warning):
    instance = read("json", document)
    assert arcs(instance) == BOTH_WAYS
    assert [one.id for one in instance.recipients] == ["1", "2"]
    assert [warning in text for text in instance.warnings] == [True]


def test_scores_are_exact_where_floats_are_not(read):
    instance = read("json", pool(donor(1, (2, 0.29)), donor(2, (1, 1.005))))
    assert (instance.arc_score.tolist(), instance.scale, instance.warnings) == ([290, 1005], 1000, ())


def test_scores_with_too_many_digits_are_rounded_with_a_warning(read):
    instance = read("json", pool(donor(1, (2, 2 / 3)), donor(2, (1, 500))))
    assert (instance.arc_score.tolist(), instance.scale) == ([666_667, 500_000_000], 10**6)
    assert "rounded to 6" in instance.warnings[0]


@pytest.mark.parametrize(
    ("suffix", "document", "message"),
    [
        ("json", pool({"sources": [1, 2]}), "donor 'd1': 'sources' names 2 recipients"),
        ("json", pool(donor(1, (2, 1), (2, 3)), SWAP[1]), "donor 'd1', arc to '2': .* another score"),
        ("json", pool(*SWAP, recipients={"1": {"pra": 85}}), "recipient '1': the cPRA is '85'.* 0 to 1$"),
        ("json", pool(donor(1, (2, float("nan")))), "the score is 'NaN'"),
        ("json", pool(donor(1, (2, 1e30))), "the score is '1e.30', but must be a number from"),
        ("json", pool(donor(1, (2, None))), "item 1 of 'matches': 'score' is missing"),
        ("json", pool(donor(1, bloodtype="A1")), "the blood group is 'A1'"),
        ("json", pool(donor(1, bloodtype="A", bloodgroup="B")), "'bloodtype' and 'bloodgroup' disagree"),
        ("json", pool(donor(1, dage=-4)), "the age is '-4'"),
        ("json", pool(donor("\ud800")), "an id is a number or printable text"),
        ("json", '{"data": {"1": {}, "1": {}}}', "'1' is given twice"),
        ("json", '{"data":\n{"1": {},}}', "line 2, column .*not JSON"),
        ("json", "[" * 100_000, "nested too deeply"),
        ("json", schema_2(schema=1), 'needs "schema": 2 or 3'),
        ("json", schema_2(schema=4), "schema is '4'"),
        ("json", schema_2(recipients=[{"id": 7}, {"id": "7"}]), "recipient '7' is given twice"),
        ("json", {"output": {}, "exchange_data": []}, "a solver's result"),
        ("xml", "<data><output/></data>", "a solver's result"),
        ("xml", XML.replace('"b"', '"a"'), "'a' is given twice"),
        ("xml", XML.replace("<source>2</source>", "2"), "donor 'b': 'sources' holds bare text"),
        ("xml", XML.replace("</data>", ""), "not XML: .*line 10"),
        ("xml", '<!DOCTYPE data [<!ENTITY a "b">]><data>&a;</data>', "declares XML entities"),
        ("yaml", YAML.replace("recipient_id", "recipient"), "donor 'no', .*'recipient_id' is missing"),
        ("yaml", YAML.replace("schema: 1", "schema: 2"), "must say 'schema: 1'"),
        ("yaml", YAML + "  '1': {}", "line 11 onward: '1' is given twice"),
        ("yaml", f"{YAML}---\n{YAML}", "2 YAML documents"),
        ("yaml", "a: &a [*a]", "names no finished anchor"),
        ("yaml", "[" * 200, "nested too deeply"),
        (
            "yaml",
            "0: &0 x\n" + "".join(f"{n + 1}: &{n + 1} [*{n}, *{n}]\n" for n in range(40)),
            "aliases stand",
        ),
    ],
    ids=lambda value: str(value)[:30].encode("ascii", "replace").decode(),
)
def test_a_faulty_file_is_refused_with_the_place_and_the_cause(read, suffix, document, message):
    with pytest.raises(KpdError, match=f"pool.{suffix}.*{message}"):
        read(suffix, document)


@pytest.mark.parametrize("name", ["out.json", "out.json.xz"])
def test_an_exported_pool_reads_back_the_same(read, tmp_path, name):
    awkward = pool(donor("Zoë/1", (2, 0.123456789), dage=40.5), donor(2, ("Zoë/1", -1e-9), bloodtype="B"))
    for instance in (*map(read_instance, EXAMPLES.iterdir()), read("json", awkward), read("json", pool())):
        write_uk_json(instance, tmp_path / name)
        assert content(read_instance(tmp_path / name)) == content(instance)

import json
import lzma

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kpd.errors import KpdError, UsageError
from kpd.instances import companions, is_instance, read_instance, text
from tests.instances.pools import DAT, EXAMPLES, OLD_WMD, XML, YAML, arcs, content, donor, pool

SAMPLES = [
    *((path.suffix[1:], path.read_text()) for path in sorted(EXAMPLES.iterdir())),
    *(("wmd", OLD_WMD), ("xml", XML), ("yaml", YAML)),
]
SAVED = {
    "bom": lambda sample: sample.encode("utf-8-sig"),
    "utf-16": lambda sample: sample.encode("utf-16"),
    "utf-16 without a mark": lambda sample: sample.encode("utf-16-be"),
    "crlf": lambda sample: sample.replace("\n", "\r\n"),
    "cr": lambda sample: sample.replace("\n", "\r"),
    "blank lines": lambda sample: "\n" + sample.replace("\n", " \n\n"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(read, tmp_path, way):
    for suffix, sample in SAMPLES:
        assert content(read(suffix, sample)) == content(read(suffix, SAVED[way](sample)))
        assert is_instance(tmp_path / f"pool.{suffix}")


def test_every_format_may_be_packed_and_its_suffix_in_capitals(read):
    for suffix, sample in SAMPLES:
        assert content(read(f"{suffix.upper()}.xz", lzma.compress(sample.encode()))) == content(
            read(suffix, sample)
        )


def test_a_packed_file_is_bounded_by_its_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    with pytest.raises(KpdError, match="more than 1 MiB"):
        read("json.xz", lzma.compress(b" " * 2**21))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b" \n", "is empty"),
        (b"{\n\xe9}", "line 2: this is not utf-8"),
        (lzma.compress(b"{}")[:-9], "damaged xz"),
    ],
)
def test_unreadable_bytes_are_refused_with_the_cause(read, data, message):
    with pytest.raises(KpdError, match=message):
        read("json", data)


@pytest.mark.parametrize(
    ("name", "message"), [("a.wmd", "No such file"), ("a.csv", "ends in .wmd"), ("a.ndds", "Name the .input")]
)
def test_a_wrong_path_is_wrong_usage(tmp_path, name, message):
    with pytest.raises(UsageError, match=message):
        read_instance(tmp_path / name)


def test_companions_lie_beside_the_file(read, tmp_path):
    assert companions(tmp_path / "pool.wmd") == ()
    assert read("wmd.xz", lzma.compress(OLD_WMD.encode()), dat=DAT).donors[0].blood_group == "A"
    assert companions(tmp_path / "pool.wmd.xz") == (tmp_path / "pool.dat",)
    assert companions(tmp_path / "pool.json") == ()


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.json", '[{"donor_id": 1, "data": {"x": {}}}]'),
        ("a.json", '{"data": [{"donor_id": 1}]}'),
        ("a.json", '{"schema": {"fields": []}, "data": [{"donor_id": 1}]}'),
        ("a.json", '{"donors": [{"donor_id": 1}]}'),
        ("a.json", ""),
        ("a.xml", "<Workbook/>"),
        ("a.yaml", "name: kpd"),
        ("a.csv", "donor_id\n1"),
        ("a.dat", DAT),
    ],
)
def test_a_submission_is_not_an_instance(tmp_path, name, data):
    (tmp_path / name).write_text(data)
    assert not is_instance(tmp_path / name)


def reads_soundly_or_is_refused(path):
    try:
        instance = read_instance(path)
    except KpdError as error:
        return str(path.with_suffix("")) in str(error)
    own = {one.id: one.recipient for one in instance.donors}
    return (
        len(arcs(instance)) == len(instance.arc_score)
        and all(own[source] != recipient for source, recipient in arcs(instance))
        and set(own.values()) - {None} == {one.id for one in instance.recipients}
    )


DAMAGE = st.binary(max_size=4) | st.text('0129-.e,:"[]{}<>&*!%#\\ \n', max_size=4).map(str.encode)


@settings(max_examples=600)
@given(
    st.sampled_from([*SAMPLES, ("dat", DAT)]),
    st.lists(
        st.tuples(st.integers(0, 999), st.sampled_from([0, 1, 2, 9, 999]), DAMAGE), min_size=1, max_size=3
    ),
)
@pytest.mark.slow
def test_any_bytes_give_an_instance_or_a_clear_error(tmp_path_factory, sample, edits):
    suffix, data = sample[0], bytearray(sample[1].encode())
    for position, length, replacement in edits:
        start = position % (len(data) + 1)
        data[start : start + length] = replacement
    path = tmp_path_factory.getbasetemp() / f"damaged-{suffix}.{suffix}"
    path.write_bytes(data)
    if suffix == "dat":
        path = path.with_suffix(".wmd")
        path.write_text(OLD_WMD)
    assert reads_soundly_or_is_refused(path)


@pytest.mark.parametrize("value", [None, True, "", "x", -1, [], [[]], [None], {}, {"x": []}], ids=repr)
def test_a_value_of_any_type_anywhere_gives_an_instance_or_a_clear_error(tmp_path, value):
    def replaced(tree):
        yield value
        for key in tree if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ():
            for changed in replaced(tree[key]):
                copy = tree.copy()
                copy[key] = changed
                yield copy

    first = donor(1, (2, 1), dage=1, bloodtype="A", altruistic=False, id="d1")
    for document in replaced(pool(first, donor(2), recipients={"1": {"pra": 0}}, schema=1)):
        (tmp_path / "pool.json").write_text(json.dumps(document))
        assert reads_soundly_or_is_refused(tmp_path / "pool.json")

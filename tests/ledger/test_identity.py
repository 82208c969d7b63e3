import pytest

import kpd
from kpd.audit.ledger import history
from kpd.core.messages import compose
from kpd.core.people import Person
from kpd.ledger.listings import Listing
from kpd.ledger.state import Ledger, PersonState
from kpd.pool.identity import doubts
from kpd.registry.tables import read_rows
from tests.ledger.conftest import GIVES
from tests.ledger.support import Registry, event, found, outcome, pooled, said, typed_rows
from tests.report.support import page_text
from tests.support import answer, gifts, graph_rows, reasons

pytestmark = pytest.mark.slow

ROWS = [row | {"center": "X"} for row in typed_rows(GIVES)]
MOVED = ROWS[0] | {"center": "Y", "recipient_id": "m", "donor_id": "Dm"}
TYPING, STRANGER = "A1 A2 B7 B8 DR1 DR4", "A1 A11 B35 B44 DR4 DR7"
RENAMED = (
    event("same_person", "a", new_center="Y", new_id="m"),
    event("same_person", "Da", new_center="Y", new_id="Dm"),
)


def test_a_pair_with_a_history_is_recognised_under_new_ids_and_its_history_follows(registry, capsys):
    registry.record(outcome("positive_crossmatch", "Da", "b"))
    first = registry.run([MOVED, *ROWS[1:]])
    assert reasons(first)["m"] == "quarantined"
    packet = page_text(first.path / "centers/Y/packet.html")
    assert "same_person" in packet and "X/a" not in packet
    registry.record(RENAMED[0])
    half = registry.run([MOVED, *ROWS[1:]])
    assert [row["value"] for row in found(half, "known_person")] == ["Dm"]
    registry.record(*RENAMED)
    settled = registry.run([MOVED, *ROWS])
    assert ({"m", "a"} & pooled(settled), ("Dm", "b") in gifts(settled)) == ({"m"}, False)
    assert (len(found(settled, "former_name")), found(settled, "missing_person")) == (2, [])
    assert kpd.verify(settled.path).proven
    story = answer(capsys, "history", "X/a", "--registry", registry.path)
    assert (story["id"], story["names"]) == ("m", ["X/a", "Y/m"])
    assert [each["kind"] for each in story["entries"]][:4] == ["run", "offer", "outcome", "run"]


def test_a_held_pair_that_moves_is_checked_under_its_new_name(registry):
    registry.record(outcome("accepted", "Db", "a"), *RENAMED)
    result = registry.run([MOVED | {"unacceptable_antigens": "DR4"}, *ROWS[1:]])
    assert (reasons(result)["m"], result.incompatible_offers) == ("allocated", 1)


def test_of_a_pair_listed_twice_only_the_older_listing_is_matched_until_they_prove_to_be_two(registry):
    assert {"a", "m"} & pooled(registry.run([MOVED, *ROWS])) == {"a"}
    registry.record(event("new_person", "m", center="Y"))
    assert {"a", "m"} <= pooled(registry.run([MOVED, *ROWS]))


@pytest.mark.parametrize(
    ("word", "ours", "theirs", "is_pooled"),
    [
        ("accepted", {}, {}, False),
        ("transplanted", {"recipient_age": 40}, {"recipient_age": 41}, False),
        ("transplanted", {"recipient_age": 40}, {"recipient_age": 44}, True),
        (
            "transplanted",
            {"recipient_birth_date": "1980-03-04"},
            {"recipient_birth_date": "1980-11-20"},
            True,
        ),
        (
            "transplanted",
            {"recipient_birth_date": "1980-03-04"},
            {"recipient_birth_date": "1980-04-03"},
            False,
        ),
        ("declined", {}, {}, True),
    ],
)
def test_a_newcomer_like_someone_with_a_kidney_at_stake_is_kept_out_unless_born_apart(
    tmp_path, word, ours, theirs, is_pooled
):
    registry, rows = Registry(tmp_path), [ROWS[0] | ours, *ROWS[1:]]
    registry.run(rows)
    registry.record(outcome(word, "Db", "a"))
    rows.append(MOVED | {"donor_hla": "A3 B57 DR1"} | theirs)
    assert ("m" in pooled(registry.run(rows))) == is_pooled
    if not (is_pooled or ours):
        assert "m" not in pooled(registry.run(rows))
        registry.record(event("new_person", "m", center="Y"))
        assert "m" in pooled(registry.run(rows))


def test_a_lookalike_is_spared_the_donor_whom_the_other_reacted_to_until_they_prove_to_be_two(registry):
    def barred():
        run = registry.run([MOVED | {"donor_hla": "A3 B57 DR1"}, *ROWS[1:]])
        return {(row["donor_id"], row["recipient_id"]) for row in read_rows(run.path, "excluded_arcs")}

    registry.record(outcome("positive_crossmatch", "Db", "a"), outcome("declined", "De", "a"))
    assert barred() == {("Db", "m")}
    registry.record(outcome("declined", "Dc", "m", recipient_center="Y"))
    assert barred() == {("Db", "m"), ("Dc", "m")}
    registry.record(event("new_person", "m", center="Y"))
    assert barred() == {("Dc", "m")}


def test_an_id_that_is_used_again_is_asked_about_and_then_starts_afresh(registry, capsys):
    registry.record(outcome("transplanted", "Db", "a"), outcome("transplanted", "Da", "b"))
    stranger = {
        "recipient_abo": "AB",
        "recipient_hla": "A3 B57 DR1",
        "donor_abo": "A",
        "donor_hla": "A11 B58 DR1",
    }
    rows = [ROWS[0] | stranger, *ROWS[2:]]
    assert {row["value"] for row in found(registry.run(rows), "id_reused")} == {"a", "Da"}
    registry.record(event("new_person", "a"), event("new_person", "Da"))
    assert {"a", "Da"} <= pooled(registry.run(rows))
    assert registry.statuses() == {"b": "transplanted", "Db": "donated"}
    story = answer(capsys, "history", "a", "--registry", registry.path)
    assert "transplanted" not in {each["code"] for each in story["entries"]}


def state(role, name, typing, status="waiting", own=None):
    """Someone of blood group O who has a history."""
    person = Person(role, "X", name)
    return PersonState(person.key, *person, "O", typing, own, status=status, has_history=True)


def asked(known, *listed):
    """Return the doubts about those listed, each given by role, id, typing and own recipient."""
    listings = [Listing(Person(role, "X", name), "pooled", "O", *rest) for role, name, *rest in listed]
    ledger = Ledger(people={each.key: each for each in known})
    raised = doubts({each.person: each for each in listings}, ledger)
    return [(each.person.id, each.message.code, each.quarantines) for each in raised]


@pytest.mark.parametrize(
    ("status", "typing", "expected"),
    [
        ("transplanted", STRANGER, [("a", "id_reused", True)]),
        ("owed", STRANGER, [("a", "id_reused", True)]),
        ("held", STRANGER, [("a", "id_reused", False)]),
        ("transplanted", "A1 A3 B7 B44 DR1 DR4", []),
    ],
)
def test_an_id_with_its_old_blood_group_and_a_strangers_typing_is_asked_about(status, typing, expected):
    assert asked([state("recipient", "a", TYPING, status)], ("recipient", "a", typing)) == expected


@pytest.mark.parametrize(("status", "quarantined"), [("waiting", True), ("donated", True), ("left", False)])
def test_a_donor_cannot_shed_their_history_with_their_id(status, quarantined):
    """One who is waiting has had a positive crossmatch. For one who left, a sibling may have stepped in."""
    known = state("recipient", "a", TYPING), state("donor", "Da", STRANGER, status, own="a")
    listed = ("recipient", "a", TYPING), ("donor", "Da2", STRANGER, "a")
    assert asked(known, *listed) == [("Da2", "known_person", quarantined)]
    assert asked(known, *listed, ("donor", "Da", STRANGER, "a")) == [
        ("Da2", "known_person", status == "donated")
    ]


def test_ids_that_shift_or_swap_keep_their_own_histories(tmp_path):
    registry = Registry(tmp_path)
    registry.run(graph_rows({"a": "", "b": ""}, recipient_hla={"a": TYPING, "b": STRANGER}))
    registry.record(event("left", "a"), event("paused", "b"))
    with pytest.raises(kpd.KpdError, match="first give one of them a spare id"):
        registry.record(event("same_person", "a", new_id="b"), event("same_person", "b", new_id="a"))
    shift = event("same_person", "a", new_id="b"), event("same_person", "b", new_id="z")
    assert [registry.record(*shift).recorded for _ in range(2)] == [2, 0]
    assert registry.statuses() == {"b": "left", "z": "paused"}
    registry.record(event("same_person", "z", new_id="a"))
    assert registry.statuses() == {"b": "left", "a": "paused"}
    for now, first, status in (("b", "a", "left"), ("a", "b", "paused")):
        listed, *events = history(registry.path, now)["entries"]
        assert listed["text"].startswith(f"Listed as X/{first},")
        assert {each["code"] for each in events} == {status, "same_person"}


def test_the_id_of_someone_who_is_held_cannot_be_given_away(registry):
    registry.record(outcome("accepted", "Db", "a"))
    with pytest.raises(kpd.KpdError, match="is held"):
        registry.record(event("new_person", "a"))


def test_someone_who_vanishes_is_named_until_an_event_says_why(registry, capsys):
    for _ in range(2):
        assert [row["value"] for row in found(registry.run(ROWS[:-1]), "missing_person")] == ["e"]
    assert answer(capsys, "explain", "latest", "e", "--registry", registry.path)["reason"] == "not_listed"


def test_a_hold_follows_an_id_through_a_spreadsheet_and_spares_a_namesake(registry):
    registry.record(outcome("accepted", "Db", "a"))
    namesake = ROWS[-1] | {"center": "Y", "recipient_id": "b", "recipient_hla": "A3 B57 DR1"}
    result = registry.run([ROWS[0] | {"recipient_id": "A", "cpra": "140"}, ROWS[1], namesake])
    assert (pooled(result), result.quarantined_rows) == ({"b", "De"}, 0)
    assert [row["value"] for row in found(result, "similar_ids")] == ["A"]
    assert {dict(each.arguments)["advice"] for each in said(result, "already_allocated")} == {
        compose("advice.held")
    }

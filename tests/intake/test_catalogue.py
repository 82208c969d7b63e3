"""The source and the catalogue agree, and a center reads only what is its own."""

import ast
from string import Formatter

import pytest

from kpd.audit import attention
from kpd.core.messages import (
    WITHHELD,
    Count,
    Excerpt,
    Header,
    Id,
    Note,
    OwnCell,
    Place,
    Plain,
    Prose,
    Quoted,
    Reader,
    Token,
    compose,
    from_json,
    several,
    to_json,
    word,
)
from kpd.core.messages.catalogue import entries, templates
from kpd.policy import Policy
from tests.conftest import ROOT

SOURCES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "kpd").rglob("*.py")}
NODES = [(path.name, node) for path, tree in SOURCES.items() for node in ast.walk(tree)]
# A check of the pool has the code of its key in the policy.
QUALITY = {*type(Policy().quality).model_fields, "empty_pool", "expectation"} & entries().keys() - {
    "renamed_center"
}


def names_in(node):
    if isinstance(node, ast.IfExp):
        return [*names_in(node.body), *names_in(node.orelse)]
    return QUALITY if ast.unparse(node) == "rule.code" else [ast.literal_eval(node)]


def calls():
    for file, node in NODES:
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "compose":
            for name in names_in(node.args[0]):
                yield f"{file}:{node.lineno}", name, {keyword.arg for keyword in node.keywords}


def fields(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name is not None}


def test_every_call_gives_a_template_exactly_its_arguments():
    declared = {name: fields(text) for name, text in templates().items()}
    assert [(place, name) for place, name, given in calls() if declared.get(name) != given] == []


def test_every_template_is_used_and_every_code_has_one():
    assert {name for _, name, _ in calls()} == templates().keys()
    assert entries().keys() <= {name.partition(".")[0] for name in templates()}


def test_a_finding_is_looked_for_only_by_a_declared_code():
    compared = {
        node.comparators[0].value
        for _, node in NODES
        if isinstance(node, ast.Compare)
        and ast.unparse(node.left) in ("each.code", "finding.code")
        and isinstance(node.comparators[0], ast.Constant)
    }
    assert compared and {*compared, *attention.ALERTS, *attention._ORDER} <= entries().keys()


EVERYBODYS = [Plain("cpra"), Prose("is held"), Count(2, "row"), Place(3, "a.xlsx", "Pairs"), 7, 0.5, None]
OWN = [Id("north", "R9"), Note("NORTH", "away"), Quoted("R1"), OwnCell("A2 B99"), Token("B99")]
OF_THE_FILE = [Quoted("R2"), Quoted("B99"), Header("Ann"), OwnCell("A3"), Excerpt("R2 is out")]
OTHERS = [Id("SOUTH", "R1"), Id("SOUTH", "R1", with_center=True, quoted=False), Note("SOUTH", "away")]


@pytest.mark.parametrize("owns_file", [False, True])
@pytest.mark.parametrize("argument", [*EVERYBODYS, *OWN, *OF_THE_FILE, *OTHERS], ids=repr)
def test_a_center_reads_an_argument_by_its_type_however_deep_it_lies(argument, owns_file):
    def nested(part):
        return compose("bad_centers_table", row=2, fault=compose("unknown_columns", columns=several([part])))

    reader = Reader("NORTH", {"R1"}, owns_file, cell="A2 B99")
    hidden = argument in OTHERS or (argument in OF_THE_FILE and not owns_file)
    stored = from_json(to_json(nested(argument)))
    assert stored == nested(argument) and WITHHELD not in word(stored)
    assert word(stored, reader) == word(nested(Plain(WITHHELD) if hidden else argument))


def test_no_more_of_a_file_is_stored_than_is_shown():
    cells = several([Quoted("x" * 70 + "unseen"), Quoted("unseen")], most=1)
    assert "unseen" not in to_json(compose("unknown_columns", columns=cells))

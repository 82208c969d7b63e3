"""The functions that `kpd` exports, against their help and the command line."""

import inspect
import re
from dataclasses import fields

import pytest

import kpd
from kpd.cli import build_parser
from kpd.pipeline.request import Options

OPTIONS = {field.name for field in fields(Options)}


@pytest.mark.parametrize("name", [name for name in kpd.__all__ if name.islower()])
def test_help_has_an_entry_for_each_parameter_in_order(name):
    function = getattr(kpd, name)
    section = inspect.getdoc(function).partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    assert re.findall(r"^\S.*", section, re.MULTILINE) == list(inspect.signature(function).parameters)


@pytest.mark.parametrize("name", ["run", "rerun"])
def test_each_parameter_and_flag_reaches_the_request(name):
    parameters = set(inspect.signature(getattr(kpd, name)).parameters)
    flags = set(vars(build_parser().parse_args([name, "x"])))
    assert parameters - OPTIONS <= {"run", "paths", "registry"}
    assert flags & OPTIONS == parameters & OPTIONS | {"engine"}
    assert flags - OPTIONS - parameters <= {"command", "handler", "json", "direct", "notify"}

"""What each release offered to programs is still there."""

import json
from pathlib import Path

import pytest

from tests.releases.record_release import public_surface

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return public_surface(tmp_path_factory.mktemp("surface"))


@pytest.mark.parametrize("release", ["format-1", "format-2"])
def test_every_released_command_flag_key_column_and_argument_is_still_there(today, release):
    released = json.loads(Path(__file__).with_name(f"{release}.json").read_text())
    lost = {subject: set(names) - today.get(subject, set()) for subject, names in released.items()}
    assert {subject: names for subject, names in lost.items() if names} == {}

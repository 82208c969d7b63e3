import json

import pytest

from kpd.instances import read_instance


@pytest.fixture
def read(tmp_path):
    """Write a file, and any beside it as suffix=content, then read it as an instance."""

    def write_and_read(suffix, content, **beside):
        for end, data in {**beside, suffix: content}.items():
            text = data if isinstance(data, str | bytes) else json.dumps(data)
            (tmp_path / f"pool.{end}").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_instance(tmp_path / f"pool.{suffix}")

    return write_and_read

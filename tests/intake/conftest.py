import tempfile
from pathlib import Path

import pytest

from kpd.intake import freeze, ingest, validate
from kpd.policy import Policy
from tests.intake.support import AS_OF, table


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """The pool of a folder of files, by name. Further folders are corrections; keywords are policy tables."""
    base = tmp_path_factory.mktemp("intake")

    def pool_of(*layers, **policy_keys):
        policy, files = Policy.model_validate(policy_keys), []
        with tempfile.TemporaryDirectory(dir=base) as scratch:
            inputs = Path(scratch, "inputs")
            for layer, contents in enumerate(layers):
                folder = Path(scratch, str(layer))
                folder.mkdir()
                for name, data in contents.items():
                    (folder / name).parent.mkdir(exist_ok=True)
                    (folder / name).write_bytes(data)
                files += freeze([folder], inputs, layer)
            return validate(ingest(inputs, files, policy), policy, AS_OF)

    return pool_of


@pytest.fixture(scope="session")
def check(read):
    """The pool of these rows, sent as CO01.csv."""
    return lambda *rows, **keys: read({"CO01.csv": table(*rows)}, **keys)

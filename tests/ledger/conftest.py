import copy
import shutil

import pytest

from tests.ledger.support import CHAINS, Registry, typed_rows

# A swap, a chain that ends in a bridge donor, and someone who has nobody.
GIVES = {"a": "b", "b": "a", "N": "c", "c": "d", "d": "", "e": ""}
# What a center must say to let a and e swap.
LIFTED = {"a": "B35", "e": "B7"}


@pytest.fixture(scope="session")
def _first_run(tmp_path_factory):
    registry = Registry(tmp_path_factory.mktemp("first"), CHAINS)
    registry.first = registry.run(typed_rows(GIVES))
    return registry


@pytest.fixture
def registry(_first_run, tmp_path):
    """A registry after its `first` run, which offered exchange 1 to a and b, and the chain 2 to c and d."""
    own = copy.copy(_first_run)
    own.folder = shutil.copytree(_first_run.folder, tmp_path / "copy")
    own.path = own.folder / "registry"
    return own

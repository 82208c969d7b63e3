import csv

import pytest


@pytest.fixture(scope="session")
def table(shared):
    def rows(name):
        with (shared / "hla" / name).open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    return rows

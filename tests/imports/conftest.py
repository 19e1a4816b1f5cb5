import pytest

from tests.importing import TABLES, load


@pytest.fixture
def world(carrier):
    for table, content in TABLES.items():
        load(table, content)

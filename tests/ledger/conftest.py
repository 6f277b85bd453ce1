import os

import pytest

from tests.ledger.postgres import Server, programs


@pytest.fixture(scope="session")
def server():
    if programs() is None:
        assert not os.environ.get("SKSCREEN_NEEDS_POSTGRESQL"), "PostgreSQL was not found"
        pytest.skip("needs PostgreSQL's server programs, such as pg_ctl")
    with Server() as running:
        yield running


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def database(request, tmp_path):
    """Where a new ledger can be made."""
    if request.param == "sqlite":
        return str(tmp_path / "loans 100%?.db")
    return request.getfixturevalue("server").new_database()

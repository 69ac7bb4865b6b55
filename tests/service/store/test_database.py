import pytest
from sqlalchemy import func, select

from service.store import database


def server_process(engine):
    with engine.connect() as connection:
        return connection.scalar(select(func.pg_backend_pid()))


@pytest.mark.parametrize("trusted_seconds", [0, 1000])
def test_a_connection_is_kept_until_the_server_closes_it(backend, postgres, monkeypatch, trusted_seconds):
    monkeypatch.setattr(database, "_TRUSTED_IDLE_SECONDS", trusted_seconds)
    first = server_process(backend.engine)
    assert server_process(backend.engine) == first
    with postgres.connect() as connection:
        assert connection.execute("SELECT pg_terminate_backend(%s, 20000)", [first]).fetchone() == (True,)
    assert server_process(backend.engine) != first

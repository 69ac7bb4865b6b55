"""Which server the broker's settings lead to, and whether it must prove who it is."""

import json
from contextlib import ExitStack, closing

import pytest
import redis
from pydantic import ValidationError

from service.api.backend import Backend
from service.api.jobs import _submit
from service.settings import Settings
from service.store.jobs import new_job_id
from tests.support.outside_parts import certificate, running_tls_redis
from tests.support.servers import wait_until
from tests.support.small_market import MOMENTS

PASSWORD = "hunter2"


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    """The private authority's file, and a server for each kind of certificate."""
    folder = tmp_path_factory.mktemp("tls")
    authority = certificate(folder, "authority")
    identities = {
        "genuine": certificate(folder, "genuine", "127.0.0.1", authority),
        "self-signed": certificate(folder, "self-signed", "127.0.0.1"),
        "another host's": certificate(folder, "another", "127.0.0.2", authority),
    }
    with ExitStack() as stack:
        start = stack.enter_context
        yield (
            authority[0],
            {
                name: start(running_tls_redis(tmp_path_factory.mktemp("redis"), each, PASSWORD))
                for name, each in identities.items()
            },
        )


def submit(backend):
    _submit(backend, json.dumps({"dataset": MOMENTS}).encode(), None, new_job_id())


@pytest.mark.parametrize(
    ("server", "query", "settings", "is_trusted"),
    [
        ("genuine", "", "authority", True),
        ("genuine", "?ssl_ca_certs={authority}", "", True),
        ("genuine", "", "", False),
        ("self-signed", "", "authority", False),
        ("self-signed", "?ssl_cert_reqs=optional", "", False),
        ("another host's", "", "authority", False),
        ("another host's", "", "unverified", True),
        ("self-signed", "?ssl_cert_reqs=CERT_NONE", "", True),
    ],
)
def test_only_a_trusted_server_is_given_the_password(
    brokers, shared_database_url, monkeypatch, caplog, server, query, settings, is_trusted
):
    authority, server = brokers[0], brokers[1][server]
    monkeypatch.setenv("EVOFOLIO_BROKER_CA_FILE", str(authority) if settings == "authority" else "")
    monkeypatch.setenv("EVOFOLIO_BROKER_VERIFY_TLS", "false" if settings == "unverified" else "")
    url = f"rediss://:{PASSWORD}@127.0.0.1:{server.port}/0{query.format(authority=authority)}"
    with (
        redis.Redis(unix_socket_path=str(server.socket), password=PASSWORD) as inside,
        closing(Backend(Settings(database_url=shared_database_url, broker_url=url))) as backend,
    ):
        inside.flushall()
        inside.config_resetstat()
        submit(backend)
        wait_until(lambda: inside.llen("evofolio") or "CERTIFICATE_VERIFY_FAILED" in caplog.text, 20)
        greetings = {"cmdstat_auth", "cmdstat_hello"} & inside.info("commandstats").keys()
        assert bool(greetings) == bool(inside.llen("evofolio")) == is_trusted


@pytest.mark.parametrize("variable", ["CELERY_BROKER_URL", "CELERY_BROKER_WRITE_URL"])
def test_celerys_own_variables_are_ignored(shared_database_url, valkey, monkeypatch, caplog, variable):
    monkeypatch.setenv(variable, f"{valkey.url}?virtual_host=4")
    settings = Settings(database_url=shared_database_url, broker_url=f"unix://{valkey.socket}?db=3")
    with redis.Redis(unix_socket_path=str(valkey.socket)) as inside, closing(Backend(settings)) as backend:
        inside.flushall()
        submit(backend)
        assert set(wait_until(lambda: inside.info("keyspace"))) == {"db3"}
    assert f"{variable} is ignored" in caplog.text


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("amqp://:hunter2@host", "write redis://"),
        ("redis://:hunter2@host:port", "port cannot be read"),
        ("redis://:hunter2/x@host", "percent-encode"),
        ("redis://:hunter2;x@host", "percent-encode"),
        ("redis://:hunter2@host/first", "one database by its number"),
        ("redis://:hunter2@host/1?db=2", "one database by its number"),
        ("redis://host?password=hunter2", "unknown option"),
        ("unix:///socket?ssl_cert_reqs=none", "unknown option"),
        ("rediss://:hunter2@host?ssl_cert_reqs=requierd", "required or none"),
        ("rediss://:hunter2@host?ssl_ca_certs=/absent.pem", "ssl_ca_certs names no file"),
    ],
)
def test_a_url_that_cannot_work_is_refused_without_its_password(url, cause):
    with pytest.raises(ValidationError, match=f"EVOFOLIO_BROKER_URL: .*{cause}") as refusal:
        Settings(database_url="postgresql://", broker_url=url)
    assert PASSWORD not in str(refusal.value)


def test_an_authority_needs_tls_and_a_file():
    for url, file, cause in (
        ("redis://host", __file__, "has no TLS"),
        ("rediss://host", "/absent", "no file"),
    ):
        with pytest.raises(ValidationError, match=f"EVOFOLIO_BROKER_CA_FILE .*{cause}"):
            Settings(database_url="postgresql://", broker_url=url, broker_ca_file=file)

"""One service as a bank would run it: behind nginx, through PgBouncer, and with TLS to Redis."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest
import redis

from service.store.database import connection_parameters, open_engine
from service.store.keys import KeyStore
from service.store.migrate import migrate
from tests.support.manual import ROOT
from tests.support.outside_parts import certificate, running_nginx, running_pgbouncer, running_tls_redis
from tests.support.servers import new_database, running_service
from tests.support.small_market import BEST_SHARPE, BEST_WEIGHTS, MOMENTS

WAIT = {"Prefer": "wait=60"}
NGINX_READ_TIMEOUT = 60


@pytest.fixture(scope="module")
def bank(postgres, tmp_path_factory):
    """A client of the proxy, and the pooler and the broker."""
    folder = tmp_path_factory.mktemp("bank")
    location = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.DOTALL)[1]
    with ExitStack() as stack:
        start = stack.enter_context
        authority = certificate(folder, "authority")
        broker = start(
            running_tls_redis(folder, certificate(folder, "broker", "127.0.0.1", authority), "secret")
        )
        database_url = start(new_database(postgres))
        with postgres.connect() as connection:
            name = connection_parameters(database_url)["dbname"]
            connection.execute(f"ALTER DATABASE {name} SET datestyle = 'SQL, DMY'")
        pooler = start(running_pgbouncer(database_url, sessions=2))
        migrate(pooler.url)
        engine = open_engine(pooler.url)
        key = {"Authorization": f"Bearer {KeyStore(engine).create('desk')[1]}"}
        engine.dispose()
        variables = {
            "EVOFOLIO_BROKER_CA_FILE": authority[0],
            "EVOFOLIO_MAX_RUNNING_JOBS": 2,
            "CELERY_BROKER_URL": f"redis+socket://{folder}/absent",
        }
        broker_url = f"rediss://:secret@127.0.0.1:{broker.port}?db=5"
        service = start(running_service(folder, pooler.url, broker_url, 2, **variables))
        url = start(running_nginx(folder, location.replace("http://127.0.0.1:8000", service.url)))
        yield (
            start(httpx.Client(base_url=url, headers=key, timeout=90, trust_env=False, verify=False)),
            pooler,
            broker,
        )


def test_jobs_and_a_study_pass_through_every_part(bank):
    client, pooler, broker = bank

    def result(body):
        accepted = client.post("/evofolio/v1/jobs", json={"dataset": MOMENTS} | body)
        assert accepted.status_code == 202, accepted.text
        return client.get(f"{accepted.headers['Location']}/result", headers=WAIT).raise_for_status().json()

    with ThreadPoolExecutor(6) as pool:
        study, *singles = pool.map(result, [{"kind": "compare", "compare": {"runs": 5}}] + [{}] * 30)
    assert [each["weights"] for each in singles] == [pytest.approx(BEST_WEIGHTS)] * 30
    assert study["variants"][0]["values"] == pytest.approx([BEST_SHARPE] * 5)
    with redis.Redis(unix_socket_path=str(broker.socket), password="secret") as inside:
        assert set(inside.info("keyspace")) == {"db5"}
    # PgBouncer's complaint about a notification for a session that nobody holds.
    assert "when not linked" not in pooler.log.read_text()


def test_every_link_stays_under_the_prefix(bank):
    client = bank[0]
    page = client.get("/evofolio/", follow_redirects=True)
    links = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page.text)
    assert (page.url.path, len(links)) == ("/evofolio/docs", 4)
    assert [client.get(link).status_code for link in links] == [200] * 4
    assert client.get("/evofolio/openapi.json").json()["servers"] == [{"url": "/evofolio"}]
    assert client.get("/evofolio/v1/jobs/?limit=1").headers["Location"] == "/evofolio/v1/jobs?limit=1"


def test_the_longest_wait_ends_before_a_proxy_gives_up(bank):
    answer = bank[0].post("/evofolio/v1/jobs", json={"dataset": MOMENTS}, headers=WAIT)
    assert float(answer.headers["Preference-Applied"].removeprefix("wait=")) <= NGINX_READ_TIMEOUT - 5

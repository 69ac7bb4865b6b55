"""A whole service of its own, with short leases, whose every part may be killed."""

import signal
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

import httpx
import psutil

from service.embedded.child import Child, is_alive
from service.embedded.postgres import Postgres
from service.embedded.valkey import Valkey
from service.store.database import open_engine
from service.store.keys import KeyStore
from service.store.migrate import migrate
from tests.support.outside_parts import running_pgbouncer
from tests.support.servers import running_postgres, running_service, running_valkey, wait_until

LEASE_SECONDS = 2
PROCESSES = 2
HASTY = {
    "EVOFOLIO_LEASE_SECONDS": LEASE_SECONDS,
    "EVOFOLIO_HEARTBEAT_SECONDS": 0.1,
    "EVOFOLIO_SWEEP_SECONDS": 0.1,
    "EVOFOLIO_REPUBLISH_SECONDS": 0.25,
}
ENDLESS = 600

# Postgres itself notes every write of an ending, so that a second one shows even if it changes nothing.
_AUDIT = """
CREATE TABLE endings (job_id text NOT NULL);
CREATE FUNCTION note_ending() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN INSERT INTO endings VALUES (NEW.id); RETURN NULL; END';
CREATE TRIGGER note_ending AFTER UPDATE OF status, result, error ON jobs FOR EACH ROW
    WHEN (NEW.finished_at IS NOT NULL OR OLD.finished_at IS NOT NULL) EXECUTE FUNCTION note_ending();
"""


def market():
    """Sixty assets as moments, to go inline in a request."""
    count = 60
    return {
        "kind": "moments",
        "assets": [f"S{number}" for number in range(count)],
        "mean": [0.02 + 0.001 * number for number in range(count)],
        "covariance": [[0.04 if row == column else 0.01 for column in range(count)] for row in range(count)],
    }


def search(seconds):
    """An algorithm that keeps a kernel busy until its time limit."""
    return {"name": "pso", "generations": 100_000, "population": 500, "time_limit": seconds}


def lasting(seconds):
    return {"dataset": market(), "algorithm": search(seconds)}


def lasting_study(runs, seconds):
    variants = [{"label": "swarm", "algorithm": search(seconds)}]
    return {"dataset": market(), "kind": "compare", "compare": {"variants": variants, "runs": runs}}


@dataclass
class Rig:
    postgres: Postgres
    broker: Valkey
    api: Child
    worker: Child
    client: httpx.Client
    pooler: Child | None

    def key(self, tenant):
        """The header of a new key."""
        engine = open_engine(self.postgres.url)
        try:
            return {"Authorization": f"Bearer {KeyStore(engine).create(tenant)[1]}"}
        finally:
            engine.dispose()

    def submit(self, request, key=None):
        answer = self.client.post("/v1/jobs", json=request, headers=key)
        assert answer.status_code == 202, answer.text
        return answer.json()["id"]

    def job(self, job_id):
        return self.client.get(f"/v1/jobs/{job_id}").json()

    def cancel(self, job_id):
        return self.client.post(f"/v1/jobs/{job_id}/cancel").json()

    def fill_the_worker(self):
        return [self.searching(self.submit(lasting(ENDLESS))) for _ in range(PROCESSES)]

    def searching(self, job_id, attempt=1):
        """Wait until that attempt is inside its kernel, and give the job's id."""

        def has_begun():
            job = self.job(job_id)
            assert job["finished_at"] is None, job
            return job["attempts"] == attempt and (job["progress"] or {}).get("generation")

        wait_until(has_begun)
        return job_id

    def ended(self, job_id, key=None):
        """The job's final status, and its attempts."""
        job = self.client.get(f"/v1/jobs/{job_id}", headers={"Prefer": "wait=60"} | (key or {})).json()
        return job["status"], job["attempts"]

    def query(self, statement, *parameters):
        with self.postgres.connect("evofolio") as connection:
            return connection.execute(statement, parameters).fetchall()

    def ended_twice(self):
        return self.query("SELECT job_id FROM endings GROUP BY job_id HAVING count(*) > 1")

    def pool(self):
        """The worker's living children."""
        return list(filter(is_alive, psutil.Process(self.worker.process.pid).children()))

    def busy_child(self):
        """The child that is using a processor."""
        before = {child: child.cpu_times().user for child in self.pool()}
        return wait_until(
            lambda: next((child for child, used in before.items() if child.cpu_times().user > used + 0.04), 0)
        )

    @contextmanager
    def frozen(self, *processes):
        """Hold these processes still, or else the whole worker."""
        processes = processes or (psutil.Process(self.worker.process.pid), *self.pool())
        try:
            for process in processes:
                process.send_signal(signal.SIGSTOP)
            # Until one thread has taken the signal, the others run on.
            wait_until(lambda: all(process.status() == psutil.STATUS_STOPPED for process in processes))
            yield
        finally:
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(signal.SIGCONT)

    def restore(self):
        """Start whichever parts are down."""
        for part in filter(None, (self.postgres, self.pooler, self.broker, self.worker, self.api)):
            part.start()


@contextmanager
def running_rig(folder, through_pgbouncer=False, **variables):
    with ExitStack() as stack:
        (folder / "broker").mkdir()
        postgres = stack.enter_context(running_postgres(folder))
        broker = stack.enter_context(running_valkey(folder / "broker"))
        migrate(postgres.url)
        with postgres.connect("evofolio") as connection:
            connection.execute(_AUDIT)
        pooler = stack.enter_context(running_pgbouncer(postgres.url)) if through_pgbouncer else None
        url = (pooler or postgres).url
        service = stack.enter_context(
            running_service(folder, url, broker.url, PROCESSES, **HASTY | variables)
        )
        limits = httpx.Limits(max_connections=None)
        client = httpx.Client(base_url=service.url, timeout=90, trust_env=False, verify=False, limits=limits)
        rig = Rig(postgres, broker, service.api, service.worker, stack.enter_context(client), pooler)
        client.headers.update(rig.key("default"))
        yield rig

"""Waking a worker through the broker.

A message names no job. It means "look in Postgres", and a process that is woken works until nothing is left.
One that finds more than it can take wakes the next, so one message in the broker serves any backlog.
"""

import logging
import os
import secrets
import threading
from contextlib import suppress
from typing import Any

from celery import Celery

from service.settings import Settings

logger = logging.getLogger(__name__)

QUEUE = "evofolio"
WAKE_TASK = "evofolio.run_job"
# To a worker of an earlier release, this is the id of a job that it cannot claim.
_ARGUMENTS = [""]


def celery_app(settings: Settings) -> Celery:
    """Celery as both the API and the workers use it.

    These settings let a worker resume after the broker restarts, which late acknowledgement and prefetching
    do not. They can lose a message, so they are safe only beside the sweeper.
    """
    # Celery prefers its own variables to any configuration, and they may be meant for another program.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        if name.startswith("CELERY_BROKER_"):
            logger.warning("%s is ignored: only EVOFOLIO_BROKER_URL counts", name)
        del os.environ[name]
    app = Celery("evofolio", broker=settings.celery_url, set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_default_queue=QUEUE,
        task_acks_late=False,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
        # The time allowed for a dead process's last answer to arrive. Ours answer through Postgres.
        worker_lost_wait=0.1,
        worker_proc_alive_timeout=60,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_transport_options={
            "ack_emulation": False,
            "socket_timeout": 5,
            "socket_connect_timeout": 2,
            "socket_keepalive": True,
            "max_retries": 0,
        },
    )
    return app


class Dispatcher:
    """Sends from a thread of its own, so that a broker that hangs holds up nobody. It must not cross a fork."""

    def __init__(self, settings: Settings) -> None:
        self._app = celery_app(settings)
        self._wanted, self._closed = threading.Event(), False
        self._failing = False
        self._producer: Any = None
        self._thread = threading.Thread(target=self._run, name="dispatcher", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        """Call once the work is committed. If no message gets through, the sweeper asks again."""
        self._wanted.set()

    def close(self) -> None:
        self._closed = True
        self._wanted.set()

    def _run(self) -> None:
        while self._wanted.wait() and not self._closed:
            self._wanted.clear()
            try:
                self._send_unless_one_waits()
            except Exception as error:
                if not self._failing:
                    logger.warning("Idle workers cannot be woken until the broker is back: %s", error)
                self._failing = True
                self._disconnect()
            else:
                if self._failing:
                    logger.info("The broker is back")
                self._failing = False
        self._disconnect()

    def _send_unless_one_waits(self) -> None:
        if self._producer is None:
            connection = self._app.connection_for_write()
            self._producer = self._app.amqp.Producer(connection, auto_declare=False)
        if not self._producer.channel.client.llen(QUEUE):
            # Celery's protocol 2, written out: `send_task` takes several times as long to say the same.
            headers = {"lang": "py", "task": WAKE_TASK, "id": secrets.token_hex(16)}
            self._producer.publish(
                [_ARGUMENTS, {}, {}], routing_key=QUEUE, headers=headers, serializer="json"
            )

    def _disconnect(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            with suppress(Exception):
                producer.connection.release()

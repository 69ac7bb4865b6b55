"""Waking a worker through the broker. A message only names a job, and may be lost or repeated."""

import logging
import re

from celery import Celery

logger = logging.getLogger(__name__)

RUN_JOB_TASK = "evofolio.run_job"
_LOWEST_PRIORITY = 9


def celery_app(broker_url: str) -> Celery:
    """Celery as both the API and the workers use it.

    These settings let a worker resume after the broker restarts, which late acknowledgement and prefetching
    do not. They can lose a message, so they are safe only beside the sweeper.
    """
    app = Celery("evofolio", broker=_kombu_url(broker_url), set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_default_queue="evofolio",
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


def _kombu_url(broker_url: str) -> str:
    """The URL under the names that Celery knows."""
    if broker_url.startswith(("unix://", "redis+socket://")):
        return re.sub(r"([?&])db=", r"\1virtual_host=", re.sub(r"^unix", "redis+socket", broker_url))
    return re.sub(r"^valkey", "redis", broker_url)


class Dispatcher:
    """Sends the task by name, so that the API never imports the solver."""

    def __init__(self, broker_url: str) -> None:
        self._app = celery_app(broker_url)
        self._failing = False

    def publish(self, job_id: str, turn: int | None = None, *, yielding: bool = False) -> bool:
        """Whether the broker took the message. Never raises: the job is safe in Postgres either way.

        `turn` is for a study that has begun. A `yielding` message waits until no other kind is left.
        """
        arguments = [job_id] if turn is None else [job_id, turn]
        priority = _LOWEST_PRIORITY if yielding else None
        try:
            self._app.send_task(RUN_JOB_TASK, args=arguments, priority=priority, ignore_result=True)
        except Exception as error:
            if not self._failing:
                logger.warning("Jobs stay queued until the broker is back: %s", error)
            self._failing = True
            return False
        if self._failing:
            logger.info("The broker is back")
        self._failing = False
        return True

    def close(self) -> None:
        self._app.close()

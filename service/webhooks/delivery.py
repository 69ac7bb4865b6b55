"""Emptying the outbox. Every API process delivers; they do not collide.

Each lane, which is one tenant's messages to one host, has a task of its own, so a slow receiver delays only itself.
"""

import asyncio
import logging
import ssl
from datetime import timedelta
from functools import cache

import httpx
from sqlalchemy import Engine, RowMapping

from service.settings import Settings
from service.store import outbox
from service.store.database import OUTAGES
from service.webhooks.messages import signed_message
from service.webhooks.receivers import ReceiverError, Receivers

logger = logging.getLogger(__name__)

ANSWER_SECONDS = 10.0
_AT_ONCE = 8
# After this, a message taken by a process that has died is sent again.
_HOLD = timedelta(seconds=3 * ANSWER_SECONDS)
_BACKOFF_FACTOR = 3
_LONGEST_PAUSE_SECONDS = 12 * 3600


async def keep_delivering(engine: Engine, settings: Settings) -> None:
    """Deliver until cancelled, whatever goes wrong."""
    lanes: dict[str, asyncio.Task[None]] = {}
    async with asyncio.TaskGroup() as group:
        while True:
            await asyncio.sleep(settings.sweep_seconds)
            lanes = {lane: task for lane, task in lanes.items() if not task.done()}
            try:
                due = await asyncio.to_thread(outbox.due_lanes, engine)
            except Exception as error:
                # The sweeper reports a database that is down or not migrated.
                logger.debug("Cannot read the outbox: %s", error)
                continue
            for lane in due - lanes.keys():
                lanes[lane] = group.create_task(_drain(engine, settings, lane))


def pause_after(attempts: int, settings: Settings) -> timedelta | None:
    """How long until the next attempt, or None if it is time to give up."""
    if attempts >= settings.webhook_max_attempts:
        return None
    seconds = settings.webhook_retry_seconds * _BACKOFF_FACTOR ** min(attempts - 1, 100)
    return timedelta(seconds=min(seconds, _LONGEST_PAUSE_SECONDS))


async def _drain(engine: Engine, settings: Settings, lane: str) -> None:
    try:
        while messages := await asyncio.to_thread(outbox.take, engine, lane, _AT_ONCE, _HOLD):
            async with asyncio.TaskGroup() as group:
                for message in messages:
                    group.create_task(_deliver(engine, settings, message))
    except* OUTAGES:
        logger.warning("Webhooks wait, as Postgres cannot be used")
    except* Exception:
        logger.exception("Cannot deliver webhooks")


async def _deliver(engine: Engine, settings: Settings, message: RowMapping) -> None:
    job_id, attempts = message["id"], message["attempts"]
    error = await _send(settings, message)
    if error is None:
        await asyncio.to_thread(outbox.mark_delivered, engine, job_id)
        return
    pause = pause_after(attempts, settings)
    sequel = "giving up" if pause is None else f"trying again in {pause.total_seconds():g} s"
    logger.warning("The webhook of %s failed on attempt %d: %s; %s", job_id, attempts, error, sequel)
    await asyncio.to_thread(outbox.mark_missed, engine, job_id, attempts, error, pause)


async def _send(settings: Settings, message: RowMapping) -> str | None:
    """What went wrong, if anything. It never quotes the receiver, whose words are not the tenant's to read."""
    try:
        url = Receivers(settings.webhook_hosts).admit(message["webhook_url"])
        headers, body = signed_message(message, settings.webhook_secret)
        # A bare transport knows nothing of redirects, cookies or proxies. The answer's body is never read.
        async with asyncio.timeout(ANSWER_SECONDS), httpx.AsyncHTTPTransport(verify=_trust()) as transport:
            request = httpx.Request("POST", url, headers=headers, content=body)
            response = await transport.handle_async_request(request)
            await response.aclose()
    except ReceiverError as error:
        return str(error)
    except TimeoutError:
        return f"no answer within {ANSWER_SECONDS:g} s"
    except httpx.ConnectError as error:
        return f"could not connect: {error}"
    except (httpx.TransportError, OSError):
        return "the connection broke, or the answer was not HTTP"
    except Exception:
        logger.exception("The webhook of %s could not be sent", message["id"])
        return "a fault in evofolio; the API's log has the details"
    return None if response.is_success else f"the receiver answered {response.status_code}"


@cache
def _trust() -> ssl.SSLContext:
    """The system's authorities, so that an operator can add a private one."""
    return ssl.create_default_context()

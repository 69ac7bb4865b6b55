"""What a receiver gets, signed as Standard Webhooks."""

import base64
import hmac
import json
from datetime import UTC, datetime
from typing import Literal

from sqlalchemy import RowMapping
from standardwebhooks.webhooks import Webhook

from optimiser.spec import Failure
from optimiser.spec.base import ResultModel


class EndedJob(ResultModel):
    """The job that an event is about."""

    id: str
    """Its id, with which to fetch the result."""
    status: Literal["succeeded", "failed", "cancelled"]
    """How it ended."""
    reference: str | None
    """The caller's own label."""
    error: Failure | None
    """Why it failed; null unless it did."""


class JobEvent(ResultModel):
    """The body of a webhook."""

    type: Literal["job.succeeded", "job.failed", "job.cancelled"]
    """What happened."""
    timestamp: datetime
    """When the job ended, in UTC."""
    data: EndedJob
    """The job."""


def tenant_secret(operator_secret: str, tenant: str) -> str:
    """It tells nothing of the operator's secret, nor of another tenant's. Receivers rely on this formula."""
    key = hmac.digest(operator_secret.encode(), f"evofolio webhooks:{tenant}".encode(), "sha256")
    return f"whsec_{base64.b64encode(key).decode()}"


def signed_message(job: RowMapping, operator_secret: str) -> tuple[dict[str, str], str]:
    """The headers and the body of one attempt. Each attempt has the same id and a new timestamp."""
    ended = EndedJob(
        id=job["id"],
        status=job["status"],
        reference=json.loads(job["request"]).get("reference"),
        error=json.loads(job["error"] or "null"),
    )
    event = {"type": f"job.{ended.status}", "timestamp": job["finished_at"].astimezone(UTC), "data": ended}
    body = JobEvent.model_validate(event).model_dump_json()
    message_id, now = f"msg_{ended.id.removeprefix('job_')}", datetime.now(UTC)
    headers = {
        "content-type": "application/json",
        "user-agent": "evofolio",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(tenant_secret(operator_secret, job["tenant"])).sign(
            message_id, now, body
        ),
    }
    return headers, body

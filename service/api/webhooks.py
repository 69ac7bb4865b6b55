"""Webhooks as HTTP sees them: the check of a URL, a tenant's secret, and the message's place in OpenAPI."""

from typing import Annotated

from fastapi import APIRouter, Header, Response

from optimiser.spec.base import ResultModel
from service.api.backend import BackendDep
from service.api.problems import Fault, ProblemError, unprocessable
from service.settings import Settings
from service.webhooks.messages import JobEvent, tenant_secret
from service.webhooks.receivers import ReceiverError, Receivers

router = APIRouter(prefix="/v1", tags=["webhooks"])
events = APIRouter(tags=["webhooks"])


class WebhookSecret(ResultModel):
    """What a receiver checks signatures with."""

    secret: str
    """`whsec_` and a key in base64, as any Standard Webhooks library takes it."""


@router.get("/webhook-secret")
async def get_webhook_secret(response: Response, backend: BackendDep) -> WebhookSecret:
    """The secret that signs your tenant's webhooks, and no other's."""
    if not backend.settings.webhook_secret:
        raise ProblemError(
            404, "not_found", "webhooks are off: the operator has set no EVOFOLIO_WEBHOOK_SECRET"
        )
    response.headers["Cache-Control"] = "no-store"
    return WebhookSecret(secret=tenant_secret(backend.settings.webhook_secret, backend.jobs.tenant))


@events.post("job-ended", response_class=Response, response_description="Any 2xx counts as delivered.")
def job_ended(
    event: JobEvent,
    webhook_id: Annotated[str, Header(description="The same on every attempt for one job.")],
    webhook_timestamp: Annotated[int, Header(description="When this attempt was made, in Unix seconds.")],
    webhook_signature: Annotated[str, Header(description="`v1,` and an HMAC-SHA256 in base64.")],
) -> None:
    """Sent to a job's `webhook_url` at least once when the job ends, signed as Standard Webhooks."""


def admitted_url(settings: Settings, url: str | None) -> str | None:
    """The URL as it will be used, or a 422."""
    try:
        return None if url is None else Receivers(settings.webhook_hosts).admit(url)
    except ReceiverError as error:
        raise unprocessable("webhook_not_allowed", Fault.at(["webhook_url"], str(error))) from None

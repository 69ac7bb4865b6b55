"""`Idempotency-Key`: however often a submission is sent, it makes one job."""

import hashlib
import json
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Header
from sqlalchemy import RowMapping

from service.api.problems import Fault, ProblemError, unprocessable
from service.store.errors import KeyTakenError
from service.store.jobs import Idempotency, JobStore

_HEADER = "Idempotency-Key"
REPLAYED = {"Idempotent-Replayed": "true"}

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias=_HEADER,
        min_length=1,
        max_length=255,
        pattern=r"^[ -~]*$",
        description="Your own name for this submission. Sent again with the same body, it gives the same job.",
    ),
]


def submit_once(
    jobs: JobStore, key: str | None, document: Any, submit: Callable[[Idempotency | None], RowMapping]
) -> tuple[RowMapping, bool]:
    """The job that `key` names, made by `submit` if there is none, and whether it was there before."""
    if key is None:
        return submit(None), False
    canonical = json.dumps(document, sort_keys=True, separators=(",", ":"))
    idempotency = Idempotency(key, hashlib.sha256(canonical.encode()).hexdigest())
    while (first := jobs.submitted_under(key)) is None:
        try:
            return submit(idempotency), False
        except KeyTakenError:
            continue
        except ProblemError:
            # A twin of this request may just have taken the last place in the queue.
            if jobs.submitted_under(key) is None:
                raise
    if first["body_digest"] != idempotency.body_digest:
        detail = f"it was used for {first['id']} with another body; send that body, or use a new key"
        raise unprocessable("idempotency_key_reused", Fault(detail=detail, parameter=_HEADER))
    return first, True

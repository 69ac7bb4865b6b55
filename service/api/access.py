"""Who is calling. Decided before routing and before the body is read, so a new route is closed by default."""

from contextlib import suppress
from time import monotonic
from typing import Any

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from sqlalchemy.exc import ProgrammingError
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from service.api import console, metrics, reference
from service.api.loopback import binds_loopback, foreign_refusal
from service.api.problems import ProblemError, as_problem
from service.store.database import OUTAGES
from service.store.keys import TRUST_SECONDS, Caller, KeyStore, digest_of
from service.store.tables import DEFAULT_TENANT

# These say nothing of anyone's datasets or jobs.
PUBLIC_PATHS = frozenset({"/healthz", "/readyz", *reference.PATHS, *console.PATHS})
# Where the method does not tell. Validating stores nothing, and the secret would let its reader sign messages.
_READS = {("POST", "/v1/jobs/validate"): True, ("GET", "/v1/webhook-secret"): False}
_UNREADABLE = (ProgrammingError, *OUTAGES)


class Gate:
    """The rules of access, for an API that listens on `host`.

    An admission is remembered for a moment, which spares a busy caller a trip to Postgres on each request.
    """

    def __init__(self, keys: KeyStore, host: str) -> None:
        self._keys, self._host = keys, host
        self._may_be_open = binds_loopback(host)
        self._open_until = 0.0
        self._admitted: dict[str, tuple[Caller, float]] = {}

    async def admit(self, headers: Headers) -> Caller:
        """The caller, or a 401 or 403."""
        if credentials := headers.getlist("authorization"):
            return await self._caller_of(",".join(credentials))
        if not await self._is_open():
            detail = "send an API key as Authorization: Bearer KEY; `evofolio keys create` makes one"
            raise _unauthorised("key_required", detail)
        if refusal := foreign_refusal(headers, self._host):
            raise refusal
        return Caller(DEFAULT_TENANT)

    async def admit_to_public(self, headers: Headers) -> None:
        # A probe must get its own answer, whatever the state of Postgres.
        with suppress(*_UNREADABLE):
            if (refusal := foreign_refusal(headers, self._host)) and await self._is_open():
                raise refusal

    async def _is_open(self) -> bool:
        asked = monotonic()
        if self._may_be_open and asked >= self._open_until:
            if await run_in_threadpool(self._keys.ever_made):
                self._may_be_open = False
            self._open_until = asked + TRUST_SECONDS
        return self._may_be_open

    async def _caller_of(self, credentials: str) -> Caller:
        scheme, _, secret = credentials.partition(" ")
        if scheme.lower() != "bearer":
            raise _unauthorised("invalid_key", "the Authorization header must read: Bearer KEY")
        digest, asked = digest_of(secret.strip()), monotonic()
        if (known := self._admitted.get(digest)) and asked < known[1]:
            return known[0]
        caller = await run_in_threadpool(self._keys.caller_of, digest)
        if caller is None or caller.seconds_left <= 0:
            detail = "the API key has expired" if caller else "the API key is unknown or revoked"
            raise _unauthorised("invalid_key", detail, ', error="invalid_token"')
        self._admitted[digest] = caller, asked + min(TRUST_SECONDS, caller.seconds_left)
        return caller


class Guard:
    """Middleware that answers a refusal itself, and otherwise leaves the caller in `request.state`."""

    def __init__(self, app: ASGIApp, gate: Gate) -> None:
        self._app, self._gate = app, gate

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            request = Request(scope)
            try:
                if scope["path"] in PUBLIC_PATHS:
                    await self._gate.admit_to_public(request.headers)
                else:
                    request.state.caller = await self._gate.admit(request.headers)
                    _check_rights(request.state.caller, scope["method"], scope["path"])
            except (ProblemError, *_UNREADABLE) as error:
                blind_scrape = scope["path"] == metrics.PATH and isinstance(error, _UNREADABLE)
                answer = metrics.database_down() if blind_scrape else as_problem(request, error).response()
                await answer(scope, receive, send)
                return
        await self._app(scope, receive, send)


def _check_rights(caller: Caller, method: str, path: str) -> None:
    if caller.read_only and not _READS.get((method, path.rstrip("/")), method == "GET"):
        detail = f"{caller.key_id} is read-only; this needs a key that was made without --read-only"
        raise ProblemError(403, "read_only_key", detail)


def add_security_scheme(document: dict[str, Any]) -> dict[str, Any]:
    description = "From `evofolio keys create`. Not needed on loopback until the first key is made."
    document["components"]["securitySchemes"] = {
        "ApiKey": {"type": "http", "scheme": "bearer", "description": description}
    }
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["security"] = [] if path in PUBLIC_PATHS else [{"ApiKey": []}]
    return document


def _unauthorised(code: str, detail: str, cause: str = "") -> ProblemError:
    return ProblemError(401, code, detail, headers={"WWW-Authenticate": f'Bearer realm="evofolio"{cause}'})

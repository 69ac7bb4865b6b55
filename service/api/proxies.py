"""What proxies and load balancers expect: links that stay under their path prefix, and answers to HEAD."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.settings import PATH_PREFIX


class UnderPrefix:
    """Routes see their own paths, and find the prefix in `request.state.prefix`. It is added to each Location."""

    def __init__(self, app: ASGIApp, configured: str) -> None:
        self._app, self._configured = app, configured.rstrip("/")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        forwarded = Headers(scope=scope).get("x-forwarded-prefix", "")
        prefix = self._configured or (forwarded.rstrip("/") if PATH_PREFIX.fullmatch(forwarded) else "")
        scope.setdefault("state", {})["prefix"] = prefix
        # Not every proxy takes its prefix off.
        if self._configured and f"{scope['path']}/".startswith(f"{prefix}/"):
            scope["path"] = scope["path"].removeprefix(prefix) or "/"

        async def send_with_prefix(message: Message) -> None:
            if message["type"] == "http.response.start" and "location" in (
                headers := MutableHeaders(scope=message)
            ):
                # Without scheme and host, which are those of the hop behind the proxy.
                headers["location"] = (
                    prefix + urlsplit(headers["location"])._replace(scheme="", netloc="").geturl()
                )
            await send(message)

        await self._app(scope, receive, send_with_prefix if prefix else send)


class HeadAsGet:
    """The server, which still sees a HEAD, leaves out the body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            await self._app(scope, receive, send)
            return
        as_get = {**scope, "method": "GET"}
        try:
            await self._app(as_get, receive, send)
        finally:
            scope["route"] = as_get.get("route")

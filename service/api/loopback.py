"""What counts as this machine: in the address that the API listens on, and in a browser's headers."""

import re
import socket
from ipaddress import ip_address

from starlette.datastructures import Headers

from service.api.problems import ProblemError

_AUTHORITY = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[\w.-]+))(?::(?P<port>[0-9]{1,5}))?")


def binds_loopback(host: str) -> bool:
    """Whether a server that listens on `host` can be reached from this machine alone."""
    try:
        addresses = socket.getaddrinfo(host, None, flags=socket.AI_PASSIVE)
    except (OSError, UnicodeError):
        return False
    return all(_is_loopback(str(address[4][0])) for address in addresses)


def foreign_refusal(headers: Headers, bound_host: str) -> ProblemError | None:
    """Any web page can make a browser call loopback, but it cannot choose these two headers.

    A name in a header is never resolved: that it resolves to loopback is just what DNS rebinding arranges.
    """

    def local_port(authority: str) -> str | None:
        if not (parts := _AUTHORITY.fullmatch(authority.lower())):
            return None
        name = parts["ipv6"] or parts["name"]
        is_local = name in ("localhost", bound_host.lower()) or _is_loopback(name)
        return (parts["port"] or "80") if is_local else None

    port = local_port(",".join(headers.getlist("host")))
    if port is None:
        detail = "with no API key made, the service answers only as localhost or a loopback address"
        return ProblemError(403, "foreign_host", detail)
    if any(local_port(origin.removeprefix("http://")) != port for origin in headers.getlist("origin")):
        return ProblemError(403, "foreign_origin", "with no API key made, the service answers no other site")
    return None


def _is_loopback(address: str) -> bool:
    try:
        return ip_address(address).is_loopback
    except ValueError:
        return False

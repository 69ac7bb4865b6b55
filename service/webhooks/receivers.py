"""Where webhooks may go. A URL is rebuilt on the operator's own spelling of its host, so that no
difference between two URL parsers can send a message elsewhere.
"""

import re
from typing import NamedTuple

_URL = re.compile(
    r"(?P<scheme>https?)://(?P<host>[a-z0-9_-]+(?:\.[a-z0-9_-]+)*\.?|\[[0-9a-f:]+\])(?::(?P<port>[0-9]{1,5}))?"
    r"(?P<rest>[/?][\w\-.~%!$&'()*+,;=:@/?\[\]]*)?",
    re.ASCII | re.IGNORECASE,
)
_USUAL_PORTS = {"http": 80, "https": 443}


class ReceiverError(ValueError):
    """A URL to which nothing may be sent."""


class _Origin(NamedTuple):
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        port = "" if self.port == _USUAL_PORTS[self.scheme] else f":{self.port}"
        return f"{self.scheme}://{self.host}{port}"

    def without_final_dot(self) -> "_Origin":
        return self._replace(host=self.host.removesuffix("."))


class Receivers:
    """The operator's list: `host[:port]` for HTTPS or `http://host[:port]`, with commas between."""

    def __init__(self, listed: str) -> None:
        self._origins: dict[_Origin, _Origin] = {}
        for position, entry in enumerate(listed.replace(",", " ").split(), 1):
            parts = _split(entry if "://" in entry else f"https://{entry}")
            if parts is None or parts[1] != "/":
                # Not quoted, as it may hold a password.
                raise ReceiverError(
                    f"entry {position} is not host[:port] or http://host[:port]; paths and wildcards have no place here"
                )
            self._origins[parts[0].without_final_dot()] = parts[0]

    def __bool__(self) -> bool:
        return bool(self._origins)

    def admit(self, url: str) -> str:
        """The URL to send to, or `ReceiverError`. No name is looked up."""
        if not self:
            raise ReceiverError("webhooks are off: the operator has listed no host in EVOFOLIO_WEBHOOK_HOSTS")
        if (parts := _split(url)) is None:
            raise ReceiverError(
                "should be http[s]://host[:port]/path in percent-encoded ASCII, with no user, password or fragment"
            )
        origin, rest = parts
        if (listed := self._origins.get(origin.without_final_dot())) is None:
            raise ReceiverError(f"the operator has not listed {origin} in EVOFOLIO_WEBHOOK_HOSTS")
        return f"{listed}{rest}"


def _split(url: str) -> tuple[_Origin, str] | None:
    if (match := _URL.fullmatch(url)) is None:
        return None
    scheme = match["scheme"].lower()
    origin = _Origin(scheme, match["host"].lower(), int(match["port"] or _USUAL_PORTS[scheme]))
    return (origin, "/" + (match["rest"] or "").removeprefix("/")) if 0 < origin.port < 2**16 else None

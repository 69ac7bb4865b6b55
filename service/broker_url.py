"""EVOFOLIO_BROKER_URL, checked and spelt as Celery needs it."""

import re
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit

_SCHEMES = ("redis", "rediss", "valkey", "valkeys", "redis+socket", "unix")
_TLS_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_TLS_OPTIONS = (
    *_TLS_FILES,
    "ssl_ca_path",
    "ssl_cert_reqs",
    "ssl_check_hostname",
    "ssl_ciphers",
    "ssl_password",
)
_OTHER_OPTIONS = ("db", "credential_provider", "connect_timeout")


class BrokerUrlError(ValueError):
    """Its message quotes no value, as any part of a mistyped URL may be the password."""


def celery_url(url: str, ca_file: Path | None = None, verify: bool = True) -> str:
    """Left to itself, Celery checks no certificate, and crashes on an option that it does not know."""
    # Celery tries each of several servers in turn.
    return ";".join(_one_server(each, ca_file, verify) for each in url.split(";"))


def _one_server(url: str, ca_file: Path | None, verify: bool) -> str:
    escaping = "percent-encode any of @ : / ? # ; in the password"
    try:
        parts = urlsplit(url)
        _ = parts.port
    except ValueError:
        raise BrokerUrlError(f"its host or port cannot be read; {escaping}") from None
    if parts.scheme not in _SCHEMES or parts.fragment:
        raise BrokerUrlError(f"write redis://host:6379/0, rediss://... or unix:///path, and {escaping}")
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    is_socket = parts.scheme in ("unix", "redis+socket")
    database = _database(options, "" if is_socket else parts.path.strip("/"))
    known = _OTHER_OPTIONS[:1] if is_socket else _OTHER_OPTIONS + _TLS_OPTIONS
    if options.keys() - set(known):
        raise BrokerUrlError(f"it has an unknown option; this kind of URL takes {', '.join(known)}")
    if parts.scheme in ("rediss", "valkeys") or options.keys() & set(_TLS_OPTIONS):
        return f"rediss://{parts.netloc}/{database}?{urlencode(_with_tls(options, ca_file, verify))}"
    if ca_file:
        raise BrokerUrlError("EVOFOLIO_BROKER_CA_FILE is set, but this URL has no TLS; write rediss://")
    if is_socket:
        return f"redis+socket://{parts.netloc}{parts.path}?virtual_host={database}"
    return f"redis://{parts.netloc}/{database}?{urlencode(options)}".removesuffix("?")


def _database(options: dict[str, str], path: str) -> str:
    """Takes the database's number out of the options, or else from the path."""
    named = {path, options.pop("db", ""), options.pop("virtual_host", "")} - {""}
    if len(named) > 1 or not all(re.fullmatch("[0-9]+", each) for each in named):
        raise BrokerUrlError("name one database by its number, as in redis://host:6379/5")
    return named.pop() if named else "0"


def _with_tls(options: dict[str, str], ca_file: Path | None, verify: bool) -> dict[str, str]:
    demand = options.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    if demand not in ("required", "optional", "none"):
        raise BrokerUrlError("ssl_cert_reqs must be required or none")
    if ca_file:
        options = options | {"ssl_ca_certs": str(ca_file)}
    for name in _TLS_FILES:
        if name in options and not Path(options[name]).is_file():
            setting = "EVOFOLIO_BROKER_CA_FILE" if ca_file and name == "ssl_ca_certs" else name
            raise BrokerUrlError(f"{setting} names no file")
    if verify and demand != "none":
        return {"ssl_check_hostname": "true"} | options | {"ssl_cert_reqs": "required"}
    return options | {"ssl_cert_reqs": "none", "ssl_check_hostname": "false"}

"""`evofolio submit`: a job through the HTTP API."""

import json
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx

from service.cli.attributes import AttributeFile, with_attribute_flag_hint, with_attributes
from service.cli.display import ShowProgress, announce, show_search
from service.cli.failure import CommandError
from service.cli.files import describe_reading, with_flag_hint
from service.cli.report_file import ReportFile
from service.cli.request import Json, describe_faults

Hint = Callable[[str, str | None], str]

_UNFINISHED = ("queued", "running")
_OUTAGE_SECONDS = 60.0
_RETRY_SECONDS = 0.5
# Generous, because the answer to an upload comes only after the file has been read.
_TIMEOUT = httpx.Timeout(300, connect=5)


def solve_remotely(
    url: str,
    api_key: str | None,
    files: Sequence[Path],
    reading: Json,
    request: Json,
    show: ShowProgress,
    report: ReportFile | None = None,
    attributes: Sequence[AttributeFile] = (),
) -> Json:
    with _open_client(url, api_key) as client:
        request = with_attributes(request, [_upload_attributes(client, file) for file in attributes])
        if files:
            show("Uploading", None)
            dataset = _upload(client, files, reading, with_flag_hint)
            if choices := describe_reading(dataset["read_as"]):
                announce(choices)
            request = request | {"dataset": dataset["id"]}
        # Encoded here so that a NaN from a job file reaches the service, which names the field.
        headers = {"Content-Type": "application/json"}
        job = _call(client, "POST", "v1/jobs", content=json.dumps(request), headers=headers)
        path = f"v1/jobs/{job['id']}"
        try:
            while job["status"] in _UNFINISHED:
                if job["status"] == "running" and job["progress"]:
                    show_search(show, job["progress"])
                else:
                    show(f"Waiting for a worker to take {job['id']}", None)
                job = _get_patiently(client, path)
        except KeyboardInterrupt:
            _cancel(client, path)
            raise
        if job["status"] == "cancelled":
            raise CommandError("cancelled", f"Job {job['id']} was cancelled.")
        if job["status"] == "failed":
            raise CommandError(job["error"]["code"], job["error"]["detail"])
        result = _get_patiently(client, f"{path}/result")
        if report:
            show("Fetching the report", None)
            report.write(lambda: _get_page(client, f"{path}/report"))
        return result


def _open_client(url: str, api_key: str | None) -> httpx.Client:
    # The routes' own prefix is often copied along with the address.
    url = url.rstrip("/").removesuffix("/v1")
    try:
        base = httpx.URL(url if "://" in url else f"http://{url}")
    except httpx.InvalidURL as error:
        raise CommandError("invalid_request", f"--url is not a URL: {error}") from error
    api_key = (api_key or "").strip()
    if not (api_key.isascii() and api_key.isprintable()):
        raise CommandError("invalid_key", "The API key has characters that no key has.")
    headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
    # A proxy named in the environment could not reach this machine's own loopback.
    is_local = base.host in ("127.0.0.1", "localhost", "::1")
    return httpx.Client(base_url=base, headers=headers, timeout=_TIMEOUT, trust_env=not is_local)


def _upload(client: httpx.Client, files: Sequence[Path], reading: Json, hint: Hint) -> Json:
    names = [path.name.encode(errors="replace").decode() for path in files]
    try:
        parts = [("files", (name, path.read_bytes())) for name, path in zip(names, files, strict=True)]
    except OSError as error:
        raise CommandError("invalid_data", f"Cannot read {error.filename}: {error.strerror}.") from error
    return _call(client, "POST", "v1/datasets", hint, params={"name": names[0][:200]} | reading, files=parts)


def _upload_attributes(client: httpx.Client, file: AttributeFile) -> str:
    dataset = _upload(client, [file.path], file.reading, with_attribute_flag_hint)
    for line in file.describe(dataset["assets"], dataset["columns"], dataset["read_as"], dataset["warnings"]):
        announce(line)
    return str(dataset["id"])


def _get_patiently(client: httpx.Client, path: str) -> Json:
    """An accepted job outlives a restart of the service, so the wait for it does too."""
    deadline = time.monotonic() + _OUTAGE_SECONDS
    while True:
        try:
            return _call(client, "GET", path, headers={"Prefer": "wait=1"})
        except CommandError as error:
            if error.code != "unavailable":
                raise
            if time.monotonic() > deadline:
                raise CommandError(error.code, f"{error}\nThe job is kept: ask later for /{path}") from error
        time.sleep(_RETRY_SECONDS)


def _get_page(client: httpx.Client, path: str) -> str:
    try:
        response = client.get(path)
    except httpx.HTTPError as error:
        cause = str(error)
    else:
        if response.is_success:
            return response.text
        cause = f"{response.status_code} {response.reason_phrase}"
    raise CommandError("unavailable", f"The report did not come ({cause}). Ask later for /{path}")


def _cancel(client: httpx.Client, path: str) -> None:
    try:
        _call(client, "POST", f"{path}/cancel", timeout=5)
    except CommandError as error:
        raise CommandError("cancelled", f"Stopped waiting, but could not cancel /{path}: {error}") from error


def _call(
    client: httpx.Client, method: str, path: str, hint: Hint = with_flag_hint, **arguments: Any
) -> Json:
    address = client.base_url.copy_with(userinfo=b"")
    try:
        response = client.request(method, path, **arguments)
    except httpx.HTTPError as error:
        detail = f"Cannot reach {address} ({error}). Start `evofolio serve`, or name a service with --url."
        raise CommandError("unavailable", detail) from error
    body = None
    with suppress(ValueError):
        body = response.json()
    if not isinstance(body, dict) or not (response.is_success or "code" in body):
        detail = (
            f"{address} answered {response.status_code} {response.reason_phrase}, and not as evofolio does."
        )
        raise CommandError("unavailable", detail)
    if response.is_success:
        return body
    if body["code"] == "key_required":
        detail = (
            f"{address} needs an API key. Give --api-key or set EVOFOLIO_API_KEY; `evofolio keys create` "
        )
        raise CommandError("key_required", detail + "makes one.")
    faults = describe_faults(
        (fault.get("field", ""), hint(fault["detail"], fault.get("parameter")))
        for fault in body.get("errors", [])
    )
    code = "unavailable" if response.is_server_error else body["code"]
    raise CommandError(code, faults or body.get("detail", response.reason_phrase))

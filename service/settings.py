"""Configuration, read from `EVOFOLIO_*` variables."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from service.broker_url import BrokerUrlError, celery_url
from service.webhooks.receivers import ReceiverError, Receivers

TENANT_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
PATH_PREFIX = re.compile(r"(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*/?")
_Count = Annotated[int, Field(ge=1, le=10**9)]


class DatabaseSettings(BaseSettings):
    """All that a command on the database needs."""

    # The URLs may hold passwords, so they stay out of errors and reprs.
    model_config = SettingsConfigDict(
        env_prefix="EVOFOLIO_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    database_url: str = Field(repr=False, pattern=re.compile(r"^postgres(ql)?(\+\w+)?://"))
    """`postgresql://user:password@host/name`, or `postgresql://user@/name?host=/socket/folder`."""


class Settings(DatabaseSettings):
    """What the API and the workers share."""

    broker_url: str = Field(repr=False)
    """`redis://host:6379/0`, `rediss://host:6379/0`, or `unix:///path/to/socket`."""
    broker_ca_file: Path | None = None
    """Certificates of a private authority, which a `rediss://` server's may be signed by."""
    broker_verify_tls: bool = True
    """Whether a `rediss://` server must have a trusted certificate for its host."""
    lease_seconds: PositiveFloat = 20.0
    """How long a worker may be silent before its job is given to another."""
    heartbeat_seconds: PositiveFloat = 0.5
    """How often a worker renews its lease, saves progress and looks for a cancel."""
    sweep_seconds: PositiveFloat = 1.0
    """How often the API looks for expired leases and lost messages."""
    republish_seconds: PositiveFloat = 5.0
    """How long work waits before the API wakes a worker for it again, and a study lets single jobs go first."""
    max_attempts: PositiveInt = 3
    """How many workers a job may lose before it fails."""
    max_job_megabytes: PositiveInt = 64
    """The largest body of a job, with any inline dataset."""
    max_job_memory_megabytes: PositiveInt = 4096
    """The most memory that a job may be estimated to need."""
    max_time_limit_seconds: PositiveFloat = 3600.0
    """The longest `algorithm.time_limit`."""
    max_unfinished_jobs: _Count = 10_000
    """How many queued and running jobs each tenant may have."""
    max_running_jobs: _Count | None = None
    """How many worker processes each tenant may occupy at once; all of them if unset."""
    max_running_jobs_by_tenant: Annotated[dict[str, _Count], NoDecode] = {}
    """The same for the tenants that it names, as in `equities=8,research=2`."""
    retention_days: float | None = Field(None, gt=0, le=36_500)
    """How long finished jobs and unused datasets are kept; for ever if unset."""
    log_format: Literal["json", "text"] = "json"
    """Whether each line of the log is a JSON object."""
    log_activity: bool = True
    """Whether to log a line for each request, and for each job's start and end."""
    drain_seconds: NonNegativeFloat = 10.0
    """How long a worker that is told to stop lets its jobs run, before it hands them back."""
    max_wait_seconds: PositiveInt = 55
    """The longest wait granted to `Prefer: wait=N`. Many proxies give up after 60 s of silence."""
    path_prefix: str = ""
    """The path under which a proxy serves the API, such as `/evofolio`."""
    alive_file: Path | None = None
    """A file that a worker touches every few seconds while it is connected to the broker."""
    cache_megabytes: NonNegativeInt = 512
    """The most memory in which each process keeps datasets, estimates and studies' members for reuse."""
    webhook_hosts: str = ""
    """Where webhooks may go: `host[:port]` for HTTPS or `http://host[:port]`, with commas between."""
    webhook_secret: str = Field("", repr=False)
    """From which each tenant's signing secret is derived."""
    webhook_retry_seconds: PositiveFloat = 5.0
    """The pause after a webhook's first failure. Triples each time, up to 12 hours."""
    webhook_max_attempts: PositiveInt = 10
    """How often a webhook is tried before it is given up."""

    @property
    def cache_bytes(self) -> int:
        return self.cache_megabytes * 2**20

    @property
    def celery_url(self) -> str:
        return celery_url(self.broker_url, self.broker_ca_file, self.broker_verify_tls)

    @field_validator("path_prefix")
    @classmethod
    def _is_a_path(cls, prefix: str) -> str:
        if not PATH_PREFIX.fullmatch(prefix) or prefix.rstrip("/") in ("/v1", "/docs", "/ui"):
            raise ValueError("write a path such as /evofolio, which is none of the API's own")
        return prefix

    @field_validator("max_running_jobs_by_tenant", mode="before")
    @classmethod
    def _as_pairs(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        pairs = [[word.strip() for word in pair.split("=")] for pair in given.split(",")]
        readable = all(len(pair) == 2 and TENANT_NAME.fullmatch(pair[0]) for pair in pairs)
        if not readable or len(dict(pairs)) < len(pairs):
            raise ValueError("name each tenant once with its number, as in equities=8,research=2")
        return dict(pairs)

    @model_validator(mode="after")
    def _broker_can_be_named(self) -> Self:
        try:
            _ = self.celery_url
        except BrokerUrlError as error:
            raise ValueError(f"EVOFOLIO_BROKER_URL: {error}") from None
        return self

    @model_validator(mode="after")
    def _lease_outlasts_heartbeats(self) -> Self:
        if self.lease_seconds < 2 * self.heartbeat_seconds:
            raise ValueError("lease_seconds must be at least twice heartbeat_seconds")
        return self

    @model_validator(mode="after")
    def _webhooks_can_be_sent(self) -> Self:
        try:
            receivers = Receivers(self.webhook_hosts)
        except ReceiverError as error:
            raise ValueError(f"EVOFOLIO_WEBHOOK_HOSTS: {error}") from None
        if (receivers or self.webhook_secret) and len(self.webhook_secret) < 32:
            raise ValueError(
                "webhooks need an EVOFOLIO_WEBHOOK_SECRET of 32 characters or more: try openssl rand -hex 32"
            )
        return self

"""Configuration, read from `EVOFOLIO_*` variables."""

import re
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from service.webhooks.receivers import ReceiverError, Receivers


class Settings(BaseSettings):
    """What the API and the workers share."""

    # The URLs may hold passwords, so they stay out of errors and reprs.
    model_config = SettingsConfigDict(
        env_prefix="EVOFOLIO_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    database_url: str = Field(repr=False, pattern=re.compile(r"^postgres(ql)?(\+\w+)?://"))
    """`postgresql://user:password@host/name`, or `postgresql://user@/name?host=/socket/folder`."""
    broker_url: str = Field(repr=False, pattern=re.compile(r"^(rediss?|valkeys?|redis\+socket|unix)://"))
    """`redis://host:6379/0`, or `unix:///path/to/socket`."""
    lease_seconds: PositiveFloat = 20.0
    """How long a worker may be silent before its job is given to another."""
    heartbeat_seconds: PositiveFloat = 0.5
    """How often a worker renews its lease, saves progress and looks for a cancel."""
    sweep_seconds: PositiveFloat = 1.0
    """How often the API looks for expired leases and lost messages."""
    republish_seconds: PositiveFloat = 5.0
    """How long a job stays queued before its message is sent again. Doubles each time, up to 16-fold."""
    max_attempts: PositiveInt = 3
    """How many workers a job may lose before it fails."""
    max_job_megabytes: PositiveInt = 64
    """The largest body of a job, with any inline dataset."""
    max_job_memory_megabytes: PositiveInt = 4096
    """The most memory that a job may be estimated to need."""
    max_time_limit_seconds: PositiveFloat = 3600.0
    """The longest `algorithm.time_limit`."""
    max_unfinished_jobs: int = Field(10_000, ge=1, le=10**9)
    """How many queued and running jobs each tenant may have."""
    retention_days: float | None = Field(None, gt=0, le=36_500)
    """How long finished jobs and unused datasets are kept; for ever if unset."""
    log_format: Literal["json", "text"] = "json"
    """Whether each line of the log is a JSON object."""
    log_activity: bool = True
    """Whether to log a line for each request, and for each job's start and end."""
    drain_seconds: NonNegativeFloat = 10.0
    """How long a worker that is told to stop lets its jobs run, before it hands them back."""
    max_wait_seconds: PositiveInt = 60
    """The longest wait granted to `Prefer: wait=N`."""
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

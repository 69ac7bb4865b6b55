"""The schema. A change here needs a migration.

Documents are JSON in text columns: they are only ever read whole, and JSONB would reorder the weights.
"""

from typing import Literal

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Computed,
    DateTime,
    ForeignKey,
    ForeignKeyConstraint,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Numeric,
    Table,
    Text,
    false,
    func,
    text,
)

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED: tuple[Status, ...] = ("queued", "running")

# A trigger sends a job's id here when the job ends or is deleted.
JOB_ENDED_CHANNEL = "evofolio_job_ended"

# Owns what a service without keys stores.
DEFAULT_TENANT = "default"

metadata = MetaData()

# A revoked key keeps its row, so that a service that has had a key never opens again.
api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("digest", Text, nullable=False),
    Column("tenant", Text, nullable=False),
    Column("name", Text),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("revoked_at", DateTime(timezone=True)),
    Column("read_only", Boolean, nullable=False, server_default=false()),
    Column("expires_at", DateTime(timezone=True)),
    Index("api_keys_by_digest", "digest", unique=True),
)

datasets = Table(
    "datasets",
    metadata,
    Column("tenant", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("number", BigInteger, Identity(always=True), nullable=False),
    Column("name", Text),
    Column("summary", Text, nullable=False),
    Column("content", LargeBinary, nullable=False),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    # Moved on by another upload, and by a trigger when a job on it ends.
    Column(
        "used_at", DateTime(timezone=True), nullable=False, server_default=func.now(), onupdate=func.now()
    ),
    Index("datasets_by_use", "used_at"),
    Index("datasets_in_order", "tenant", "created_at", "id"),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", Text, primary_key=True),
    Column("number", BigInteger, Identity(always=True), nullable=False),
    Column("status", Text, nullable=False, server_default="queued"),
    Column("tenant", Text, nullable=False, server_default=DEFAULT_TENANT),
    Column("dataset_id", Text, nullable=False),
    # The foreign key holds only until the job ends, so Postgres settles a race of submit against delete.
    Column(
        "needed_dataset_id",
        Text,
        Computed("CASE WHEN status IN ('queued', 'running') THEN dataset_id END", persisted=True),
    ),
    Column("request", Text, nullable=False),
    Column("reference", Text),
    Column("idempotency_key", Text),
    Column("body_digest", Text),
    Column("attempts", Integer, nullable=False, server_default="0"),
    # Counts every lease on the job or on its members, so that an earlier holder can change nothing.
    Column("turn", Integer, nullable=False, server_default="0"),
    # A running study has none while its members are leased instead.
    Column("lease_expires_at", DateTime(timezone=True)),
    # When the sweeper wakes a worker for it. For a study that has begun, also its place in its tenant's queue.
    Column("republish_at", DateTime(timezone=True), nullable=False),
    # Only for the processes of an earlier release, during a rolling upgrade.
    Column("republished", Integer, nullable=False, server_default="0"),
    Column("progress", Text),
    Column("history", Text),
    Column("result", Text),
    Column("error", Text),
    Column("webhook_url", Text),
    Column("key_id", Text),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("started_at", DateTime(timezone=True)),
    Column("finished_at", DateTime(timezone=True)),
    CheckConstraint("status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')", "known_status"),
    CheckConstraint("status = 'running' OR lease_expires_at IS NULL", "leased_only_while_running"),
    CheckConstraint("(status = 'succeeded') = (result IS NOT NULL)", "result_on_success"),
    CheckConstraint("(status = 'failed') = (error IS NOT NULL)", "error_on_failure"),
    CheckConstraint("(status IN ('queued', 'running')) = (finished_at IS NULL)", "dated_when_finished"),
    ForeignKeyConstraint(
        ["tenant", "needed_dataset_id"], ["datasets.tenant", "datasets.id"], "jobs_need_their_dataset"
    ),
    Index("jobs_in_order", "tenant", "created_at", "id"),
    Index("jobs_by_status", "tenant", "status", "created_at", "id"),
    Index(
        "jobs_by_reference",
        "tenant",
        "reference",
        "created_at",
        "id",
        postgresql_where=text("reference IS NOT NULL"),
    ),
    Index(
        "jobs_by_idempotency_key",
        "tenant",
        "idempotency_key",
        unique=True,
        postgresql_where=text("idempotency_key IS NOT NULL"),
    ),
    Index("jobs_finished", "finished_at", postgresql_where=text("finished_at IS NOT NULL")),
    Index("jobs_queued", "tenant", "created_at", postgresql_where=text("status = 'queued'")),
    # Not on the lease itself, so that a heartbeat changes no index.
    Index("jobs_running", "number", postgresql_where=text("status = 'running'")),
    Index("jobs_by_dataset", "needed_dataset_id", postgresql_where=text("needed_dataset_id IS NOT NULL")),
)

# The datasets that an unfinished job needs beside its own. A trigger deletes the rows when the job ends.
further_datasets = Table(
    "further_datasets",
    metadata,
    Column(
        "job_id",
        Text,
        ForeignKey("jobs.id", name="needs_go_with_their_job", ondelete="CASCADE"),
        primary_key=True,
    ),
    Column("dataset_id", Text, primary_key=True),
    Column("tenant", Text, nullable=False),
    ForeignKeyConstraint(
        ["tenant", "dataset_id"], ["datasets.tenant", "datasets.id"], "jobs_need_further_datasets"
    ),
    Index("further_datasets_by_dataset", "tenant", "dataset_id"),
)

# How often each thing has happened to jobs, and how long it took in all. See `statistics`.
job_counts = Table(
    "job_counts",
    metadata,
    Column("event", Text, nullable=False),
    Column("detail", Text, nullable=False, server_default=""),
    Column("times", BigInteger, nullable=False, server_default="1"),
    Column("seconds", Numeric, nullable=False, server_default="0"),
)

# The optimisations of unfinished studies. A trigger deletes them when their study ends.
members = Table(
    "members",
    metadata,
    Column(
        "job_id",
        Text,
        ForeignKey("jobs.id", name="members_go_with_their_study", ondelete="CASCADE"),
        primary_key=True,
    ),
    Column("position", Integer, primary_key=True),
    Column("status", Text, nullable=False, server_default="queued"),
    Column("changes", Text),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("turn", Integer),
    Column("lease_expires_at", DateTime(timezone=True)),
    Column("outcome", Text),
    CheckConstraint("status IN ('queued', 'running', 'ended')", "known_member_status"),
    CheckConstraint("(status = 'running') = (lease_expires_at IS NOT NULL)", "member_leased_while_running"),
    CheckConstraint("(status = 'ended') = (outcome IS NOT NULL)", "outcome_when_ended"),
    CheckConstraint("status = 'ended' OR changes IS NOT NULL", "stated_until_ended"),
    Index("members_queued", "job_id", "position", postgresql_where=text("status = 'queued'")),
    Index("members_running", "job_id", postgresql_where=text("status = 'running'")),
)

# The order in which tenants were last given a worker. See `turns`.
tenant_turns = Table(
    "tenant_turns",
    metadata,
    Column("tenant", Text, primary_key=True),
    Column("served_at", DateTime(timezone=True), nullable=False),
)

# Always empty: rows are written to learn whether the disk has room, and never committed.
trial_writes = Table("trial_writes", metadata, Column("filling", Text), prefixes=["UNLOGGED"])

# A trigger adds a row when a job with a `webhook_url` ends.
outbox = Table(
    "outbox",
    metadata,
    Column(
        "job_id",
        Text,
        ForeignKey("jobs.id", name="webhooks_go_with_their_job", ondelete="CASCADE"),
        primary_key=True,
    ),
    # The tenant and the receiver's host.
    Column("lane", Text, nullable=False),
    Column("status", Text, nullable=False, server_default="pending"),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("due_at", DateTime(timezone=True)),
    Column("error", Text),
    CheckConstraint("status IN ('pending', 'delivered', 'failed')", "known_webhook_status"),
    CheckConstraint("(status = 'pending') = (due_at IS NOT NULL)", "due_while_pending"),
    Index("outbox_pending", "due_at", postgresql_where=text("status = 'pending'")),
)

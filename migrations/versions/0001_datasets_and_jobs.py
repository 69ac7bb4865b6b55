"""Create the API keys, the datasets, the jobs and the members of studies."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    _create_api_keys()
    _create_datasets()
    _create_jobs()
    _create_members()
    _count_jobs()
    _note_use_of_datasets()
    _announce_ended_jobs()
    _create_outbox()


def _create_api_keys() -> None:
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()),
        sa.Column("revoked_at", sa.DateTime(timezone=True)),
        sa.Index("api_keys_by_digest", "digest", unique=True),
    )


def _create_datasets() -> None:
    op.create_table(
        "datasets",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("number", sa.BigInteger, sa.Identity(always=True), nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("summary", sa.Text, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()),
        sa.Column("used_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()),
        sa.Index("datasets_by_use", "used_at"),
        sa.Index("datasets_in_order", "tenant", "created_at", "id"),
    )
    # Compressing floats costs much time and saves little.
    op.execute("ALTER TABLE datasets ALTER content SET STORAGE EXTERNAL")


def _create_jobs() -> None:
    unfinished = "status IN ('queued', 'running')"
    op.create_table(
        "jobs",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("number", sa.BigInteger, sa.Identity(always=True), nullable=False),
        sa.Column("status", sa.Text, nullable=False, server_default="queued"),
        sa.Column("tenant", sa.Text, nullable=False, server_default="default"),
        sa.Column("dataset_id", sa.Text, nullable=False),
        sa.Column(
            "needed_dataset_id",
            sa.Text,
            sa.Computed(f"CASE WHEN {unfinished} THEN dataset_id END", persisted=True),
        ),
        sa.Column("request", sa.Text, nullable=False),
        sa.Column("reference", sa.Text),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("body_digest", sa.Text),
        sa.Column("attempts", sa.Integer, nullable=False, server_default="0"),
        sa.Column("turn", sa.Integer, nullable=False, server_default="0"),
        sa.Column("lease_expires_at", sa.DateTime(timezone=True)),
        sa.Column("republish_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("republished", sa.Integer, nullable=False, server_default="0"),
        sa.Column("progress", sa.Text),
        sa.Column("history", sa.Text),
        sa.Column("result", sa.Text),
        sa.Column("error", sa.Text),
        sa.Column("webhook_url", sa.Text),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()),
        sa.Column("started_at", sa.DateTime(timezone=True)),
        sa.Column("finished_at", sa.DateTime(timezone=True)),
        sa.CheckConstraint(
            "status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')", "known_status"
        ),
        sa.CheckConstraint("status = 'running' OR lease_expires_at IS NULL", "leased_only_while_running"),
        sa.CheckConstraint("(status = 'succeeded') = (result IS NOT NULL)", "result_on_success"),
        sa.CheckConstraint("(status = 'failed') = (error IS NOT NULL)", "error_on_failure"),
        sa.CheckConstraint(f"({unfinished}) = (finished_at IS NULL)", "dated_when_finished"),
        sa.ForeignKeyConstraint(
            ["tenant", "needed_dataset_id"], ["datasets.tenant", "datasets.id"], "jobs_need_their_dataset"
        ),
        sa.Index("jobs_in_order", "tenant", "created_at", "id"),
        sa.Index("jobs_by_status", "tenant", "status", "created_at", "id"),
        sa.Index(
            "jobs_by_reference",
            "tenant",
            "reference",
            "created_at",
            "id",
            postgresql_where=sa.text("reference IS NOT NULL"),
        ),
        sa.Index(
            "jobs_by_idempotency_key",
            "tenant",
            "idempotency_key",
            unique=True,
            postgresql_where=sa.text("idempotency_key IS NOT NULL"),
        ),
        sa.Index("jobs_finished", "finished_at", postgresql_where=sa.text("finished_at IS NOT NULL")),
        sa.Index("jobs_queued", "republish_at", postgresql_where=sa.text("status = 'queued'")),
        sa.Index("jobs_running", "number", postgresql_where=sa.text("status = 'running'")),
        sa.Index(
            "jobs_by_dataset", "needed_dataset_id", postgresql_where=sa.text("needed_dataset_id IS NOT NULL")
        ),
    )


def _create_members() -> None:
    op.create_table(
        "members",
        sa.Column(
            "job_id",
            sa.Text,
            sa.ForeignKey("jobs.id", name="members_go_with_their_study", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("status", sa.Text, nullable=False, server_default="queued"),
        sa.Column("changes", sa.Text),
        sa.Column("attempts", sa.Integer, nullable=False, server_default="0"),
        sa.Column("turn", sa.Integer),
        sa.Column("lease_expires_at", sa.DateTime(timezone=True)),
        sa.Column("outcome", sa.Text),
        sa.CheckConstraint("status IN ('queued', 'running', 'ended')", "known_member_status"),
        sa.CheckConstraint(
            "(status = 'running') = (lease_expires_at IS NOT NULL)", "member_leased_while_running"
        ),
        sa.CheckConstraint("(status = 'ended') = (outcome IS NOT NULL)", "outcome_when_ended"),
        sa.CheckConstraint("status = 'ended' OR changes IS NOT NULL", "stated_until_ended"),
        sa.Index("members_running", "job_id", postgresql_where=sa.text("status = 'running'")),
    )
    op.execute("""
        CREATE FUNCTION delete_members() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            DELETE FROM members WHERE job_id = NEW.id;
            RETURN NULL;
        END $$
    """)
    op.execute("""
        CREATE TRIGGER study_ended AFTER UPDATE OF finished_at ON jobs
        FOR EACH ROW WHEN (NEW.finished_at IS NOT NULL) EXECUTE FUNCTION delete_members()
    """)


def _count_jobs() -> None:
    op.create_table(
        "job_counts",
        sa.Column("event", sa.Text, nullable=False),
        sa.Column("detail", sa.Text, nullable=False, server_default=""),
        sa.Column("times", sa.BigInteger, nullable=False, server_default="1"),
        sa.Column("seconds", sa.Numeric, nullable=False, server_default="0"),
    )
    # It has no key, and without this a database with logical replication would refuse to delete from it.
    op.execute("ALTER TABLE job_counts REPLICA IDENTITY FULL")
    # The error's code is found by pattern, as Postgres cannot parse all JSON, and a job must end regardless.
    op.execute("""
        CREATE FUNCTION count_job() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            IF TG_OP = 'DELETE' THEN
                INSERT INTO job_counts (event) VALUES ('deleted');
            ELSIF NEW.status = OLD.status THEN
                RETURN NULL;
            ELSIF NEW.status = 'queued' THEN
                INSERT INTO job_counts (event, detail) VALUES ('retried', 'job');
            ELSIF NEW.status <> 'running' THEN
                INSERT INTO job_counts (event, detail)
                VALUES (NEW.status, coalesce(substring(NEW.error FROM '"code": ?"([a-z_]+)"'), ''));
                IF OLD.status = 'running' THEN
                    INSERT INTO job_counts (event, seconds)
                    VALUES ('running', greatest(extract(epoch FROM NEW.finished_at - NEW.started_at), 0));
                END IF;
            ELSIF OLD.turn = 0 THEN
                INSERT INTO job_counts (event, seconds)
                VALUES ('queueing', greatest(extract(epoch FROM NEW.started_at - NEW.created_at), 0));
            END IF;
            RETURN NULL;
        END $$
    """)
    op.execute("""
        CREATE TRIGGER job_counted AFTER UPDATE OF status OR DELETE ON jobs
        FOR EACH ROW WHEN (OLD.finished_at IS NULL) EXECUTE FUNCTION count_job()
    """)
    op.execute("""
        CREATE FUNCTION count_member() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            INSERT INTO job_counts (event, detail) VALUES ('retried', 'member');
            RETURN NULL;
        END $$
    """)
    # A member that its batch had no time for gets its attempt back, and is no retry.
    op.execute("""
        CREATE TRIGGER member_counted AFTER UPDATE OF status ON members FOR EACH ROW
        WHEN (OLD.status = 'running' AND NEW.status = 'queued' AND NEW.attempts = OLD.attempts)
        EXECUTE FUNCTION count_member()
    """)


def _note_use_of_datasets() -> None:
    # Once a minute at most, and never waiting, so that the jobs of one dataset do not queue for its row.
    op.execute("""
        CREATE FUNCTION note_dataset_use() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            PERFORM FROM datasets
            WHERE tenant = OLD.tenant AND id = OLD.dataset_id AND used_at < now() - interval '1 minute'
            FOR NO KEY UPDATE SKIP LOCKED;
            IF FOUND THEN
                UPDATE datasets SET used_at = now() WHERE tenant = OLD.tenant AND id = OLD.dataset_id;
            END IF;
            RETURN NULL;
        END $$
    """)
    op.execute("""
        CREATE TRIGGER dataset_used AFTER UPDATE OF finished_at OR DELETE ON jobs
        FOR EACH ROW WHEN (OLD.finished_at IS NULL) EXECUTE FUNCTION note_dataset_use()
    """)


def _announce_ended_jobs() -> None:
    op.execute("""
        CREATE FUNCTION announce_job_ended() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            PERFORM pg_notify('evofolio_job_ended', OLD.id);
            RETURN NULL;
        END $$
    """)
    op.execute("""
        CREATE TRIGGER job_ended AFTER UPDATE OF finished_at OR DELETE ON jobs
        FOR EACH ROW WHEN (OLD.finished_at IS NULL) EXECUTE FUNCTION announce_job_ended()
    """)


def _create_outbox() -> None:
    op.create_table(
        "outbox",
        sa.Column(
            "job_id",
            sa.Text,
            sa.ForeignKey("jobs.id", name="webhooks_go_with_their_job", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("lane", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False, server_default="pending"),
        sa.Column("attempts", sa.Integer, nullable=False, server_default="0"),
        sa.Column("due_at", sa.DateTime(timezone=True)),
        sa.Column("error", sa.Text),
        sa.CheckConstraint("status IN ('pending', 'delivered', 'failed')", "known_webhook_status"),
        sa.CheckConstraint("(status = 'pending') = (due_at IS NOT NULL)", "due_while_pending"),
        sa.Index("outbox_pending", "due_at", postgresql_where=sa.text("status = 'pending'")),
    )
    op.execute("""
        CREATE FUNCTION fill_outbox() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            INSERT INTO outbox (job_id, lane, due_at)
            VALUES (NEW.id, NEW.tenant || ' ' || split_part(NEW.webhook_url, '/', 3), now());
            RETURN NULL;
        END $$
    """)
    op.execute("""
        CREATE TRIGGER webhook_due AFTER UPDATE OF finished_at ON jobs FOR EACH ROW
        WHEN (NEW.webhook_url IS NOT NULL AND OLD.finished_at IS NULL AND NEW.finished_at IS NOT NULL)
        EXECUTE FUNCTION fill_outbox()
    """)

"""Let tenants take turns, limit keys in rights and time, and add a table for trying a write."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "tenant_turns",
        sa.Column("tenant", sa.Text, primary_key=True),
        sa.Column("served_at", sa.DateTime(timezone=True), nullable=False),
    )
    queued = sa.text("status = 'queued'")
    op.drop_index("jobs_queued")
    op.create_index("jobs_queued", "jobs", ["tenant", "created_at"], postgresql_where=queued)
    op.create_index("members_queued", "members", ["job_id", "position"], postgresql_where=queued)

    op.add_column("api_keys", sa.Column("read_only", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("api_keys", sa.Column("expires_at", sa.DateTime(timezone=True)))
    op.add_column("jobs", sa.Column("key_id", sa.Text))

    op.create_table("trial_writes", sa.Column("filling", sa.Text), prefixes=["UNLOGGED"])

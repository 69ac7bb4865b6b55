"""Keep the further datasets that an unfinished job needs, such as its attributes."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "further_datasets",
        sa.Column(
            "job_id",
            sa.Text,
            sa.ForeignKey("jobs.id", name="needs_go_with_their_job", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("dataset_id", sa.Text, primary_key=True),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant", "dataset_id"], ["datasets.tenant", "datasets.id"], "jobs_need_further_datasets"
        ),
        sa.Index("further_datasets_by_dataset", "tenant", "dataset_id"),
    )
    op.execute("""
        CREATE FUNCTION release_further_datasets() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            DELETE FROM further_datasets WHERE job_id = NEW.id;
            RETURN NULL;
        END $$
    """)
    op.execute("""
        CREATE TRIGGER needs_ended AFTER UPDATE OF finished_at ON jobs
        FOR EACH ROW WHEN (NEW.finished_at IS NOT NULL) EXECUTE FUNCTION release_further_datasets()
    """)
    # Retention counts from a dataset's last use, as it does for the one that a job runs on.
    op.execute("""
        CREATE TRIGGER further_dataset_used AFTER DELETE ON further_datasets
        FOR EACH ROW EXECUTE FUNCTION note_dataset_use()
    """)

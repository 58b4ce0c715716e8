"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
INTEGER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "login_attempts",
        sa.Column("number", INTEGER, nullable=False),
        sa.Column("name", TEXT, nullable=False),
        sa.Column("address", TEXT, nullable=False),
        sa.Column("made_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("number", name="pk_login_attempts"),
    )
    op.create_index("ix_login_attempts_made_at", "login_attempts", ["made_at"])
    op.create_table(
        "runs",
        sa.Column("number", INTEGER, nullable=False),
        sa.Column("id", TEXT, nullable=False),
        sa.Column("name", TEXT, nullable=False),
        sa.Column("scenario", sa.JSON(), nullable=False),
        sa.Column("given", sa.JSON(), nullable=False),
        sa.Column("content_hash", TEXT, nullable=False),
        sa.Column("reusable_by", TEXT),
        sa.Column("reused_from", TEXT),
        sa.Column("owner", TEXT),
        sa.Column("study_id", TEXT),
        sa.Column("status", TEXT, nullable=False),
        sa.Column("reason", TEXT),
        sa.Column("dofs", INTEGER),
        sa.Column("subdomains", INTEGER),
        sa.Column("cycles", INTEGER, nullable=False),
        sa.Column("crossing", sa.Double()),
        sa.Column("seconds", sa.Double()),
        sa.Column("setup_seconds", sa.Double()),
        sa.Column("error_max", sa.Double()),
        sa.Column("eigenvalue_min", sa.Double()),
        sa.Column("eigenvalue_max", sa.Double()),
        sa.Column("steps", INTEGER, nullable=False),
        sa.Column("tags", sa.JSON(), nullable=False),
        sa.Column("starred", sa.Boolean(), nullable=False),
        sa.Column("note", TEXT, nullable=False),
        sa.Column("binned", sa.Boolean(), nullable=False),
        sa.Column("target", TEXT, nullable=False),
        sa.Column("processes", INTEGER, nullable=False),
        sa.Column("cancel_requested", sa.Boolean(), nullable=False),
        sa.Column("worker_id", TEXT),
        sa.Column("host", TEXT),
        sa.Column("events_offset", INTEGER, nullable=False),
        sa.Column("job_id", TEXT),
        sa.Column("job_state", TEXT),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("claimed_at", sa.DateTime()),
        sa.Column("started_at", sa.DateTime()),
        sa.Column("finished_at", sa.DateTime()),
        sa.PrimaryKeyConstraint("number", name="pk_runs"),
        sa.UniqueConstraint("id", name="uq_runs_id"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_runs_content_hash", "runs", ["content_hash"])
    op.create_index("ix_runs_status", "runs", ["status"])
    op.create_index("ix_runs_study_id", "runs", ["study_id"])
    op.create_table(
        "studies",
        sa.Column("number", INTEGER, nullable=False),
        sa.Column("id", TEXT, nullable=False),
        sa.Column("name", TEXT, nullable=False),
        sa.Column("given", sa.JSON(), nullable=False),
        sa.Column("axes", sa.JSON(), nullable=False),
        sa.Column("owner", TEXT),
        sa.Column("cancelled", sa.Boolean(), nullable=False),
        sa.Column("binned", sa.Boolean(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("number", name="pk_studies"),
        sa.UniqueConstraint("id", name="uq_studies_id"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "submissions",
        sa.Column("key", TEXT, nullable=False),
        sa.Column("request_hash", TEXT, nullable=False),
        sa.Column("made", TEXT, nullable=False),
        sa.PrimaryKeyConstraint("key", name="pk_submissions"),
    )
    op.create_index("ix_submissions_made", "submissions", ["made"])
    op.create_table(
        "uploads",
        sa.Column("path", TEXT, nullable=False),
        sa.Column("name", TEXT, nullable=False),
        sa.Column("size", INTEGER, nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("path", name="pk_uploads"),
    )
    op.create_table(
        "users",
        sa.Column("name", TEXT, nullable=False),
        sa.Column("password_hash", TEXT, nullable=False),
        sa.Column("role", TEXT, nullable=False),
        sa.Column("disabled", sa.Boolean(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_users"),
    )
    op.create_table(
        "workers",
        sa.Column("id", TEXT, nullable=False),
        sa.Column("host", TEXT, nullable=False),
        sa.Column("pid", INTEGER, nullable=False),
        sa.Column("heartbeat_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_workers"),
    )
    op.create_table(
        "events",
        sa.Column("number", INTEGER, nullable=False),
        sa.Column("run_number", INTEGER, nullable=False),
        sa.Column("kind", TEXT, nullable=False),
        sa.Column("position", INTEGER, nullable=False),
        sa.Column("body", TEXT, nullable=False),
        sa.Column("packed", sa.LargeBinary()),
        sa.ForeignKeyConstraint(
            ["run_number"], ["runs.number"], name="fk_events_run_number", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("number", name="pk_events"),
        sqlite_autoincrement=True,
    )
    op.create_index(
        "ix_events_run_number_kind_position", "events", ["run_number", "kind", "position"]
    )
    op.create_index("ix_events_run_number_number", "events", ["run_number", "number"])
    op.create_table(
        "facets",
        sa.Column("run_number", INTEGER, nullable=False),
        sa.Column("key", TEXT, nullable=False),
        sa.Column("text", TEXT, nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["run_number"], ["runs.number"], name="fk_facets_run_number", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("run_number", "key", "text", "value", name="pk_facets"),
        sqlite_with_rowid=False,
    )
    op.create_index(
        "ix_facets_key_text_value_run_number", "facets", ["key", "text", "value", "run_number"]
    )
    op.create_table(
        "members",
        sa.Column("study_number", INTEGER, nullable=False),
        sa.Column("position", INTEGER, nullable=False),
        sa.Column("run_number", INTEGER, nullable=False),
        sa.Column("label", TEXT, nullable=False),
        sa.Column("role", TEXT, nullable=False),
        sa.Column("values", sa.JSON(), nullable=False),
        sa.Column("twin", INTEGER),
        sa.Column("no_recovery", INTEGER),
        sa.ForeignKeyConstraint(["run_number"], ["runs.number"], name="fk_members_run_number"),
        sa.ForeignKeyConstraint(
            ["study_number"], ["studies.number"], name="fk_members_study_number", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("study_number", "position", name="pk_members"),
    )
    op.create_index("ix_members_run_number", "members", ["run_number"])
    op.create_table(
        "tokens",
        sa.Column("id", TEXT, nullable=False),
        sa.Column("digest", TEXT, nullable=False),
        sa.Column("user", TEXT, nullable=False),
        sa.Column("name", TEXT, nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("expires_at", sa.DateTime()),
        sa.ForeignKeyConstraint(["user"], ["users.name"], name="fk_tokens_user"),
        sa.PrimaryKeyConstraint("id", name="pk_tokens"),
        sa.UniqueConstraint("digest", name="uq_tokens_digest"),
    )
    op.create_index("ix_tokens_user", "tokens", ["user"])

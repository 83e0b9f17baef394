"""A clinician's dated notes, and keys that open only some of a hub's homes."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("keys", sa.Column("homes", sa.JSON(none_as_null=True), nullable=True))
    op.create_table(
        "chart_notes",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("person", sa.Text(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.Column("starts_baseline", sa.Boolean(), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("saved_s", sa.Float(), nullable=False),
        sqlite_autoincrement=True,
    )

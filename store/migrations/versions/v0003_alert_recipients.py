"""A name for each incident that no recovery can use again, and who was told of each alert."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("incidents", sa.Column("identity", sa.Text(), nullable=True))
    op.create_index(op.f("ix_incidents_identity"), "incidents", ["identity"], unique=True)
    op.add_column("alerts", sa.Column("recipients", sa.JSON(none_as_null=True), nullable=True))

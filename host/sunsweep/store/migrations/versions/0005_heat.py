"""An alert's heat, and whether it wants action today. Each day's state has another form."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.execute("ALTER TABLE alerts RENAME COLUMN urgent TO grave")
    op.add_column(
        "alerts", sa.Column("urgent", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.add_column("alerts", sa.Column("heat_watts", sa.Double()))
    # What the owner has been told stays told, though it is now sized anew.
    op.execute("UPDATE alerts SET inherited = true")
    op.execute("DELETE FROM days")
    op.execute("UPDATE strings SET unjudged_from = 0, due = 0, arrivals = arrivals + 1")

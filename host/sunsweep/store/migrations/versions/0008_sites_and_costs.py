"""Sites, what each alert costs, and the columns by which many strings are sorted."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    for name in ("site", "inverter"):
        op.add_column("strings", sa.Column(name, sa.Text(), nullable=False, server_default=""))
    op.create_index("ix_strings_site", "strings", ["site"])
    op.create_table(
        "sites",
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("terms", sa.Text(), nullable=False),
    )
    op.add_column("health", sa.Column("state", sa.Text()))
    op.add_column("health", sa.Column("last_usable_sweep", sa.Double()))
    op.add_column("alerts", sa.Column("share", sa.Double()))
    op.add_column("alerts", sa.Column("kwh_per_year", sa.Double()))
    op.add_column("alerts", sa.Column("cost_basis", sa.Text()))
    connection = op.get_bind()
    copy = sa.text(
        "UPDATE health SET state = :state, last_usable_sweep = :time WHERE string_id = :id"
    )
    for string_id, document in connection.execute(
        sa.text("SELECT string_id, health FROM health")
    ).all():
        known = json.loads(document)
        values = {"state": known.get("state"), "time": known.get("last_usable_sweep")}
        connection.execute(copy, values | {"id": string_id})
    # Judging the last day again gives open alerts their cost.
    op.execute(
        "UPDATE strings SET due = 0, unjudged_from = COALESCE(unjudged_from, last_time) "
        "WHERE last_time IS NOT NULL"
    )

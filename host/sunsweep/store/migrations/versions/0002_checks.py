"""Health as checks with a saved state for each day; outages; how an alert was found."""

import numpy as np
import sqlalchemy as sa
from alembic import op

from sunsweep.store.raw import points_of

revision = "0002"
down_revision = "0001"
_BATCH = 2000


def upgrade() -> None:
    op.add_column("sweeps", sa.Column("top_voltage", sa.Double()))
    op.add_column("sweeps", sa.Column("mean_current", sa.Double()))
    _measure_sweeps_without_power()
    op.add_column("alerts", sa.Column("against", sa.Text()))
    for name in ("intermittent", "urgent", "inherited"):
        op.add_column(
            "alerts", sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false())
        )
    op.execute("UPDATE alerts SET inherited = true")
    op.create_table(
        "darkness",
        sa.Column("string_id", sa.Integer(), nullable=False),
        sa.Column("time", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["string_id"], ["strings.id"]),
        sa.PrimaryKeyConstraint("string_id", "time"),
    )

    # Days and trends follow from the sweeps, so they are made again when each string is judged.
    op.drop_table("days")
    op.drop_column("baselines", "trend")
    op.create_table(
        "days",
        sa.Column("string_id", sa.Integer(), nullable=False),
        sa.Column("until", sa.Double(), nullable=False),
        sa.Column("time", sa.Double(), nullable=False),
        sa.Column("pmp_stc", sa.Double()),
        sa.Column("state", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["string_id"], ["strings.id"]),
        sa.PrimaryKeyConstraint("string_id", "until"),
    )
    op.execute("UPDATE strings SET unjudged_from = 0, due = 0, arrivals = arrivals + 1")


def _measure_sweeps_without_power() -> None:
    """The others have key points, which say as much."""
    connection, last = op.get_bind(), 0
    wanted = sa.text(
        "SELECT id, raw FROM sweeps WHERE isc IS NULL AND raw IS NOT NULL AND id > :last "
        f"ORDER BY id LIMIT {_BATCH}"
    )
    change = sa.text("UPDATE sweeps SET top_voltage = :v, mean_current = :i WHERE id = :id")
    while rows := connection.execute(wanted, {"last": last}).all():
        for row in rows:
            points = np.abs(np.array(points_of(bytes(row.raw)), dtype=float))
            volts, amps = points[:, np.isfinite(points).all(axis=0)]
            if len(volts):
                found = {"v": float(volts.max()), "i": float(amps.mean()), "id": row.id}
                connection.execute(change, found)
        last = rows[-1].id

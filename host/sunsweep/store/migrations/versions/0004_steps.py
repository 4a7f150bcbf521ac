"""A sweep's fit under its steps, the light on the modules' back, and the sweep's speed."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    for name in ("rear_irradiance", "capacitor", "ramp"):
        op.add_column("sweeps", sa.Column(name, sa.Double()))
    op.add_column("sweeps", sa.Column("steps", sa.LargeBinary()))
    # Baselines are learned anew by the model of today, and each day's state with them.
    op.execute("UPDATE strings SET unjudged_from = 0, due = 0, arrivals = arrivals + 1")

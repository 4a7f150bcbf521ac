"""Inverters' operating points, the days judged from them, and when an inverter last scanned."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "operating_points",
        sa.Column("string_id", sa.Integer(), sa.ForeignKey("strings.id"), primary_key=True),
        sa.Column("time", sa.Double(), primary_key=True),
        sa.Column("voltage", sa.Double(), nullable=False),
        sa.Column("current", sa.Double(), nullable=False),
        *(sa.Column(name, sa.Double()) for name in ("irradiance", "temperature", "ambient")),
        sa.Column("flags", sa.BigInteger().with_variant(sa.Integer, "sqlite"), nullable=False),
        sa.Column("import_id", sa.Integer()),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "operating_days",
        sa.Column("string_id", sa.Integer(), sa.ForeignKey("strings.id"), primary_key=True),
        sa.Column("until", sa.Double(), primary_key=True),
        sa.Column("time", sa.Double(), nullable=False),
        sa.Column("pmp_stc", sa.Double()),
        sa.Column("state", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "scans",
        sa.Column("source", sa.Text(), primary_key=True),
        sa.Column("time", sa.Double(), primary_key=True),
    )

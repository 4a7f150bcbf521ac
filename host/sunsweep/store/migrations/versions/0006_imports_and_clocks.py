"""Which import stored a curve, which clock dated a boot, and what blinds the service."""

import time

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    _add_imports()
    _add_timelines()
    _take_documents_out_of_strings()
    if op.get_bind().dialect.name != "sqlite":  # whose INTEGER has 64 bits
        op.alter_column("sweeps", "flags", type_=sa.BigInteger())
    op.add_column("tracers", sa.Column("twins_at", sa.Double()))
    op.create_table(
        "problems",
        sa.Column("message", sa.Text(), primary_key=True),
        sa.Column("seen", sa.Double(), nullable=False),
    )
    # Points age from here on. Where there are sweeps, the clock is believed no further than those.
    op.add_column("identity", sa.Column("aged_until", sa.Double()))
    newest = op.get_bind().scalar(sa.text("SELECT max(time) FROM sweeps"))
    aged = sa.text("UPDATE identity SET aged_until = :time")
    op.execute(aged.bindparams(time=min(newest or time.time(), time.time())))


def _take_documents_out_of_strings() -> None:
    """Each sweep changes its string's row, and SQLite writes all of a row whose length changes."""
    op.create_table(
        "health",
        sa.Column("string_id", sa.Integer(), sa.ForeignKey("strings.id"), primary_key=True),
        sa.Column("health", sa.Text(), nullable=False),
    )
    op.execute("INSERT INTO health SELECT id, health FROM strings WHERE health IS NOT NULL")
    for name in ("health", "calibration"):  # the newest baseline has the calibration too
        op.execute(f"ALTER TABLE strings DROP COLUMN {name}")


def _add_imports() -> None:
    op.create_table(
        "imports",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("time", sa.Double(), nullable=False),
        sa.Column("file", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), index=True),
        sqlite_autoincrement=True,
    )
    op.add_column("sweeps", sa.Column("import_id", sa.Integer()))
    imported = sa.text("import_id IS NOT NULL")
    op.create_index(
        "ix_sweeps_import",
        "sweeps",
        ["import_id"],
        sqlite_where=imported,
        postgresql_where=imported,
    )


def _add_timelines() -> None:
    op.create_table(
        "timelines",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column("host_boot", sa.Text(), nullable=False),
        sa.Column("zero", sa.Double(), nullable=False),
        sa.Column("host_zero", sa.Double(), nullable=False),
        sa.Column("began", sa.Double(), nullable=False),
        sa.Column("first_sweep", sa.BigInteger(), nullable=False),
        sa.Column("after_confirmed", sa.Boolean(), nullable=False),
        sa.Column("wrong", sa.Boolean(), nullable=False),
    )
    op.add_column("boots", sa.Column("timeline", sa.Text()))
    for name in ("clock_start", "clock_since"):
        op.add_column("boots", sa.Column(name, sa.Double()))
    op.add_column(
        "boots", sa.Column("own_clock", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    # Nobody has vouched for the clock that dated these boots. The stored sweeps keep their dates.
    op.execute("UPDATE boots SET timeline = 'upgrade'")
    op.execute(
        "INSERT INTO timelines SELECT 'upgrade', '', 0, 0, heard, "
        "(SELECT coalesce(max(id), 0) + 1 FROM sweeps), false, false "
        "FROM boots ORDER BY heard DESC LIMIT 1"
    )

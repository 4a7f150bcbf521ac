"""The time from which the age of sweeps' points is counted back."""

from sqlalchemy import Connection, select, update

from sunsweep.store.schema import identity


def until(connection: Connection) -> float:
    """Return the time up to which sweeps have aged."""
    return connection.scalar(select(identity.c.aged_until)) or 0.0


def note(connection: Connection, time: float) -> None:
    """Store the time up to which sweeps have aged."""
    connection.execute(update(identity).values(aged_until=time))

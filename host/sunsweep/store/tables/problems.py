"""What blinds a running service, left for commands that have only the database."""

from collections.abc import Collection, Sequence

from sqlalchemy import Connection, delete, select

from sunsweep.store.database import upsert
from sunsweep.store.schema import problems


def replace(connection: Connection, old: Collection[str], new: Collection[str], now: float) -> None:
    """Put one worker's new messages in place of its old ones."""
    connection.execute(delete(problems).where(problems.c.message.in_(old)))
    if new:
        upsert(connection, problems, [{"message": text, "seen": now} for text in sorted(new)])


def clear(connection: Connection) -> None:
    """Delete all stored problems."""
    connection.execute(delete(problems))


def messages(connection: Connection) -> Sequence[str]:
    """Return the words of the stored problems."""
    return connection.scalars(select(problems.c.message).order_by(problems.c.message)).all()

"""Connections to PostgreSQL that give up on a server which has stopped answering."""

import time
from collections.abc import Callable, Generator
from typing import Any

import psycopg
from sqlalchemy import URL, Connection, Engine, create_engine, event, text

from sunsweep.store.schema import HEAD

_CONNECT_S = 10
_NAME = f"sunsweep {HEAD}"  # releases before schema 0006 give no name


class _ImpatientConnection(psycopg.Connection[Any]):
    """A frozen server's kernel still answers TCP, so only the client can time it out."""

    patience_s: Callable[[], float] = staticmethod(lambda: _CONNECT_S)

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._until_silent(gen), *arguments, **options)

    def _until_silent(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """Pass an exchange on. psycopg resumes it a few times a second, with 0 for no news."""
        heard = time.monotonic()
        try:
            awaited = next(exchange)
            while True:
                if ready := (yield awaited):
                    heard = time.monotonic()
                elif time.monotonic() - heard > self.patience_s():
                    self.pgconn.finish()
                    raise psycopg.OperationalError(f"no answer in {self.patience_s():.0f} s")
                awaited = exchange.send(ready)
        except StopIteration as end:
            return end.value


def engine_for(url: URL, patience_s: Callable[[], float], **options: Any) -> Engine:
    """Return an engine that waits `patience_s()` for the server's next byte."""
    given = {"connect_timeout": _CONNECT_S, "application_name": _NAME}
    engine = create_engine(url, connect_args=given, pool_pre_ping=True, **options)

    @event.listens_for(engine, "do_connect")
    def connect(_: object, __: object, arguments: Any, parameters: Any) -> _ImpatientConnection:
        connection = _ImpatientConnection.connect(*arguments, **parameters)
        connection.patience_s = patience_s
        return connection

    return engine


def has_other_releases(connection: Connection) -> bool:
    """Return whether a client that may be another release of sunsweep is connected."""
    connection.execute(text("SELECT pg_stat_clear_snapshot()"))
    others = text(
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() "
        "AND usename IS NOT NULL AND coalesce(backend_type, 'client backend') = 'client backend' "
        "AND (application_name = '' OR application_name LIKE 'sunsweep %') "
        "AND application_name != :own"
    )
    return bool(connection.scalar(others, {"own": _NAME}))

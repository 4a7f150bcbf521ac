"""All the SQL, for SQLite and PostgreSQL, and no policy.

Other packages hand a `Connection` to the queries in `tables`, and read the `Row`s that come back.
"""

from typing import Any, TypeAlias

import sqlalchemy
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError as DatabaseError

Row: TypeAlias = sqlalchemy.Row[Any]

__all__ = ["Connection", "DatabaseError", "Row"]

import lzma
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command, config
from sqlalchemy import MetaData, create_engine, select, text

from sunsweep.store import database as store
from support import KEPT_COLUMNS, ROOT, SCHEMAS


@pytest.fixture(params=SCHEMAS)
def release(request):
    return ROOT / "tests" / "released" / request.param


@pytest.fixture
def released(release, target, tmp_path):
    """The released database, in SQLite as it is or copied into that schema in PostgreSQL."""
    path = tmp_path / "test.db"
    path.write_bytes(lzma.decompress((release / "roof.db.xz").read_bytes()))
    if "://" in target:
        settings = config.Config()
        settings.set_main_option("script_location", str(Path(store.__file__).parent / "migrations"))
        old, new, tables = (
            create_engine(f"sqlite:///{path}"),
            create_engine(store._url(target)),
            MetaData(),
        )
        tables.reflect(old)
        with old.connect() as source, new.begin() as connection:
            settings.attributes["connection"] = connection
            command.upgrade(settings, SCHEMAS[release.name])
            for table in tables.sorted_tables:
                rows = [row._asdict() for row in source.execute(select(table))]
                if rows and table.name != "alembic_version":
                    connection.execute(table.insert(), rows)
                if rows and "id" in table.c:
                    sequence = f"pg_get_serial_sequence('{table.name}', 'id')"
                    connection.execute(
                        text(f"SELECT setval({sequence}, max(id)) FROM {table.name}")
                    )
        old.dispose(), new.dispose()
    with closing(sqlite3.connect(path)) as old:
        return target, {
            name: sorted(old.execute(f"SELECT {columns} FROM {name}"))
            for name, columns in KEPT_COLUMNS.items()
        }

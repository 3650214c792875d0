"""Write the whole database to one file, which any Postgres version and any later release can take in.

The file is a zip of `manifest.json` and, for each table, `tables/NAME.copy` in the text format of Postgres's COPY.
"""

import json
import zipfile
from datetime import UTC, datetime
from typing import IO

from psycopg import sql
from pydantic import BaseModel
from sqlalchemy import Connection, Engine, MetaData, Table, text

from maintplan import __version__
from maintplan.domain.errors import SetupError
from maintplan.storage.database import driver_connection
from maintplan.storage.migrate import MIGRATION_LOCK, stored_revision

MANIFEST = "manifest.json"
FORMAT = 1
CHUNK_BYTES = 2**20


class SavedTable(BaseModel):
    columns: list[str]
    rows: int


class Manifest(BaseModel):
    format: int
    release: str
    revision: str
    created_at: datetime
    tables: dict[str, SavedTable]


def is_data_table(name: str) -> bool:
    """The queue's tables are not: workers queue again whichever runs are unfinished."""
    return name != "alembic_version" and not name.startswith("procrastinate_")


def data_tables(connection: Connection) -> list[Table]:
    """The tables as the database has them, each after those that it refers to."""
    found = MetaData()
    found.reflect(connection, only=lambda name, _: is_data_table(name))
    return found.sorted_tables


def stored_columns(table: Table) -> list[str]:
    return [column.name for column in table.columns if column.computed is None]


def column_list(names: list[str]) -> sql.Composable:
    return sql.SQL(", ").join(map(sql.Identifier, names))


def write_backup(engine: Engine, target: IO[bytes]) -> Manifest:
    """Save every table as it was at one moment. Writers are not held up."""
    with engine.connect() as connection:
        try:
            # Migrations and restores change what even an older snapshot sees, so they wait.
            connection.execute(text("select pg_advisory_lock_shared(:lock)"), {"lock": MIGRATION_LOCK})
            connection.commit()
            connection.execute(text("set transaction isolation level repeatable read, read only"))
            return _write_snapshot(connection, target)
        finally:
            connection.invalidate()


def _write_snapshot(connection: Connection, target: IO[bytes]) -> Manifest:
    if (revision := stored_revision(connection)) is None:
        raise SetupError(
            "This database has never been used, so there is nothing to back up. "
            "Set MAINTPLAN_DATA_DIR or MAINTPLAN_DATABASE_URL as the service has them."
        )
    manifest = Manifest(format=FORMAT, release=__version__, revision=revision, created_at=datetime.now(UTC), tables={})
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        for table in data_tables(connection):
            with archive.open(f"tables/{table.name}.copy", "w", force_zip64=True) as member:
                rows = _copy_out(connection, table, member)
            manifest.tables[table.name] = SavedTable(columns=stored_columns(table), rows=rows)
        archive.writestr(MANIFEST, json.dumps(manifest.model_dump(mode="json"), indent=1))
    return manifest


def _copy_out(connection: Connection, table: Table, member: IO[bytes]) -> int:
    query = sql.SQL("copy {} ({}) to stdout").format(sql.Identifier(table.name), column_list(stored_columns(table)))
    pending = bytearray()
    with driver_connection(connection).cursor() as cursor:
        with cursor.copy(query) as copy:
            for row in copy:
                pending += row
                if len(pending) >= CHUNK_BYTES:
                    member.write(pending)
                    pending.clear()
        member.write(pending)
        return cursor.rowcount

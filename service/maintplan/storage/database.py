"""Connections to Postgres."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import psycopg
from sqlalchemy import Connection, Engine, MetaData, create_engine

from maintplan.settings import Settings
from maintplan.storage.embedded import embedded_server

metadata = MetaData()


@contextmanager
def database_url(settings: Settings) -> Iterator[str]:
    """A libpq URL of the configured server, or of the embedded one, which then runs while this is held."""
    if settings.database_url is not None:
        scheme, separator, rest = settings.database_url.get_secret_value().partition("://")
        # SQLAlchemy's spelling, postgresql+psycopg://, is welcome too.
        yield scheme.partition("+")[0] + separator + rest
    else:
        with embedded_server(settings.data_dir) as url:
            yield url


def make_engine(url: str) -> Engine:
    def connect() -> psycopg.Connection[Any]:
        connection = psycopg.connect(url, connect_timeout=5, client_encoding="utf8", autocommit=True)
        connection.execute("set timezone = 'UTC'")
        connection.autocommit = False
        return connection

    return create_engine("postgresql+psycopg://", creator=connect, pool_pre_ping=True, pool_size=10, max_overflow=10)


def driver_connection(connection: Connection) -> psycopg.Connection[Any]:
    """The psycopg connection underneath, in the same transaction, for COPY and the job queue."""
    return cast(psycopg.Connection[Any], connection.connection.driver_connection)

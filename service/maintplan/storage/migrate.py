"""Bring a database to this release's schema."""

from importlib import resources
from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import Connection, Engine, text

from maintplan.storage.database import driver_connection

MIGRATION_LOCK = 0x6D61696E74


def alembic_config(connection: Connection) -> Config:
    package = Path(str(resources.files("maintplan")))
    # The wheel carries the migrations inside the package; a checkout has them at its top.
    scripts = package / "migrations" if (package / "migrations").is_dir() else package.parents[1] / "migrations"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    return config


def migrate(engine: Engine) -> None:
    """Apply each missing revision in a transaction of its own. Of concurrent starts, one does the work."""
    with engine.connect() as connection:
        try:
            connection.execute(text("select pg_advisory_lock(:lock)"), {"lock": MIGRATION_LOCK})
            connection.commit()
            command.upgrade(alembic_config(connection), "head")
        finally:
            # Ending the session is what frees the lock.
            connection.invalidate()


def apply_procrastinate_files(connection: Connection, *names: str) -> None:
    """For revisions. Procrastinate does not track its migrations, so each revision names those that it applies."""
    folder = resources.files("procrastinate.sql.migrations")
    for name in names:
        driver_connection(connection).execute((folder / f"{name}.sql").read_bytes())

"""The job queue: Procrastinate, in the runs' own database."""

from functools import cache
from uuid import UUID

import procrastinate
from sqlalchemy import Connection

from maintplan.storage.database import driver_connection

TASK_NAME = "compute_run"


@cache
def _producer() -> procrastinate.App:
    # Never opened: every job is written on its caller's connection.
    return procrastinate.App(connector=procrastinate.SyncPsycopgConnector())


def enqueue(connection: Connection, run_id: UUID) -> int:
    """Queue the run in the caller's transaction, so that a stored run and its job exist together or not at all."""
    return _producer().configure_task(TASK_NAME, connection=driver_connection(connection)).defer(run_id=str(run_id))

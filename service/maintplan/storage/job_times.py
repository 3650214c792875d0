"""How long jobs took, as a histogram in the database, so that any API process can report all workers' work."""

import math
from collections.abc import Sequence

from sqlalchemy import Connection, Row, select
from sqlalchemy.dialects.postgresql import insert

from maintplan.storage.run_tables import job_times

BUCKET_SECONDS = (0.1, 0.5, 1.0, 5.0, 15.0, 60.0, 300.0, 900.0, 3600.0, math.inf)


def count_job(connection: Connection, kind: str, status: str, seconds: float) -> None:
    bucket = next(edge for edge in BUCKET_SECONDS if seconds <= edge)
    statement = insert(job_times).values(kind=kind, status=status, up_to_seconds=bucket, jobs=1, seconds=seconds)
    added = {"jobs": job_times.c.jobs + 1, "seconds": job_times.c.seconds + seconds}
    connection.execute(statement.on_conflict_do_update(constraint=job_times.primary_key, set_=added))


def read_job_times(connection: Connection) -> Sequence[Row]:
    return connection.execute(select(job_times).order_by(*job_times.primary_key)).all()

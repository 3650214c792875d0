"""Queries on runs."""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic_core import to_json
from sqlalchemy import JSON, ColumnElement, Connection, Row, Text, cast, delete, func, literal, select, update
from sqlalchemy.dialects.postgresql import insert

from maintplan.domain.errors import NotFoundError
from maintplan.storage.run_tables import runs

UNFINISHED = ("queued", "running")
HEADING = (
    *("id", "kind", "status", "fleet", "as_of", "summary", "warnings", "error", "progress", "stage", "seed"),
    *("records_fingerprint", "engine_version", "created_at", "started_at", "finished_at"),
)


@dataclass(frozen=True)
class StoredRun:
    """A run. Its request and result stay JSON text, since they can be large and are mostly just passed on."""

    heading: dict[str, Any]
    request_json: str
    result_json: str | None

    @property
    def is_finished(self) -> bool:
        return self.heading["status"] not in UNFINISHED

    def to_json(self) -> bytes:
        bodies = f',"request":{self.request_json},"result":{self.result_json or "null"}}}'
        return to_json(self.heading)[:-1] + bodies.encode()

    def to_dict(self) -> dict[str, Any]:
        return json.loads(self.to_json())


def json_text(text: str | None) -> ColumnElement[Any]:
    """A json column's value from text that is JSON already."""
    return cast(literal(text, Text), JSON)


def insert_run(connection: Connection, values: dict[str, Any]) -> bool:
    """Store a run, unless its idempotency key is taken."""
    statement = insert(runs).values(values).on_conflict_do_nothing(index_elements=["idempotency_key"])
    return connection.execute(statement.returning(runs.c.id)).first() is not None


def find_by_idempotency_key(connection: Connection, key: str) -> Row | None:
    return connection.execute(select(runs.c.id, runs.c.request_hash).where(runs.c.idempotency_key == key)).first()


def get_run(connection: Connection, run_id: UUID) -> StoredRun:
    columns = [*(runs.c[name] for name in HEADING), cast(runs.c.request, Text), cast(runs.c.result, Text)]
    *heading, request, result = _found(connection.execute(select(*columns).where(runs.c.id == run_id)).first(), run_id)
    return StoredRun(dict(zip(HEADING, heading, strict=True)), request, result)


def get_status(connection: Connection, run_id: UUID) -> str:
    return _found(connection.execute(select(runs.c.status).where(runs.c.id == run_id)).first(), run_id).status


def update_unfinished(connection: Connection, run_id: UUID, **values: Any) -> bool:
    """Change a run that is queued or running. A finished run never changes, so each is finished once."""
    statement = update(runs).where(runs.c.id == run_id, runs.c.status.in_(UNFINISHED)).values(values)
    return connection.execute(statement).rowcount == 1


def cancel_run(connection: Connection, run_id: UUID) -> bool:
    return update_unfinished(connection, run_id, status="cancelled", stage=None, finished_at=func.now())


def delete_run(connection: Connection, run_id: UUID) -> None:
    _found(connection.execute(delete(runs).where(runs.c.id == run_id).returning(runs.c.id)).first(), run_id)


def list_runs(
    connection: Connection,
    limit: int,
    before: int | None = None,
    created_from: datetime | None = None,
    created_to: datetime | None = None,
    **equal_to: str | None,
) -> tuple[list[dict[str, Any]], int | None]:
    """Headings, newest first, and the `before` of the next page. `equal_to` filters by kind, fleet or status."""
    query = select(runs.c.number, *(runs.c[name] for name in HEADING)).order_by(runs.c.number.desc()).limit(limit + 1)
    query = query.where(*(runs.c[name] == value for name, value in equal_to.items() if value is not None))
    if before is not None:
        query = query.where(runs.c.number < before)
    if created_from is not None:
        query = query.where(runs.c.created_at >= created_from)
    if created_to is not None:
        query = query.where(runs.c.created_at < created_to)
    rows = connection.execute(query).all()
    headings = [dict(zip(HEADING, row[1:], strict=True)) for row in rows[:limit]]
    return headings, rows[limit - 1].number if len(rows) > limit else None


def _found(row: Row | None, run_id: UUID) -> Row:
    if row is None:
        raise NotFoundError(f"There is no run {run_id}. GET /v1/runs lists them.")
    return row

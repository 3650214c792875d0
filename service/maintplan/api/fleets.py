"""Routes of fleets and their records."""

from typing import Annotated, Literal

from fastapi import APIRouter
from pydantic import Field
from sqlalchemy.dialects.postgresql import insert

from maintplan.api.dependencies import Database
from maintplan.domain.history import to_days, to_moment
from maintplan.planning.fields import FleetCode, Model, Moment, Name, NonNegative
from maintplan.storage.histories import requested_fleet
from maintplan.storage.record_tables import fleets, records

router = APIRouter(prefix="/v1/fleets", tags=["fleets"])


class FleetSettings(Model):
    name: Name | None = None
    timezone: Name = "UTC"
    observed_from: Moment | None = None


class Record(Model):
    equipment_id: Name
    position: Name | None = None
    installed_at: Moment | None = None
    stopped_at: Moment | None = None
    outcome: Literal["failed", "removed", "running"]
    reason: Name | None = None
    cycles: NonNegative | None = None
    repair_started_at: Moment | None = None
    repaired_at: Moment | None = None
    external_id: Name | None = None
    attributes: dict[Name, Name | float] | None = None


class RecordBatch(Model):
    records: Annotated[list[Record], Field(min_length=1)]


@router.put("/{code}", operation_id="put_fleet")
def put_fleet(code: FleetCode, settings: FleetSettings, engine: Database) -> FleetSettings:
    """Create a fleet, or change its settings."""
    values = settings.model_dump()
    if settings.observed_from:
        values["observed_from"] = to_moment(to_days(settings.observed_from, settings.timezone))
    with engine.begin() as connection:
        connection.execute(
            insert(fleets).values(code=code, **values).on_conflict_do_update(index_elements=["code"], set_=values)
        )
    return settings


@router.post("/{code}/records", operation_id="upsert_records")
def upsert_records(code: FleetCode, batch: RecordBatch, engine: Database) -> dict[str, int]:
    """Create or update records, in one transaction."""
    with engine.begin() as connection:
        fleet = requested_fleet(connection, code)
        rows = [
            {n: to_moment(to_days(v, fleet.timezone)) if v and n.endswith("_at") else v for n, v in record}
            | {"fleet_id": fleet.id}
            | {"identity": record.external_id or f"{record.equipment_id} {record.installed_at or record.stopped_at}"}
            for record in batch.records
        ]
        statement = insert(records)
        changes = {name: statement.excluded[name] for name in Record.model_fields}
        connection.execute(statement.on_conflict_do_update(index_elements=["fleet_id", "identity"], set_=changes), rows)
    return {"records": len(rows)}

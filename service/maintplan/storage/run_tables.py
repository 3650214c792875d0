"""The declared schema of runs."""

from sqlalchemy import JSON, BigInteger, Column, DateTime, Double, Identity, Index, Integer, Table, Text, Uuid, func

from maintplan.storage.database import metadata

runs = Table(
    "runs",
    metadata,
    Column("id", Uuid, primary_key=True),
    # Orders the list and is its cursor.
    Column("number", BigInteger, Identity(), nullable=False, unique=True),
    Column("kind", Text, nullable=False),
    Column("status", Text, nullable=False),
    # A code and no foreign key: a plan outlives its fleet.
    Column("fleet", Text),
    Column("as_of", DateTime(timezone=True)),
    Column("records_fingerprint", Text),
    Column("seed", BigInteger),
    # json, not jsonb: a run is served as the text that was stored, whichever release wrote it.
    Column("request", JSON, nullable=False),
    Column("result", JSON(none_as_null=True)),
    Column("summary", Text),
    Column("warnings", JSON, nullable=False, server_default="[]"),
    Column("error", JSON(none_as_null=True)),
    Column("progress", Double, nullable=False, server_default="0"),
    Column("stage", Text),
    Column("engine_version", Text, nullable=False),
    Column("idempotency_key", Text, unique=True),
    Column("request_hash", Text),
    Column("job_id", BigInteger),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("started_at", DateTime(timezone=True)),
    Column("finished_at", DateTime(timezone=True)),
    Index("runs_by_kind", "kind", "number"),
    Index("runs_by_fleet", "fleet", "number"),
    Index("runs_by_status", "status", "number"),
    Index("runs_by_date", "created_at"),
)

"""The declared schema of fleets and their records."""

from sqlalchemy import (
    JSON,
    BigInteger,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Table,
    Text,
    func,
)

from maintplan.storage.database import metadata

fleets = Table(
    "fleets",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("code", Text, nullable=False, unique=True),
    Column("name", Text),
    Column("timezone", Text, nullable=False),
    Column("observed_from", DateTime(timezone=True)),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
)

records = Table(
    "records",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("fleet_id", BigInteger, ForeignKey("fleets.id", ondelete="CASCADE"), nullable=False),
    # What makes a record the same one when it is sent again.
    Column("identity", Text(collation="C"), nullable=False),
    Column("equipment_id", Text, nullable=False),
    Column("position", Text),
    Column("installed_at", DateTime(timezone=True)),
    Column("stopped_at", DateTime(timezone=True)),
    Column("outcome", Text, nullable=False),
    Column("reason", Text),
    Column("cycles", Double),
    Column("repair_started_at", DateTime(timezone=True)),
    Column("repaired_at", DateTime(timezone=True)),
    Column("external_id", Text),
    Column("attributes", JSON(none_as_null=True)),
    CheckConstraint("outcome in ('failed', 'removed', 'running')", name="records_outcome"),
    Index("records_identity", "fleet_id", "identity", unique=True),
)

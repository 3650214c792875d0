"""The declared schema of API keys and browser sessions."""

from sqlalchemy import CheckConstraint, Column, DateTime, ForeignKey, Table, Text, func

from maintplan.storage.database import metadata

# Rows are never deleted: the service is open only while there has never been a key.
api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("scope", Text, nullable=False),
    Column("secret_hash", Text, nullable=False),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("revoked_at", DateTime(timezone=True)),
    CheckConstraint("scope in ('read', 'write')", name="api_keys_scope"),
)

sessions = Table(
    "sessions",
    metadata,
    Column("secret_hash", Text, primary_key=True),
    Column("key_id", Text, ForeignKey("api_keys.id"), nullable=False),
    Column("expires_at", DateTime(timezone=True), nullable=False),
)

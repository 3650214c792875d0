"""API keys and browser sessions."""

from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.execute("""
        create table api_keys (
            id text primary key,
            name text not null,
            scope text not null constraint api_keys_scope check (scope in ('read', 'write')),
            secret_hash text not null,
            created_at timestamptz not null default now(),
            revoked_at timestamptz
        );
        create table sessions (
            secret_hash text primary key,
            key_id text not null references api_keys (id),
            expires_at timestamptz not null
        );
    """)

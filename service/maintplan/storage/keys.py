"""API keys, and the sessions of browsers that signed in with one. Only hashes of their secrets are stored."""

import hashlib
import secrets
from dataclasses import dataclass, fields
from datetime import datetime, timedelta

from sqlalchemy import Connection, delete, func, insert, select, update

from maintplan.domain.errors import ConflictError, NotFoundError
from maintplan.storage.key_tables import api_keys, sessions

# Every API process has seen a change of keys after this long.
KEY_DELAY_SECONDS = 0.5
SESSION_LIFE = timedelta(hours=12)


@dataclass(frozen=True)
class ApiKey:
    id: str
    name: str
    scope: str
    secret_hash: str
    created_at: datetime
    revoked_at: datetime | None


def hash_secret(secret: str) -> str:
    # A secret is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create_key(connection: Connection, name: str, scope: str) -> tuple[str, str]:
    """A new key's id, and the key itself, which cannot be read again."""
    key_id = secrets.token_hex(4)
    secret = f"mp_{key_id}_{secrets.token_urlsafe(32)}"
    connection.execute(insert(api_keys).values(id=key_id, name=name, scope=scope, secret_hash=hash_secret(secret)))
    return key_id, secret


def list_keys(connection: Connection) -> list[ApiKey]:
    """Every key, revoked ones too, oldest first."""
    query = select(*(api_keys.c[field.name] for field in fields(ApiKey))).order_by(api_keys.c.created_at)
    return [ApiKey(*row) for row in connection.execute(query)]


def revoke_key(connection: Connection, wanted: str) -> ApiKey:
    """Revoke the key with this id, name or secret, and give it as it was. Revoking it again changes nothing."""
    every = list_keys(connection)
    found = [key for key in every if wanted == key.id or hash_secret(wanted) == key.secret_hash]
    named = [key for key in every if key.name == wanted]
    found = found or [key for key in named if key.revoked_at is None] or named[-1:]
    if not found:
        raise NotFoundError("There is no key with that id or name. `maintplan keys list` shows them.")
    if len(found) > 1:
        raise ConflictError(f"Several keys have that name. Give one's id: {', '.join(key.id for key in found)}.")
    in_use = (api_keys.c.id == found[0].id) & api_keys.c.revoked_at.is_(None)
    connection.execute(update(api_keys).where(in_use).values(revoked_at=func.now()))
    return found[0]


def open_session(connection: Connection, key_id: str) -> str:
    """The secret for a browser's cookie."""
    connection.execute(delete(sessions).where(sessions.c.expires_at < func.now()))
    secret = secrets.token_urlsafe(32)
    values = {"secret_hash": hash_secret(secret), "key_id": key_id, "expires_at": func.now() + SESSION_LIFE}
    connection.execute(insert(sessions).values(values))
    return secret


def session_key_id(connection: Connection, secret: str) -> str | None:
    is_live = (sessions.c.secret_hash == hash_secret(secret)) & (sessions.c.expires_at > func.now())
    return connection.scalar(select(sessions.c.key_id).where(is_live))


def close_session(connection: Connection, secret: str) -> None:
    connection.execute(delete(sessions).where(sessions.c.secret_hash == hash_secret(secret)))

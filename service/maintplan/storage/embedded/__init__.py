"""The embedded Postgres server: private, with no TCP port, and running only while a process uses it.

Each process that uses the server holds a shared lock on `users.lock`. A keeper process runs Postgres and
stops it when it can take that lock for itself. The kernel drops a dead process's locks, so the server
never outlives its last user, however that user ended. The users in turn replace a keeper that dies.
"""

from maintplan.storage.embedded.server import embedded_server, sole_service

__all__ = ["embedded_server", "sole_service"]

"""Start and stop the whole service."""

import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sqlalchemy import Engine

from maintplan.domain.errors import SetupError
from maintplan.settings import Settings
from maintplan.storage.database import database_url, make_engine
from maintplan.storage.migrate import migrate


@contextmanager
def open_database() -> Iterator[tuple[str, Engine]]:
    """The configured database, migrated: its URL and an engine."""
    with database_url(Settings()) as url:
        engine = make_engine(url)
        try:
            migrate(engine)
            yield url, engine
        finally:
            engine.dispose()


def run_service(
    host: str, port: int, with_worker: bool, when_ready: Callable[[Engine, str], None] | None = None
) -> None:
    """Serve until SIGINT or SIGTERM. `when_ready` runs in a thread, with the engine and the service's address."""
    import uvicorn

    from maintplan.api.app import create_app

    if host not in ("127.0.0.1", "localhost", "::1"):
        raise SetupError("The service has no keys, so it listens on loopback only. Use --host 127.0.0.1.")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with open_database() as (_, engine):
        worker = subprocess.Popen([sys.executable, "-P", "-m", "maintplan", "worker"]) if with_worker else None
        server = uvicorn.Server(uvicorn.Config(create_app(engine), host=host, port=port, access_log=False))

        def announce() -> None:
            while not server.started:
                time.sleep(0.05)
            if when_ready:
                when_ready(engine, f"http://{host}:{port}")

        threading.Thread(target=announce, daemon=True).start()
        try:
            server.run()
        finally:
            if worker:
                worker.terminate()
                worker.wait()

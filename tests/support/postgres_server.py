"""The system's own PostgreSQL as a server on loopback, with a password, as an operator would have one."""

import secrets
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg

from maintplan.storage.embedded.cluster import Cluster
from tests.support.operations import eventually
from tests.support.service import free_port, scratch_folder

BINARIES = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=Path()).parent
IS_INSTALLED = (BINARIES / "initdb").exists()


class PostgresServer:
    def __init__(self, folder: Path):
        self.port, self.password, self._data = free_port(), secrets.token_hex(8), folder / "data"
        self.url = f"postgresql://maintplan:{self.password}@127.0.0.1:{self.port}/maintplan"
        cluster = Cluster(folder)
        cluster.give_to_account(folder)
        self._options = cluster.process_options() | {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        (folder / "password").write_text(self.password)
        cluster.give_to_account(folder / "password")
        options = ["--auth=scram-sha-256", f"--pwfile={folder / 'password'}", "--encoding=UTF8", "--no-sync"]
        subprocess.run([BINARIES / "initdb", self._data, "--username=postgres", *options], check=True, **self._options)
        self.start()
        # The owner of its database and no more.
        with eventually(self._connect) as connection:
            connection.execute(f"create role maintplan login password '{self.password}'")
            connection.execute("create database maintplan owner maintplan")

    def start(self):
        options = [f"--port={self.port}", "--listen_addresses=127.0.0.1", "--unix_socket_directories="]
        options.append("--recovery_init_sync_method=syncfs")
        self.process = subprocess.Popen([BINARIES / "postgres", "-D", self._data, *options], **self._options)

    def is_answering(self):
        if connection := self._connect():
            connection.close()
        return connection is not None

    def _connect(self):
        address = {"host": "127.0.0.1", "port": self.port, "connect_timeout": 5}
        with suppress(psycopg.OperationalError):
            return psycopg.connect(user="postgres", password=self.password, autocommit=True, **address)
        return None


@contextmanager
def postgres_server() -> Iterator[PostgresServer]:
    with scratch_folder() as folder:
        server = PostgresServer(folder)
        try:
            yield server
        finally:
            server.process.send_signal(signal.SIGQUIT)
            server.process.wait()

"""The worker: takes jobs from the queue, has them computed, and stores progress and results."""

import asyncio
from typing import Any
from uuid import UUID

import procrastinate
from sqlalchemy import func

from maintplan.jobs.computer import Computer
from maintplan.jobs.queue import TASK_NAME
from maintplan.storage import runs
from maintplan.storage.database import make_engine

POLL_SECONDS = 0.1


class Worker:
    def __init__(self, database_url: str) -> None:
        self._url = database_url
        self._engine = make_engine(database_url)
        self._computer = Computer(database_url)

    async def work(self) -> None:
        app = procrastinate.App(connector=procrastinate.PsycopgConnector(conninfo=self._url, min_size=1, max_size=3))
        app.task(name=TASK_NAME)(self.run_job)
        try:
            async with app.open_async():
                await app.run_worker_async(
                    listen_notify=False,
                    fetch_job_polling_interval=POLL_SECONDS,
                    shutdown_graceful_timeout=2,
                    delete_jobs="always",
                )
        finally:
            self._computer.kill()

    async def run_job(self, run_id: str) -> None:
        identity = UUID(run_id)
        if not self._update(identity, status="running", started_at=func.now()):
            return
        with self._engine.connect() as connection:
            run = runs.get_run(connection, identity)
        if not self._computer.is_alive:
            self._computer = Computer(self._url)
        self._computer.start(run.heading["kind"], run.request_json)
        share, stage = 0.0, None
        while True:
            for subject, content in self._computer.news():
                if subject == "done":
                    self._update(identity, **content.columns())
                    return
                if subject == "failed":
                    self._update(identity, status="failed", error=content, stage=None, finished_at=func.now())
                    return
                share, stage = content
            if not self._update(identity, progress=float(share), stage=stage):
                self._computer.kill()
                return
            await asyncio.sleep(POLL_SECONDS)

    def _update(self, run_id: UUID, **values: Any) -> bool:
        with self._engine.begin() as connection:
            return runs.update_unfinished(connection, run_id, **values)

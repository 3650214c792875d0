"""The child process that computes jobs, so that a computation can be ended at any moment."""

import ctypes
import logging
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from multiprocessing.connection import Connection as Pipe
from typing import Any

from maintplan.domain.errors import PlanningError
from maintplan.jobs.compute import compute_run
from maintplan.planning.registry import run_kinds
from maintplan.storage.database import make_engine

PR_SET_PDEATHSIG = 1


class CrashError(PlanningError):
    code = "job-crashed"
    title = "The computation ended unexpectedly"


class Computer:
    """A process kept warm between jobs, since importing the solvers takes longer than most jobs do."""

    def __init__(self, database_url: str) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, child_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(child_end, database_url, os.getpid()))
        self._process.start()
        child_end.close()

    @property
    def is_alive(self) -> bool:
        return self._process.is_alive()

    def start(self, kind: str, request_json: str) -> None:
        self._pipe.send((kind, request_json))

    def news(self) -> Iterator[tuple[str, Any]]:
        """Messages that have arrived: ("progress", (share, stage)), then ("done", Outcome) or ("failed", problem)."""
        try:
            while self._pipe.poll():
                yield self._pipe.recv()
        except (EOFError, ConnectionError):
            self._process.join()
            yield "failed", CrashError(f"The computing process ended with code {self._process.exitcode}.").as_problem()

    def kill(self) -> None:
        self._process.kill()
        self._process.join()


def _serve(pipe: Pipe, database_url: str, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        return
    engine, kinds = make_engine(database_url), run_kinds()
    while True:
        try:
            name, request_json = pipe.recv()
        except EOFError:
            return
        try:
            request = kinds[name].request.model_validate_json(request_json)
            outcome = compute_run(engine, kinds[name], request, lambda *step: pipe.send(("progress", step)))
            pipe.send(("done", outcome))
        except PlanningError as refusal:
            pipe.send(("failed", refusal.as_problem()))
        except Exception as error:
            logging.getLogger(__name__).exception("A %s job failed", name)
            message = f"The computation failed with {type(error).__name__}. The worker's log has the details."
            pipe.send(("failed", CrashError(message).as_problem()))

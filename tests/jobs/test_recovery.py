"""The whole service on its embedded database, while its processes are killed. benchmarks/faults.py times this."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

from tests.support.operations import JOB, JOB_KIND, descendant, eventually, has_ended
from tests.support.service import running_service, scratch_folder

COMPUTING, KEEPER = "maintplan.jobs.computing", "maintplan.storage.embedded.keeper"


@pytest.fixture(scope="module")
def data_dir():
    with scratch_folder() as folder:
        yield folder / "данные и plans"


def status(service, path):
    return service.client.get(path).json()["status"]


def start_endless_job(service):
    descendant(service.process.pid, COMPUTING).suspend()
    path = service.client.post(f"/v1/{JOB_KIND}", json=JOB).headers["location"]
    eventually(lambda: status(service, path) == "running")
    return path


def succeeded(service, path):
    eventually(lambda: status(service, path) not in ("queued", "running", 503))
    run = service.client.get(path).json()
    assert run["status"] == "succeeded", run
    return run


def test_a_job_outlives_its_database_and_then_its_worker(data_dir):
    with running_service(data_dir=data_dir) as service:
        pid = service.process.pid
        path, keeper, postgres = start_endless_job(service), descendant(pid, KEEPER), descendant(pid, "-D")
        # With its keeper held, Postgres stays away for as long as the test needs.
        keeper.suspend()
        try:
            postgres.kill()
            eventually(lambda: service.client.get("/health/ready").status_code == 503)
            answer = service.client.post(f"/v1/{JOB_KIND}", json=JOB)
            assert (answer.status_code, answer.headers["retry-after"]) == (503, "2")
            assert service.client.get("/health/live").status_code == 200
        finally:
            keeper.resume()
        eventually(lambda: service.client.get("/health/ready").status_code == 200)
        descendant(pid, COMPUTING).resume()
        succeeded(service, path)

        path, computing = start_endless_job(service), descendant(pid, COMPUTING)
        descendant(pid, "worker").kill()
        assert succeeded(service, path)["attempts"] == 2
        assert has_ended(computing)


def test_a_job_outlives_a_kill_of_every_process(data_dir):
    with running_service(data_dir=data_dir) as service:
        path = start_endless_job(service)
        family = [psutil.Process(service.process.pid), *psutil.Process(service.process.pid).children(recursive=True)]
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    with running_service(data_dir=data_dir) as service:
        assert succeeded(service, path)["attempts"] == 2


def test_sigterm_answers_those_who_wait_requeues_the_job_and_leaves_no_process(data_dir):
    with running_service(data_dir=data_dir) as service, ThreadPoolExecutor() as pool:
        descendant(service.process.pid, COMPUTING).suspend()
        waiting = pool.submit(service.client.post, f"/v1/{JOB_KIND}", json=JOB, headers={"Prefer": "wait=60"})
        eventually(lambda: service.client.get("/v1/runs", params={"status": "running"}).json()["items"])
        family = psutil.Process(service.process.pid).children(recursive=True)
        service.process.terminate()
        assert waiting.result().status_code == 202
        assert service.process.wait(60) == 0
        assert [process for process in family if not has_ended(process)] == []
        assert "Traceback" not in service.log.read_text()
    with running_service(data_dir=data_dir) as service:
        assert succeeded(service, waiting.result().headers["location"])["attempts"] == 1
        # Nothing is left behind either when the first process alone is killed.
        family = psutil.Process(service.process.pid).children(recursive=True)
        os.kill(service.process.pid, signal.SIGKILL)
        eventually(lambda: all(map(has_ended, family)))

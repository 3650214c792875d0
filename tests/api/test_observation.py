"""Logs, metrics and readiness."""

import json

from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import text

from maintplan.storage.job_times import count_job
from tests.support.operations import JOB, JOB_KIND, api_in_thread, eventually


def logged(service, request_id):
    def lines():
        return [line for line in service.log.read_text().splitlines() if request_id in line]

    return json.loads(eventually(lines)[-1])


def test_a_request_is_logged_under_the_id_that_its_answer_has(service):
    answer = service.client.get("/v1/runs", params={"limit": 0})
    line = logged(service, answer.headers["x-request-id"])
    assert line.items() >= {"event": "request", "method": "GET", "path": "/v1/runs", "status": 422}.items()


def test_a_callers_own_id_is_kept_if_it_is_plain(client):
    assert client.get("/v1/runs", headers={"X-Request-ID": "erp-42"}).headers["x-request-id"] == "erp-42"
    assert '"' not in client.get("/v1/runs", headers={"X-Request-ID": 'a"b'}).headers["x-request-id"]


def test_a_key_reaches_no_log_wherever_it_is_put(service):
    key = "mp_0123abcd_" + "S3cret-_" * 5
    headers = {"Authorization": f"Bearer {key}", "Cookie": f"maintplan_session={key}"}
    service.client.post("/sign-in", data={"key": key}, headers={"X-Request-ID": key})
    answer = service.client.get(f"/v1/fleets/{key}", params={"token": key}, headers=headers)
    assert logged(service, answer.headers["x-request-id"])["path"] == "/v1/fleets/mp_0123abcd_[hidden]"
    assert "S3cret" not in service.log.read_text()


def test_metrics_count_requests_the_queue_and_job_times(engine):
    with engine.begin() as connection:
        for seconds in (0.25, 0.5, 4000):
            count_job(connection, JOB_KIND, "succeeded", seconds)
    with api_in_thread(engine) as api:
        for _ in range(2):
            api.post(f"/v1/{JOB_KIND}", json=JOB)
        api.get("/no/such/route")
        families = text_string_to_metric_families(api.get("/metrics").text)
    found = {(s.name, *(s.labels[n] for n in sorted(s.labels))): s.value for f in families for s in f.samples}
    expected = {
        ("maintplan_http_requests_total", "create_ppr_schedule", "202"): 2,
        ("maintplan_http_requests_total", "none", "404"): 1,
        ("maintplan_http_request_duration_seconds_count", "create_ppr_schedule"): 2,
        ("maintplan_queue_depth",): 2,
        ("maintplan_workers",): 0,
        ("maintplan_job_duration_seconds_bucket", JOB_KIND, "0.1", "succeeded"): 0,
        ("maintplan_job_duration_seconds_bucket", JOB_KIND, "0.5", "succeeded"): 2,
        ("maintplan_job_duration_seconds_count", JOB_KIND, "succeeded"): 3,
        ("maintplan_job_duration_seconds_sum", JOB_KIND, "succeeded"): 4000.75,
    }
    assert {name: found.get(name) for name in expected} == expected


def test_a_service_is_not_ready_once_a_newer_release_has_migrated_its_database(engine):
    with api_in_thread(engine) as api:
        assert api.get("/health/ready").status_code == 200
        with engine.begin() as connection:
            connection.execute(text("update alembic_version set version_num = '9999'"))
        assert [api.get(f"/health/{check}").status_code for check in ("live", "ready")] == [200, 503]


def test_a_fault_of_the_service_is_a_problem_with_the_request_id_and_no_details(engine):
    with engine.begin() as connection:
        connection.execute(text("alter table runs rename to elsewhere"))
    with api_in_thread(engine) as api:
        answer = api.get("/v1/runs")
    assert answer.status_code == 500 and answer.headers["x-request-id"] in answer.json()["detail"]
    assert "relation" not in answer.text


def test_a_write_that_postgres_has_no_room_for_is_a_503_that_names_the_disk(engine):
    with engine.begin() as connection:
        connection.execute(
            text("create function no_room() returns trigger language plpgsql as 'begin raise disk_full; end'")
        )
        connection.execute(text("create trigger no_room before insert on runs execute function no_room()"))
    with api_in_thread(engine) as api:
        answer = api.post(f"/v1/{JOB_KIND}", json=JOB)
    assert (answer.status_code, answer.json()["type"]) == (503, "urn:maintplan:problem:disk-full")

import socket
from pathlib import Path

from tests.support.requests import new_fleet

SAMPLES = Path(__file__).parents[1] / "imports" / "samples"
CLEAN = (SAMPLES / "clean.csv").read_bytes()


def test_a_file_comes_as_the_body_or_in_a_form_and_its_export_comes_back(client):
    path = f"/v1/fleets/{new_fleet(client)}"
    workbook = {"file": ("list.csv", (SAMPLES / "run_life_two_row_header.xlsx").read_bytes(), "text/csv")}
    assert client.post(f"{path}/imports", files=workbook, data={"dry_run": "true"}).json()["reading"]["sheet"] == "Фонд"
    # What curl sends when it is told no type.
    as_form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert client.post(f"{path}/imports", content=CLEAN, headers=as_form).json()["created"] == 9
    assert client.post(f"{path}/imports", files=workbook).json()["unchanged"] == 9
    export = client.get(f"{path}/records", params={"format": "csv"})
    assert export.headers["content-type"].startswith("text/csv")
    assert client.post(f"{path}/imports", content=export.content).json()["unchanged"] == 9


def test_refusals_are_problems_that_name_the_row_or_the_option(client):
    path = f"/v1/fleets/{new_fleet(client)}/imports"
    problem = client.post(path, content=(SAMPLES / "refuse_stop_before_install.csv").read_bytes()).json()
    assert (problem["status"], problem["rejected"][0]["row"], problem["reading"]["header_row"]) == (422, 3, 1)
    ambiguous = (SAMPLES / "refuse_ambiguous_dates.csv").read_bytes()
    assert client.post(path, content=ambiguous).json()["field"] == "date_order"
    assert client.post(path, content=ambiguous, params={"date_order": "mdy"}).json()["created"] == 2
    for option in ({"column": "unit:A"}, {"encoding": "rot13"}, {"dryrun": "true"}):
        assert client.post(path, content=CLEAN, params=option).status_code == 422
    assert client.post("/v1/fleets/no-such-fleet/imports", content=CLEAN).status_code == 404


def start_upload(service, code, length):
    connection = socket.create_connection(("127.0.0.1", int(service.url.rpartition(":")[2])), timeout=30)
    head = f"POST /v1/fleets/{code}/imports HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {length}\r\n\r\n"
    connection.sendall(head.encode() + CLEAN)
    return connection


def test_an_upload_that_is_cut_off_stores_nothing(service):
    code = new_fleet(service.client)
    with start_upload(service, code, len(CLEAN) + 100) as connection:
        connection.shutdown(socket.SHUT_WR)
        connection.recv(1000)
    assert service.client.post(f"/v1/fleets/{code}/imports", content=CLEAN).json()["created"] == 9


def test_a_file_past_the_limit_is_refused_before_it_is_sent(service):
    with start_upload(service, new_fleet(service.client), 3 << 30) as connection:
        assert connection.recv(1000).startswith(b"HTTP/1.1 413")

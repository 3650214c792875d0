"""Short ways to call the service."""

from uuid import uuid4


def run(client, kind, request, status="succeeded"):
    """Create a run, wait for it, and return it."""
    answer = client.post(f"/v1/{kind}", json=request, headers={"Prefer": "wait=60"})
    assert answer.status_code == 201, answer.text
    assert answer.json()["status"] == status, answer.json()["error"]
    return answer.json()


def refusal(client, path, request, status=422):
    """POST a request that must be refused, and return its problem."""
    answer = client.post(f"/v1/{path}", json=request)
    assert answer.status_code == status, answer.text
    assert answer.headers["content-type"] == "application/problem+json"
    return answer.json()


def warning_codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def new_fleet(client, records=(), **settings):
    """Create a fleet under a fresh code, and return the code."""
    code = f"fleet-{uuid4().hex[:12]}"
    client.put(f"/v1/fleets/{code}", json=settings).raise_for_status()
    if records:
        answer = client.post(f"/v1/fleets/{code}/records", json={"records": list(records)})
        assert answer.status_code == 200, answer.text
    return code

import json
import socket
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from maintplan.api import bodies
from maintplan.api.bodies import MAX_JSON_DEPTH, BodyTooLargeError, check_json
from maintplan.domain.errors import InvalidInputError, LimitError
from tests.support.operations import CALCULATION, CALCULATOR, api_in_thread

JSON = {"Content-Type": "application/json"}
TRICKY_TEXT = st.text('[]{}",\\ua😀')
VALUES = st.recursive(TRICKY_TEXT | st.integers(), lambda inner: st.lists(inner) | st.dictionaries(TRICKY_TEXT, inner))


def depth(value):
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else None
    return 0 if inner is None else 1 + max(map(depth, inner), default=0)


@given(VALUES, st.booleans())
def test_depth_is_that_of_the_parsed_value_whatever_its_strings_hold(value, is_ascii):
    for _ in range(MAX_JSON_DEPTH - depth(value)):
        value = [value]
    check_json(json.dumps(value, ensure_ascii=is_ascii).encode())
    with pytest.raises(LimitError):
        check_json(json.dumps({"]": value}, ensure_ascii=is_ascii).encode())


def test_values_and_containers_are_counted_outside_strings(monkeypatch):
    monkeypatch.setattr(bodies, "MAX_JSON_VALUES", 100)
    monkeypatch.setattr(bodies, "MAX_JSON_CONTAINERS", 50)
    for fits in (["[,,,]"] * 100, [{}] * 49):
        check_json(json.dumps(fits).encode())
        with pytest.raises(BodyTooLargeError):
            check_json(json.dumps([*fits, fits[0]]).encode())


def widest(value):
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
    return max([len(value) * isinstance(value, dict) if inner else 0, *map(widest, inner)])


@given(VALUES)
def test_fields_are_counted_for_each_object_apart(value):
    value = [value, {"a:": {"b": 1, "c": [{}]}, "d": 0, "e": 0}] * 20
    with patch.object(bodies, "MAX_JSON_FIELDS", widest(value)):
        check_json(json.dumps(value).encode())
    with patch.object(bodies, "MAX_JSON_FIELDS", widest(value) - 1), pytest.raises(LimitError):
        check_json(json.dumps(value).encode())


def test_a_long_list_of_bad_items_is_refused_at_its_first(client):
    answer = client.post("/v1/lifetime-fits", json={"sample": {"durations": [1, *["1,5"] * 100_000]}})
    assert [fault["field"] for fault in answer.json()["errors"] if "durations" in fault["field"]] == [
        "sample.durations.1"
    ]


@pytest.mark.parametrize("text", ["\ud83d", "a\ude00", "\ude00\ud83d", "\ud83d\\\ude00"])
def test_half_a_character_is_refused(text):
    with pytest.raises(InvalidInputError):
        check_json(json.dumps(text).encode())
    check_json(json.dumps(ascii(text)).encode())


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"[" * 1_000_000, 422, "deeper than 32"),
        (b"[" + b"[]," * 2_500_000 + b"[]]", 413, "2,500,000 arrays"),
        (b'{"demand_rate": 1', 422, "not valid JSON"),
        (b'{"demand_rate": NaN}', 422, "finite"),
        (b'{"demand_rate": ' + b"9" * 5000 + b"}", 400, "cannot be read"),
        (b'{"\xff": 1}', 400, "UTF-8"),
        (b"", 422, "body"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_body_gets_a_problem_that_says_why(client, body, status, words):
    answer = client.post(f"/v1/{CALCULATOR}", content=body, headers=JSON)
    assert (answer.status_code, answer.headers["content-type"]) == (status, "application/problem+json")
    assert words in answer.json()["detail"]


def test_a_declared_size_past_the_limit_is_refused_before_the_body_is_sent(client):
    head = f"POST /v1/{CALCULATOR} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {10**12}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=60) as connection:
        connection.sendall(head.encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_the_size_limit_is_exact_and_holds_for_chunks_but_not_for_imports(engine):
    body = json.dumps(CALCULATION).encode().ljust(2**20)
    with api_in_thread(engine, max_body_mb=1) as api:
        for content, status in ((body, 200), (body + b" ", 413), (iter([body]), 200), (iter([body, b" "]), 413)):
            assert api.post(f"/v1/{CALCULATOR}", content=content, headers=JSON).status_code == status
        api.put("/v1/fleets/big", json={})
        rows = "".join(f"{'U' * 100}{unit},2020-01-01,,running\n" for unit in range(10_000))
        answer = api.post("/v1/fleets/big/imports", content="equipment_id,installed_at,stopped_at,outcome\n" + rows)
        assert len(rows) > 2**20 and answer.json()["created"] == 10_000


def test_unknown_routes_and_methods_are_problems_too(client):
    for answer, status in ((client.get("/v1/nothing"), 404), (client.get(f"/v1/{CALCULATOR}"), 405)):
        assert (answer.status_code, answer.json()["status"]) == (status, status) and "/docs" in answer.json()["detail"]

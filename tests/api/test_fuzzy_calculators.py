import pytest

from tests.support.fuzzy import triangle
from tests.support.requests import refusal, warning_codes

X = {"x": triangle(1, 2, 4)}


def calculate(client, path, **request):
    answer = client.post(f"/v1/{path}", json=request)
    assert answer.status_code == 200, answer.text
    return answer.json()


def test_results_can_be_sent_back_as_input(client):
    closed = calculate(client, "fuzzy/evaluate", expression="λ ÷ 2", variables={"λ": X["x"]}, method="parabolic")
    for number in (closed["value"], closed["parabolic"]):
        again = calculate(client, "fuzzy/evaluate", expression="x", variables={"x": number})
        assert again["value"]["cuts"] == closed["value"]["cuts"]
    queue = calculate(client, "queues/fuzzy-metrics", arrival_rate=closed["value"], service_rate=4)
    assert queue["utilization"]["cuts"][0] == {"alpha": 0, "low": 0.125, "high": 0.5}


def test_rank_orders_by_centroid_and_says_how_surely(client):
    ranked = calculate(client, "fuzzy/rank", numbers={"a": triangle(0, 1, 4), "b": triangle(2, 5, 6), "c": -1})
    assert ranked["order"] == ["b", "a", "c"]
    assert ranked["centroids"] == pytest.approx({"a": 5 / 3, "b": 13 / 3, "c": -1})
    assert ranked["comparisons"] == [
        {"larger": "b", "smaller": "a", "possibility": 1, "reverse_possibility": pytest.approx(1 / 3)},
        {"larger": "a", "smaller": "c", "possibility": 1, "reverse_possibility": 0},
    ]


def test_state_probabilities_come_on_request(client):
    queue = {"arrival_rate": 1, "service_rate": 2, "waiting_places": 1}
    assert calculate(client, "queues/metrics", **queue)["state_probabilities"] is None
    listed = calculate(client, "queues/metrics", **queue, state_probabilities=True)
    assert listed["state_probabilities"] == pytest.approx([4 / 7, 2 / 7, 1 / 7])
    fuzzy = calculate(client, "queues/fuzzy-metrics", **queue | {"waiting_places": 500}, state_probabilities=True)
    assert [state["centroid"] for state in fuzzy["state_probabilities"]] == pytest.approx(
        [0.5**k for k in range(1, 201)]
    )
    assert warning_codes(fuzzy) == {"states_cut_off"}


@pytest.mark.parametrize(
    ("path", "request_", "field", "words"),
    [
        ("fuzzy/evaluate", {"expression": "x + y", "variables": X}, "expression", "position 5"),
        ("fuzzy/evaluate", {"expression": "9**9**9"}, "expression", "a power may be at most"),
        ("fuzzy/evaluate", {"expression": "x**n", "variables": X | {"n": 1e18}}, "expression", "a power may be"),
        ("fuzzy/evaluate", {"expression": "exp(400*x) - x", "variables": X}, None, "range of floating-point"),
        ("fuzzy/evaluate", {"expression": "x^99", "variables": X, "method": "parabolic"}, None, "range of floating"),
        ("fuzzy/evaluate", {"expression": "x", "variables": {"x": {"shape": "round"}}}, "variables.x", "triangular"),
        ("fuzzy/evaluate", {"expression": "x", "variables": {"x": triangle(1, 2)}}, "variables.x.points", "3 items"),
        ("fuzzy/evaluate", {"expression": "x", "variables": X, "levels": [2]}, "levels.0", "less than or equal to 1"),
        ("fuzzy/rank", {"numbers": {"x": triangle(3, 2, 1)}}, "numbers.x", "must not decrease"),
        ("queues/metrics", {"arrival_rate": -1, "service_rate": 1}, "arrival_rate", "greater than or equal to 0"),
        ("queues/metrics", {"arrival_rate": 1, "service_rate": 5e-324, "waiting_places": 1}, None, "range of floating"),
        ("queues/fuzzy-metrics", {"arrival_rate": triangle(-1, 0, 1), "service_rate": 2}, "arrival_rate", "negative"),
        ("queues/fuzzy-metrics", {"arrival_rate": X["x"], "service_rate": 3}, "arrival_rate", "grows for ever"),
        ("failure-flows", {"counts": [0, 0, 0]}, None, "no failure"),
    ],
)
def test_bad_input_is_refused_with_its_field_and_cause(client, path, request_, field, words):
    problem = refusal(client, path, request_)
    assert problem.get("field") == field
    assert words in problem["detail"]


@pytest.mark.parametrize("body", ['{"arrival_rate": NaN, "service_rate": 1}', '{"arrival_rate": 1', "[]", ""])
def test_a_bad_body_is_refused_alike_on_the_short_way_and_the_general_one(client, body):
    short, general = (
        client.post("/v1/queues/metrics", content=body, headers={"Content-Type": media_type})
        for media_type in ("application/json", "application/json; charset=utf-8")
    )
    assert (short.status_code, short.json()["detail"]) == (422, general.json()["detail"])

import json
from pathlib import Path


def test_the_published_contract_is_the_one_served(client):
    published = json.loads((Path(__file__).parents[2] / "openapi" / "openapi.json").read_text())
    assert client.get("/openapi.json").json() == published, "run `make openapi`"

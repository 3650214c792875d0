"""What each release stored must open in every later one. A released dump is never remade."""

import pytest

from maintplan import __version__
from maintplan.api.run_models import run_model
from maintplan.planning.registry import run_kinds
from maintplan.storage.restore import restore_backup
from tests.support.operations import api_in_thread, bearer
from tests.support.release_dump import FOLDER, KEY, read_everything, saved_answers


def as_then(now, then):
    """Today's answer without the fields that were added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {name: as_then(value, then[name]) for name, value in now.items() if name in then}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(as_then, now, then))
    return now


def test_this_releases_dump_has_a_run_of_every_kind():
    runs = [run for path, run in saved_answers(FOLDER / f"{__version__}.zip").items() if path.startswith("/v1/runs")]
    assert {run["kind"] for run in runs if run["status"] == "succeeded"} == set(run_kinds()), "see `make dump`"


@pytest.mark.parametrize("dump", sorted(FOLDER.glob("*.zip")), ids=lambda dump: dump.stem)
def test_a_dump_opens_whole(engine, dump):
    with dump.open("rb") as file:
        restore_backup(engine, file)
    then = saved_answers(dump)
    with api_in_thread(engine) as api:
        assert api.get("/v1/runs").status_code == 401
        api.headers.update(bearer(KEY))
        assert as_then(read_everything(api), then) == then
        for path in (path for path in then if path.startswith("/v1/runs")):
            run = then[path]
            run_model(run["kind"]).model_validate_json(api.get(path).content)
            assert api.get(f"{path}/report").status_code == 200
            if run["status"] == "succeeded":
                assert api.get(f"{path}/export").content.startswith(b"PK")
                assert api.get(f"{path}/export", params={"format": "csv"}).status_code == 200

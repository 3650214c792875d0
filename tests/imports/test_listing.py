import pytest

from maintplan.storage import record_reads
from maintplan.storage.record_reads import RecordFilter, list_records
from tests.imports.test_samples import SAMPLES


@pytest.mark.parametrize("few", [0, 4, 100])
def test_pages_are_the_same_whether_records_are_walked_or_found_by_their_filter(fleet, monkeypatch, few):
    monkeypatch.setattr(record_reads, "FEW", few)
    fleet.load(SAMPLES / "clean.csv")
    whole = fleet.records()
    cases = [
        (RecordFilter(position="117", outcome="failed"), [3]),
        (RecordFilter(stopped_from="2022-02-03", stopped_to="2023-01-16"), [1, 3, 4]),
        (RecordFilter(outcome="failed", installed_to="2021-12-01"), [0, 3, 6, 7]),
    ]
    for only, expected in cases:
        pages = [list_records(fleet.engine, fleet.code, only, 2)]
        while pages[-1].next_cursor:
            pages.append(list_records(fleet.engine, fleet.code, only, 2, pages[-1].next_cursor))
        assert [record for page in pages for record in page.items] == [whole[index] for index in expected]

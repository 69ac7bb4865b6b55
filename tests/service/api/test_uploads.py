import asyncio
import os

import pytest

from optimiser import JobError
from optimiser.data.reading import quotas
from service.api.readers import Readers
from tests.support.small_market import PRICES_CSV


def test_too_many_bytes_are_refused_whether_or_not_the_length_is_declared(api, monkeypatch):
    monkeypatch.setattr(quotas, "MAX_BYTES", 100)
    for content in (b"1" * 101, iter([b"1" * 60] * 2)):
        answer = api.post("/v1/datasets", content=content)
        assert (answer.status_code, answer.json()["code"]) == (413, "too_large")


def test_a_file_sent_to_the_wrong_path_is_told_the_right_one(api):
    detail = api.post("/v1/v1/datasets", content=b"1" * 10**5).json()["detail"]
    assert "/v1/v1/datasets takes no body" in detail and "files go to POST /v1/datasets" in detail


def test_a_file_that_curl_stripped_of_its_line_breaks_is_told_the_cause(api):
    answer = api.post("/v1/datasets", content=PRICES_CSV.replace(b"\n", b""))
    assert answer.status_code == 422 and "--data-binary" in answer.json()["detail"]


def test_a_crash_costs_only_its_own_upload():
    async def crash_and_go_on(readers):
        with pytest.raises(JobError, match="crashed"):
            await readers.run(os._exit, 1)
        return await readers.run(os.getpid)

    readers = Readers()
    try:
        assert asyncio.run(crash_and_go_on(readers)) != os.getpid()
    finally:
        readers.close()

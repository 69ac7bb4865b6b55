from sqlalchemy import func, update

from service.store.tables import jobs


def listed(api, **filters):
    ids, query = [], filters | {"limit": 2}
    while True:
        page = api.get("/v1/jobs", params=query).json()
        ids += [job["id"] for job in page["items"]]
        if page["next_cursor"] is None:
            return ids
        query["cursor"] = page["next_cursor"]


def test_filters_and_cursors(api, backend, queue_job):
    newest_first = [queue_job(reference="100% é" if number % 2 else "100") for number in range(8)][::-1]
    for job_id in newest_first[:3]:
        backend.jobs.cancel(job_id)
    assert listed(api) == newest_first
    assert listed(api, status="cancelled") == newest_first[:3]
    assert listed(api, reference="100% é") == newest_first[::2]
    assert listed(api, reference="100", status="queued") == newest_first[3::2]
    for name, value in [
        ("status", "done"),
        ("reference", "a\0"),
        ("cursor", "7"),
        ("cursor", "9" * 18 + "-a"),
    ]:
        assert api.get("/v1/jobs", params={name: value}).json()["errors"][0]["parameter"] == name
    assert listed(api, cursor="9" * 17 + "-a") == newest_first

    cursor = api.get("/v1/jobs?limit=1").json()["next_cursor"]
    backend.jobs.delete(newest_first[0])
    assert listed(api, cursor=cursor) == newest_first[1:]

    with backend.engine.connect() as connection:
        connection.execute(update(jobs).values(created_at=func.now()))
    assert sorted(listed(api)) == sorted(newest_first[1:])

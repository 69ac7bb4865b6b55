"""Running a job on the shared service."""


def result_of(client, body):
    """The result of a job that must succeed, with every member if it is a study."""
    job = client.post("/v1/jobs", json=body)
    assert job.status_code == 202, job.text
    answer = client.get(f"{job.headers['Location']}/result", headers={"Prefer": "wait=60"})
    assert answer.status_code == 200, answer.text
    assert '"failed"' not in answer.text
    return answer.json()

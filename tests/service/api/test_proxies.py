import pytest
from pydantic import ValidationError

from service.api.backend import Backend
from service.settings import Settings
from tests.support.small_market import MOMENTS
from tests.support.threaded_api import threaded_api


def test_head_is_answered_like_get_and_a_strange_prefix_is_ignored(api):
    for path in ("/healthz", "/readyz", "/v1/jobs", "/v1/jobs/absent"):
        head, get = api.head(path), api.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert head.headers["Content-Length"] == str(len(get.content))
    for prefix in ("//example.test", "https://example.test", "/a/../b", "/'<script>", "desk"):
        assert api.get("/", headers={"X-Forwarded-Prefix": prefix}).headers["Location"] == "/docs"
    assert "servers" not in api.get("/openapi.json").json()


def test_a_configured_prefix_works_whether_or_not_the_proxy_takes_it_off(backend):
    with threaded_api(Backend(backend.settings.model_copy(update={"path_prefix": "/tools/opt/"}))) as api:
        for path in ("/v1/jobs", "/tools/opt/v1/jobs"):
            answer = api.post(path, json={"dataset": MOMENTS})
            assert answer.headers["Location"] == f"/tools/opt/v1/jobs/{answer.json()['id']}"
        assert api.get("/tools/opt").headers["Location"] == "/tools/opt/docs"
        assert api.get("/tools/opthealthz").status_code == 404
    for bad in ("desk", "/v1", "https://example.test/desk"):
        with pytest.raises(ValidationError, match="such as /evofolio"):
            Settings(database_url="postgresql://", broker_url="redis://", path_prefix=bad)

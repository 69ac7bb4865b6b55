"""Refusals are judged on the text of a URL. Nothing here sends anything."""

import pytest
from pydantic import ValidationError

from service.settings import Settings
from service.webhooks.receivers import ReceiverError, Receivers

LISTED = Receivers("Hooks.Example, rooted.example.:8443,http://plain.example http://[::1]:9000")


@pytest.mark.parametrize(
    ("url", "used"),
    [
        ("https://hooks.example", "https://hooks.example/"),
        ("HTTPS://HOOKS.example.:443/In?a=b@c", "https://hooks.example/In?a=b@c"),
        ("https://hooks.example?a=%20", "https://hooks.example/?a=%20"),
        ("https://rooted.example:8443//a", "https://rooted.example.:8443//a"),
        ("http://plain.example:80/a", "http://plain.example/a"),
        ("http://[::1]:9000/a", "http://[::1]:9000/a"),
    ],
)
def test_a_listed_host_is_used_in_the_operators_spelling(url, used):
    assert LISTED.admit(url) == LISTED.admit(used) == used


@pytest.mark.parametrize(
    "url",
    [
        "",
        "hooks.example/a",
        "ftp://hooks.example/",
        "http://hooks.example/",
        "http://hooks.example:443/",
        "https://hooks.example:8443/",
        "https://hooks.example:65979/",
        "https://rooted.example/",
        "https://sub.hooks.example/",
        "https://hooks.example.other.example/",
        "https://hooks.example../",
        "https://hooks.example@other.example/",
        "https://user:password@hooks.example/",
        "https://hooks.example\\@other.example/",
        "https://other.example#@hooks.example/",
        "https://hooks.example/a\r\nHost: other.example",
        "https://hooks.example/\n",
        "https://hooks.example/\x00",
        "https://hoo\N{KELVIN SIGN}s.example/",
    ],
)
def test_anything_else_is_refused(url):
    with pytest.raises(ReceiverError):
        LISTED.admit(url)


@pytest.mark.parametrize(
    ("hosts", "secret", "cause"),
    [
        ("hooks.example", "", "WEBHOOK_SECRET"),
        ("hooks.example", "short", "WEBHOOK_SECRET"),
        ("hooks.example,*.example", "s" * 32, "entry 2"),
        ("hooks.example/path", "s" * 32, "entry 1"),
    ],
)
def test_settings_that_could_not_work_are_refused(hosts, secret, cause):
    with pytest.raises(ValidationError, match=cause):
        Settings(
            database_url="postgresql://", broker_url="redis://", webhook_hosts=hosts, webhook_secret=secret
        )

import ssl

import pytest

from turnfill.data.errors import TurnfillError
from turnfill_workers.celery_app import make_app
from turnfill_workers.protocol.broker import checked_url
from turnfill_workers.runtime.logs import printable, without_passwords


@pytest.mark.parametrize(
    ("given", "taken"),
    [
        ("redis://:pw@127.0.0.1:6379/3", "redis://:pw@127.0.0.1:6379/3"),
        ("valkey://[::1]", "redis://[::1]"),
        ("redis+socket:///run/redis.sock", "unix:///run/redis.sock"),
    ],
)
def test_broker_urls(given, taken):
    assert checked_url(given) == taken


@pytest.mark.parametrize(
    "url", ["secret", "redis://:secret/x@127.0.0.1", "redis://:1#secret@127.0.0.1", "redis://"]
)
def test_a_wrong_url_is_not_repeated(url):
    with pytest.raises(TurnfillError) as caught:
        checked_url(url)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    "url", ["redis://:secret@h", "rediss://u:a@secret@h/0", "unix:///s?db=1&password=secret"]
)
def test_passwords_are_taken_out_of_logs(url):
    line = without_passwords(f"cannot reach {url} today")
    assert "secret" not in line
    assert line.endswith(" today")


def test_a_name_cannot_forge_a_line_or_steer_the_terminal():
    assert printable("größer\n\x1b[2J") == "größer\\n\\x1b[2J"


def test_celery_takes_json_alone_checks_certificates_and_ignores_its_variables(monkeypatch):
    monkeypatch.setenv("CELERY_BROKER_URL", "redis://127.0.0.1:1")
    settings = make_app("rediss://127.0.0.1:2").conf
    assert (settings.broker_url, settings.accept_content) == ("rediss://127.0.0.1:2", ["json"])
    assert settings.broker_use_ssl["ssl_cert_reqs"] == ssl.CERT_REQUIRED

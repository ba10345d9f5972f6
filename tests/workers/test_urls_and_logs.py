import ssl

import pytest

from turnfill.data.errors import TurnfillError
from turnfill_workers.celery_app import make_app
from turnfill_workers.protocol.broker_url import checked_url
from turnfill_workers.runtime.logs import printable, without_passwords


@pytest.mark.parametrize(
    ("given", "taken"),
    [
        ("redis://:pw@127.0.0.1:6379/3", "redis://:pw@127.0.0.1:6379/3"),
        ("valkey://[::1]", "redis://[::1]"),
        ("redis+socket:///run/redis.sock", "unix:///run/redis.sock"),
        ("redis://127.0.0.1?password=a%40+b&db=2", "redis://:a%40%2Bb@127.0.0.1/2"),
        ("unix:///s?db=1&username=u&password=pw", "unix://u:pw@/s?db=1"),
    ],
)
def test_broker_urls(given, taken):
    assert checked_url(given) == taken


@pytest.mark.parametrize(
    "url",
    [
        "secret",
        "redis://:secret/x@127.0.0.1",
        "redis://:1#secret@127.0.0.1",
        "redis://",
        "redis://127.0.0.1?password=secret&socket_timeout=5",
        "redis://127.0.0.1?db=secret",
    ],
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
    app = make_app(checked_url("rediss://127.0.0.1:2?ssl_ca_certs=/plant.pem"))
    connection = app.connection()
    assert (connection.port, app.conf.accept_content) == (2, ["json"])
    assert connection.ssl == {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_ca_certs": "/plant.pem"}

"""The broker's URL. redis-py and Celery each read it in their own way, so it is normalised once."""

from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from turnfill.data.errors import TurnfillError

_SCHEMES = {"valkey": "redis", "valkeys": "rediss", "redis+socket": "unix"}
_TLS_OPTIONS = ("ssl_cert_reqs", "ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_FORM = "Write redis://:PASSWORD@HOST:6379/0, with signs in the password percent-encoded"


def checked_url(url: str) -> str:
    """The URL as redis-py takes it. An error never repeats it, since it may hold a password."""
    try:
        return _normalised(url)
    except ValueError:
        cause = "--broker is not the URL of a Redis server"
        raise TurnfillError("bad_broker", cause, _FORM) from None


def celery_url(url: str) -> str:
    """From a checked URL."""
    if not url.startswith("unix://"):
        return url
    return url.replace("unix://", "redis+socket://", 1).replace("?db=", "?virtual_host=")


def _normalised(url: str) -> str:
    scheme, _, rest = url.strip().partition("://")
    scheme = _SCHEMES.get(scheme, scheme)
    parts = urlsplit(f"{scheme}://{rest}")
    is_socket = scheme == "unix" and parts.path.startswith("/") and not parts.hostname
    over_network = scheme in ("redis", "rediss") and parts.hostname and parts.port != 0
    if parts.fragment or not (is_socket or over_network):
        raise ValueError
    options = dict(parse_qsl(parts.query.replace("+", "%2B"), strict_parsing=bool(parts.query)))
    user = quote(options.pop("username", ""), safe="") or parts.username or ""
    password = quote(options.pop("password", ""), safe="") or parts.password or ""
    database = options.pop("db", options.pop("virtual_host", ""))
    database = database or ("" if is_socket else parts.path.strip("/"))
    if database and not database.isdecimal():
        raise ValueError
    if options.keys() - set(_TLS_OPTIONS if scheme == "rediss" else ()):
        cause = "--broker has an option that turnfill does not take, for it sets its own timeouts"
        remedy = f"Keep to username, password, db and, for rediss, {', '.join(_TLS_OPTIONS)}"
        raise TurnfillError("bad_broker", cause, remedy)
    start = f"{scheme}://{user}:{password}@" if user or password else f"{scheme}://"
    if is_socket:
        return start + parts.path + (f"?db={database}" if database else "")
    # Left alone, Celery would accept any certificate.
    query = urlencode({"ssl_cert_reqs": "required"} | options) if scheme == "rediss" else ""
    place = parts.netloc.rpartition("@")[2]
    return start + place + (f"/{database}" if database else "") + (f"?{query}" if query else "")

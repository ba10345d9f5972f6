"""A small read-only HTTP server, with the two routes that daemons and workers share."""

import errno
import json
import logging
import os
import re
import select
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from shutil import copyfileobj
from typing import BinaryIO, Self
from urllib.parse import parse_qsl, unquote, urlencode

from prometheus_client import CollectorRegistry, generate_latest

from turnfill.data.errors import TurnfillError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Response:
    body: bytes | BinaryIO
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK

    @classmethod
    def error(cls, status: HTTPStatus, cause: str) -> Self:
        return cls(json.dumps({"error": cause}).encode() + b"\n", "application/json", status)


class BadRequest(Exception):
    """Its text tells the caller what to write instead."""


@dataclass(frozen=True)
class Request:
    path: str  # decoded
    query: str = ""
    has_hung_up: Callable[[], bool] = lambda: False

    def parameters(self, *known: str, strict: bool = True) -> dict[str, str]:
        """`strict` refuses others: a misspelt filter would answer with some other part."""
        given: dict[str, str] = {}
        for name, text in parse_qsl(self.query, keep_blank_values=True, errors="surrogateescape"):
            if name not in known and not strict:
                continue
            if name not in known:
                raise BadRequest(f"{name!r} is no parameter. These are: {', '.join(known)}.")
            if name in given or not text.strip():
                raise BadRequest(f"Give {name} once, and with a value.")
            given[name] = text
        return given


def whole_number(given: Mapping[str, str], name: str) -> int | None:
    if name in given and not re.fullmatch("[1-9][0-9]{0,17}", given[name]):
        raise BadRequest(f"{name} is a whole number above 0.")
    return int(given[name]) if name in given else None


def link(path: str, /, **parameters: object) -> str:
    return f"{path}?{urlencode(parameters, errors='surrogateescape')}"


NOT_FOUND = Response(b"Not found\n", status=HTTPStatus.NOT_FOUND)
Routes = Callable[[Request], Response]


def common_routes(path: str, registry: CollectorRegistry, problems: list[str]) -> Response:
    if path == "/metrics":
        return Response(generate_latest(registry), "text/plain; version=0.0.4; charset=utf-8")
    if path == "/healthz":
        body = json.dumps({"status": "unhealthy" if problems else "ok", "problems": problems})
        status = HTTPStatus.SERVICE_UNAVAILABLE if problems else HTTPStatus.OK
        return Response(body.encode() + b"\n", "application/json", status)
    return NOT_FOUND


class Server(socketserver.ThreadingTCPServer):
    """Takes its port at once, so that a wrong call fails before anything else has started."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 256
    routes: Routes

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            is_taken = error.errno == errno.EADDRINUSE
            cause = "the port is in use" if is_taken else f"cannot listen: {error.strerror}"
            remedy = "Name another --port" if is_taken else "Name another --host or --port"
            raise TurnfillError("no_port", cause, remedy, f"{host}:{port}") from None
        name = f"[{host}]" if ":" in host else host
        self.url = f"http://{name}:{self.socket.getsockname()[1]}"

    @contextmanager
    def serving(self, routes: Routes) -> Iterator[None]:
        self.routes = routes
        threading.Thread(target=self.serve_forever, args=[0.25], daemon=True).start()
        try:
            yield
        finally:
            self.shutdown()

    def handle_error(self, request: object, client_address: object) -> None:
        log.debug("A request broke off", exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    server_version, sys_version = "turnfill", ""
    timeout = 30

    def do_GET(self) -> None:
        # http.server has read the bytes as Latin-1, and a PLC may not escape its UTF-8.
        path, _, query = self.path.encode("latin-1").decode(errors="surrogateescape").partition("?")
        try:
            path = unquote(path, errors="surrogateescape")
            response = self.server.routes(Request(path, query, self._has_hung_up))
        except BadRequest as error:
            response = Response.error(HTTPStatus.BAD_REQUEST, str(error))
        except Exception:
            log.exception("%s could not be served", self.path)
            response = Response(b"See the log\n", status=HTTPStatus.INTERNAL_SERVER_ERROR)
        body = response.body
        if isinstance(body, bytes):
            if self._begin(response, len(body)):
                self.wfile.write(body)
            return
        with body:
            if self._begin(response, os.fstat(body.fileno()).st_size):
                copyfileobj(body, self.wfile)

    do_HEAD = do_GET

    def _has_hung_up(self) -> bool:
        poll = select.poll()
        poll.register(self.connection, select.POLLIN)
        try:
            return bool(poll.poll(0)) and not self.connection.recv(1, socket.MSG_PEEK)
        except OSError:
            return True

    def _begin(self, response: Response, length: int) -> bool:
        self.send_response(response.status)
        self.send_header("Content-Type", response.content_type)
        self.send_header("Content-Length", str(length))
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-cache")
        self.end_headers()
        return self.command != "HEAD"

    def log_message(self, format: str, *args: object) -> None:
        log.debug(format, *args)

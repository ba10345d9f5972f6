"""Logs on standard error, as text or JSON, with no passwords in them."""

import json
import logging
import os
import re
import sys
from datetime import datetime

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_URL_PASSWORD = re.compile(r"(://[^:/@\s]*:)\S*@|([?&]password=)[^&\s]*")
_FIELDS = ("station", "source", "status", "verdict", "folder", "fit_seconds")


def printable(text: str) -> str:
    """A file name cannot forge a line, steer a terminal or break an encoder."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def without_passwords(text: str) -> str:
    return _URL_PASSWORD.sub(lambda m: f"{m[1]}***@" if m[1] else f"{m[2]}***", text)


class _Formatter(logging.Formatter):
    def __init__(self, style: str) -> None:
        super().__init__()
        self._as_json = style == "json"

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created).astimezone()
        message = without_passwords(record.getMessage())
        trace = without_passwords(self.formatException(record.exc_info)) if record.exc_info else ""
        if not self._as_json:
            line = f"{moment:%Y-%m-%d %H:%M:%S} {record.levelname:7} {printable(message)}"
            return f"{line}\n{trace}".rstrip()
        entry = {
            "time": moment.isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": message,
        }
        entry |= {name: getattr(record, name) for name in _FIELDS if hasattr(record, name)}
        return json.dumps(entry | ({"traceback": trace} if trace else {}))


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar swaps the stream to print above itself.
        try:
            sys.stderr.write(self.format(record) + "\n")
            sys.stderr.flush()
        except (OSError, ValueError):
            return  # a full disk or a closed pipe must not stop the service


def start_logging(style: str | None = None, level: str | None = None) -> None:
    """A child process calls this with no arguments, and logs as its parent does."""
    style = style or os.environ.get("TURNFILL_LOG_FORMAT", "text")
    level = level or os.environ.get("TURNFILL_LOG_LEVEL", "info")
    os.environ.update(TURNFILL_LOG_FORMAT=style, TURNFILL_LOG_LEVEL=level)
    handler = _StandardError()
    handler.setFormatter(_Formatter(style))
    logging.basicConfig(level=logging.ERROR, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for package in ("turnfill", "turnfill_workers", "turnfill_daemon"):
        logging.getLogger(package).setLevel(level.upper())

"""What the server answers: a WSGI application that can only be read."""

import json
import threading
import time
from collections.abc import Iterable
from http import HTTPStatus
from importlib.resources import files
from typing import Any, NamedTuple
from urllib.parse import parse_qs
from wsgiref.types import StartResponse, WSGIEnvironment

from rtanc.monitoring.address import KnownHosts
from rtanc.monitoring.history import SPANS, History
from rtanc.monitoring.metrics import CONTENT_TYPE, metrics_text

_FILES = {
    "/": ("index.html", "text/html"),
    "/style.css": ("style.css", "text/css"),
    "/status.js": ("status.js", "text/javascript"),
    "/charts.js": ("charts.js", "text/javascript"),
}
_METHODS = ("GET", "HEAD")
_HEADERS = [
    ("Allow", ", ".join(_METHODS)),
    ("Cache-Control", "no-store"),
    ("X-Content-Type-Options", "nosniff"),
    (
        "Content-Security-Policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'",
    ),
]


class _Answer(NamedTuple):
    body: bytes
    content_type: str
    status: HTTPStatus = HTTPStatus.OK


class Site:
    """``update`` must have given it a status before the first request."""

    def __init__(self, hosts: KnownHosts) -> None:
        self._hosts, self._history, self._lock = hosts, History(), threading.Lock()
        self._status: dict[str, Any] = {}
        self._updated_at = 0.0

    def update(self, status: dict[str, Any]) -> None:
        figures = status["time"], status["attenuation_db"], status["attenuation_dba"]
        with self._lock:
            self._status, self._updated_at = status, time.monotonic()
            if status["time"] and None not in figures:
                self._history.add(*figures)

    def __call__(self, request: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        body, content_type, status = self._answer(request)
        own = [("Content-Type", content_type), ("Content-Length", str(len(body)))]
        start_response(f"{status.value} {status.phrase}", own + _HEADERS)
        return [] if request["REQUEST_METHOD"] == "HEAD" else [body]

    def _answer(self, request: WSGIEnvironment) -> _Answer:
        if request.get("HTTP_HOST", "") not in self._hosts:
            advice = "rtanc does not answer to this name. Use the address that --serve was given."
            return _refusal(HTTPStatus.FORBIDDEN, advice)
        if request["REQUEST_METHOD"] not in _METHODS:
            return _refusal(HTTPStatus.METHOD_NOT_ALLOWED, "This server can only be read.")
        path = request["PATH_INFO"]
        if path in _FILES:
            name, kind = _FILES[path]
            body = (files("rtanc.monitoring") / "page" / name).read_bytes()
            return _Answer(body, f"{kind}; charset=utf-8")
        if path == "/status.json":
            return _as_json(self._latest())
        if path == "/metrics":
            return _Answer(metrics_text(self._latest()), CONTENT_TYPE)
        if path == "/history.json":
            return self._past(parse_qs(request.get("QUERY_STRING", "")).get("span", SPANS)[0])
        return _refusal(HTTPStatus.NOT_FOUND, "Try /, /status.json, /history.json or /metrics.")

    def _latest(self) -> dict[str, Any]:
        with self._lock:
            return self._status | {"age_seconds": round(time.monotonic() - self._updated_at, 2)}

    def _past(self, span: object) -> _Answer:
        spans = {str(each): each for each in SPANS}
        if str(span) not in spans:
            return _refusal(HTTPStatus.BAD_REQUEST, f"Give a span of {', '.join(spans)} seconds.")
        with self._lock:
            return _as_json(self._history.over(spans[str(span)]))


def _as_json(data: object) -> _Answer:
    return _Answer(json.dumps(data, allow_nan=False).encode(), "application/json")


def _refusal(status: HTTPStatus, advice: str) -> _Answer:
    return _Answer(f"{advice}\n".encode(), "text/plain; charset=utf-8", status)

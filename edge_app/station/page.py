"""The station's web page, and the two routes that feed it."""

from __future__ import annotations

import contextlib
import hashlib
import hmac
import json
import logging
import socket
import socketserver
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from typing import Any
from urllib.parse import parse_qs, urlsplit

from edge_app.config.secret import read_secret
from edge_app.config.station import PageConfig, is_loopback
from edge_app.errors import ConfigError
from edge_app.record import Record
from edge_app.report.overlay import draw_overlay
from edge_app.station.health import Health
from edge_app.station.pipeline import Pipeline
from edge_app.store.database import Store
from edge_app.store.pictures import as_jpeg

log = logging.getLogger(__name__)

DEFAULT_PORT = 8740
RECENT_RECORDS = 20
_FILES = {
    "/": ("page.html", "text/html; charset=utf-8"),
    "/page.js": ("page.js", "text/javascript; charset=utf-8"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self' data:; script-src 'self'; "
    "style-src 'unsafe-inline'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Page:
    """A context manager that serves the page at `url`."""

    def __init__(
        self, config: PageConfig, health: Health, pipeline: Pipeline, store: Store
    ) -> None:
        self.token = read_secret("page's token", config.token_env, config.token_file)
        self._health, self._pipeline, self._store = health, pipeline, store
        self._overlay: tuple[str, bytes] | None = None
        self._told_of = pipeline.latest
        self._drawing = threading.Lock()
        self._server = _listen(config)
        self._server.page = self
        self.port = self._server.server_address[1]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(config.host, config.host)
        self.url = f"http://[{host}]:{self.port}/" if ":" in host else f"http://{host}:{self.port}/"

    def __enter__(self) -> Page:
        threading.Thread(target=self._server.serve_forever, args=(0.2,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def state(self) -> dict[str, Any]:
        # Frames may come faster than a browser asks, so the one that it is told of is held.
        latest = self._told_of = self._pipeline.latest
        drawn = latest[0].id if latest and latest[1] else None
        records = self._store.newest(RECENT_RECORDS)
        ids = [record.id for record in records]
        recent = []
        for record in records[ids.index(latest[0].id) if latest and latest[0].id in ids else 0 :]:
            kept = "overlay" in self._store.pictures(record.id)
            recent.append(_summary(record) | {"kept": kept, "overlay": kept or record.id == drawn})
        return {"health": self._health.report(), "recent": recent}

    def overlay(self, record_id: str) -> bytes | None:
        """Drawn only when asked for, so that a page nobody looks at costs nothing."""
        with self._drawing:
            if self._overlay and self._overlay[0] == record_id:
                return self._overlay[1]
            if kept := self._store.pictures(record_id).get("overlay"):
                with contextlib.suppress(OSError):
                    return kept.read_bytes()
            for record, inspection in filter(None, (self._pipeline.latest, self._told_of)):
                if inspection and record_id in (record.id, "latest"):
                    self._overlay = (record.id, as_jpeg(draw_overlay(inspection)))
                    return self._overlay[1]
            return None


def _summary(record: Record) -> dict[str, Any]:
    return {
        "id": record.id,
        "source": record.source,
        "serial": record.serial,
        "captured_at": record.captured_at,
        "status": record.status,
        "passed": record.passed,
        "grades": [module.grade for module in record.modules],
        "reasons": [record.reason]
        if record.reason
        else [r for m in record.modules for r in m.reasons],
        "sharpness": record.quality and record.quality.sharpness,
        "saturation": record.quality and record.quality.saturation,
    }


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    page: Page

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("A request for the page failed.", exc_info=True)


def _listen(config: PageConfig) -> _Server:
    try:
        if config.port is None:
            with contextlib.suppress(OSError):
                return _Server(config.host, DEFAULT_PORT)
        return _Server(config.host, config.port or 0)
    except OSError as error:
        raise ConfigError(
            f"The page cannot listen on {config.host}:{config.port}: {error.strerror}."
        ) from None


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 20

    def do_GET(self) -> None:
        page, url = self.server.page, urlsplit(self.path)
        query = {name: values[0] for name, values in parse_qs(url.query).items()}
        if page.token and _same(query.get("token", ""), page.token):
            # The token moves into a cookie, and out of the address bar.
            cookie = f"{self._cookie()}; HttpOnly; SameSite=Lax; Path=/; Max-Age=31536000"
            self._reply(HTTPStatus.SEE_OTHER, headers={"Location": "/", "Set-Cookie": cookie})
        elif not self._is_admitted():
            hint = b"Open this page as /?token=TOKEN." if page.token else b"Open it as localhost."
            self._reply(HTTPStatus.FORBIDDEN, hint)
        elif url.path in _FILES:
            name, kind = _FILES[url.path]
            self._reply(
                HTTPStatus.OK, resources.files(__package__).joinpath(name).read_bytes(), kind
            )
        elif url.path == "/state.json":
            self._reply(HTTPStatus.OK, json.dumps(page.state()).encode(), "application/json")
        elif url.path == "/overlay.jpg" and (picture := page.overlay(query.get("id", "latest"))):
            self._reply(HTTPStatus.OK, picture, "image/jpeg")
        else:
            self._reply(HTTPStatus.NOT_FOUND, b"There is nothing here.")

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged: one may hold the token."""

    def _is_admitted(self) -> bool:
        token = self.server.page.token
        if token is None:
            # Else a web site could reach the page by pointing its own name at 127.0.0.1.
            return is_loopback(urlsplit(f"//{self.headers.get('Host', '')}").hostname or "")
        cookies = [part.strip() for part in self.headers.get("Cookie", "").split(";")]
        return _same(self.headers.get("Authorization", ""), f"Bearer {token}") or any(
            _same(cookie, self._cookie()) for cookie in cookies
        )

    def _cookie(self) -> str:
        page = self.server.page
        return f"elscan-{page.port}={hashlib.sha256(str(page.token).encode()).hexdigest()}"

    def _reply(
        self,
        status: HTTPStatus,
        body: bytes = b"",
        kind: str = "text/plain",
        headers: dict[str, str] | None = None,
    ) -> None:
        self.send_response(status)
        content = {"Content-Type": kind, "Content-Length": str(len(body))}
        for name, value in (_HEADERS | content | (headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode(errors="replace"))

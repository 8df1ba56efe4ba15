"""Serves a station's routes with Flask under waitress."""

from __future__ import annotations

import contextlib
import copy
import logging
import socket
import threading
from typing import Any

from flask import Flask, Response
from waitress import create_server, wasyncore
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from werkzeug.exceptions import HTTPException

from edge_app.config.station import PageConfig
from edge_app.errors import ConfigError, ElscanError
from edge_app.results.lots.lot import Lot
from edge_app.results.store.sqlite_file import StoreError
from edge_app.station.screen.access import Access
from edge_app.station.screen.desk import Desk, Refusal
from edge_app.station.screen.input_routes import MAX_JSON_BYTES, MAX_PICTURE_BYTES, input_routes
from edge_app.station.screen.list_routes import list_routes
from edge_app.station.screen.record_routes import record_routes
from edge_app.station.screen.status_routes import status_routes

DEFAULT_PORT = 8740
THREADS = 6
STOP_TIMEOUT_S = 5
_POLICY = "default-src 'self' data:; script-src 'self'; base-uri 'none'; form-action 'self'"
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Server:
    """A context manager that serves the page at `url`."""

    def __init__(self, config: PageConfig, desk: Desk) -> None:
        # It would warn whenever a request waits for a thread.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        with contextlib.ExitStack() as on_failure:
            listener = on_failure.enter_context(_listen(config))
            port = listener.getsockname()[1]
            access = Access(config, port)
            self._sockets: dict[int, Any] = {}
            self._server: Any = create_server(
                _app(desk, access, Lot.load(config.lot) if config.lot else None),
                map=self._sockets,
                sockets=[listener],
                threads=THREADS,
                ident="elscan",
                channel_timeout=30,
                asyncore_use_poll=True,
                log_socket_errors=False,
                max_request_header_size=32_768,
                max_request_body_size=MAX_PICTURE_BYTES,
            )
            self._server.channel_class = _guarded_channel(access)
            on_failure.pop_all()
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(config.host, config.host)
        self.url = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
        self._thread = threading.Thread(target=self._server.run, name="page", daemon=True)

    def __enter__(self) -> Server:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.task_dispatcher.shutdown(timeout=STOP_TIMEOUT_S)
        # Waitress has no stop of its own: its loop ends when it has no socket left.
        self._server.trigger.pull_trigger(lambda: wasyncore.close_all(self._sockets))
        self._thread.join(STOP_TIMEOUT_S)


def _guarded_channel(access: Access) -> type[HTTPChannel]:
    """Waitress puts a whole body on the disk before the app is asked, so the limit comes first."""

    class Parser(HTTPRequestParser):
        def parse_header(self, header_plus: bytes) -> None:
            super().parse_header(header_plus)
            if not access.may_send_picture(self.headers):
                self.adj: Any = copy.copy(self.adj)
                self.adj.max_request_body_size = MAX_JSON_BYTES

    class Channel(HTTPChannel):
        parser_class = Parser

    return Channel


def _app(desk: Desk, access: Access, lot: Lot | None) -> Flask:
    app = Flask(__package__, static_url_path="")
    app.before_request(access.check)
    for routes in (
        status_routes(desk),
        input_routes(desk),
        record_routes(desk, lot),
        list_routes(desk, lot),
    ):
        app.register_blueprint(routes)
    # In another site's frame, a page that takes input could be clicked on unawares.
    policy = _POLICY + "; frame-ancestors 'none'" * access.takes_input

    @app.get("/")
    def screen() -> Response:
        return app.send_static_file("page.html")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS | {"Content-Security-Policy": policy})
        return response

    for kind in (HTTPException, ElscanError, Refusal):
        app.register_error_handler(kind, _sentence)
    return app


def _sentence(error: Exception) -> Response:
    words, status = str(error), 503 if isinstance(error, StoreError) else 400
    if isinstance(error, HTTPException):
        words, status = error.description or error.name, error.code or 500
    elif isinstance(error, Refusal):
        words, status = f"{words[:1].upper()}{words[1:].rstrip('.')}.", 409
    return Response(words.encode(errors="replace"), status, mimetype="text/plain")


def _listen(config: PageConfig) -> socket.socket:
    family = socket.AF_INET6 if ":" in config.host else socket.AF_INET

    def on_port(port: int) -> socket.socket:
        both = config.host == "::" and socket.has_dualstack_ipv6()
        return socket.create_server((config.host, port), family=family, dualstack_ipv6=both)

    try:
        if config.port is None:
            with contextlib.suppress(OSError):
                return on_port(DEFAULT_PORT)
        return on_port(config.port or 0)
    except OSError as error:
        raise ConfigError(
            f"The page cannot listen on {config.host}:{config.port}: {error.strerror}."
        ) from None

"""A broker inside this process, for sites that have none. It speaks MQTT 3.1.1."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import socket
import threading
from concurrent.futures import Future
from typing import Any

from edge_app.config.mqtt import BrokerAddress
from edge_app.errors import ConfigError

START_TIMEOUT_S = 60.0
STOP_TIMEOUT_S = 3.0


class EmbeddedBroker:
    """A context manager. Port 0 takes a free one; with a username, all clients must log in."""

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = 0,
        username: str | None = None,
        password: str | None = None,
    ) -> None:
        if username and not password:
            raise ConfigError("The embedded broker has a username, so it needs a password too.")
        self.host, self.port = host, port
        self._login = {"username": username or "", "password": password or ""}
        self._started: Future[None] = Future()
        self._stop: Future[None] = Future()
        self._thread = threading.Thread(target=self._run, name="broker", daemon=True)

    @property
    def url(self) -> str:
        """Where a client on this machine finds it."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"mqtt://{BrokerAddress(host, self.port, tls=False)}"

    def __enter__(self) -> EmbeddedBroker:
        try:
            from edge_app.station.mqtt.broker_plugins import PromptBroker
        except ImportError:
            raise ConfigError("The embedded broker needs: pip install 'elscan[broker]'") from None
        # It logs a traceback for each client that leaves abruptly.
        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self._broker_class = PromptBroker
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            with socket.create_server((self.host, self.port), family=family) as probe:
                self.port = probe.getsockname()[1]
            self._thread.start()
            self._started.result(START_TIMEOUT_S)
        except Exception as error:
            raise ConfigError(
                f"The embedded broker cannot listen on {self.host}:{self.port}: {error}."
            ) from None
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set_result(None)
        self._thread.join(2 * STOP_TIMEOUT_S)

    def _run(self) -> None:
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        asyncio.get_running_loop().set_exception_handler(lambda _loop, _context: None)
        bind = str(BrokerAddress(self.host, self.port, tls=False))
        config: dict[str, Any] = {
            "listeners": {"default": {"type": "tcp", "bind": bind}},
            "plugins": {"edge_app.station.mqtt.broker_plugins.OneLogin": self._login},
            "session_expiry_interval": 86_400,
        }
        try:
            broker = self._broker_class(config)
            await broker.start()
        except Exception as error:
            self._started.set_exception(error)
            return
        self._started.set_result(None)
        await asyncio.wrap_future(self._stop)
        with contextlib.suppress(Exception):
            await asyncio.wait_for(broker.shutdown(), STOP_TIMEOUT_S)

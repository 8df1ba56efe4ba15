"""What the embedded broker adds to amqtt. Importing this needs the `broker` extra."""

from __future__ import annotations

import asyncio
import hmac
from dataclasses import dataclass
from typing import Any

from amqtt.broker import Broker
from amqtt.plugins.base import BaseAuthPlugin

_HEAD_BYTES = 12  # Every CONNECT is longer, and has told its protocol level by then.
_CONNECT_TIMEOUT_S = 30
_LEVEL_3_1_1 = b"MQTT\x04"
_UNACCEPTABLE_VERSION = b"\x20\x02\x00\x01"


class _Replay:
    """A stream reader that first gives back the bytes already taken from it."""

    def __init__(self, head: bytes, reader: asyncio.StreamReader) -> None:
        self._head, self._reader = head, reader

    async def readexactly(self, count: int) -> bytes:
        taken, self._head = self._head[:count], self._head[count:]
        return taken + await self._reader.readexactly(count - len(taken))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._reader, name)


class PromptBroker(Broker):
    """Refuses MQTT 5 at once, so that clients fall back. amqtt would misread it and wait."""

    async def stream_connected(self, reader: Any, writer: Any, listener_name: str) -> None:
        try:
            head = await asyncio.wait_for(reader.readexactly(_HEAD_BYTES), _CONNECT_TIMEOUT_S)
            if _LEVEL_3_1_1 in head:
                replay: Any = _Replay(head, reader)
                await super().stream_connected(replay, writer, listener_name)
            else:
                writer.write(_UNACCEPTABLE_VERSION)
        finally:
            writer.close()


class OneLogin(BaseAuthPlugin):
    """Admits one username and password; or everyone, if the username is empty."""

    @dataclass
    class Config:
        username: str = ""
        password: str = ""

    async def authenticate(self, *, session: Any) -> bool:
        login: Any = self.context.config
        return not login.username or (
            session.username == login.username
            and hmac.compare_digest((session.password or "").encode(), login.password.encode())
        )

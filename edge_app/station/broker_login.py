"""The embedded broker's login check, which amqtt loads by name."""

from __future__ import annotations

import hmac
from dataclasses import dataclass
from typing import Any

from amqtt.plugins.base import BaseAuthPlugin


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

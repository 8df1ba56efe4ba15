"""Which broker gets the records, and how."""

from __future__ import annotations

import os
import re
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote, urlsplit

from pydantic import Field, field_validator, model_validator

from edge_app.config.base import FilePath, Section
from edge_app.config.secret import read_secret

PASSWORD_VARIABLE = "ELSCAN_MQTT_PASSWORD"
EMBEDDED_URL = "mqtt://127.0.0.1:1883"
_PORT_BY_SCHEME = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
MAX_PACKET_BYTES = 268_435_455
"""MQTT's own limit."""
DEFAULT_PREFIX = "elscan"
DEFAULT_WEBSOCKET_PATH = "/mqtt"


class BrokerAddress(NamedTuple):
    host: str
    port: int
    tls: bool
    username: str | None = None
    websocket_path: str | None = None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_broker_url(url: str) -> BrokerAddress:
    """Read `scheme://[user@]host[:port]`. Errors never repeat it, as it may hold a password."""
    if ":" in url.split("://", 1)[-1].rpartition("@")[0]:
        raise ValueError(
            f"the broker's address holds a password; put it in {PASSWORD_VARIABLE} "
            "or in the file that mqtt.password_file names"
        )
    wrong = ValueError(
        "the broker's address must be mqtt://HOST[:PORT] or mqtts://HOST[:PORT]; "
        "for WebSockets, ws://HOST[:PORT][/PATH] or wss://HOST[:PORT][/PATH]"
    )
    try:
        parts = urlsplit(url.strip())
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise wrong from None
    path = (parts.path or DEFAULT_WEBSOCKET_PATH) if parts.scheme in ("ws", "wss") else None
    stray_path = re.search(r"[^!-~]", path) if path else parts.path.strip("/")
    extra = stray_path or parts.query or parts.fragment
    if parts.scheme not in _PORT_BY_SCHEME or not host or " " in host or port == 0 or extra:
        raise wrong
    username = unquote(parts.username) if parts.username else None
    tls = parts.scheme in ("mqtts", "wss")
    return BrokerAddress(host, port or _PORT_BY_SCHEME[parts.scheme], tls, username, path)


class MqttConfig(Section):
    url: str | None = Field(None, description="mqtt://HOST[:PORT]; or mqtts://, ws:// or wss://.")
    topic_prefix: str = Field(
        DEFAULT_PREFIX,
        max_length=200,
        description="Topics start with it; the broker's access rules must match.",
    )
    embedded: bool = Field(
        False, description="Run a broker in the station, at url or else on loopback."
    )
    username: str | None = Field(None, description="The login at the broker.")
    password_env: str | None = Field(
        None, description=f"The variable that holds the password; else {PASSWORD_VARIABLE}."
    )
    password_file: FilePath | None = Field(None, description="A file that holds the password.")
    ca_file: FilePath | None = Field(
        None, description="The broker's CA certificate; else the system's."
    )
    cert_file: FilePath | None = Field(None, description="This device's certificate.")
    key_file: FilePath | None = Field(
        None, description="Its unencrypted key, unless cert_file holds it."
    )
    protocol: Literal["auto", "5", "3.1.1"] = Field(
        "auto", description="auto tries MQTT 5, then 3.1.1."
    )
    payload: Literal["full", "summary"] = Field(
        "full", description="summary leaves the cells out, for thin links."
    )
    max_packet_bytes: int | None = Field(
        None,
        ge=2048,
        le=MAX_PACKET_BYTES,
        description="The broker's size limit, if it announces none. Larger records go in parts.",
    )
    answers: bool = Field(
        True, description="Send a collector the pictures and records it asks for."
    )
    keepalive_s: int = Field(30, ge=5, le=3600, description="How often a quiet link is tested.")
    health_interval_s: float = Field(30, ge=0.1, le=86_400, description="How often health is sent.")

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url is not None:
            parse_broker_url(url)
        return url

    @field_validator("topic_prefix")
    @classmethod
    def _check_prefix(cls, prefix: str) -> str:
        prefix = prefix.removesuffix("/")
        if not prefix.isprintable() or re.search(r"[+#]|^\$", prefix) or "" in prefix.split("/"):
            raise ValueError(
                "a prefix is topic levels such as plant-2/el: none empty, without + or #, "
                "and not starting with $"
            )
        return prefix

    @field_validator("protocol", mode="before")
    @classmethod
    def _spell_protocol(cls, protocol: Any) -> Any:
        return "5" if protocol in (5, "5.0") else protocol

    @model_validator(mode="after")
    def _check_together(self) -> MqttConfig:
        address = self.address
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.password_env and self.password_file:
            raise ValueError("give password_env or password_file, not both")
        if address and not address.tls and (self.ca_file or self.cert_file):
            raise ValueError(
                "certificates need an mqtts:// or wss:// url; this one is not encrypted"
            )
        if address and (self.password_env or self.password_file) and not address.username:
            raise ValueError("a password needs a username")
        if address and self.embedded and (address.tls or self.protocol == "5"):
            raise ValueError("the embedded broker has neither TLS nor MQTT 5; use Mosquitto")
        if address and self.embedded and address.websocket_path:
            raise ValueError("the embedded broker has no WebSockets; use Mosquitto")
        return self

    @property
    def address(self) -> BrokerAddress | None:
        """None where no broker is configured."""
        url = self.url or (EMBEDDED_URL if self.embedded else None)
        if url is None:
            return None
        address = parse_broker_url(url)
        return address._replace(username=self.username or address.username)

    def topic(self, device: str, name: str) -> str:
        return f"{self.topic_prefix}/{device}/{name}"

    def read_password(self) -> str | None:
        named = read_secret("MQTT password", self.password_env, self.password_file)
        return named or os.environ.get(PASSWORD_VARIABLE) or None

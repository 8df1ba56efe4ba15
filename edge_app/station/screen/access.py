"""Who may read and who may give input, and the guards against other web sites."""

from __future__ import annotations

import hashlib
import hmac
from collections.abc import Mapping
from typing import Literal
from urllib.parse import urlsplit

from flask import Response, abort, g, request

from edge_app.config.secret import read_secret
from edge_app.config.station import PageConfig, is_loopback
from edge_app.errors import ConfigError

Role = Literal["operator", "reader"]

COOKIE_AGE_S = 365 * 86_400
NO_TOKEN = "The token is missing, wrong or has been changed. Open this page as /?token=TOKEN."
READ_ONLY = (
    "This page was opened for reading. Input needs the token that page.operator_token_file or "
    "page.operator_token_env names."
)
# What a form or script on another site can send without the browser asking first.
_SIMPLE_TYPES = ("", "text/plain", "application/x-www-form-urlencoded", "multipart/form-data")


class Access:
    def __init__(self, config: PageConfig, port: int) -> None:
        reader = read_secret("page's token", config.token_env, config.token_file)
        operator = read_secret(
            "operator's token", config.operator_token_env, config.operator_token_file
        )
        if operator and operator == reader:
            raise ConfigError("The operator's token must differ from the page's token for reading.")
        named: dict[Role, str | None] = {"operator": operator, "reader": reader}
        self._tokens = {role: token for role, token in named.items() if token}
        self._cookie = f"elscan-{port}"
        self.takes_input = bool(operator) or not reader

    def check(self) -> Response | None:
        """Before each request: sets `g.role`, or ends the request."""
        if not self._tokens and not _is_local_name(request.headers.get("Host", "")):
            # Else a web site could reach the page by pointing its own name at 127.0.0.1.
            abort(403, "Open it as localhost.")
        if request.path == "/healthz":
            return None
        if request.method == "GET" and (welcome := self._trade_token_for_cookie()):
            return welcome
        shown = (request.headers.get(name, "") for name in ("Authorization", "Cookie"))
        g.role = self._role(*shown) or abort(403, NO_TOKEN)
        if request.method not in ("GET", "HEAD"):
            if g.role != "operator":
                abort(403, READ_ONLY)
            if not self._is_from_this_page():
                abort(403, "Input is not taken from another web site.")
            if request.mimetype in _SIMPLE_TYPES:
                abort(415, "Send application/json, or a picture as application/octet-stream.")
        return None

    def may_send_picture(self, headers: Mapping[str, str]) -> bool:
        """Whether a large body may be read at all. Waitress gives header names in capitals."""
        if not self._tokens:
            return _is_local_name(headers.get("HOST", ""))
        return self._role(headers.get("AUTHORIZATION", ""), headers.get("COOKIE", "")) == "operator"

    def _trade_token_for_cookie(self) -> Response | None:
        given = request.args.get("token", "")
        for token in self._tokens.values():
            # In an address, a plus that was typed as it is arrives as a space.
            if _same(given, token) or _same(given.replace(" ", "+"), token):
                welcome = Response(status=303, headers={"Location": "/"})
                welcome.set_cookie(
                    self._cookie, _digest(token), COOKIE_AGE_S, httponly=True, samesite="Lax"
                )
                return welcome
        return None

    def _role(self, bearer: str, cookie_header: str) -> Role | None:
        if not self._tokens:
            return "operator"
        # Other programs on this host may have set cookies that a strict parser stumbles over.
        cookies = [part.strip() for part in cookie_header.split(";")]
        for role, token in self._tokens.items():
            wanted = f"{self._cookie}={_digest(token)}"
            if _same(bearer, f"Bearer {token}") or any(_same(one, wanted) for one in cookies):
                return role
        return None

    def _is_from_this_page(self) -> bool:
        """The check against cross-site requests. A script names no origin, and passes."""
        site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
        if site and (site != "same-origin" or self._tokens):
            return site == "same-origin"  # A proxy before the page may have rewritten the host.
        return origin is None or origin.partition("://")[2] == request.headers.get("Host")


def _is_local_name(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode(errors="replace"))

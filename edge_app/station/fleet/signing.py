"""Ed25519 signatures on pushes. A push holds its model's checksum, so that is signed too."""

from __future__ import annotations

import base64
import os
import time
from pathlib import Path

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from edge_app.config.pushed import Push
from edge_app.errors import ConfigError


def write_new_key(path: Path) -> str:
    """Returns the public key, as `remote.public_key` takes it."""
    key = Ed25519PrivateKey.generate()
    form = (serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8)
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(key.private_bytes(*form, serialization.NoEncryption()))
    except OSError as error:
        raise ConfigError(f"The key {path} cannot be written: {error.strerror}.") from None
    return base64.b64encode(key.public_key().public_bytes_raw()).decode()


def read_key(path: Path) -> Ed25519PrivateKey:
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), None)
    except OSError as error:
        raise ConfigError(f"The key {path} cannot be read: {error.strerror}.") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise ConfigError(f"{path} is no key from `elscan fleet key`.")
    return key


def signed(push: Push, address: str, key: Ed25519PrivateKey) -> Push:
    """Signed with the time and the device's `config` topic, so that it cannot be replayed."""
    dated = push.model_copy(update={"signed_at_ms": time.time_ns() // 10**6})
    signature = base64.b64encode(key.sign(dated.signed_bytes(address))).decode()
    return dated.model_copy(update={"signature": signature})


def check_signature(push: Push, address: str, public_key: str) -> None:
    if not (push.signature and push.signed_at_ms):
        raise ConfigError("The push is not signed, and this device has a key. Push with --key.")
    try:
        key = Ed25519PublicKey.from_public_bytes(base64.b64decode(public_key))
        key.verify(base64.b64decode(push.signature), push.signed_bytes(address))
    except (InvalidSignature, ValueError):
        raise ConfigError(
            "The push's signature does not fit: it was altered, meant for another device, "
            "or signed with another key."
        ) from None

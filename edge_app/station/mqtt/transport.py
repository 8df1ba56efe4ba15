"""TLS for a broker, and why a connection failed before any MQTT was spoken."""

from __future__ import annotations

import ssl

from paho.mqtt.client import WebsocketConnectionError

from edge_app.config.mqtt import BrokerAddress, MqttConfig
from edge_app.errors import ConfigError

# OpenSSL's X509_V_ERR_* codes.
_NOT_YET_VALID, _EXPIRED = 9, 10
_STRICT_CHECKS = range(78, 95)
"""RFC 5280's demands on extensions, which Python enforces from 3.13 on."""


def tls_context(config: MqttConfig) -> ssl.SSLContext:
    """Check the broker's certificate and host name, and show this device's if it has one."""
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
    except OSError as error:
        cause = error.strerror or error
        raise ConfigError(f"The CA file {config.ca_file} cannot be read: {cause}.") from None
    if config.cert_file:
        try:
            # An empty password keeps OpenSSL from prompting for an encrypted key's.
            context.load_cert_chain(config.cert_file, config.key_file, password="")
        except OSError as error:
            raise ConfigError(
                f"The certificate {config.cert_file} cannot be used with the key in "
                f"{config.key_file or 'it'}; both must be unencrypted PEM and match: {error}."
            ) from None
    return context


def certificate_refused(address: BrokerAddress, detail: str) -> str:
    return (
        f"The broker at {address} wants a client certificate that it trusts; "
        f"check mqtt.cert_file ({detail})."
    )


def why_not_connected(address: BrokerAddress, error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"The certificate of the broker at {address} is not trusted: "
            f"{error.verify_message.rstrip('.')}. {_remedy(error.verify_code)}"
        )
    if isinstance(error, ssl.SSLError) and "ALERT" in (error.reason or ""):
        return certificate_refused(address, error.reason)
    if address.tls and isinstance(error, ssl.SSLError | ConnectionResetError):
        return f"TLS with the broker at {address} failed; is that a TLS port? ({error})"
    if isinstance(error, WebsocketConnectionError):
        return (
            f"The broker at {address} takes no WebSocket at "
            f"{address.websocket_path}; check the port and the path in mqtt.url."
        )
    return f"The broker at {address} cannot be reached: {error.strerror or error}."


def _remedy(verify_code: int) -> str:
    if verify_code in (_NOT_YET_VALID, _EXPIRED):
        return "Check this device's clock."
    if verify_code in _STRICT_CHECKS:
        return (
            "Python 3.13 and later demand that. Make the CA's certificate again, from the same "
            "key, with `openssl req -x509 -addext keyUsage=critical,keyCertSign,cRLSign`; "
            "or make all anew with deploy/mosquitto/certificates.sh."
        )
    return "Check mqtt.ca_file and the host name."

"""A real Mosquitto on a free loopback port, and a client that collects what it is sent."""

import contextlib
import getpass
import json
import os
import queue
import random
import shutil
import socket
import subprocess
import threading
import time
import uuid
from pathlib import Path

import paho.mqtt.client as paho

PATIENCE_S = 90
PORTS = range(20_000, 32_000)
"""Below those that the kernel hands to outgoing connections, which could take one meanwhile."""
_claims = []


def wait_until(condition, what="the condition", timeout_s=PATIENCE_S):
    """Return the condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.03)
    return value


def free_port():
    """For TCP or UDP. No other test gets it while this process lives, even if nobody listens."""
    for port in random.SystemRandom().sample(PORTS, 200):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            claim = stack.enter_context(socket.socket(socket.AF_UNIX))
            claim.bind(f"\0elscan-test-port-{port}")
            for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                with socket.socket(type=kind) as probe:
                    probe.bind(("127.0.0.1", port))
            _claims.append(stack.pop_all())
            return port
    raise AssertionError("no port is free")


def _program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
    assert found, f"{name} is not installed; `make test` installs it"
    return found


class Authority:
    """A certificate authority in a folder of its own."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.ca_file, self._key = self._make("ca", "-addext", "keyUsage=keyCertSign")

    def issue(self, name):
        """(certificate, key) with this common name, valid for 127.0.0.1."""
        return self._make(
            name,
            *("-CA", self.ca_file, "-CAkey", self._key),
            *("-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"),
        )

    def _make(self, name, *options):
        cert, key = self.folder / f"{name}.crt", self.folder / f"{name}.key"
        command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
        files = ("-subj", f"/CN={name}", "-keyout", key, "-out", cert)
        subprocess.run(
            [_program("openssl"), *command.split(), *files, *options],
            check=True,
            capture_output=True,
        )
        return cert, key


class Mosquitto:
    """`with Mosquitto(tmp_path, passwords={"a": "b"}, acl="...", tls=True) as broker`.

    With `tls`, `broker.authority` has the CA file and issues client certificates. Sessions
    survive `restart()`. Change `passwords`, `acl` or `extra` and restart to apply them.
    """

    def __init__(self, folder, passwords=None, acl=None, tls=False, extra=""):
        self.folder = Path(folder) / f"mosquitto-{uuid.uuid4().hex[:6]}"
        self.folder.mkdir(parents=True)
        self.passwords, self.acl, self.extra = passwords, acl, extra
        self.authority = Authority(self.folder / "tls") if tls else None
        self._identity = self.authority.issue("broker") if tls else None
        self.port = free_port()
        self.url = f"{'mqtts' if tls else 'mqtt'}://127.0.0.1:{self.port}"
        self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        config, log = self.folder / "mosquitto.conf", self.folder / "log"
        config.write_text("\n".join(self._settings()) + "\n")
        with log.open("w") as output:
            self._process = subprocess.Popen([_program("mosquitto"), "-c", config], stderr=output)
        wait_until(lambda: " running" in log.read_text() or self._process.poll() is not None)
        assert self._process.poll() is None, log.read_text()

    def stop(self):
        if process := self._process:
            # Mosquitto forgets a signal that comes just as it says that it is running.
            wait_until(lambda: process.terminate() or process.poll() is not None, "its end")
            self._process = None

    def kill(self):
        """As a power cut does: what it had not saved is lost."""
        self._process.kill()
        self._process.wait(PATIENCE_S)
        self._process = None

    def restart(self):
        self.stop()
        self.start()

    def _settings(self):
        yield from (f"user {getpass.getuser()}", "max_queued_messages 0", "set_tcp_nodelay true")
        yield from ("persistence true", f"persistence_location {self.folder}/")
        yield f"allow_anonymous {'false' if self.passwords else 'true'}"
        if self.passwords:
            path = self.folder / "passwords"
            path.write_text("".join(f"{user}:{word}\n" for user, word in self.passwords.items()))
            path.chmod(0o600)
            subprocess.run([_program("mosquitto_passwd"), "-U", path], check=True)
            yield f"password_file {path}"
        if self.acl is not None:
            (self.folder / "acl").write_text(self.acl + "\n")
            yield f"acl_file {self.folder / 'acl'}"
        yield f"listener {self.port} 127.0.0.1"
        if self.authority:
            yield f"cafile {self.authority.ca_file}"
            yield from (f"certfile {self._identity[0]}", f"keyfile {self._identity[1]}")
        yield self.extra


class Subscriber:
    """`with Subscriber(broker) as got`: its session outlasts the broker's restarts.

    `broker` is anything with a `port`. `identity` is a (certificate, key).
    """

    def __init__(self, broker, pattern="elscan/#", username=None, password=None, identity=None):
        self.messages = []
        self._port = broker.port
        self._subscribed, self._acknowledged = threading.Event(), queue.Queue()
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, uuid.uuid4().hex[:20], clean_session=False
        )
        if username:
            client.username_pw_set(username, password)
        if authority := getattr(broker, "authority", None):
            client.tls_set(str(authority.ca_file), *map(str, identity or ()))
        client.reconnect_delay_set(1, 1)
        client.on_connect = lambda *_: client.subscribe(pattern, qos=1)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_publish = lambda _client, _data, mid, *_: self._acknowledged.put(mid)
        client.on_message = lambda _client, _data, message: self.messages.append(message)

    def __enter__(self):
        self._client.connect("127.0.0.1", self._port)
        self._client.loop_start()
        assert self._subscribed.wait(PATIENCE_S), "the subscriber was not admitted"
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def payloads(self, suffix):
        """The payloads so far, of topics that end like this."""
        return [got.payload for got in list(self.messages) if got.topic.endswith(suffix)]

    def json(self, suffix="/result"):
        return [json.loads(payload) for payload in self.payloads(suffix)]

    def wait_for(self, count, suffix="/result"):
        """Wait for that many JSON messages, and return all that came."""
        wait_until(lambda: len(self.payloads(suffix)) >= count, f"{count} of {suffix}")
        return self.json(suffix)

    def publish(self, topic, payload, retain=False):
        """Returns once the broker has it. While this client is reconnecting, paho holds it."""
        sent = self._client.publish(topic, payload, qos=1, retain=retain)
        assert self._acknowledged.get(timeout=PATIENCE_S) == sent.mid

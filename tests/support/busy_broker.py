"""Just enough of an MQTT 5 broker to act as hosted ones do, which Mosquitto cannot be told to."""

import contextlib
import json
import select
import socketserver
import threading

CONNECT, PUBLISH, SUBSCRIBE, UNSUBSCRIBE, PING = 1, 3, 8, 10, 12
RECEIVE_MAXIMUM_EXCEEDED, QUOTA_EXCEEDED = 0x93, 0x97
ANSWER_DELAY_S = 0.02
MAX_SUBSCRIPTIONS = 50


class BusyBroker(socketserver.ThreadingTCPServer):
    """While `busy`, it answers results with `code`, or with `hangs_up` disconnects with it.

    It does the same to those that `objects` is true for. It holds clients to `receive_maximum`.
    As AWS IoT does, it sends what is `retained` only to a subscription without wildcards.
    """

    daemon_threads = True

    def __init__(self, hangs_up=False, objects=None, code=QUOTA_EXCEEDED, receive_maximum=100):
        super().__init__(("127.0.0.1", 0), _Client)
        self.url = f"mqtt://127.0.0.1:{self.server_address[1]}"
        self.busy, self.hangs_up, self.turned_away = objects is None, hangs_up, 0
        self.objects, self.code, self.receive_maximum = objects, code, receive_maximum
        self.payloads, self.retained = [], {}

    @property
    def results(self):
        return [json.loads(payload) for payload in self.payloads]

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Client(socketserver.BaseRequestHandler):
    def handle(self):
        self._answers, self._subscriptions = [], 0
        with contextlib.suppress(OSError, IndexError):
            while True:
                # Answers wait for a lull, which shows how many messages a client has in flight.
                if self._answers and not select.select([self.request], [], [], ANSWER_DELAY_S)[0]:
                    self._send_answers()
                kind = self._read(1)[0] >> 4
                self._take(kind, self._read(self._length()))

    def _read(self, count):
        data = b""
        while len(data) < count and (more := self.request.recv(count - len(data))):
            data += more
        return data

    def _length(self):
        byte = self._read(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * self._length()

    def _send_answers(self):
        self.request.sendall(b"".join(self._answers))
        self._answers.clear()

    def _take(self, kind, body):
        send = self.request.sendall
        if kind == PUBLISH:
            self._publish(body)
        elif kind == SUBSCRIBE:
            self._subscriptions += 1
            code = 1 if self._subscriptions <= MAX_SUBSCRIPTIONS else QUOTA_EXCEEDED
            send(b"\x90\x04" + body[:2] + bytes([0, code]))
            if code == 1 and (kept := self.server.retained.get(body[5:-1].decode())):
                message = body[3:-1] + b"\x00" + kept
                send(bytes([0x31, len(message)]) + message)
        elif kind == UNSUBSCRIBE:
            self._subscriptions -= 1
            send(b"\xb0\x04" + body[:2] + b"\x00\x00")
        elif kind == CONNECT:
            send(b"\x20\x06\x00\x00\x03\x21" + self.server.receive_maximum.to_bytes(2, "big"))
        elif kind == PING:
            send(b"\xd0\x00")
        else:
            raise OSError("the client has left")

    def _publish(self, body):
        server, end, code = self.server, 2 + int.from_bytes(body[:2], "big"), 0
        payload, is_result = body[end + 3 :], body[2:end].endswith(b"/result")
        if len(self._answers) >= server.receive_maximum:
            self._hang_up(RECEIVE_MAXIMUM_EXCEEDED)
        if is_result and (server.busy or (server.objects and server.objects(payload))):
            if server.hangs_up:
                self._hang_up(server.code)
            server.turned_away, code = server.turned_away + 1, server.code
        elif is_result:
            server.payloads.append(payload)
        self._answers.append(b"\x40\x04" + body[end : end + 2] + bytes([code, 0]))

    def _hang_up(self, code):
        self.server.turned_away += 1
        self._send_answers()
        self.request.sendall(bytes([0xE0, 2, code, 0]))
        while self.request.recv(2**16):
            pass
        raise OSError("hung up")

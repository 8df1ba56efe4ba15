"""Just enough of an MQTT 5 broker to say "quota exceeded", which Mosquitto cannot be told to."""

import contextlib
import json
import socketserver
import threading

CONNECT, PUBLISH, SUBSCRIBE, PING = 1, 3, 8, 12
QUOTA_EXCEEDED = 0x97


class BusyBroker(socketserver.ThreadingTCPServer):
    """While `busy`, it answers results with the code, or with `hangs_up` disconnects with it."""

    daemon_threads = True

    def __init__(self, hangs_up=False):
        super().__init__(("127.0.0.1", 0), _Client)
        self.url = f"mqtt://127.0.0.1:{self.server_address[1]}"
        self.busy, self.hangs_up, self.turned_away, self.results = True, hangs_up, 0, []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Client(socketserver.StreamRequestHandler):
    def handle(self):
        with contextlib.suppress(OSError, IndexError):
            while first := self.rfile.read(1):
                kind, body = first[0] >> 4, self.rfile.read(self._length())
                if kind == PUBLISH:
                    self.wfile.write(self._answer(body))
                elif kind == SUBSCRIBE:
                    self.wfile.write(b"\x90\x04" + body[:2] + b"\x00\x01")
                elif kind in (CONNECT, PING):
                    self.wfile.write(b"\x20\x03\x00\x00\x00" if kind == CONNECT else b"\xd0\x00")

    def _length(self):
        byte = self.rfile.read(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * self._length()

    def _answer(self, body):
        end, code = 2 + int.from_bytes(body[:2], "big"), 0
        if body[2:end].endswith(b"/result") and self.server.busy:
            self.server.turned_away += 1
            code = QUOTA_EXCEEDED
        elif body[2:end].endswith(b"/result"):
            self.server.results.append(json.loads(body[end + 3 :]))
        if code and self.server.hangs_up:
            return bytes([0xE0, 2, code, 0])
        return b"\x40\x04" + body[end : end + 2] + bytes([code, 0])

"""Servers on loopback for the sinks to deliver to."""

import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def webhook(replies=(), tls=None, accepts=lambda body: True):
    """Answers with each `(status, headers)` in turn, and then with 200. It hangs until `awake`."""
    replies = list(replies)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.awake.wait()
            status, headers = replies.pop(0) if replies else (200 if accepts(body) else 400, {})
            server.requests.append(
                {"at": time.monotonic(), "path": self.path, "headers": self.headers, "body": body}
            )
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(f"{self.path} {self.headers}".encode())

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.handle_error = lambda *_: None
    if tls:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
    server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
    server.requests, server.awake = [], threading.Event()
    server.awake.set()
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield server
    finally:
        server.awake.set()
        server.shutdown()
        server.server_close()

"""A web hook on 127.0.0.1 that keeps the notices that it is sent."""

import json
import secrets
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread


class Listener(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.notices, self.status, self.secret = [], 200, secrets.token_hex()
        self.paths = []
        self.url = f"json://127.0.0.1:{self.server_port}/{self.secret}"

    def titles(self):
        return [notice["title"] for notice in self.notices]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.paths.append(self.path)
        self.server.notices.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        """Keep the secret path out of the output that the tests search."""


@contextmanager
def listening():
    with Listener() as listener:
        Thread(target=listener.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield listener
        finally:
            listener.shutdown()

"""An OpenAI-compatible server on the loopback address, whose answers a test scripts."""

import contextlib
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from gosc_env import Steered, evaluate, make_core

CANDIDATE = re.compile(r"^([A-E]): cell (\d+),(\d+) mass ([\d.]+) distance (\d+)", re.MULTILINE)
HANG, DROP = object(), object()


def completion(content, finish_reason="stop", **message):
    message = {"role": "assistant", "content": content, **message}
    return 200, {"choices": [{"index": 0, "finish_reason": finish_reason, "message": message}]}


def label(letter):
    return completion(json.dumps({"label": letter}))


def failure(status, message="trouble", **fields):
    return status, {"error": {"message": message, **fields}}


def greedy(prompt):
    """Answers as a sensible model would."""
    rows = CANDIDATE.findall(prompt)
    return label(max(rows, key=lambda row: float(row[3]) / (10 + int(row[4])))[0])


def script(*responses):
    """Gives these responses in turn, and sensible ones after them."""
    waiting = list(responses)
    return lambda prompt: waiting.pop(0) if waiting else greedy(prompt)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.requests.append({"path": self.path, "headers": self.headers, **body})
        response = self.server.object_to(body) or self.server.respond(
            body["messages"][-1]["content"]
        )
        if response is HANG:
            self.server.closing.wait()
        if response in (HANG, DROP):
            return
        status, content = response
        data = (content if isinstance(content, str) else json.dumps(content)).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(data)))
        self.send_header("Retry-After-Ms", "1")
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *args):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, respond, cache_dir):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.respond, self.cache_dir = respond, cache_dir
        self.requests, self.closing = [], threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}/v1"

    def object_to(self, body):
        """Replace it to refuse requests that a model would."""

    @property
    def prompts(self):
        return [request["messages"][-1]["content"] for request in self.requests]

    def core(self, **options):
        usual = {"model": "openai:tiny", "base_url": self.url, "cache_dir": self.cache_dir}
        return make_core("llm", **usual | options)

    def ask_once(self, **options):
        """The row of a mission that is one deliberation long."""
        policy = Steered("semantic", self.core(**options), agents=[0])
        return evaluate(policy, [7], max_cycles=1).iloc[0]


@contextlib.contextmanager
def serving(cache_dir, respond=greedy, tls=None):
    """A running server. The test is skipped if the client to ask it with is not installed."""
    pytest.importorskip("openai")
    with Server(respond, cache_dir) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
            server.url = server.url.replace("http", "https")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


def outcomes(table):
    """The columns that do not depend on where the answers came from."""
    return table.drop(columns=["llm_calls", "llm_cache_hits"])

import http.server
import os
import tempfile
import threading

import pytest

from psc_local.models import stores

_OUTSIDE = ("HF_", "HUGGING", "LLAMA_CACHE", "LMSTUDIO_", "OLLAMA_", "PIP_", "UV", "XDG_")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """An empty machine that reaches no index and no hub."""
    for name in list(os.environ):
        if name.startswith(_OUTSIDE) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    folder = tmp_path / "home"
    (tmp_path / "tmp").mkdir()
    folder.mkdir()
    for name, value in {
        "HOME": folder,
        "USERPROFILE": folder,
        "PSC_LOCAL_CACHE": folder / "cache",
        "PSC_LOCAL_CONFIG": folder,
        "HF_HUB_OFFLINE": 1,
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_NO_INDEX": 1,
    }.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setattr(stores, "_OLLAMA_SERVICE", tmp_path / "service")
    return folder


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.server.requests.append((self.command, self.path))
        missing = (b"", {"X-Error-Code": "RepoNotFound"})
        body, headers = self.server.pages.get(self.path.partition("?")[0], missing)
        self.send_response(200 if body else 404)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        return body

    def do_GET(self):
        body = self.do_HEAD()
        if self.server.stall_at and self.path.endswith(self.server.stall_at):
            self.wfile.write(body[: len(body) * 3 // 4])
            self.server.stalled.set()
            self.server.released.wait()
        else:
            self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server():
    """Serves `pages` (path: body and headers) on loopback; stops short in paths like `stall_at`."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.pages, server.requests, server.stall_at = {}, [], None
        server.stalled, server.released = threading.Event(), threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.released.set()
        server.shutdown()

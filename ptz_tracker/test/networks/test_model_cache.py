import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from ptz_core.errors import InputError, PtzError
from ptz_tracker.networks import model_cache
from ptz_tracker.tracker import Tracker

WEIGHTS = bytes(range(256)) * 400
MODEL = model_cache.PublishedModel(
    "Toy", "toy.onnx", "", hashlib.sha256(WEIGHTS).hexdigest(), "MIT"
)


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        body = {"/whole": WEIGHTS, "/cut": WEIGHTS[:70_000], "/other": WEIGHTS[::-1]}.get(self.path)
        self.send_response(302 if self.path == "/moved" else 200 if body else 404)
        self.send_header("Location", "/whole")
        self.send_header("Content-Length", str(len(WEIGHTS) if body else 0))
        self.end_headers()
        self.wfile.write(body or b"")

    def log_message(self, *_):
        pass


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "cache"


def test_a_download_is_kept_only_if_it_is_whole_and_right(cache):
    with HTTPServer(("127.0.0.1", 0), Mirror) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        for path, cause in (("/cut", "interrupted"), ("/other", "SHA-256"), ("/absent", "404")):
            with pytest.raises(PtzError, match=cause):
                model_cache.download_model(MODEL._replace(url=address + path))
            assert not [path for path in cache.rglob("*") if path.is_file()]
        model_cache.download_model(MODEL._replace(url=address + "/moved"))
        server.shutdown()
    assert model_cache.cached_model(MODEL).read_bytes() == WEIGHTS


def test_a_wrong_copy_leaves_the_cache_alone_and_a_damaged_cache_is_noticed(cache, tmp_path):
    copy = tmp_path / "copy.onnx"
    copy.write_bytes(WEIGHTS)
    kept = model_cache.copy_model(copy, MODEL)
    copy.write_bytes(WEIGHTS[:-1])
    with pytest.raises(InputError, match=r"copy\.onnx: is not Toy"):
        model_cache.copy_model(copy, MODEL)
    assert kept.read_bytes() == WEIGHTS
    kept.write_bytes(WEIGHTS[:-1])
    with pytest.raises(InputError, match="damaged"):
        model_cache.cached_model(MODEL)


def test_a_detector_without_a_model_names_the_command(cache, make_site):
    eye = {"name": "eye", "position": [1, 1, 5], "detector": {"type": "onnx"}}
    with pytest.raises(InputError, match="run `ptz model fetch`"):
        Tracker(make_site(static_cameras=[eye]))
    assert not cache.exists()

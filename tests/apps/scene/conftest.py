"""A tiny random network stands in for the encoder, and a server on this machine for the hub."""

import contextlib
import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from huggingface_hub import constants

from napari_scaleset.apps.scene import tokens, weights

WIDTH = 128  # two heads


@pytest.fixture(scope="session")
def network():
    rng, arrays = np.random.default_rng(0), {}

    def add(name, *shape, mean=0.0, spread=0.1):
        arrays[name] = rng.normal(mean, spread, shape).astype(np.float32)

    def add_layer(name, *shape, **how):
        add(f"{name}.weight", *shape, **how)
        add(f"{name}.bias", shape[0])

    add("embeddings.cls_token", 1, 1, WIDTH)
    add("embeddings.position_embeddings", 1, 1 + 4 * 4, WIDTH, spread=0.5)
    add_layer("embeddings.patch_embeddings.projection", WIDTH, 3, 14, 14, spread=0.05)
    add_layer("layernorm", WIDTH, mean=1)
    for layer in ("encoder.layer.0", "encoder.layer.1"):
        for part in ("attention.query", "attention.key", "attention.value", "output.dense"):
            add_layer(f"{layer}.attention.{part}", WIDTH, WIDTH)
        add_layer(f"{layer}.mlp.fc1", 2 * WIDTH, WIDTH)
        add_layer(f"{layer}.mlp.fc2", WIDTH, 2 * WIDTH)
        for half in (1, 2):
            add_layer(f"{layer}.norm{half}", WIDTH, mean=1)
            add(f"{layer}.layer_scale{half}.lambda1", WIDTH, mean=0.5)
    return arrays


@pytest.fixture
def pinned(network, tmp_path, monkeypatch):
    """The bytes of the file that is pinned instead, on a machine with nothing downloaded."""
    header, data = {"__metadata__": {"format": "pt"}}, b""
    for name, array in network.items():
        span = [len(data), len(data) + array.nbytes]
        header[name] = {"dtype": "F32", "shape": array.shape, "data_offsets": span}
        data += array.tobytes()
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 8)
    content = len(text).to_bytes(8, "little") + text + data
    monkeypatch.setattr(weights, "SHA256", hashlib.sha256(content).hexdigest())
    monkeypatch.setattr(weights, "SIZE", len(content))
    monkeypatch.setattr(tokens, "_TOKENS", 48)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    monkeypatch.setenv(weights.VARIABLE, "")
    return content


@pytest.fixture
def tiny_folder(pinned, tmp_path, monkeypatch):
    (folder := tmp_path / "weights").mkdir()
    (folder / weights.FILE).write_bytes(pinned)
    monkeypatch.setenv(weights.VARIABLE, str(folder))
    return folder


class HubHandler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.server.requests.append((self.command, self.path, self.headers))
        self.send_response(200)
        self.send_header("X-Repo-Commit", weights.REVISION)
        self.send_header("ETag", f'"{weights.SHA256}"')
        self.send_header("Content-Length", str(len(self.server.content)))
        self.end_headers()

    def do_GET(self):
        self.do_HEAD()
        with contextlib.suppress(ConnectionError):
            self.wfile.write(self.server.content)

    def log_message(self, *_):
        pass


@pytest.fixture
def hub(pinned, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), HubHandler) as server:
        server.content, server.requests = pinned, []
        address = f"http://127.0.0.1:{server.server_port}"
        template = constants.HUGGINGFACE_CO_URL_TEMPLATE.replace(constants.ENDPOINT, address)
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(constants, "ENDPOINT", address)
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def photograph():
    y, x = np.indices((48, 64))
    colours = np.where((np.hypot(y - 22, x - 36) < 14)[..., None], (200, 60, 40), (60, 140, 90))
    return (colours + np.random.default_rng(0).normal(0, 8, colours.shape)).astype(np.uint8)

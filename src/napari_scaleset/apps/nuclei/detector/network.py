"""The network runs here, in onnxruntime, on tiles of planes."""

import itertools
import os
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....runtime.progress import Progress
from ....runtime.threads import thread_count
from .model import Model, read_config, read_weights
from .targets import SIZES

STRIDE = 16  # the network takes sides that are multiples of this
FEATURES = {"half": 2, "quarter": 4, "eighth": 8, "sixteenth": 16}  # the encoder's, with strides
_TILE, _BATCH_PIXELS, _KEPT_SESSIONS = 768, 1 << 17, 4

_lock = threading.Lock()
_sessions: dict[tuple[int, str, int], tuple[Any, list[Any]]] = {}


class Logits(NamedTuple):
    """The network's answers for (N, H, W) planes; `targets` says what they mean."""

    maps: np.ndarray  # (N, 3, H, W)
    sizes: np.ndarray  # (N, sizes, H / 4, W / 4), rounded up


def _start_session(model: Model, threads: int) -> tuple[Any, list[Any]]:
    """Return a session, and the decoder's weights, which must live as long as it does."""
    import onnxruntime as ort

    ort.disable_telemetry_events()
    options, decoder = ort.SessionOptions(), read_weights(model, "decoder")
    options.intra_op_num_threads, options.log_severity_level = threads, 4
    options.enable_cpu_mem_arena = False  # an arena would never give its memory back
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    values = [ort.OrtValue.ortvalue_from_numpy(each) for each in decoder.values()]
    options.add_external_initializers(list(decoder), values)
    try:
        graph = model.arrays()["graph"].tobytes()
        return ort.InferenceSession(graph, options, ["CPUExecutionProvider"]), values
    except Exception as error:
        raise ValueError(
            f"onnxruntime cannot run this model's network ({error}). Upgrade onnxruntime, or "
            "teach the model again."
        ) from error


def _run(model: Model, names: Sequence[str], planes: np.ndarray) -> list[np.ndarray]:
    """Sessions are kept by process, because a forked child does not inherit their threads."""
    key = os.getpid(), model.digest, thread_count()
    with _lock:
        session = _sessions.pop(key) if key in _sessions else _start_session(model, key[2])
        _sessions[key] = session
        for old in [each for each in _sessions if each[0] == key[0]][:-_KEPT_SESSIONS]:
            del _sessions[old]
    colour = np.broadcast_to(planes, (len(planes), 3, *planes.shape[2:]))
    return session[0].run(list(names), {"image": np.ascontiguousarray(colour, np.float32)})


def pad_planes(planes: np.ndarray) -> np.ndarray:
    """Mirror the last two axes up to sides that the network takes."""
    more = [(0, 0)] * (planes.ndim - 2) + [(0, -n % STRIDE) for n in planes.shape[-2:]]
    return np.pad(planes, more, "symmetric")


def _split_axis(length: int, margin: int) -> list[tuple[int, int, int, int]]:
    """Return where each tile begins to be read, begins and ends to be kept, and ends."""
    count = -(-length // _TILE)
    edges = [length // STRIDE * i // count * STRIDE for i in range(count + 1)]
    return [
        (max(a - margin, 0), a, b, min(b + margin, length)) for a, b in itertools.pairwise(edges)
    ]


def predict(model: Model, planes: np.ndarray, report: Progress) -> Logits:
    """Run the network on (N, C, H, W) planes, of one or three channels."""
    whole, margin = pad_planes(planes), read_config(model).reach
    count, _, height, width = whole.shape
    maps = np.empty((count, 3, height, width), np.float32)
    sizes = np.empty((count, len(SIZES), height // 4, width // 4), np.float32)
    together = max(1, _BATCH_PIXELS // (height * width))
    tiles = _split_axis(height, margin), _split_axis(width, margin)
    jobs = list(itertools.product(range(0, count, together), *tiles))
    for done, (first, *tile) in enumerate(jobs):
        report.at(done / len(jobs))
        some, read = slice(first, first + together), [slice(low, high) for low, _, _, high in tile]
        found = _run(model, ("maps", "sizes"), whole[some, :, *read])
        for out, part, step in zip((maps, sizes), found, (1, 4), strict=True):
            place = [slice(a // step, b // step) for _, a, b, _ in tile]
            kept = [slice((a - low) // step, (b - low) // step) for low, a, b, _ in tile]
            out[some, :, *place] = part[:, :, *kept]
    height, width = planes.shape[2:]
    return Logits(maps[..., :height, :width], sizes[..., : -(-height // 4), : -(-width // 4)])


def encode(model: Model, plane: np.ndarray) -> list[np.ndarray]:
    """Return the encoder's `FEATURES` of a padded (C, H, W) plane, with their channels last."""
    return [np.moveaxis(each[0], 0, -1).copy() for each in _run(model, list(FEATURES), plane[None])]

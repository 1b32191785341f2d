"""The encoder's weights, from a folder that the user names or once from the Hugging Face Hub."""

import functools
import hashlib
import json
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import huggingface_hub as hub
import numpy as np
from huggingface_hub import constants
from huggingface_hub.utils.tqdm import tqdm

from ...runtime.messages import word
from ...runtime.progress import Cancelled, Progress
from .encoder import Weights

REPOSITORY, FILE = "facebook/dinov2-small", "model.safetensors"
REVISION = "ed25f3a31f01632728cabb09d1542f84ab7b0056"
SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"
SIZE = 88_249_960  # bytes
VARIABLE = "NAPARI_SCALESET_ENCODER"  # names a folder that holds `FILE`

_DOWNLOAD_SHARE = 0.3  # of the progress bar
# The hub has no arguments for these. Only its plain download can be cancelled, between chunks.
_HUB_SETTINGS = {
    "HF_HUB_DISABLE_TELEMETRY": True,
    "HF_HUB_DISABLE_XET": True,
    "DOWNLOAD_CHUNK_SIZE": 1 << 18,
}
_BY_HAND = word(
    f"copy {FILE} from {REPOSITORY} on Hugging Face into a folder, and ",
    (f"name that in the environment variable {VARIABLE}.", 'build again with "Use a folder…".'),
)
_lock = threading.Lock()  # the frames of a film are built side by side


def find_weights() -> Path | None:
    """Find the file that a build would read, without the network. None calls for a download."""
    if folder := os.environ.get(VARIABLE):
        return Path(folder).expanduser() / FILE
    cached = hub.try_to_load_from_cache(REPOSITORY, FILE, revision=REVISION)
    return Path(cached) if isinstance(cached, str) else None


@contextmanager
def _hub_settings() -> Iterator[None]:
    before = {name: getattr(constants, name) for name in _HUB_SETTINGS}
    vars(constants).update(_HUB_SETTINGS)
    try:
        yield
    finally:
        vars(constants).update(before)


def _download(progress: Progress) -> Path:
    def tell(received: int) -> None:
        share = _DOWNLOAD_SHARE * min(received / SIZE, 1)
        words = f"Downloading the encoder: {received / 1e6:.0f} of {SIZE / 1e6:.0f} MB"
        progress.stage(words, share, share)

    class DownloadBar(tqdm):
        received = 0

        def update(self, n: float | None = 1) -> None:
            super().update(n)
            self.received += int(n or 0)
            tell(self.received)

    tell(0)
    try:
        with _hub_settings():
            # Offline, this fails at once, where the download would keep trying.
            url = hub.hf_hub_url(REPOSITORY, FILE, revision=REVISION)
            hub.get_hf_file_metadata(url, token=False, timeout=constants.HF_HUB_ETAG_TIMEOUT)
            return Path(
                hub.hf_hub_download(
                    REPOSITORY, FILE, revision=REVISION, token=False, tqdm_class=DownloadBar
                )
            )
    except Cancelled:
        raise
    except Exception as error:  # the classes depend on the hub's HTTP library
        raise OSError(
            word(
                f"The scene preset could not download its encoder ({str(error).strip()}). Check "
                "the connection and build again, or use the photo preset, which needs no "
                "download. Or ",
                _BY_HAND,
            )
        ) from error


@functools.lru_cache(maxsize=1)
def read_weights(path: Path) -> Weights:
    """Read the pinned safetensors file, all of whose arrays are float32, and refuse any other."""
    if not path.is_file():
        raise ValueError(word(f"There is no {FILE} in {path.parent}. To mend that, ", _BY_HAND))
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != SHA256:
        raise ValueError(word(f"{path} is damaged, or is another model. To mend that, ", _BY_HAND))
    start = 8 + int.from_bytes(content[:8], "little")
    data = memoryview(content)[start:]
    return {
        name: np.frombuffer(data[slice(*entry["data_offsets"])], "<f4").reshape(entry["shape"])
        for name, entry in json.loads(content[8:start]).items()
        if name != "__metadata__"
    }


def load_weights(progress: Progress) -> Weights:
    """Read the weights, after downloading them if they are not on this machine."""
    with _lock:
        path = find_weights() or _download(progress)
        try:
            return read_weights(path)
        except ValueError:
            if os.environ.get(VARIABLE):
                raise
        for each in (path.resolve(), path):  # the hub's cache links to the content
            each.unlink(missing_ok=True)
    raise ValueError(
        word(
            "The download of the scene preset's encoder is damaged, and has been removed. Build "
            "again to download it anew, or ",
            _BY_HAND,
        )
    )

import numpy as np
import pytest
from huggingface_hub import constants

import napari_scaleset as nss
from napari_scaleset.apps.scene import weights
from napari_scaleset.runtime.progress import Progress


def downloads(hub):
    return sum(command == "GET" for command, _, _ in hub.requests)


def test_the_pinned_file_is_fetched_once_and_nothing_else_is_sent(hub, network, monkeypatch):
    monkeypatch.setattr(constants, "HF_HUB_DISABLE_TELEMETRY", False)
    monkeypatch.setenv("HF_TOKEN", "private")
    told = []
    found = weights.load_weights(Progress(lambda *said: told.append(said)))
    assert found.keys() == network.keys()
    assert all(np.array_equal(found[name], network[name]) for name in network)
    assert len({fraction for fraction, _ in told}) > 3
    assert told[-1][1] == "Downloading the encoder: 1 of 1 MB"
    for _, path, headers in hub.requests:
        assert path == f"/facebook/dinov2-small/resolve/{weights.REVISION}/model.safetensors"
        assert "authorization" not in headers and "agent/" not in headers["user-agent"]
    assert not constants.HF_HUB_DISABLE_TELEMETRY  # other libraries keep the user's choice
    hub.requests.clear()
    weights.read_weights.cache_clear()
    assert weights.load_weights(Progress()).keys() == network.keys() and not hub.requests


@pytest.mark.parametrize("film", [False, True])
def test_a_cancelled_download_leaves_nothing_and_starts_again(hub, photograph, film):
    build, image = (nss.build_frames, [photograph] * 3) if film else (nss.build, photograph)
    options = {"channel_axis": -1, "preset": "scene"}
    with pytest.raises(nss.Cancelled):
        build(np.array(image), progress=lambda _, said: "1 of 1 MB" not in said, **options)
    assert weights.find_weights() is None and downloads(hub) == 1
    assert build(np.array(image), **options).cut().all() and downloads(hub) == 2


def test_a_damaged_download_is_removed_and_fetched_anew(hub, pinned):
    hub.content = pinned[:-1] + b"?"
    with pytest.raises(ValueError, match=r"damaged.*Build again"):
        weights.load_weights(Progress())
    hub.content = pinned
    assert weights.load_weights(Progress()) and downloads(hub) == 2


@pytest.mark.parametrize("switched_off", [False, True])
def test_offline_the_error_names_the_remedies(hub, photograph, switched_off, monkeypatch):
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", switched_off)
    monkeypatch.setattr(hub, "finish_request", lambda *_: None)  # it hangs up
    with pytest.raises(OSError, match=rf"(?s)Check the connection.*photo.*{weights.VARIABLE}"):
        nss.build(photograph, channel_axis=-1, preset="scene")
    assert nss.build(photograph, channel_axis=-1, preset="photo").cut().all()


def test_a_named_folder_is_checked_but_never_changed_or_passed_over(tiny_folder, hub, pinned):
    file = tiny_folder / weights.FILE
    file.unlink()
    with pytest.raises(ValueError, match=r"There is no model\.safetensors in"):
        weights.load_weights(Progress())
    file.write_bytes(pinned[:1000])
    with pytest.raises(ValueError, match="damaged, or is another model"):
        weights.load_weights(Progress())
    assert file.read_bytes() == pinned[:1000]
    file.write_bytes(pinned)
    assert weights.load_weights(Progress()) and not hub.requests

"""The package as napari and a new user meet it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import npe2
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from skimage.color import rgb2hed

import napari_scaleset as nss
from napari_scaleset.apps.cells.cultures import CHANNELS, simulate_culture
from napari_scaleset.cli import main

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def test_the_manifest_is_valid():
    manifest = npe2.PluginManifest.from_distribution("napari-scaleset")
    manifest.validate_imports()
    made = manifest.contributions
    used = [
        *made.widgets,
        *made.readers,
        *made.writers,
        *made.sample_data,
        *made.menus["napari/layers/segment"],
    ]
    assert {each.command for each in used} == {command.id for command in made.commands}


@pytest.mark.parametrize(
    ("key", "preset", "fewest", "most"),
    [
        ("photograph", None, 2, 2000),
        ("nuclei", "nuclei", 110, 130),
        ("cells", "membranes", 50, 70),
        ("film", "nuclei", 22, 27),
    ],
)
def test_samples(model, key, preset, fewest, most):
    (layer,) = model.open_sample("napari-scaleset", key)
    assert fewest <= len(nss.segment_layer(model, layer, preset=preset).layer.features) <= most


def test_the_colon_sample_gives_its_blue_nuclei_and_not_its_brown_walls(model):
    (layer,) = model.open_sample("napari-scaleset", "micrograph")
    labels = nss.segment_layer(model, layer, preset="nuclei").layer.data
    haematoxylin = rgb2hed(layer.data)[..., 0]
    means = ndimage.mean(haematoxylin, labels, np.unique(labels)[1:])
    assert len(means) > 80 and np.mean(means > haematoxylin.mean()) > 0.75


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_the_demo_without_a_display(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert main(["demo", "--out", str(tmp_path)]) == 0 and "no display" in capsys.readouterr().out
    assert 30 < len(np.unique(tifffile.imread(tmp_path / "labels.tif"))) < 50
    with Image.open(tmp_path / "picture.png") as picture:
        assert picture.size == (1200, 400)


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in nss.__all__:
        assert getattr(nss, name).__doc__ and re.search(rf"(`|nss\.){name}\b", manual)
    for option in nss.Settings().as_dict():
        assert f"`{option}`" in (ROOT / "docs" / "options.md").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in titles]


@pytest.mark.parametrize(
    "page", [each for each in PAGES if b"```python" in each.read_bytes()], ids=lambda p: p.stem
)
@pytest.mark.filterwarnings("ignore:The old model was kept")
def test_the_snippets_run(page, model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    culture, names = simulate_culture(3, (110, 120), 6, radius=17).image, {"Name": list(CHANNELS)}
    film = np.stack([np.roll(culture, 2 * t, axis=-1) for t in range(4)])
    for name, image, axes in (("culture", culture, "CYX"), ("film", film, "TCYX")):
        tifffile.imwrite(f"{name}.tif", image, ome=True, metadata={"axes": axes, "Channel": names})
    snippets = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)
    scope = {"viewer": model}
    for snippet in snippets:
        if "tcp://" not in snippet:  # needs the reader's own cluster
            exec(snippet, scope)
    assert snippets and "nss" in scope


def test_the_command_is_installed():
    run = subprocess.run(
        [sys.executable, "-m", "napari_scaleset", "segment", "--help"], capture_output=True
    )
    assert run.returncode == 0 and b"--background-level" in run.stdout


@pytest.mark.parametrize(("chosen", "expected"), [(None, "1"), ("0", "0")])
def test_onnxruntime_sends_nothing_unless_the_user_chose_that(chosen, expected):
    env = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    code = (
        "import os, sys, napari_scaleset\n"
        "print(os.environ['ORT_DISABLE_TELEMETRY'], 'onnxruntime' in sys.modules)"
    )
    env |= {"ORT_DISABLE_TELEMETRY": chosen} if chosen else {}
    printed = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
    assert printed.split() == [expected, "False"]

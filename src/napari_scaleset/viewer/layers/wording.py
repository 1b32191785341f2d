"""Reword messages for the window. They are written for Python, and name its arguments."""

import re
import threading
import warnings
from typing import Any

from ...method.settings import OPTIONS

# Remedies that take another form in the window. Each key is a regular expression.
_REMEDIES = {
    r" with channel_axis=\S+(?= has|, but)": "",
    r"Pass spacing \(--spacing\) too": "Give the pixel size too",
    r"Pass spacing": "Type the pixel size and build again",
    r"Pass channels": "Tick the channels",
    r'name the axes, as in axes="ZYX" \(--axes ZYX\)': "type the Axes, such as ZYX",
    r"Pass --axes ZYX to confirm that, or --axes": "Type ZYX as the Axes to confirm that, or",
    r"pages are\.": "pages are. For a film or for channels, set Frames or Channel axis.",
    r"Pass series=0 to \d+ to choose one, or use segment_files for all": "Open… reads more",
    r"Pass channel_axis=-1 for channels, or spacing=\(1, 1, 1\) for a volume\.": (
        "If that axis holds channels, set Channel axis."
    ),
    r"Pass channel_axis if one holds channels, or use build_frames for a time-lapse": (
        "Set Channel axis if one holds channels, or Frames for a film"
    ),
    r"Say which axis holds channels \(channel_axis\) or frames \(independent_axes\)": (
        "Set Channel axis or Frames"
    ),
    r"Build it in blocks with napari_scaleset\.build_blockwise": 'Press "Build in blocks…"',
    r"Leave out lazy=False, and use napari_scaleset\.build_blockwise": "Free some, or crop it",
    r"the store of build_blockwise\. Open it with napari_scaleset\.load": (
        "the store of a result. Open the .scaleset file inside it"
    ),
    r"Open it with napari_scaleset\.load, choose a new path, or pass overwrite=True": (
        "Open the .scaleset file inside it, or choose a new name"
    ),
    r"raise max_regions, if memory allows, or sigma": 'raise "Smoothing"',
    r"Build a crop of the image with build": "Build a crop of the image",
    r"Hand them over with restore_image\(image\)": "Open the image under the name that it had",
    r"; or build with model=learn\(result\)": "",
    r"; with seeds or in blocks, pass sensitivity to the build": ", and no seeds or blocks",
    r"Otherwise add the image again with rgb=False": "Otherwise open it again with Open…",
    r'Pass preset="cells" and seeds': "Choose the Cells preset and its Seeds",
    r"Call follow_seeds\(\) to grow them again": 'Press "Grow again"',
    r"Name it with relate\(cells, nucleus=nuclei\), or build again with seeds=nuclei": (
        "Choose it as the Nucleus in the Cells tab, or build again"
    ),
    r"or distance to say": 'or type a "Growth distance" to say',
    r"Name each image's own with regions \(--regions\), or build": "Build",
    r'Pass preset="nuclei"': "Choose the Nuclei preset",
    r"Turn refine off": 'Untick "Refine borders"',
    r"recursive \(--recursive\)": '"Include subfolders"',
    r"overwrite \(--overwrite\)": '"Replace results made with other settings"',
    r"a pattern \(--pattern\)": 'a "Naming"',
    r"the pattern \{field\} \(--pattern\)": '{field} as the "Naming"',
    r"Segment a folder takes": "The Folder tab takes",
    r"use segment_files": "use the Folder tab",
}
_LABELS = {name: option.label for name, option in OPTIONS.items()} | {
    "channel_axis": "Channel axis",
    "independent_axes": "Frames",
    "n_regions": "Regions",
    "axes": "Axes",
    "spacing": "Pixel size",
    "seeds": "Seeds",
    "mask": "Mask",
    "initial": "Initial labels",
    "foreground": "Foreground",
    "boundaries": "Boundaries",
}
# Many names are ordinary words too. They are arguments where they open a complaint.
_ANY, _COMPOUND = "|".join(_LABELS), "|".join(name for name in _LABELS if "_" in name)
_ARGUMENT = re.compile(
    rf"(?<![\w'\"/\\.-])(?:(?:{_COMPOUND})(?![\w'\"/\\=-]|\.\w)|(?:{_ANY})=True\b)"
    rf"|^(?:{_ANY})(?= must | has )"
)
_SWITCH = re.compile(rf"\bPass ({'|'.join(OPTIONS)})=(True|False)\b")


def _name_switch(match: re.Match[str]) -> str:
    option = OPTIONS[match[1]]
    place = "Settings > More options" if option.advanced else "Settings"
    return f'{"Tick" if match[2] == "True" else "Untick"} "{option.label}" in {place}'


def in_panel_words(message: str) -> str:
    """Name the panel's controls in place of Python's arguments and the command's flags."""
    for python, window in _REMEDIES.items():
        message = re.sub(python, window, message)
    message = _SWITCH.sub(_name_switch, message)
    message = _ARGUMENT.sub(lambda match: f'"{_LABELS[match[0].removesuffix("=True")]}"', message)
    return re.sub(r"(?<=\. )Pass\b", "Use", message)


def as_notification(message: str) -> str:
    """Reword a message, and keep napari from taking a name in it for rich text."""
    return in_panel_words(message).replace("<", "<\u200b")


class _Rewording:
    """A `warnings.showwarning` that rewords what the panel's own threads warn of."""

    def __init__(self, threads: str) -> None:
        self._show, self._threads = warnings.showwarning, threads

    def __call__(self, message: Warning | str, category: type[Warning], *place: Any) -> None:
        if category is UserWarning and any(t.name == self._threads for t in threading.enumerate()):
            message = UserWarning(as_notification(str(message)))
        self._show(message, category, *place)


def reword_warnings(threads: str) -> None:
    """Reword warnings, which napari shows, whenever a thread of this name is running."""
    if not isinstance(warnings.showwarning, _Rewording):
        warnings.showwarning = _Rewording(threads)  # type: ignore[assignment]

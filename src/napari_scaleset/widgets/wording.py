"""Notes on files and results name arguments of Python functions. The panel names its controls."""

_CONTROLS = {
    "Pass fill=False": 'Untick "Leave out fill" in Settings > More options',
    "Pass spacing": "Type the pixel size and build again",
    "Pass channels": "Tick the channels",
    'name the axes, as in axes="ZYX" (--axes ZYX)': "type the Axes under Settings, such as ZYX",
    "pages are.": "pages are. For a film or for channels, set Frames or Channel axis.",
}


def in_panel_words(note: str) -> str:
    for argument, control in _CONTROLS.items():
        note = note.replace(argument, control)
    return note

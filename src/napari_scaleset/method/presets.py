"""A preset is a named set of options. Its rule for the first cut is in `tree.first_cut`."""

_STURDY = {"fill": True, "despeckle": True, "flatten": True}

_OBJECTS: dict[str, str | float | bool | None] = {
    **_STURDY,
    "energy": "boundary",
    "relief": "objects",
    "background": "auto",
    "invert": None,
}

PRESETS: dict[str, dict[str, str | float | bool | None]] = {
    "nuclei": _OBJECTS,
    "cells": _OBJECTS,  # with seeds, they are grown from those
    "spots": _OBJECTS | {"relief": "spots", "flatten": False, "invert": False},
    "membranes": {
        **_STURDY,
        "energy": "boundary",
        "relief": "ridges",
        "normalise": True,
        "min_size": 30,
    },
    "photo": {
        **_STURDY,
        "lab": True,
        "vibrance": 2.0,
        "texture": 1.5,
        "edge_weighted": True,
    },
}

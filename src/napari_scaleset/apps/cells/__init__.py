"""Cells: growing one from each seed, and relating objects to those that they lie in."""

from dataclasses import replace

from ...features import Feature, Section
from ..nuclei import NUCLEI

FEATURE = Feature(
    presets={
        "cells": replace(
            NUCLEI, label="Cells", grow="apps.cells.candidates:grow_candidates", beside=True
        )
    },
    columns="apps.cells.columns",
    sections=(
        Section(32, "Measure", "relate", "apps.cells.panel:RelatePanel", "Related objects"),
        Section(90, "", "stale", "apps.cells.panel:StalePanel"),
    ),
    functions={"follow_seeds": "apps.cells.regrowing:follow_seeds"},
)

"""Folders and plates: which images, what is done to each, and what is kept of it."""

from ...features import Feature, Section

FEATURE = Feature(sections=(Section(70, "Folder", "batch", "apps.batch.panel:BatchWidget"),))

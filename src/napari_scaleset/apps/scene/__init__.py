"""Photographs, with a pretrained encoder in both terms of the energy."""

from ...features import Feature

FEATURE = Feature()

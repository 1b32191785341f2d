"""The features. Each is one folder, whose `__init__.py` holds its record and imports no code."""

from ..features import register
from . import batch, blocks, cells, classes, nuclei, scene, spots, tracking

for _each in (nuclei, cells, spots, scene, classes, tracking, batch, blocks):
    register(_each.__name__.rpartition(".")[2], _each.FEATURE)

"""The energies. Each is one file, which implements `merge.energy`, and one line here."""

from . import contrast_groups  # noqa: F401 (registers the hooks for `sm` and `sm5`)
from .boundary import boundary
from .contrast import contrast
from .mumford_shah import mumford_shah

ENERGIES = {"mumford-shah": mumford_shah, "contrast": contrast, "boundary": boundary}

"""A bound layer is a Labels layer that shows one cut of a result and follows its λ."""

import atexit
import math
import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from napari import Viewer
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.utils.notifications import show_warning
from psygnal import Signal, SignalInstance

from ...features import gather
from ...images.memory import require_bytes
from ...io.atomic import PathLike
from ...method.tree.hierarchy import checked_scale
from ...result.edits import Edits
from ...result.result import Result
from ...result.scaleset import ScaleSet
from .canvas import Canvas
from .highlight import Highlight
from .history import UndoView
from .origin import Origin
from .placement import layer_arguments, placement_of
from .recovery import shelf
from .screen import Screen
from .script import script
from .tools import Tools
from .views import Views
from .world import level_data

_BOUND: "weakref.WeakSet[BoundLayer]" = weakref.WeakSet()


def all_bound() -> list["BoundLayer"]:
    return list(_BOUND)


layer_bound = SignalInstance((object,))  # tells of each new `BoundLayer`


class Companion(Protocol):
    """What a feature keeps for a bound layer, made from its screen, highlight and tools."""

    labels: Labels | None  # a layer that takes turns with the result's own

    def list_statements(self) -> list[str]:
        """List the lines that end the layer's script."""


class Parts(NamedTuple):
    """The inside of a `BoundLayer`: what widgets work with. It is not public."""

    screen: Screen
    views: Views
    history: UndoView
    highlight: Highlight
    tools: Tools
    origin: Origin
    companions: dict[type, Any]  # each feature's `Companion`, by its class


class BoundLayer:
    """A result on screen. `segment_layer` and `bind` make one, and `bound_to` finds it.

    Setting `lam`, `x`, `relative`, `n_regions` or `sensitivity` updates the layer, its features
    and any open panel at once. The layer's array is refilled in place: copy it to keep a cut.

    Attributes
    ----------
    layer : napari.layers.Labels
    scale_set : ScaleSet, FrameSet or BlockScaleSet
    changed : psygnal.Signal
        Emitted after the scale, the frame, the edits or the tool changed.

    Examples
    --------
    >>> from skimage.data import coins
    >>> bound = nss.segment_layer(viewer, viewer.add_image(coins()))
    >>> bound.x = 1
    >>> bound.n_regions, len(bound.layer.features)
    (1, 1)
    """

    changed = Signal()
    closed = Signal()

    def __init__(self, viewer: ViewerModel, layer: Labels, result: Result, canvas: Canvas) -> None:
        self.layer, self.scale_set = layer, result
        screen = self._screen = Screen(viewer, layer, result, canvas)
        history, highlight = UndoView(screen), Highlight(screen)
        tools = Tools(screen, history, highlight)
        views, origin = Views(screen), Origin(screen)
        companions = {kind: kind(screen, highlight, tools) for kind in gather("companion")}
        self._parts = Parts(screen, views, history, highlight, tools, origin, companions)
        screen.owner = self
        screen.changed.connect(self._on_changed)
        screen.closed.connect(self._on_closed)
        screen.settle()
        _BOUND.add(self)
        layer_bound.emit(self)

    @property
    def frame(self) -> ScaleSet | None:
        """The current frame's `ScaleSet`, or None while that is being built."""
        return self._screen.frame

    @property
    def edits(self) -> Edits:
        """The corrections of `frame`. The layer always shows them."""
        return self._shown.edits

    @property
    def lam(self) -> float:
        return self._screen.lam

    @lam.setter
    def lam(self, value: float) -> None:
        self._screen.store(value)
        self.settle()

    @property
    def x(self) -> float:
        """λ as a fraction of `lambda_max`."""
        return self.lam / self._shown.lambda_max if self._shown.lambda_max else 0.0

    @x.setter
    def x(self, value: float) -> None:
        self.lam = self._shown.lambda_for(x=checked_scale(value, "x"))

    @property
    def relative(self) -> float:
        """λ as a multiple of `lambda_unit`."""
        return self.lam / self._shown.lambda_unit if self._shown.lambda_unit else 0.0

    @relative.setter
    def relative(self, value: float) -> None:
        self.lam = self._shown.lambda_for(relative=checked_scale(value, "relative"))

    @property
    def n_regions(self) -> int:
        """The count of the optimal cut, edits and filters aside."""
        return self._shown.n_regions(self.lam)

    @n_regions.setter
    def n_regions(self, value: int) -> None:
        self.lam = self._screen.state.hierarchy.lambda_for_count(value)

    @property
    def common(self) -> float | None:
        """All frames share this scale; see `Result.cut`. It is None for their first cuts."""
        return self._screen.common

    @common.setter
    def common(self, value: float) -> None:
        value = checked_scale(value, "common")
        if self.scale_set.axes:
            self._screen.film.scale = value
        else:
            self._screen.store(self._screen.state.resolve(common=value))
        self.settle()

    @property
    def sensitivity(self) -> float | None:
        """From 0 to 1, higher admits fainter objects.

        It is None unless the result found objects.
        """
        return self.scale_set.sensitivity

    @sensitivity.setter
    def sensitivity(self, value: float) -> None:
        with self._screen.changing():
            self.scale_set.sensitivity = value

    @property
    def heuristic(self) -> str:
        """The heuristic. Setting it or `energy` merges the leaves again; corrections stay."""
        return self.scale_set.settings.heuristic

    @heuristic.setter
    def heuristic(self, name: str) -> None:
        self.scale_set.settings = replace(self.scale_set.settings, heuristic=name)

    @property
    def energy(self) -> str:
        return self.scale_set.settings.energy

    @energy.setter
    def energy(self, name: str) -> None:
        self.scale_set.settings = replace(self.scale_set.settings, energy=name)

    @property
    def tool(self) -> str | None:
        """The mouse uses the method of `edits` that has this name, if any."""
        return self._parts.tools.tool

    @tool.setter
    def tool(self, name: str | None) -> None:
        self._parts.tools.pick(name)

    def step(self, cuts: int = 1) -> None:
        """Go to the next coarser cut, or with a negative number to finer ones."""
        self._screen.step(cuts)

    def preview(self, lam: float) -> None:
        """Set λ for a drag: redraw what is on screen, and leave the rest to `settle`."""
        self._screen.preview(lam)

    def settle(self) -> None:
        """Bring every frame and the features up to date, and emit the layer's data event."""
        self._screen.settle()

    def show_mean(self, shown: bool = True) -> list[Image]:
        """Add or remove the layers of mean colours, which follow λ. Returns them."""
        return self._parts.views.show_mean(shown)

    def show_column(self, column: str | None) -> Image | None:
        """Add a layer that colours the regions by a column of their table, and return it.

        It follows λ. None removes it.
        """
        return self._parts.views.show_column(column)

    def show_classes(self, shown: bool = True) -> Labels | None:
        """Add or remove the layer that has each object in its class's colour, and return it."""
        return self._parts.views.show_classes(shown)

    def show_saliency(self, shown: bool = True) -> Image | None:
        """Add or remove the layer of `ScaleSet.saliency`. Returns it."""
        return self._parts.views.show_saliency(shown)

    def editable_copy(self) -> Labels:
        """Add an ordinary Labels layer with the current cut, to paint on."""
        data = level_data(self.layer)
        require_bytes(
            12 * math.prod(data.shape), "An editable copy", "Export the labels to OME-Zarr instead."
        )
        arguments = layer_arguments(placement_of(self.layer))
        name, colours = f"{self.layer.name} copy", self.layer.colormap
        viewer = self._screen.viewer
        return viewer.add_labels(np.array(data), name=name, colormap=colours, **arguments)

    def save(self, path: PathLike) -> None:
        """Write a .scaleset file, with the scale, edits, settings and transform."""
        self.scale_set.save(path)
        self._parts.history.restored = False

    def script(self) -> str:
        """Write the Python that makes this result again from the same layers."""
        more = [line for each in self._parts.companions.values() for line in each.list_statements()]
        return script(self.scale_set, self.lam if self.frame else 0.0, self.common, more)

    @property
    def _shown(self) -> ScaleSet:
        return self._screen.shown

    def _on_changed(self) -> None:
        self.changed.emit()

    def _on_closed(self) -> None:
        _BOUND.discard(self)
        if (where := rescue(self)) is not None:
            show_warning(
                "The deleted result had unsaved corrections. Restore, in the Scale set panel, "
                f"brings it back{where}."
            )
        self.closed.emit()


def parts_of(bound: BoundLayer) -> Parts:
    """Get a bound layer's parts. This is the package's own way into it."""
    return bound._parts


def rescue(bound: BoundLayer) -> str | None:
    """Shelve a result if it has corrections that are neither saved nor shelved.

    Returns words on how long it is kept. A viewer with no window belongs to a program, which keeps
    its own results.
    """
    screen, _, history, *_ = parts_of(bound)
    if not history.unsaved or not isinstance(screen.viewer, Viewer):
        return None
    kept = shelf.keep(bound.scale_set, bound.layer.name)
    if not isinstance(kept.where, Path):
        return " until napari is closed"
    history.saved_revision = history.revision
    return ", also after a restart"


@atexit.register
def rescue_all() -> None:
    for bound in all_bound():
        rescue(bound)

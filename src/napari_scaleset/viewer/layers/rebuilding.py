"""A rebuilt result takes some things over from the one before it."""

from dataclasses import replace

from ...method.settings import Settings, get_preset
from ...result.frame import FrameState
from ...result.result import film_of
from .bound import BoundLayer, all_bound, parts_of


def same_image(first: BoundLayer, second: BoundLayer) -> bool:
    return bool(set(parts_of(first).origin.images) & set(parts_of(second).origin.images))


def is_same_kind(first: Settings, second: Settings) -> bool:
    """Tell whether two builds are rivals. Cells and spots go beside the other results."""
    return first.preset == second.preset or not (
        get_preset(first).beside or get_preset(second).beside
    )


def set_visible(bound: BoundLayer, visible: bool) -> None:
    for layer in (bound.layer, *parts_of(bound).views.layers):
        layer.visible = visible


def show_alone(bound: BoundLayer) -> None:
    """Show a result, and hide the others of its image, which would show through it or cover it."""
    set_visible(bound, True)
    origin, viewer = parts_of(bound).origin, parts_of(bound).screen.viewer
    inputs = [origin.layer_named(name) for name in origin.record.get("arrays", {}).values()]
    for other in all_bound() if not viewer.canvas.grid.enabled else ():
        rival = is_same_kind(other.scale_set.settings, bound.scale_set.settings)
        if rival and other is not bound and same_image(other, bound) and other.layer not in inputs:
            set_visible(other, False)


def take_over(new: BoundLayer, old: BoundLayer) -> None:
    """Take over the way of looking, and with the same preset the filters and a matching scale.

    Under another energy or heuristic that is the nearest count. A first cut stays a first cut.
    """
    new.layer.contour, new.layer.opacity = old.layer.contour, old.layer.opacity
    if new.frame is None or old.frame is None:
        return
    before, now = old.scale_set.settings, new.scale_set.settings
    if before.preset == now.preset:
        if (before.energy, before.heuristic) != (now.energy, now.heuristic):
            new.n_regions = max(old.n_regions, 1)
        elif old.lam != old.frame.first_lambda and old.common is not None:
            new.common = old.common
        if filters := old.scale_set.filters:
            known = parts_of(new).screen.state.list_measurements()
            with parts_of(new).screen.changing():
                new.scale_set.filters = {n: v for n, v in filters.items() if n in known}
        if same_image(new, old) and (new.scale_set.shape, new.scale_set.axes) == (
            old.scale_set.shape,
            old.scale_set.axes,
        ):
            _take_related(new, old)
    if parts_of(old).views.mean is not None:
        new.show_mean()


def _take_related(new: BoundLayer, old: BoundLayer) -> None:
    """Take over the related objects and the classes, in the frames that are built."""
    film, theirs = film_of(new.scale_set), film_of(old.scale_set)
    related = {} if film.axes else theirs.first.related
    related = {name: each for name, each in related.items() if name not in film.first.related}
    for name in related:
        film.follow((), name, theirs.find_followed((), name))

    def take(frame: FrameState) -> FrameState:
        frame = replace(frame, related={**related, **frame.related})
        return frame.with_view(classes=theirs.first.view.classes).keep_known_columns()

    film.change_frames(take)
    parts_of(new).views.show_classes(parts_of(old).views.classes is not None)


def can_carry(new: BoundLayer, old: BoundLayer) -> bool:
    """Tell whether the old result has corrections that would fit the new one."""
    results = new.scale_set, old.scale_set
    if any(film_of(each).first.store for each in results) or not len(old.scale_set.edits):
        return False
    shapes = [(each.shape, each.axes) for each in results]
    return shapes[0] == shapes[1]


def carry_corrections(new: BoundLayer, old: BoundLayer) -> int:
    """Carry the corrections over, and return the number of steps."""
    return new.scale_set.edits.carry_over(old.scale_set)

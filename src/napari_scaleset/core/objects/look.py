"""Working out how to show an image to the network: which channels, which way up, and how large.

The network was taught to find nothing in an inverted image, and to be unsure of objects that are
far too small or large. So it is shown small copies in each way, and the way in which it is surest
of the most objects wins.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..pixels.watershed import watershed
from ..runtime.progress import Progress
from ..runtime.threads import run_all
from ..survey import sample
from .maps import BODY, CORE, Range, sturdy_range
from .model import Hint
from .network import Weights
from .planes import plane_odds, resized
from .views import View

DIAMETER = 26.0  # that of the objects that the network knows best
_SHOWN, _SMALL = 30.0, 13.0  # larger objects are shrunk to the first; smaller ones are enlarged
_SCALES = (1 / 2, 1 / 4, 1 / 8, 1 / 16)
_SMALLEST_COPY = 28  # pixels on its longer side
_MOST_STRETCH = 8.0
_PLANES = 3  # of a volume, that are looked at
_CORE_LEVEL = 0.4
_SIZE_POWER = 1.1  # 2 would count area, and let a clump outweigh its nuclei
_NEARLY, _HOPEFUL = 0.6, 0.15  # shares of the best evidence
_LITTLE, _MIDDLE, _TINY = 1e-3, 256, 16  # evidence for each pixel; and two lengths in pixels
_SMOOTH = 0.15  # of its spread is all that a quartic leaves of a glow
_HINTED = 2.5  # the gain in evidence for what teaching called for


class Look(NamedTuple):
    view: View
    diameter: float  # of a typical object, in pixels of the finest axis
    levels: Range


class Glance(NamedTuple):
    evidence: float
    diameter: float


def scale_for(diameter: float) -> float:
    """The network's pixels for each of the finest axis."""
    if diameter < _SMALL:
        return min(1.3 * _SMALL / diameter, 1.7)
    return _SHOWN / diameter if diameter > 1.1 * _SHOWN else 1.0


def shape_at(shape: Sequence[int], steps: Sequence[float], scale: float) -> tuple[int, ...]:
    """With square pixels, unless that would stretch an axis beyond all use."""
    factors = (min(step * scale, _MOST_STRETCH) for step in steps)
    return tuple(max(1, round(n * factor)) for n, factor in zip(shape, factors, strict=True))


def glance(odds: np.ndarray, scale: float) -> Glance:
    """How much the maps of (N, H, W) planes show, judged by the tops of their cores."""
    core, body = special.expit(odds[CORE]), odds[BODY] > 0
    within = np.zeros((3, 3, 3), bool)
    within[1] = ndimage.generate_binary_structure(2, 1)
    tops, count = ndimage.label(top := (core > _CORE_LEVEL) & body, within)
    if not count:
        return Glance(0.0, DIAMETER)
    peak = np.zeros(count, np.float32)
    np.maximum.at(peak, tops[top] - 1, core[top])
    flat = (1, -1, core.shape[-1])  # the planes one below the other
    basins, number = watershed(-core.reshape(flat), body.reshape(flat))
    top_of = np.zeros(number + 1, int)
    top_of[basins[top.reshape(flat)]] = tops[top]
    area = np.bincount(top_of, np.bincount(basins.reshape(-1)), count + 1)[1:]
    across = 2 * np.sqrt(area.clip(1) / np.pi)
    sure = ((peak - _CORE_LEVEL) / 0.45).clip(0, 1) ** 2
    sure *= (1.6 - 1.2 * np.log(np.maximum(across / 40, 1))).clip(0.3, 1)
    order = np.argsort(across)
    running = np.cumsum((sure * np.sqrt(across))[order])
    typical = across[order[np.searchsorted(running, running[-1] / 2)]]
    return Glance(float(sure @ (across / scale) ** _SIZE_POWER), float(typical / scale))


def _is_lighting(planes: np.ndarray) -> bool:
    """Whether (N, H, W) planes show only a smooth glow, which a small copy makes an object of."""
    soft = ndimage.gaussian_filter(planes.mean(axis=0), 1.5)
    y, x = (np.linalg.qr(np.vander(np.linspace(-1, 1, n), 5))[0] for n in soft.shape)
    return bool((soft - y @ (y.T @ soft @ x) @ x.T).std() < _SMOOTH * soft.std())


def telling_planes(values: np.ndarray) -> np.ndarray:
    """Of (C, N, H, W) values, a few planes far apart that have much contrast."""
    if values.shape[1] <= _PLANES:
        return values
    contrast = values[:, :, ::3, ::3].std(axis=(2, 3)).sum(axis=0)
    parts = np.array_split(np.arange(len(contrast)), _PLANES)
    return values[:, [part[contrast[part].argmax()] for part in parts]]


def _tamed(image: np.ndarray) -> np.ndarray:
    """With specks clipped, which would otherwise spread over a small copy."""
    low, high = np.percentile(sample(image, None), [0.5, 99.5]).tolist()
    return image.clip(2 * low - high, 2 * high - low) if high > low else image


def glances(
    weights: Weights,
    planes: np.ndarray,
    steps: Sequence[float],
    views: Sequence[View],
    scales: Sequence[float],
    report: Progress,
) -> list[tuple[View, float, Glance]]:
    """Each view of (C, N, H, W) planes at each scale."""
    images = [_tamed(view.of(planes)) for view in views]

    def one(job: tuple[int, float]) -> tuple[View, float, Glance]:
        image, scale = images[job[0]], job[1]
        small = resized(image, (len(image), *shape_at(image.shape[1:], steps, scale)))
        seen = glance(plane_odds(weights, small, sturdy_range(small)), scale)
        if seen.diameter * scale > 0.25 * min(small.shape[1:]) and _is_lighting(small):
            seen = Glance(0.0, DIAMETER)
        return views[job[0]], scale, seen

    return run_all(one, [(view, scale) for scale in scales for view in range(len(views))], report)


def best_look(
    weights: Weights,
    planes: np.ndarray,
    steps: Sequence[float],
    views: Sequence[View],
    diameter: float | None,
    hint: Hint,
    report: Progress,
) -> tuple[View, float]:
    """The view, and the diameter unless that is given. The first view wins if nothing is seen."""
    if diameter and len(views) == 1:
        return views[0], diameter
    longer = max(np.multiply(planes.shape[2:], steps))
    scales = [scale for scale in _SCALES if longer * scale >= _SMALLEST_COPY]
    if diameter:
        scales = [min(1.0, 0.6 * DIAMETER / diameter)]
    elif longer < 200:
        scales.insert(0, 1.0)

    def worth(seen: tuple[View, float, Glance]) -> float:
        view, _, (evidence, found) = seen
        hinted = (
            view.polarity == hint.polarity,
            hint.diameter and 0.6 < found / hint.diameter < 1.65,
        )
        return evidence * view.favour * _HINTED ** sum(map(bool, hinted))

    coarse = scales[1:] if len(scales) > 2 else []
    seen = glances(weights, planes, steps, views, coarse, report)
    most, enough = max(map(worth, seen), default=0.0), _LITTLE * planes[0].size
    if most > enough:  # the finest copy costs most, and views that show far less need none
        views = [v for v in views if any(e[0] is v and worth(e) > _HOPEFUL * most for e in seen)]
    seen = (
        glances(weights, planes, steps, views, scales[: len(scales) - len(coarse)], report) + seen
    )
    if 1.0 not in scales and not diameter and max(map(worth, seen)) < enough:
        # Objects of a few pixels vanish in small copies, so the middle is seen at full size too.
        middle = (slice(max(0, n - _MIDDLE) // 2, (n + _MIDDLE) // 2) for n in planes.shape[2:])
        close = glances(weights, planes[:, :, *middle], steps, views, [1.0], report)
        seen = [each for each in close if each[2].diameter < _TINY] + seen
    best = max(seen, key=worth)

    def serves(each: tuple[View, float, Glance]) -> bool:
        """Coarse copies run neighbours together, and show cells where finer ones show nuclei."""
        within = each[2].diameter < best[2].diameter / 4
        return each[0] is best[0] and worth(each) >= _NEARLY / (1 + within) * worth(best)

    return best[0], diameter or next(filter(serves, seen))[2].diameter
